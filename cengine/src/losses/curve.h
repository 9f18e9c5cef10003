/* Sums and differences of losses, as functions of the mean.
 *
 * Within one family, any such function is described by four numbers. It has at most one vertex,
 * where its slope is 0, and so at most two roots. */
#ifndef FPOP_CURVE_H
#define FPOP_CURVE_H

#include "base/attributes.h"
#include "base/order_statistics.h"
#include "losses/loss.h"

/* The function cost + weight D(centre, m) + moment loss_natural_distance(centre, m). For a sum of
 * losses, `moment` is the weighted sum of x - centre. A centre near the means of interest keeps the
 * other three numbers small. */
typedef struct {
    double centre, weight, moment, cost;
} curve;

INLINE double curve_at(const loss_function *loss, const curve *f, double mean) {
    if (loss_is_gaussian(loss)) {
        double z = mean - f->centre;
        return f->cost + z * (f->weight * z - 2 * f->moment);
    }
    return f->cost + (f->weight != 0 ? f->weight * loss_divergence(loss, f->centre, mean) : 0) +
           (f->moment != 0 ? f->moment * loss_natural_distance(loss, f->centre, mean) : 0);
}

/* The mean at which the slope is 0. It is far away for a straight line, and the centre for a
 * constant. */
INLINE double curve_vertex(const curve *f) {
    return f->centre + f->moment / (f->weight + 1e-300);
}

/* The same function, written about another centre. */
INLINE curve curve_recentred(const loss_function *loss, const curve *f, double centre) {
    return (curve){centre, f->weight, f->moment + f->weight * (f->centre - centre),
                   curve_at(loss, f, centre)};
}

/* As curve_root, for the families other than GAUSSIAN. */
double curve_newton_root(const loss_function *loss, const curve *f, double low, double high,
                         bool rising);

/* The root of a curve that only rises, or only falls, through 0 between `low` and `high`. */
INLINE double curve_root(const loss_function *loss, const curve *f, double low, double high,
                         bool rising) {
    if (!loss_is_gaussian(loss))
        return curve_newton_root(loss, f, low, high, rising);
    double square = f->moment * f->moment - f->weight * f->cost,
           radical = sqrt(square > 0 ? square : 0);
    radical = rising ? radical : -radical;
    /* The first test implies the second, and does not wait for the square root. */
    bool same_sign = (rising ? f->moment > 0 : f->moment < 0) || f->moment * radical >= 0;
    double z = same_sign ? (f->moment + radical) / f->weight : f->cost / (f->moment - radical);
    return clamp(f->centre + z, low, high);
}

/* As loss_sublevel_set, for the families other than GAUSSIAN. */
interval loss_newton_sublevel_set(const loss_function *loss, double statistic, double budget);

/* The means at which D(statistic, m) is at most `budget`. */
INLINE interval loss_sublevel_set(const loss_function *loss, double statistic, double budget) {
    if (!loss_is_gaussian(loss))
        return loss_newton_sublevel_set(loss, statistic, budget);
    return (interval){statistic - sqrt(budget), statistic + sqrt(budget)};
}

#endif
