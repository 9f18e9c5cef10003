/* The two usual windows use networks of minima and maxima. Any other is kept sorted, and each step
 * takes one number out and puts one in without a branch. */
#include "series/blocks.h"

#include <math.h>

/* `sorted` has infinity after its `window` numbers, and `rest` minus infinity before its own. */
INLINE void replace(double *restrict sorted, double *restrict rest, size_t window, double leaving,
                    double coming) {
    for (size_t k = 0; k < window; k++) {
        double own = sorted[k], next = sorted[k + 1];
        rest[k + 1] = own < leaving ? own : next;
    }
    for (size_t k = 0; k < window; k++)
        sorted[k] = max_of(rest[k], min_of(rest[k + 1], coming));
}

INLINE double value_at(const double *x, size_t count, int64_t place) {
    return x[(uint64_t)place < count ? (size_t)place : mirrored(place, count)];
}

KERNEL(bool, running_median,
       (const double *x, size_t count, size_t window, double *scratch, double *medians),
       (x, count, window, scratch, medians)) {
    if (window == 5 || window == 9) {
        for (size_t first = 0; first < count; first += BLOCK)
            block_medians(x, count, window, first, block_size(first, count), medians + first);
        return true;
    }
    double *sorted = scratch, *rest = scratch + window + 1;
    int64_t reach = (int64_t)window / 2;
    for (size_t k = 0; k <= window; k++)
        sorted[k] = INFINITY;
    rest[0] = -INFINITY;
    for (int64_t t = -2 * reach; t < (int64_t)count; t++) {
        double leaving = t > 0 ? value_at(x, count, t - reach - 1) : INFINITY;
        replace(sorted, rest, window, leaving, value_at(x, count, t + reach));
        if (t >= 0)
            medians[t] = sorted[reach];
    }
    return true;
}

void series_running_median(bool portable, const double *x, size_t count, size_t window,
                           double *scratch, double *medians) {
    if (count > 0)
        running_median(uses_vectors(portable), x, count, window, scratch, medians);
}
