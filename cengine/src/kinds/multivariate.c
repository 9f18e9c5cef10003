/* `multivariate`: changes in the means of several channels at once, each with its own sigma. */
#include "kinds/kind.h"
#include "sets/multivariate/multivariate_set.h"

static bool keys_are_valid(const fpop_model *model) {
    return within(model->geometry, FPOP_FASTEST, FPOP_DISK);
}

static interval value_range(const fpop_model *model, size_t channel) {
    return gaussian_value_range(model->sigmas[channel]);
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return multivariate_set_create(model, WEIGHT_PER_ROW, set);
}

static double measure_change(const fpop_model *model, const change_sides *change, double *sigmas) {
    double squares = 0;
    for (size_t c = 0; c < model->channels; c++) {
        sigmas[c] = (change->after[c] - change->before[c]) / model->sigmas[c];
        squares += sigmas[c] * sigmas[c];
    }
    return squares * evidence_per_square_sigma(change);
}

const model_kind multivariate_kind = {
    .has_channels = true,
    .takes_weights = true,
    .takes_runs = true,
    .keys_are_valid = keys_are_valid,
    .serialize_keys = model_serialize_channels,
    .value_range = value_range,
    .create_set = create_set,
    .measure_change = measure_change,
};
