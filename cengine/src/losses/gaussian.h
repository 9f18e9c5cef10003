/* The squared error (x - m)^2, for changes in the mean of Gaussian noise.
 *
 * Its sums are parabolas, whose minima and roots have closed forms. So the candidate sets have
 * faster code for this family, which they choose with loss_is_gaussian. */
#ifndef FPOP_GAUSSIAN_H
#define FPOP_GAUSSIAN_H

#include "losses/family.h"

static const loss_traits gaussian_traits = {.domain = {-1e120, 1e120}, .can_rescale = true};

static inline loss_function gaussian_loss(double sigma) {
    return (loss_function){.family = GAUSSIAN, .sigma = sigma};
}

INLINE double gaussian_divergence(UNUSED const loss_function *loss, double x, double mean) {
    return (x - mean) * (x - mean);
}

INLINE double gaussian_variance(UNUSED const loss_function *loss, UNUSED double mean) {
    return 0.5;
}

INLINE double gaussian_natural_distance(UNUSED const loss_function *loss, double a, double b) {
    return 2 * (a - b);
}

static inline double gaussian_parameter(UNUSED const loss_function *loss, double mean) {
    return mean;
}

static inline interval gaussian_means(UNUSED const loss_function *loss, interval parameters) {
    return parameters;
}

#endif
