/* `exponential`: changes in the rate of events, from the waiting times between them. */
#include "kinds/univariate.h"

static bool keys_are_valid(const fpop_model *model) {
    loss_function loss = gamma_rate_loss();
    return constraints_are_valid(model, &loss);
}

static distance_statistic statistic(UNUSED const fpop_model *model) {
    return (distance_statistic){.min_distance = 1e-100};
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return univariate_create_set(model, gamma_rate_loss(), set);
}

static double stabilise(UNUSED const loss_function *loss, double mean) {
    return log(mean);
}

static double measure_change(UNUSED const fpop_model *model, const change_sides *change,
                             double *sigmas) {
    return univariate_measure_change(gamma_rate_loss(), stabilise, change, sigmas);
}

const model_kind exponential_kind = {
    UNIVARIATE_FLAGS,       .keys_are_valid = keys_are_valid, .value_range = non_negative_range,
    .statistic = statistic, .create_set = create_set,         .measure_change = measure_change,
};
