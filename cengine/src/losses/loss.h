/* One interface to every family of losses. family.h says what each function means.
 *
 * The macros below choose the family by comparison, not through function pointers, so that its
 * formulas are inlined and its traits become constants. */
#ifndef FPOP_LOSS_H
#define FPOP_LOSS_H

#include "losses/gamma.h"
#include "losses/gaussian.h"
#include "losses/negbin.h"
#include "losses/poisson.h"

/* BY_FAMILY(loss, variance(loss, m)) is gamma_variance(loss, m) if the family is GAMMA. */
#define BY_FAMILY(loss, member)                                                                    \
    ((loss)->family == GAUSSIAN ? gaussian_##member : BY_NON_GAUSSIAN_FAMILY(loss, member))
#define BY_NON_GAUSSIAN_FAMILY(loss, member)                                                       \
    ((loss)->family == POISSON ? poisson_##member                                                  \
     : (loss)->family == GAMMA ? gamma_##member                                                    \
                               : negbin_##member)

static inline bool loss_is_gaussian(const loss_function *loss) {
    return loss->family == GAUSSIAN;
}

static inline bool loss_is_for_counts(const loss_function *loss) {
    return BY_FAMILY(loss, traits.for_counts);
}

static inline bool loss_is_logarithmic(const loss_function *loss) {
    return BY_FAMILY(loss, traits.logarithmic);
}

static inline bool loss_is_scale_invariant(const loss_function *loss) {
    return BY_FAMILY(loss, traits.scale_invariant);
}

static inline bool loss_can_rescale(const loss_function *loss) {
    return BY_FAMILY(loss, traits.can_rescale);
}

static inline double loss_skew(const loss_function *loss) {
    return BY_FAMILY(loss, traits.skew);
}

static inline interval loss_domain(const loss_function *loss) {
    return BY_FAMILY(loss, traits.domain);
}

static inline double loss_divergence(const loss_function *loss, double x, double mean) {
    return BY_FAMILY(loss, divergence(loss, x, mean));
}

static inline double loss_variance(const loss_function *loss, double mean) {
    return BY_FAMILY(loss, variance(loss, mean));
}

static inline double loss_natural_distance(const loss_function *loss, double a, double b) {
    return BY_FAMILY(loss, natural_distance(loss, a, b));
}

static inline double loss_parameter(const loss_function *loss, double mean) {
    return BY_FAMILY(loss, parameter(loss, mean));
}

interval loss_means(const loss_function *loss, interval parameters);
/* Not for GAUSSIAN. */
loss_line loss_line_at(const loss_function *loss, double mean);
/* The loss of one statistic at the mean that suits it best. */
double loss_minimum(const loss_function *loss, double statistic);

#endif
