/* The loss m - x log m, for changes in the rate of counts. */
#ifndef FPOP_POISSON_H
#define FPOP_POISSON_H

#include "losses/family.h"

static const loss_traits poisson_traits = {
    .domain = {1e-170, 1e130}, .for_counts = true, .can_rescale = true, .skew = 0.5};

static inline loss_function poisson_loss(void) {
    return (loss_function){.family = POISSON, .sigma = 1};
}

/* D(count, mean). The caller passes mean - count, which it may know more precisely. */
static inline double count_divergence(double count, double mean, double excess) {
    return count <= mean * 1e-30 ? mean : count * u_minus_log1p(mean, count, excess);
}

INLINE double poisson_divergence(UNUSED const loss_function *loss, double x, double mean) {
    return count_divergence(x, mean, mean - x);
}

INLINE double poisson_variance(UNUSED const loss_function *loss, double mean) {
    return mean;
}

INLINE double poisson_natural_distance(UNUSED const loss_function *loss, double a, double b) {
    return isnormal(a / b) ? log(a / b) : log(a) - log(b);
}

static inline loss_line poisson_line(UNUSED const loss_function *loss, double mean) {
    return (loss_line){mean, -log(mean)};
}

static inline double poisson_parameter(UNUSED const loss_function *loss, double mean) {
    return mean;
}

static inline interval poisson_means(UNUSED const loss_function *loss, interval parameters) {
    return (interval){fmax(parameters.low, 0), parameters.high};
}

#endif
