/* The table of kinds. */
#include "check.h"
#include "kinds/table.h"

/* The other tests and the fuzzer run over `models`, so this makes them cover a new kind. */
void every_kind_is_complete_and_has_a_test_model(void) {
    for (int value = 0; value < kind_count; value++) {
        const model_kind *kind = kind_of((fpop_kind)value);
        CHECK(kind && kind->keys_are_valid && kind->value_range && kind->create_set &&
              kind->measure_change);
        bool tested = false;
        for (size_t k = 0; k < model_count; k++)
            tested |= (int)models[k].kind == value;
        CHECK(tested);
    }
}

void an_unknown_kind_is_refused(void) {
    const int values[] = {-1, kind_count};
    fpop_options options = fpop_default_options();
    for (size_t k = 0; k < COUNT(values); k++) {
        fpop_model model = {.kind = (fpop_kind)values[k], .sigma = 1, .penalty = 8};
        fpop_engine *engine;
        CHECK(fpop_create(&model, &options, &engine) == FPOP_BAD_MODEL && !engine);
    }
}
