/* Each fast path leaves the engine in the very state that the plain one does. */
#include "check.h"
#include "engine/engine.h"
#include "sets/graph/graph_set.h"

enum { LENGTH = 250, STATE_BYTES = 1 << 18 };

static bool have_same_state(const fpop_engine *a, const fpop_engine *b) {
    static uint8_t bytes[2][STATE_BYTES];
    size_t sizes[2];
    CHECK(fpop_save(a, bytes[0], STATE_BYTES, &sizes[0]) == FPOP_OK && sizes[0] <= STATE_BYTES);
    CHECK(fpop_save(b, bytes[1], STATE_BYTES, &sizes[1]) == FPOP_OK);
    return sizes[0] == sizes[1] && memcmp(bytes[0], bytes[1], sizes[0]) == 0;
}

/* Positive steps with gaps. By the round, they are plain, whole numbers, far from 0, or spiked. */
static double hard_value(int round, int t) {
    double y = 4 + 2 * (t / (5 + round % 60) % 3) + 2 * (uniform() + uniform() + uniform() - 1.5);
    if (uniform() < 0.03)
        return NAN;
    switch (round % 4) {
    case 1:
        return floor(y);
    case 2:
        return y + 1e9;
    case 3:
        return uniform() < 0.03 ? y * 1e4 * uniform() : y;
    default:
        return y;
    }
}

static fpop_options limits_for(int round) {
    fpop_options options = fpop_default_options();
    options.max_delay = round % 3 == 1 ? 25 : FPOP_UNLIMITED;
    options.max_candidates = round % 3 == 2 ? 16 : FPOP_UNLIMITED;
    return options;
}

/* Returns how many steps the simple step took. */
static long compare_graph_steps(const fpop_model *model, int round) {
    fpop_options options = limits_for(round);
    fpop_engine *simple, *general;
    CHECK(fpop_create(model, &options, &simple) == FPOP_OK);
    CHECK(fpop_create(model, &options, &general) == FPOP_OK);
    ((graph_set *)general->set)->graph.simple = false;
    if (round % 5 == 0)
        fpop_use_portable_code(simple);
    long taken = 0;
    for (int t = 0; t < LENGTH; t++) {
        double y = hard_value(round, t), weight = round % 7 ? 1 : 0.1 + 5 * uniform();
        CHECK(fpop_update(simple, &y, weight) == FPOP_OK);
        CHECK(fpop_update(general, &y, weight) == FPOP_OK);
        CHECK(t % 50 != 49 || have_same_state(simple, general));
        taken += ((graph_set *)simple->set)->surveyed;
    }
    fpop_free(simple);
    fpop_free(general);
    return taken;
}

void the_simple_graph_step_matches_the_general_one(void) {
    enum { ROUNDS = 84 };
    const fpop_outliers outliers[] = {{0, 0}, {4, 0}, {2, 1.5}};
    const fpop_state states[] = {{.start = true, .end = true}, {.start = true, .end = true}};
    long capped = 0, updown = 0, isotonic = 0;
    for (int round = 0; round < ROUNDS; round++) {
        double penalty = 1 + 25 * uniform(), gap = uniform() < 0.3 ? 1 : 0;
        fpop_outliers own = outliers[(int)(3 * uniform())];
        fpop_edge edges[] = {
            {.from = 0, .to = 0, .outliers = own},
            {.from = 0, .to = 1, .type = FPOP_UP, .penalty = penalty, .gap = gap, .outliers = own},
            {.from = 1,
             .to = 0,
             .type = FPOP_DOWN,
             .penalty = penalty,
             .gap = gap,
             .outliers = own},
            {.from = 1, .to = 1, .outliers = own}};
        fpop_model model = {.kind = FPOP_MEAN,
                            .sigma = 0.7,
                            .penalty = penalty,
                            .outliers = outliers[1 + (uniform() < 0.3)]};
        capped += compare_graph_steps(&model, round);
        model = (fpop_model){.kind = FPOP_MEAN,
                             .sigma = 0.7,
                             .states = states,
                             .state_count = 2,
                             .edges = edges,
                             .edge_count = 4};
        updown += compare_graph_steps(&model, round);
        edges[1].to = 0, model.state_count = 1, model.edge_count = 2;
        isotonic += compare_graph_steps(&model, round);
    }
    CHECK(capped > ROUNDS * LENGTH / 2 && updown > ROUNDS * LENGTH / 2 &&
          isotonic > ROUNDS * LENGTH / 2);
}

void a_batch_matches_single_steps(void) {
    for (const fpop_model *model = models; model < models + model_count; model++) {
        if (model->channels > 1 || model->axis == FPOP_TIME || model->state_count ||
            calibrates(model))
            continue;
        for (int round = 0; round < 12; round++) {
            fpop_options options = limits_for(round);
            fpop_engine *batched, *single;
            CHECK(fpop_create(model, &options, &batched) == FPOP_OK);
            CHECK(fpop_create(model, &options, &single) == FPOP_OK);
            double y[LENGTH], weights[LENGTH];
            for (int t = 0; t < LENGTH; t++) {
                y[t] = hard_value(round + 40, t);
                weights[t] = round % 5 || model->kind == FPOP_DRIFT ? 1 : 0.1 + 5 * uniform();
                CHECK(fpop_update(single, &y[t], weights[t]) == FPOP_OK);
            }
            size_t reached;
            CHECK(fpop_update_many(batched, y, weights, LENGTH, NULL, &reached) == FPOP_OK);
            CHECK(have_same_state(batched, single));
            fpop_free(batched);
            fpop_free(single);
        }
    }
}
