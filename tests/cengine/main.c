/* Runs the C tests. A failed CHECK ends the program. An argument sets `case_stride`. */
#include "check.h"

uint64_t seed = 1;
size_t case_stride = 1;

double uniform(void) {
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (double)(seed >> 11) * 0x1p-53;
}

int main(int count, char **arguments) {
    case_stride = count > 1 ? (size_t)atoi(arguments[1]) : 1;
    CHECK(case_stride > 0);
    void (*tests[])(void) = {both_paths_reach_the_unpruned_optimum,
                             both_paths_give_the_same_bits,
                             a_failed_allocation_changes_nothing,
                             the_steady_state_does_not_allocate,
                             bad_input_gets_its_own_status,
                             an_altered_state_is_refused_or_harmless,
                             options_can_change_at_any_step,
                             the_simple_graph_step_matches_the_general_one,
                             a_batch_matches_single_steps,
                             a_rectangle_never_loses_a_point,
                             rectangles_and_balls_match_worked_examples,
                             every_kind_is_complete_and_has_a_test_model,
                             an_unknown_kind_is_refused,
                             hard_series_get_the_best_answer_or_a_status,
                             auto_finds_just_the_steps_of_hard_series,
                             long_series_get_the_unpruned_objective_at_every_step,
                             half_planes_conflict_exactly_when_a_certificate_exists,
                             a_vector_logarithm_matches_the_library,
                             a_time_must_not_fall,
                             adaptive_learns_a_week_and_goes_on_from_any_saved_state,
                             adaptive_survives_any_values_and_dates,
                             adaptive_refuses_bad_settings,
                             a_quantile_is_that_of_the_sorted_numbers};
    for (size_t k = 0; k < COUNT(tests); k++) {
        seed = 1; /* so that a change to one test does not redraw the cases of the others */
        tests[k]();
    }
    printf("C: %zu passed, 0 failed\n", COUNT(tests));
    return 0;
}
