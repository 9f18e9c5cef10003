/* The losses, written out from their definitions. */
#include "oracles/oracle.h"

/* A count this small adds nothing, even where its parameter has been rounded to a mean of 0. */
#define NO_COUNT 1e-200

static long double times_log(long double factor, long double x) {
    return factor == 0 ? 0 : factor * logl(x);
}

long double lowest_loss(const fpop_model *model, long double y) {
    switch (model->kind) {
    case FPOP_VARIANCE:
    case FPOP_EXPONENTIAL:
        return 1 + logl(y);
    case FPOP_POISSON:
        return y - times_log(y, y);
    case FPOP_NEGBIN:
        return y == 0 ? 0 : model->size * log1pl(y / model->size) + y * log1pl(model->size / y);
    case FPOP_MEANVAR:
        return 2 * logl(model->min_sigma);
    default:
        return 0;
    }
}

/* log(a / b), given a - b too. */
static long double log_ratio(long double a, long double b, long double difference) {
    return fabsl(difference) < b / 2 ? log1pl(difference / b) : logl(a / b);
}

long double divergence(const fpop_model *model, size_t channel, long double y, long double mean) {
    long double size = model->size, residual = y - mean;
    switch (model->kind) {
    case FPOP_VARIANCE:
    case FPOP_EXPONENTIAL:
        return residual / mean - log_ratio(y, mean, residual);
    case FPOP_POISSON:
        return y < NO_COUNT ? mean : y * log_ratio(y, mean, residual) - residual;
    case FPOP_NEGBIN:
        return (y < NO_COUNT
                    ? 0
                    : y * log_ratio(y * (mean + size), mean * (y + size), size * residual)) -
               size * log_ratio(y + size, mean + size, residual);
    case FPOP_MEANVAR: /* only the squares, which cost_of turns into a cost */
        return residual / model->min_sigma * (residual / model->min_sigma);
    default:
        residual /= model->sigmas ? model->sigmas[channel] : model->sigma;
        return residual * residual;
    }
}

long double mean_of(const fpop_model *model, long double parameter) {
    return model->kind == FPOP_EXPONENTIAL ? 1 / parameter
           : model->kind == FPOP_NEGBIN    ? model->size * (1 - parameter) / parameter
                                           : parameter;
}

long double parameter_of(const fpop_model *model, long double mean) {
    return model->kind == FPOP_EXPONENTIAL ? 1 / mean
           : model->kind == FPOP_NEGBIN    ? model->size / (model->size + mean)
                                           : mean;
}
