/* `negbin`: changes in counts that vary more than Poisson counts do, by a known `size`. */
#include "kinds/univariate.h"

static bool keys_are_valid(const fpop_model *model) {
    loss_function loss = negbin_loss(model->size);
    return within(model->size, 1e-10, 1e10) && constraints_are_valid(model, &loss);
}

static void serialize_keys(fpop_model *model, codec *io) {
    codec_reals(io, &model->size, 1);
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return univariate_create_set(model, negbin_loss(model->size), set);
}

static double stabilise(const loss_function *loss, double mean) {
    return 2 * sqrt(loss->size) * asinh(sqrt(mean / loss->size));
}

static double measure_change(const fpop_model *model, const change_sides *change, double *sigmas) {
    return univariate_measure_change(negbin_loss(model->size), stabilise, change, sigmas);
}

const model_kind negbin_kind = {
    UNIVARIATE_FLAGS,
    .keys_are_valid = keys_are_valid,
    .serialize_keys = serialize_keys,
    .value_range = non_negative_range,
    .create_set = create_set,
    .measure_change = measure_change,
};
