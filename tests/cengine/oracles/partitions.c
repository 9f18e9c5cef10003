/* Every way to cut the series, for the models that have a closed form per segment. */
#include "oracles/oracle.h"

/* Rotate the row (1, x, y) of the pooled observations into the triangle of a QR factorisation. What
 * is left of y is its residual. */
static void rotate_in(segment_sums *own) {
    if (!own->triangle[0][0])
        own->origin[0] = own->x, own->origin[1] = *own->mean;
    long double root = sqrtl(own->weight);
    long double row[3] = {root, root * (own->x - own->origin[0]),
                          root * (*own->mean - own->origin[1])};
    for (int k = 0; k < 2; k++) {
        long double *top = own->triangle[k], length = sqrtl(top[k] * top[k] + row[k] * row[k]);
        if (length == 0)
            continue;
        long double cosine = top[k] / length, sine = row[k] / length;
        for (int j = k; j < 3; j++) {
            long double rotated = cosine * top[j] + sine * row[j];
            row[j] = cosine * row[j] - sine * top[j];
            top[j] = rotated;
        }
    }
    own->unexplained += row[2] * row[2];
    own->weight = 0;
}

/* Under `linear`, observations at one x are first pooled as for `mean`. */
void extend(const fpop_model *model, segment_sums *own, const observation *next) {
    if (model->kind == FPOP_LINEAR) {
        long double x = model->axis == FPOP_TIME ? next->value[1] : next->index;
        if (own->weight && x != own->x)
            rotate_in(own);
        own->x = x;
    }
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

long double cost_of(const fpop_model *model, const segment_sums *own) {
    if (model->kind == FPOP_LINEAR) {
        segment_sums whole = *own;
        rotate_in(&whole);
        return whole.scatter + whole.unexplained / model->sigma / model->sigma;
    }
    if (model->kind == FPOP_MEANVAR) {
        long double variance = fmaxl(own->scatter / own->weight, 1);
        return own->scatter / variance + own->weight * logl(variance);
    }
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
