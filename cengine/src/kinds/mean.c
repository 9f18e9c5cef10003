/* `mean`: changes in the mean of Gaussian noise of a known sigma. */
#include "kinds/univariate.h"
#include "sets/hull/hull.h"

/* A plain model has a faster step of its own, which also takes any finite value. */
static bool is_plain(const fpop_model *model) {
    return model->min_size <= 1 && constraints_are_absent(model);
}

static bool keys_are_valid(const fpop_model *model) {
    loss_function loss = gaussian_loss(model->sigma);
    return sigma_is_valid(model->sigma) && constraints_are_valid(model, &loss);
}

static void serialize_keys(fpop_model *model, codec *io) {
    codec_reals(io, &model->sigma, 1);
}

static interval value_range(const fpop_model *model, UNUSED size_t channel) {
    return is_plain(model) ? (interval){-DBL_MAX, DBL_MAX} : gaussian_value_range(model->sigma);
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return is_plain(model) ? hull_mean_create(model, model->sigma, set)
                           : univariate_create_set(model, gaussian_loss(model->sigma), set);
}

static double measure_change(const fpop_model *model, const change_sides *change, double *sigmas) {
    *sigmas = (*change->after - *change->before) / model->sigma;
    return *sigmas * *sigmas * evidence_per_square_sigma(change);
}

const model_kind mean_kind = {
    UNIVARIATE_FLAGS,           .keys_are_valid = keys_are_valid, .serialize_keys = serialize_keys,
    .value_range = value_range, .create_set = create_set,         .measure_change = measure_change,
};
