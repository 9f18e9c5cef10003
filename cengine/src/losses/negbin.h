/* The loss -size log p - x log(1 - p), for counts that vary more than Poisson counts do.
 *
 * The parameter is the probability p = size / (size + m). The divergence is the sum of two Poisson
 * divergences, one for the count and one for the size. */
#ifndef FPOP_NEGBIN_H
#define FPOP_NEGBIN_H

#include "losses/poisson.h"

static const loss_traits negbin_traits = {
    .domain = {1e-170, 1e130}, .for_counts = true, .logarithmic = true, .skew = 1};

static inline loss_function negbin_loss(double size) {
    return (loss_function){.family = NEGBIN, .reversed = true, .sigma = 1, .size = size};
}

INLINE double negbin_divergence(const loss_function *loss, double x, double mean) {
    double ratio = (x + loss->size) / (mean + loss->size);
    double excess = loss->size * ((x - mean) / (mean + loss->size));
    return count_divergence(loss->size, loss->size * ratio, excess) +
           count_divergence(x, mean * ratio, -excess);
}

INLINE double negbin_variance(const loss_function *loss, double mean) {
    return mean + mean / loss->size * mean;
}

INLINE double negbin_natural_distance(const loss_function *loss, double a, double b) {
    return poisson_natural_distance(loss, a / (a + loss->size), b / (b + loss->size));
}

static inline loss_line negbin_line(const loss_function *loss, double mean) {
    return (loss_line){loss->size * log1p(mean / loss->size), log1p(loss->size / mean)};
}

static inline double negbin_parameter(const loss_function *loss, double mean) {
    return loss->size / (loss->size + mean);
}

static inline double mean_of_probability(const loss_function *loss, double p) {
    return p > 0 ? loss->size * fmax(1 - p, 0) / p : INFINITY;
}

static inline interval negbin_means(const loss_function *loss, interval parameters) {
    return (interval){mean_of_probability(loss, parameters.high),
                      mean_of_probability(loss, parameters.low)};
}

#endif
