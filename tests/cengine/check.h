/* What the C tests share. */
#ifndef CHECK_H
#define CHECK_H

#include "fpop.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition);                        \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* The long tests take every so-manyth of their cases. It is 1 unless they are being emulated. */
extern size_t case_stride;

extern uint64_t seed;
double uniform(void);

/* A model for each candidate set, and each of its branches. None has over 3 channels. */
extern const fpop_model models[];
extern const size_t model_count;
double time_of(long t);
bool calibrates(const fpop_model *model);
fpop_status create_model(const fpop_model *model, const fpop_options *options,
                         fpop_engine **engine);

/* engine/test_engine.c */
void both_paths_reach_the_unpruned_optimum(void);
void both_paths_give_the_same_bits(void);
void a_failed_allocation_changes_nothing(void);
void the_steady_state_does_not_allocate(void);
void bad_input_gets_its_own_status(void);
void an_altered_state_is_refused_or_harmless(void);
void options_can_change_at_any_step(void);

/* sets/test_dual.c */
void long_series_get_the_unpruned_objective_at_every_step(void);
void half_planes_conflict_exactly_when_a_certificate_exists(void);
void a_vector_logarithm_matches_the_library(void);
void a_time_must_not_fall(void);

/* sets/test_fast_paths.c */
void the_simple_graph_step_matches_the_general_one(void);
void a_batch_matches_single_steps(void);

/* sets/test_shapes.c */
void a_rectangle_never_loses_a_point(void);
void rectangles_and_balls_match_worked_examples(void);

/* kinds/test_table.c */
void every_kind_is_complete_and_has_a_test_model(void);
void an_unknown_kind_is_refused(void);

/* kinds/test_hard_series.c */
void hard_series_get_the_best_answer_or_a_status(void);
void auto_finds_just_the_steps_of_hard_series(void);

/* kinds/test_adaptive.c */
void adaptive_learns_a_week_and_goes_on_from_any_saved_state(void);
void adaptive_survives_any_values_and_dates(void);
void adaptive_refuses_bad_settings(void);
void a_quantile_is_that_of_the_sorted_numbers(void);

#endif
