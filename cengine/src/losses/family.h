/* What a family of losses must define.
 *
 * Each observation gives a statistic x, and a segment's parameter is expressed as the mean m of
 * that statistic. A loss is then its own minimum plus a Bregman divergence D(x, m), whose slope in
 * m is (m - x) / V(m).
 *
 * A family is one header. It defines NAME_traits and these functions, which loss.h calls:
 *
 *     NAME_divergence(loss, x, m)         D(x, m)
 *     NAME_variance(loss, m)              V(m)
 *     NAME_natural_distance(loss, a, b)   the integral of 1 / V from b to a
 *     NAME_line(loss, m)                  the loss at m, as a line in x; not for GAUSSIAN
 *     NAME_parameter(loss, m)             the parameter that the user sees
 *     NAME_means(loss, parameters)        the inverse of that, for an interval
 *
 * They are inline, because the candidate sets call them in their innermost loops. */
#ifndef FPOP_FAMILY_H
#define FPOP_FAMILY_H

#include "base/attributes.h"
#include "base/interval.h"

#include <math.h>

typedef enum { GAUSSIAN, GAMMA, POISSON, NEGBIN } loss_family;

typedef struct {
    loss_family family;
    bool reversed; /* the parameter falls as m rises */
    double sigma;  /* the unit of the statistic; 1 outside GAUSSIAN */
    double size;   /* of NEGBIN */
} loss_function;

typedef struct {
    interval domain;      /* the means at which D may be evaluated; it is far wider than any data */
    bool for_counts;      /* the statistic and its mean may be 0 */
    bool logarithmic;     /* D grows only as log m for large m */
    bool scale_invariant; /* D(c x, c m) = D(x, m) */
    bool can_rescale; /* a sum of losses stays in the family when m is scaled, by a gap or decay */
    /* For x below m, D(x, m) is at most (x - m)^2 / (2 V(m) (1 + skew (x - m) / m)). */
    double skew;
} loss_traits;

/* The loss at a given mean is `fixed + per_unit x`. */
typedef struct {
    double fixed, per_unit;
} loss_line;

/* No loss is evaluated at m = 0, where a count has an infinite one. A lower m stands for 0. */
#define ZERO_RATE 1e-100

/* u - log(1 + u) for u = a / b - 1, given a - b too. Near u = 0 the two terms cancel, so there it
 * is computed as a series in z = u / (2 + u), which also saves the logarithm. */
static inline double u_minus_log1p(double a, double b, double difference) {
    double u = difference / b, z = difference / (a + b), s = z * z, ss = s * s;
    if (s > 1.0 / 256)
        return u - log(a / b);
    double series = (2.0 / 3 + 2.0 / 5 * s) + ss * (2.0 / 7 + 2.0 / 9 * s) +
                    ss * ss * (2.0 / 11 + 2.0 / 13 * s);
    return z * (u - s * series);
}

#endif
