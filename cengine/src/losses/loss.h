/* The five univariate losses, in one form.
 *
 * Each observation gives a statistic x, and a segment's parameter is expressed as the mean m of
 * that statistic. A loss is then its own lowest value plus a Bregman divergence D(x, m), whose
 * slope in m is (m - x) / V(m). So every sum or difference of losses is a `curve`, which turns once
 * at most and has two roots at most. */
#ifndef FPOP_LOSS_H
#define FPOP_LOSS_H

#include "base/order_statistics.h"
#include "fpop.h"

#include <math.h>

/* `variance` and `exponential` are both GAMMA, of the squared deviation and of the waiting time. */
typedef enum { GAUSSIAN, GAMMA, POISSON, NEGBIN } loss_family;

typedef struct {
    loss_family family;
    bool reversed; /* the reported parameter falls as m rises */
    double size;
} loss;

typedef struct {
    double low, high;
} interval;

/* No curve is evaluated at m = 0, where counts have an infinite loss. A lower m stands for 0. */
#define ZERO_RATE 1e-100

loss loss_of(const fpop_model *model);

static inline bool loss_is_of_counts(const loss *form) {
    return form->family == POISSON || form->family == NEGBIN;
}

/* The means at which curves may be evaluated; they reach well beyond all allowed data. */
static inline interval loss_domain(const loss *form) {
    return form->family == GAUSSIAN ? (interval){-1e120, 1e120}
           : form->family == GAMMA  ? (interval){1e-150, 1e150}
                                    : (interval){1e-170, 1e130};
}

double loss_parameter(const loss *form, double mean);
interval loss_means(const loss *form, interval parameters);

/* Outside GAUSSIAN, the loss at a given mean is `fixed + per_unit x`. */
typedef struct {
    double fixed, per_unit;
} loss_line;

loss_line loss_at(const loss *form, double mean);
double loss_lowest(const loss *form, double statistic);
/* The means at which D(statistic, m) is at most `room`. */
interval loss_within(const loss *form, double statistic, double room);

/* u - log(1 + u) for u = a / b - 1, given a - b too. Near u = 0 that cancels, so there it is a
 * series in z = u / (2 + u), which also spares the logarithm. */
static inline double log_shortfall(double a, double b, double difference) {
    double u = difference / b, z = difference / (a + b), s = z * z, ss = s * s;
    if (s > 1.0 / 256)
        return u - log(a / b);
    double series = (2.0 / 3 + 2.0 / 5 * s) + ss * (2.0 / 7 + 2.0 / 9 * s) +
                    ss * ss * (2.0 / 11 + 2.0 / 13 * s);
    return z * (u - s * series);
}

static inline double count_divergence(double count, double mean, double excess) {
    return count <= mean * 1e-30 ? mean : count * log_shortfall(mean, count, excess);
}

static inline double divergence(const loss *form, double x, double mean) {
    if (form->family == GAUSSIAN)
        return (x - mean) * (x - mean);
    if (form->family == GAMMA)
        return log_shortfall(x, mean, x - mean);
    if (form->family == POISSON)
        return count_divergence(x, mean, mean - x);
    double ratio = (x + form->size) / (mean + form->size);
    double excess = form->size * ((x - mean) / (mean + form->size));
    return count_divergence(form->size, form->size * ratio, excess) +
           count_divergence(x, mean * ratio, -excess);
}

static inline double loss_variance(const loss *form, double mean) {
    return form->family == GAUSSIAN  ? 0.5
           : form->family == GAMMA   ? mean * mean
           : form->family == POISSON ? mean
                                     : mean + mean / form->size * mean;
}

/* The integral of 1 / V from b to a. */
static inline double natural_distance(const loss *form, double a, double b) {
    if (form->family == GAUSSIAN)
        return 2 * (a - b);
    if (form->family == GAMMA)
        return (a - b) / a / b;
    if (form->family == NEGBIN) {
        a /= a + form->size;
        b /= b + form->size;
    }
    return isnormal(a / b) ? log(a / b) : log(a) - log(b);
}

/* cost + weight D(centre, m) + pull natural_distance(centre, m). For a sum of losses, `pull` is the
 * weighted sum of x - centre. A centre near the means that matter keeps all three numbers small. */
typedef struct {
    double centre, weight, pull, cost;
} curve;

static inline __attribute__((always_inline)) double curve_at(const loss *form, const curve *f,
                                                             double mean) {
    if (form->family == GAUSSIAN) {
        double z = mean - f->centre;
        return f->cost + z * (f->weight * z - 2 * f->pull);
    }
    return f->cost + (f->weight != 0 ? f->weight * divergence(form, f->centre, mean) : 0) +
           (f->pull != 0 ? f->pull * natural_distance(form, f->centre, mean) : 0);
}

/* Where the slope is 0: far away for a straight line, and the centre for a constant. */
static inline double curve_turn(const curve *f) {
    return f->centre + f->pull / (f->weight + 1e-300);
}

static inline curve curve_about(const loss *form, const curve *f, double centre) {
    return (curve){centre, f->weight, f->pull + f->weight * (f->centre - centre),
                   curve_at(form, f, centre)};
}

double curve_search(const loss *form, const curve *f, double low, double high, bool rising);

/* The root of a curve that only rises, or only falls, through 0 between `low` and `high`. */
static inline double curve_root(const loss *form, const curve *f, double low, double high,
                                bool rising) {
    if (form->family != GAUSSIAN)
        return curve_search(form, f, low, high, rising);
    double square = f->pull * f->pull - f->weight * f->cost,
           radical = sqrt(square > 0 ? square : 0);
    radical = rising ? radical : -radical;
    double z =
        f->pull * radical >= 0 ? (f->pull + radical) / f->weight : f->cost / (f->pull - radical);
    return clamp(f->centre + z, low, high);
}

#endif
