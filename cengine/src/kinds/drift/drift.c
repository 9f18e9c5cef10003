/* The keys of `drift`, and the size of its changes. drift_set.c does the search. */
#include "kinds/drift/drift.h"

#include "kinds/drift/drift_set.h"
#include "kinds/drift/kalman.h"

/* The limit on drift_sigma allows for the rounding of a caller who computes 1e8 sigma. */
static bool keys_are_valid(const fpop_model *model) {
    return sigma_is_valid(model->sigma) && fabs(model->phi) < 1 &&
           within(model->drift_sigma / model->sigma, 0, 1.0001e8) && model->min_size <= 1;
}

static void serialize_keys(fpop_model *model, codec *io) {
    codec_reals(io, &model->sigma, 1);
    codec_reals(io, &model->drift_sigma, 1);
    codec_reals(io, &model->phi, 1);
}

static interval value_range(const fpop_model *model, UNUSED size_t channel) {
    return gaussian_value_range(model->sigma);
}

static double measure_change(const fpop_model *model, const change_sides *change, double *sigmas) {
    double precision = 1 / kalman_jump_variance(model, change->weight_before, change->weight_after);
    *sigmas = (*change->after - *change->before) / model->sigma;
    return *sigmas * *sigmas * precision;
}

const model_kind drift_kind = {
    .keys_are_valid = keys_are_valid,
    .serialize_keys = serialize_keys,
    .value_range = value_range,
    .create_set = drift_set_create,
    .measure_change = measure_change,
};
