/* The level at every index of a whole series, given its changes: a Kalman smoother.
 *
 * The forward pass keeps, for each value, the line that gives the previous noise from its own. The
 * backward pass follows those lines. Through a gap the level runs straight to the next observed
 * one, or stays as it is if a change comes next. */
#include "kinds/drift/drift.h"
#include "kinds/drift/kalman.h"

#include <stdlib.h>

typedef struct {
    const int64_t *indices;
    size_t count;
    size_t passed; /* how many lie before the current value, or at it */
} change_cursor;

/* Write each observed value's line, and return the best estimate of the last noise. */
static double filter_forwards(const fpop_model *model, const double *values, size_t count,
                              change_cursor *changes, double *offsets, double *slopes) {
    kalman_step unit_step = kalman_step_of(model, 1);
    kalman_state state = kalman_initial(model);
    size_t last = SIZE_MAX;
    for (size_t t = 0; t < count; t++) {
        if (isnan(values[t]))
            continue;
        if (last != SIZE_MAX) {
            kalman_step step =
                t - last == 1 ? unit_step : kalman_step_of(model, (int64_t)(t - last));
            step.rise = (values[t] - values[last]) / model->sigma;
            bool jumps =
                changes->passed < changes->count && changes->indices[changes->passed] == (int64_t)t;
            state = jumps ? kalman_jump(state, step) : kalman_continue(state, step);
            changes->passed += jumps;
        }
        offsets[t] = state.offset, slopes[t] = state.slope;
        last = t;
    }
    return state.mean;
}

/* `levels` holds the lines' offsets on entry. Each is read before a level replaces it. */
static void smooth_backwards(const fpop_model *model, const double *values, size_t count,
                             change_cursor *changes, double noise, const double *slopes,
                             double *levels) {
    size_t later = count;
    for (size_t t = count; t-- > 0;) {
        if (isnan(values[t]))
            continue;
        double level = values[t] - model->sigma * noise;
        noise = levels[t] + slopes[t] * noise;
        bool jumps = changes->passed > 0 && changes->indices[changes->passed - 1] == (int64_t)later;
        double gap_slope =
            later == count || jumps ? 0 : (levels[later] - level) / (double)(later - t);
        for (size_t k = t; k < later; k++)
            levels[k] = level + gap_slope * (double)(k - t);
        changes->passed -= jumps;
        later = t;
    }
    for (size_t t = 0; t < later; t++)
        levels[t] = later < count ? levels[later] : NAN;
}

fpop_status fpop_drift_levels(const fpop_model *model, const double *values, size_t count,
                              const int64_t *changes, size_t change_count, double *levels) {
    if (model->kind != FPOP_DRIFT || !kind_accepts(&drift_kind, model))
        return FPOP_BAD_MODEL;
    double *slopes = malloc((count + 1) * sizeof(double));
    if (!slopes)
        return FPOP_NO_MEMORY;
    change_cursor cursor = {.indices = changes, .count = change_count};
    double last_noise = filter_forwards(model, values, count, &cursor, levels, slopes);
    smooth_backwards(model, values, count, &cursor, last_noise, slopes, levels);
    free(slopes);
    return FPOP_OK;
}
