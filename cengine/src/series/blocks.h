/* What the passes of series.h share: blocks of a series, and the windows that reach past them. */
#ifndef FPOP_SERIES_BLOCKS_H
#define FPOP_SERIES_BLOCKS_H

#include "base/cpu.h"
#include "base/order_statistics.h"
#include "series/series.h"

#define BLOCK 512
/* The most by which a window of 5 or 9 reaches past either end of a block. */
#define REACH 4

static inline bool uses_vectors(bool portable) {
    return !portable && cpu_has_avx2();
}

static inline size_t block_size(size_t first, size_t end) {
    return end - first < BLOCK ? end - first : BLOCK;
}

/* The index that stands at `place` when a series is mirrored at both ends, again and again. */
static inline size_t mirrored(int64_t place, size_t count) {
    size_t period = count > 1 ? 2 * count - 2 : 1;
    size_t index = (size_t)(place < 0 ? -place : place) % period;
    return index < count ? index : period - index;
}

/* The order of the additions is fixed, so the sum is the same with and without vector code. */
INLINE double sum_of(const double *x, size_t count) {
    lanes sums = {0};
    size_t k = 0;
    for (; k + LANES <= count; k += LANES)
        sums += LOAD(x + k);
    double total = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; k < count; k++)
        total += x[k];
    return total;
}

INLINE double median_of_5(const double *x) {
    return median_of_3(max_of(min_of(x[0], x[1]), min_of(x[2], x[3])),
                       min_of(max_of(x[0], x[1]), max_of(x[2], x[3])), x[4]);
}

/* As median_of_9, but each triple is sorted once for the three windows that have it. */
INLINE void medians_of_9(const double *x, size_t size, double *restrict medians) {
    double low[BLOCK + 6], middle[BLOCK + 6], high[BLOCK + 6];
    for (size_t k = 0; k < size + 6; k++) {
        double smaller = min_of(x[k], x[k + 1]), larger = max_of(x[k], x[k + 1]);
        low[k] = min_of(smaller, x[k + 2]);
        middle[k] = clamp(x[k + 2], smaller, larger);
        high[k] = max_of(larger, x[k + 2]);
    }
    for (size_t k = 0; k < size; k++)
        medians[k] = median_of_3(max_of(max_of(low[k], low[k + 3]), low[k + 6]),
                                 median_of_3(middle[k], middle[k + 3], middle[k + 6]),
                                 min_of(min_of(high[k], high[k + 3]), high[k + 6]));
}

/* Write the running median, over 5 or 9 values, for the block from `first`. */
INLINE void block_medians(const double *x, size_t count, size_t window, size_t first, size_t size,
                          double *restrict medians) {
    double padded[BLOCK + 2 * REACH];
    const double *from = padded;
    size_t reach = window / 2;
    if (first >= reach && first + size + reach <= count)
        from = x + first - reach;
    else
        for (size_t k = 0; k < size + 2 * reach; k++)
            padded[k] = x[mirrored((int64_t)(first + k) - (int64_t)reach, count)];
    if (window == 5)
        for (size_t k = 0; k < size; k++)
            medians[k] = median_of_5(from + k);
    else
        medians_of_9(from, size, medians);
}

/* Give each value of a block the variance of its chunk. The last value has the last square's. */
INLINE void block_variances(const series_channel *channel, const double *variances, size_t first,
                            size_t size, double *restrict each) {
    size_t last = (channel->count - 2) / channel->chunk;
    for (size_t k = 0, chunk = first / channel->chunk; k < size; chunk++) {
        size_t end = (chunk + 1) * channel->chunk - first;
        double variance = variances[chunk < last ? chunk : last];
        for (end = end < size ? end : size; k < end; k++)
            each[k] = variance;
    }
}

#endif
