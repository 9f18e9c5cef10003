/* Finding the roots of curves that are not parabolas. */
#include "losses/curve.h"

/* Bisection alone would need about 60 iterations. */
#define MAX_ITERATIONS 120

interval loss_newton_sublevel_set(const loss_function *loss, double statistic, double budget) {
    interval means = loss_domain(loss);
    curve excess = {.centre = statistic, .weight = 1, .cost = -budget};
    double vertex = clamp(statistic, means.low, means.high);
    if (curve_at(loss, &excess, means.low) > 0)
        means.low = curve_newton_root(loss, &excess, means.low, vertex, false);
    if (curve_at(loss, &excess, means.high) > 0)
        means.high = curve_newton_root(loss, &excess, vertex, means.high, true);
    return means;
}

/* The root of the parabola in log m that fits the curve at its vertex. */
INLINE double initial_guess(const loss_function *loss, const curve *f, bool rising) {
    double vertex = curve_vertex(f);
    if (!(vertex > 0 && vertex < loss_domain(loss).high))
        return fabs(f->cost / f->weight);
    double half_width =
        sqrt(fabs(2 * curve_at(loss, f, vertex) / f->weight * loss_variance(loss, vertex)));
    return rising == (f->weight > 0) ? vertex + half_width : vertex / (1 + half_width / vertex);
}

/* Newton's method in log m. It bisects instead if a step would leave the bracket, or is more than
 * half as long as the step before last. */
INLINE double newton_root(const loss_function *loss, const curve *f, double low, double high,
                          bool rising) {
    double mean = initial_guess(loss, f, rising), last = INFINITY, before_last = INFINITY;
    if (!(mean > low && mean < high))
        mean = sqrt(low) * sqrt(high);
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        double value = curve_at(loss, f, mean);
        *((value < 0) == rising ? &low : &high) = mean;
        double slope =
            (f->weight * (mean - f->centre) - f->moment) * (mean / loss_variance(loss, mean));
        double step = value / slope,
               next = mean * (fabs(step) < 0.1 ? 1 - step * (1 - step / 2) : exp(-step));
        if (fabs(step) < 0x1p-34 || high - low <= 0x1p-50 * high)
            return clamp(next, low, high);
        if (!(next > low && next < high && 2 * fabs(step) <= before_last)) {
            next = sqrt(low) * sqrt(high);
            step = log(next / mean);
        }
        before_last = last;
        last = fabs(step);
        mean = next;
    }
    return clamp(mean, low, high);
}

double curve_newton_root(const loss_function *loss, const curve *f, double low, double high,
                         bool rising) {
    /* Each branch tells the compiler the family, so its copy of the loop does not test for it. */
    switch (loss->family) {
    case GAMMA:
        return newton_root(&(loss_function){.family = GAMMA}, f, low, high, rising);
    case POISSON:
        return newton_root(&(loss_function){.family = POISSON}, f, low, high, rising);
    case NEGBIN:
        return newton_root(&(loss_function){.family = NEGBIN, .size = loss->size}, f, low, high,
                           rising);
    default:
        return newton_root(loss, f, low, high, rising);
    }
}
