/* A new profile, from recorded cycles or from a shorter profile. */
#include "base/quantile.h"
#include "kinds/adaptive/cycle/profile_bins.h"
#include "kinds/adaptive/cycle/profile_noise.h"
#include "kinds/adaptive/cycle/steps.h"

#include <string.h>

/* A new profile takes the median of at most this many cycles. */
#define MAX_SEED_CYCLES 9
#define MAX_MEAN_POINTS 16
#define LONG_AGO (-1e300)
/* With this many recorded cycles, their median leaves a step out. */
#define MEDIAN_CYCLES 3

static void start_profile(profile *shape, double period, bool fixed, double slope) {
    int64_t count = profile_bin_count(period);
    memset(shape, 0, profile_bytes(count));
    shape->bin_count = count;
    shape->period = period;
    shape->fixed = fixed;
    shape->line_level = INFINITY; /* until the first value */
    shape->line_slope = shape->slopes[0] = shape->slopes[1] = slope;
    shape->own_jumps[0] = shape->own_jumps[1] = LONG_AGO;
    profile_start_noise(&shape->noise);
    for (int64_t k = 0; k < count; k++)
        shape->bins[k].cycles = SEED_CYCLES;
}

/* The rise from one slot to the next, from the differences a period apart. */
static double series_slope(const grid_series *series, double period) {
    double rises[RING_SLOTS];
    size_t count = 0;
    for (int t = 0; t < series->count; t++) {
        rises[count] = series->means[t] - grid_series_at(series, t - period);
        count += !isnan(rises[count]);
    }
    return median_of(rises, count) / period;
}

static double mean_value(const profile *shape, double centre, double width) {
    int count = (int)clamp(width + 0.5, 1, MAX_MEAN_POINTS);
    double sum = 0;
    for (int k = 0; k < count; k++)
        sum += profile_value(shape, centre + width * ((k + 0.5) / count - 0.5));
    return sum / count;
}

static void add_shorter(profile *shape, const profile *shorter) {
    double width = shape->period / (double)shape->bin_count;
    for (int64_t bin = 0; bin < shape->bin_count; bin++) {
        double value = mean_value(shorter, shape->anchor + (double)bin * width, width);
        shape->bins[bin].value =
            (float)clamp(shape->bins[bin].value + value, -MAX_BIN_VALUE, MAX_BIN_VALUE);
    }
}

void profile_from_series(profile *shape, double period, bool fixed, grid_series *series,
                         const profile *ripple, double clock) {
    for (int t = 0; ripple && t < series->count; t++)
        series->means[t] -= mean_value(ripple, series->start + t * series->width, series->width);
    double slots = period / series->width;
    if (series->count < MEDIAN_CYCLES * slots)
        remove_lone_step(series, slots);
    double slope = series_slope(series, slots);
    double levels[MAX_SEED_CYCLES] = {0}, end = series->count - 0.5;
    int cycles = (int)clamp(series->count / slots, 1, MAX_SEED_CYCLES);
    for (int k = 0; k < cycles; k++) {
        double count = 0;
        for (int t = 0; t < series->count; t++)
            if (floor((end - t) / slots) == k && !isnan(series->means[t]))
                levels[k] += (series->means[t] - slope * t - levels[k]) / ++count;
    }
    start_profile(shape, period, fixed, slope / series->width);
    for (int64_t bin = 0; bin < shape->bin_count; bin++) {
        double values[MAX_SEED_CYCLES];
        double position =
            ((double)bin * period / (double)shape->bin_count - series->start) / series->width;
        position += slots * floor((end - position) / slots);
        size_t count = 0;
        for (int k = 0; k < cycles; k++, position -= slots) {
            values[count] = grid_series_at(series, position) - slope * position - levels[k];
            count += !isnan(values[count]);
        }
        double value = count || !bin ? median_of(values, count) : shape->bins[bin - 1].value;
        shape->bins[bin].value = (float)clamp(value, -MAX_BIN_VALUE, MAX_BIN_VALUE);
    }
    if (ripple)
        add_shorter(shape, ripple);
    shape->head = floor(phase_at(shape, clock) + 0.5);
    profile_measure_values(shape);
}

void profile_from_shorter(profile *shape, int repeats, const profile *shorter, double clock) {
    start_profile(shape, repeats * shorter->period, shorter->fixed, shorter->line_slope);
    shape->anchor =
        shorter->anchor - shorter->anchor_phase * shorter->period / (double)shorter->bin_count;
    add_shorter(shape, shorter);
    shape->noise = shorter->noise;
    shape->head = floor(phase_at(shape, clock) + 0.5);
    profile_measure_values(shape);
}
