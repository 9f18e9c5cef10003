/* The loss x / m + log m, for changes in the scale of a positive statistic.
 *
 * Under `variance` the statistic is a squared deviation, and the parameter is its mean. Under
 * `exponential` the statistic is a waiting time, and the parameter is the rate 1 / m. */
#ifndef FPOP_GAMMA_H
#define FPOP_GAMMA_H

#include "losses/family.h"

static const loss_traits gamma_traits = {.domain = {1e-150, 1e150},
                                         .logarithmic = true,
                                         .scale_invariant = true,
                                         .can_rescale = true,
                                         .skew = 1};

static inline loss_function gamma_mean_loss(void) {
    return (loss_function){.family = GAMMA, .sigma = 1};
}

static inline loss_function gamma_rate_loss(void) {
    return (loss_function){.family = GAMMA, .reversed = true, .sigma = 1};
}

INLINE double gamma_divergence(UNUSED const loss_function *loss, double x, double mean) {
    return u_minus_log1p(x, mean, x - mean);
}

INLINE double gamma_variance(UNUSED const loss_function *loss, double mean) {
    return mean * mean;
}

INLINE double gamma_natural_distance(UNUSED const loss_function *loss, double a, double b) {
    return (a - b) / a / b;
}

static inline loss_line gamma_line(UNUSED const loss_function *loss, double mean) {
    return (loss_line){log(mean), 1 / mean};
}

static inline double gamma_parameter(const loss_function *loss, double mean) {
    return loss->reversed ? 1 / mean : mean;
}

static inline double mean_of_rate(double rate) {
    return rate > 0 ? 1 / rate : INFINITY;
}

static inline interval gamma_means(const loss_function *loss, interval parameters) {
    return loss->reversed ? (interval){mean_of_rate(parameters.high), mean_of_rate(parameters.low)}
                          : (interval){fmax(parameters.low, 0), parameters.high};
}

#endif
