/* `auto`: shifts in level under noise of any size and shape.
 *
 * A calibrator weights each value, and the set of `mean` or of `multivariate` does the search.
 * `sigmas` holds the unit that each calibrator chose in its warm-up. */
#include "kinds/kind.h"
#include "sets/hull/hull.h"
#include "sets/multivariate/multivariate_set.h"

static bool keys_are_valid(const fpop_model *model) {
    return model->geometry == FPOP_FASTEST && model->min_size == 0;
}

/* Sigma does not limit the range, because the calibrators clip values that are too far from 0. */
static interval value_range(const fpop_model *model, UNUSED size_t channel) {
    double limit = model->channels == 1 ? DBL_MAX : DBL_MAX / 8;
    return (interval){-limit, limit};
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return model->channels == 1 ? hull_mean_create(model, model->sigmas[0], set)
                                : multivariate_set_create(model, WEIGHT_PER_CHANNEL, set);
}

/* With one channel, the segments' weights are the calibrator's, and already allow for the noise.
 * With several they are only counts, so each shift is divided by its channel's long-run scale. */
static double measure_change(const fpop_model *model, const change_sides *change, double *sigmas) {
    double squares = 0;
    for (size_t c = 0; c < model->channels; c++) {
        const calibrator *channel = &change->calibrators[c];
        double shift = change->after[c] - change->before[c];
        double scale = model->channels == 1 ? model->sigmas[c] : calibrator_scale(channel);
        sigmas[c] = shift / calibrator_noise(channel);
        squares += shift / scale * (shift / scale);
    }
    return squares * evidence_per_square_sigma(change);
}

const model_kind auto_kind = {
    .has_channels = true,
    .takes_weights = true,
    .takes_runs = true,
    .needs_sample = true,
    .calibrated = true,
    .keys_are_valid = keys_are_valid,
    .serialize_keys = model_serialize_channels,
    .value_range = value_range,
    .create_set = create_set,
    .measure_change = measure_change,
};
