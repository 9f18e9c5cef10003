/* Every way to cut the series, for the models that have a closed form per segment. */
#include "oracles/oracle.h"

typedef struct {
    long double weight, mean[3], scatter;
} segment_sums;

static void extend(const fpop_model *model, segment_sums *own, const observation *next) {
    long double total = own->weight + next->weight;
    for (size_t c = 0; c < (model->sigmas ? model->channels : 1); c++) {
        long double y = next->value[c], old = own->mean[c];
        own->mean[c] =
            !own->weight || y == old ? y : (own->weight * old + next->weight * y) / total;
        if (own->weight)
            own->scatter += own->weight * divergence(model, c, old, own->mean[c]) +
                            next->weight * divergence(model, c, y, own->mean[c]);
    }
    own->weight = total;
}

static long double cost_of(const fpop_model *model, const segment_sums *own) {
    long double free = parameter_of(model, *own->mean);
    long double bounded = fminl(fmaxl(free, model->bounds.low), model->bounds.high);
    if (!model->bounds.set || bounded == free)
        return own->scatter;
    return own->scatter + own->weight * divergence(model, 0, *own->mean, mean_of(model, bounded));
}

static bool is_long_enough(const answer *given, int start, int end) {
    return end - start >= given->model->min_size || end - start == given->count;
}

static long double least_objective(const answer *given) {
    const fpop_model *model = given->model;
    long double best[MAX_LENGTH + 1] = {0};
    for (int end = 1; end <= given->count; end++) {
        segment_sums last = {0};
        best[end] = INFINITY;
        for (int start = end - 1; start >= 0; start--) {
            extend(model, &last, &given->series[start]);
            if (is_long_enough(given, start, end))
                best[end] = fminl(best[end], best[start] + cost_of(model, &last) +
                                                 (start ? model->penalty : 0));
        }
    }
    return best[given->count];
}

cost_comparison search_partitions(const answer *given) {
    long double objective = 0;
    int t = 0;
    for (size_t k = 0; k < given->segment_count; k++) {
        segment_sums own = {0};
        int start = t;
        for (; t < given->count && given->series[t].index < given->segments[k].end; t++)
            extend(given->model, &own, &given->series[t]);
        CHECK(t > start && is_long_enough(given, start, t));
        objective += cost_of(given->model, &own) + (k ? given->model->penalty : 0);
    }
    CHECK(t == given->count);
    return (cost_comparison){objective, least_objective(given)};
}
