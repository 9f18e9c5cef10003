/* `poisson`: changes in the rate of counts. */
#include "kinds/univariate.h"

static bool keys_are_valid(const fpop_model *model) {
    loss_function loss = poisson_loss();
    return constraints_are_valid(model, &loss);
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return univariate_create_set(model, poisson_loss(), set);
}

static double stabilise(UNUSED const loss_function *loss, double mean) {
    return 2 * sqrt(mean);
}

static double measure_change(UNUSED const fpop_model *model, const change_sides *change,
                             double *sigmas) {
    return univariate_measure_change(poisson_loss(), stabilise, change, sigmas);
}

const model_kind poisson_kind = {
    UNIVARIATE_FLAGS,         .keys_are_valid = keys_are_valid, .value_range = non_negative_range,
    .create_set = create_set, .measure_change = measure_change,
};
