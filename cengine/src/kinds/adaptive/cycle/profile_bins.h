/* What the files of a profile share: finding a bin, and reading the values in and around it. */
#ifndef FPOP_PROFILE_BINS_H
#define FPOP_PROFILE_BINS_H

#include "base/order_statistics.h"
#include "kinds/adaptive/cycle/profile.h"

#include <math.h>

#define MAX_BIN_VALUE 1e30
/* A new profile counts as this many cycles. */
#define SEED_CYCLES 2

static inline double phase_at(const profile *shape, double clock) {
    return shape->anchor_phase + (clock - shape->anchor) * (double)shape->bin_count / shape->period;
}

/* The position in the array of a bin that is counted on through the cycles. */
static inline int64_t wrap(const profile *shape, double bin) {
    double count = (double)shape->bin_count;
    return (int64_t)clamp(bin - count * floor(bin / count), 0, count - 1);
}

static inline int64_t neighbour(const profile *shape, int64_t bin, int64_t offset) {
    bin += offset;
    return bin < 0                   ? bin + shape->bin_count
           : bin >= shape->bin_count ? bin - shape->bin_count
                                     : bin;
}

static inline double value_near(const profile *shape, int64_t bin, int64_t offset) {
    return shape->bins[neighbour(shape, bin, offset)].value;
}

/* The slope within a bin is limited to twice that on either side, so that an edge does not ring. */
static inline double value_in_bin(const profile *shape, int64_t bin, double offset) {
    double own = shape->bins[bin].value;
    double left = own - value_near(shape, bin, -1), right = value_near(shape, bin, 1) - own;
    double slope = median_of_3(0, (left + right) / 2, 2 * median_of_3(0, left, right));
    return own + offset * slope - shape->sum / (double)shape->bin_count;
}

/* Bring the sum, the size and the noise's range up to date with the bins' values. */
void profile_measure_values(profile *shape);

#endif
