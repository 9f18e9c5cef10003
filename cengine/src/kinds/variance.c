/* `variance`: changes in the variance around a known center. The statistic is the squared
 * deviation. */
#include "kinds/univariate.h"

static bool keys_are_valid(const fpop_model *model) {
    loss_function loss = gamma_mean_loss();
    return isfinite(model->center) && constraints_are_valid(model, &loss);
}

static void serialize_keys(fpop_model *model, codec *io) {
    codec_reals(io, &model->center, 1);
}

static interval value_range(const fpop_model *model, UNUSED size_t channel) {
    return (interval){model->center - 1e50, model->center + 1e50};
}

static distance_statistic statistic(const fpop_model *model) {
    return (distance_statistic){.center = model->center, .min_distance = 1e-50, .squared = true};
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return univariate_create_set(model, gamma_mean_loss(), set);
}

static double stabilise(UNUSED const loss_function *loss, double mean) {
    return log(mean) / sqrt(2);
}

static double measure_change(UNUSED const fpop_model *model, const change_sides *change,
                             double *sigmas) {
    return univariate_measure_change(gamma_mean_loss(), stabilise, change, sigmas);
}

const model_kind variance_kind = {
    UNIVARIATE_FLAGS,
    .aspect = FPOP_SPREAD,
    .keys_are_valid = keys_are_valid,
    .serialize_keys = serialize_keys,
    .value_range = value_range,
    .statistic = statistic,
    .create_set = create_set,
    .measure_change = measure_change,
};
