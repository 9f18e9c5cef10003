/* Selection in one pass, after Floyd and Rivest. A sample gives a narrow range that almost surely
 * holds the wanted rank. The pass counts the numbers outside that range, and collects the few that
 * are inside it, among which the caller then selects. */
#include "series/blocks.h"

#include <math.h>

#define GOLDEN_RATIO 0.6180339887498949

INLINE void write_sources(const series_numbers *numbers, size_t first, size_t size,
                          double *restrict block) {
    const double *x = numbers->values + first, scale = numbers->scale;
    if (numbers->source == SERIES_VALUES)
        for (size_t k = 0; k < size; k++)
            block[k] = scale * x[k];
    else if (numbers->source == SERIES_STEPS)
        for (size_t k = 0; k < size; k++)
            block[k] = scale * x[k + 1] - scale * x[k];
    else
        for (size_t k = 0; k < size; k++) {
            double over_previous = scale * x[k + 1] - scale * x[k];
            double over_next = scale * x[k + 1] - scale * x[k + 2];
            block[k] = max_of(min_of(over_previous, over_next), -max_of(over_previous, over_next));
        }
}

INLINE void write_numbers(const series_numbers *given, size_t first, size_t size,
                          double *restrict block) {
    series_numbers numbers = *given;
    write_sources(&numbers, first, size, block);
    if (numbers.divisor != 1 || numbers.center != 0)
        for (size_t k = 0; k < size; k++)
            block[k] = block[k] / numbers.divisor - numbers.center;
    if (numbers.absolute)
        for (size_t k = 0; k < size; k++)
            block[k] = fabs(block[k]);
    if (numbers.positive_only)
        for (size_t k = 0; k < size; k++)
            block[k] = block[k] > 0 ? block[k] : NAN;
}

/* Each number comes from its own stretch of the series, so that the reads go one way. */
void series_sample(UNUSED bool portable, const series_numbers *numbers, double *sample,
                   size_t size) {
    double offset = 0, stretch = (double)numbers->count / (double)size;
    for (size_t k = 0; k < size; k++) {
        size_t place = (size_t)(((double)k + offset) * stretch);
        write_numbers(numbers, place < numbers->count ? place : numbers->count - 1, 1, sample + k);
        offset += GOLDEN_RATIO - (offset + GOLDEN_RATIO >= 1);
    }
}

INLINE size_t total_of(const lane_mask *counts) {
    return (size_t)((*counts)[0] + (*counts)[1] + (*counts)[2] + (*counts)[3]);
}

/* A comparison that holds gives -1 in its lane. None holds for NaN. */
KERNEL(series_tally, tally_range,
       (const series_numbers *numbers, double low, double high, double *inside),
       (numbers, low, high, inside)) {
    lane_mask count = {0}, below_low = {0}, up_to_low = {0}, up_to_high = {0};
    lanes lowest = (lanes){0} + INFINITY, highest = -lowest;
    double block[BLOCK + LANES];
    size_t found = 0;
    for (size_t first = 0; first < numbers->count; first += BLOCK) {
        size_t size = block_size(first, numbers->count);
        write_numbers(numbers, first, size, block);
        for (size_t k = 0; k < LANES; k++)
            block[size + k] = NAN;
        for (size_t k = 0; k < size; k += LANES) {
            lanes x = LOAD(block + k);
            count -= (lane_mask)(x <= INFINITY);
            below_low -= (lane_mask)(x < low);
            up_to_low -= (lane_mask)(x <= low);
            up_to_high -= (lane_mask)(x <= high);
            lowest = LANE_MIN(x, lowest);
            highest = LANE_MAX(x, highest);
            lane_mask is_inside = (lane_mask)((x > low) & (x < high));
            for (int lane = 0; lane < LANES; lane++) {
                inside[found] = block[k + (size_t)lane];
                found -= (size_t)is_inside[lane];
            }
        }
    }
    highest = -highest;
    return (series_tally){total_of(&count),      total_of(&below_low), total_of(&up_to_low), found,
                          total_of(&up_to_high), min_lane(&lowest),    -min_lane(&highest)};
}

series_tally series_tally_range(bool portable, const series_numbers *numbers, double low,
                                double high, double *inside) {
    return tally_range(uses_vectors(portable), numbers, low, high, inside);
}
