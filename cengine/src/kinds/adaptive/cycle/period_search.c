#include "kinds/adaptive/cycle/period_search.h"

#include "base/order_statistics.h"
#include "base/quantile.h"

#include <math.h>
#include <string.h>

/* In a coarse ring, shorter periods are left to the ring before. */
#define MIN_COARSE_LAG 6
#define MAX_LAG (RING_SLOTS / 2)
/* Differences are clipped at this many times their mean size. */
#define CLIP_MEAN_SIZES 4
/* A peak's correlation must reach the first, rise by the second from an earlier lag, and be the
 * third number of standard errors above 0. */
#define MIN_CORRELATION 0.2
#define MIN_RISE 0.25
#define MIN_DEVIATIONS 5.2
/* Multiples of a period correlate too, so the shortest lag with this share of the best one wins. */
#define PEAK_SHARE 0.75
#define MAX_DIVISOR 8
/* A period is known to within about this many slots over the longest lag that measured it. */
#define LAG_ERROR 0.25
/* A calendar period is taken if it is this near, and its mismatch is within this ratio and slack.
 */
#define CALENDAR_TOLERANCE 0.08
#define CALENDAR_RATIO 1.5
#define CALENDAR_SLACK 0.02
/* The variance of a cycle is measured over this many parts of it. */
#define SHAPE_BINS 24
/* The products at this many lags are summed in one pass, which keeps the sums in registers. */
#define LAGS_AT_ONCE 32

/* Differences between means `span` apart, centred and clipped. A missing one is 0. */
typedef struct {
    float values[RING_SLOTS + LAGS_AT_ONCE]; /* zeros follow the last */
    bool present[RING_SLOTS];
    int count;
} differences;

static void take_differences(const grid_series *series, int span, differences *found) {
    double sizes[RING_SLOTS], mean_size = INFINITY;
    size_t count = 0;
    found->count = series->count > span ? series->count - span : 0;
    for (int t = 0; t < found->count; t++) {
        sizes[count] = series->means[t + span] - series->means[t];
        count += found->present[t] = !isnan(sizes[count]);
    }
    double centre = count ? quantile_of(sizes, count, 0.5) : 0, mean = 0;
    for (int round = 0; round < 3; round++) {
        double limit = CLIP_MEAN_SIZES * mean_size;
        mean_size = mean = 0;
        for (size_t k = 0; k < count; k++) {
            mean += clamp(sizes[k] - centre, -limit, limit) / (double)count;
            mean_size += min_of(fabs(sizes[k] - centre), limit) / (double)count;
        }
    }
    /* Differences this small are the rounding error of a steady trend. */
    bool varies = mean_size > 1e-5 * fabs(centre);
    for (int t = 0; t < found->count; t++) {
        double size = (series->means[t + span] - series->means[t] - centre - mean) / mean_size;
        found->values[t] =
            found->present[t] && varies ? (float)clamp(size, -CLIP_MEAN_SIZES, CLIP_MEAN_SIZES) : 0;
    }
    memset(found->values + found->count, 0, LAGS_AT_ONCE * sizeof(float));
}

/* Half the mean squared difference at a lag, as a share of the variance: 1 less the correlation. */
static double mismatch(const differences *found, int lag) {
    double squares = 0, apart = 0;
    for (int t = lag > 0 ? lag : found->count; t < found->count; t++) {
        double now = found->values[t], then = found->values[t - lag];
        bool both = found->present[t] && found->present[t - lag];
        squares += both * (now * now + then * then);
        apart += both * (now - then) * (now - then);
    }
    return squares > 0 ? apart / squares : 1;
}

/* Write the sum of the products at each of LAGS_AT_ONCE lags, from `first` on. */
static void sum_products(const differences *found, int first, float *products) {
    typedef float four __attribute__((vector_size(4 * sizeof(float)), may_alias, aligned(4)));
    four sums[LAGS_AT_ONCE / 4] = {0};
    for (int t = 0; t + first < found->count; t++)
        for (int k = 0; k < LAGS_AT_ONCE / 4; k++)
            sums[k] += found->values[t] * ((const four *)(found->values + t + first))[k];
    memcpy(products, sums, sizeof sums);
}

/* The lag of the first strong peak of the autocorrelation, or 0. */
static int find_peak(const differences *found, int min_lag, int max_lag) {
    float products[MAX_LAG + 2 + LAGS_AT_ONCE];
    double peaks[MAX_LAG + 1] = {0}, lowest = 1, best = 0;
    for (int first = 0; first < max_lag + 2; first += LAGS_AT_ONCE)
        sum_products(found, first, products + first);
    int present_count = 0;
    for (int t = 0; t < found->count; t++)
        present_count += found->present[t];
    double present = (double)present_count / found->count;
    for (int lag = 1; lag <= max_lag && products[0] > 0; lag++) {
        double pairs = (found->count - lag) * present * present;
        double correlation = products[lag] / pairs / (products[0] / (found->count * present));
        bool is_peak = products[lag] > products[lag - 1] && products[lag] >= products[lag + 1];
        lowest = min_of(lowest, correlation);
        if (is_peak && lag >= min_lag &&
            correlation >= max_of(MIN_CORRELATION, lowest + MIN_RISE) &&
            correlation * sqrt(pairs) >= MIN_DEVIATIONS)
            best = max_of(best, peaks[lag] = min_of(correlation, 1));
    }
    for (int lag = min_lag; best > 0; lag++)
        if (peaks[lag] >= PEAK_SHARE * best)
            return lag;
    return 0;
}

static int span_for(double period) {
    return (int)clamp(period / 6, 1, MAX_LAG);
}

/* The lag near `guess` with the least mismatch, interpolated between slots. */
static double best_lag(const differences *found, double guess, double reach, int spacing) {
    int best = (int)(guess + 0.5);
    double least = INFINITY;
    for (int lag = (int)max_of(guess - reach + 0.5, 2); lag <= guess + reach + 0.5; lag++) {
        double own = mismatch(found, lag);
        best = own < least ? lag : best;
        least = min_of(own, least);
    }
    double left = mismatch(found, best - spacing), right = mismatch(found, best + spacing);
    double curvature = left + right - 2 * least;
    return best + (curvature > 0 ? spacing * clamp((left - right) / curvature / 2, -1, 1) : 0);
}

/* Measure a period, in slots, over ever more of its multiples. Returns the last multiple. */
static int refine(const grid_series *series, double *period, double reach) {
    differences found;
    take_differences(series, span_for(*period), &found);
    int spacing = (int)clamp(*period / 32, 1, MAX_LAG), multiple = 1;
    *period = best_lag(&found, *period, reach, spacing);
    while (2 * multiple * *period < 0.7 * found.count && *period >= 1) {
        multiple *= 2;
        reach = min_of(spacing + 1, *period / 4);
        *period = best_lag(&found, multiple * *period, reach, spacing) / multiple;
    }
    return multiple;
}

/* A coarse ring cannot see a short period, but may see a multiple of it. A part of the period
 * must match in wide differences as well as narrow ones, or it is only a ripple on the cycle. */
static double shortest_divisor(const grid_series *series, double period) {
    differences wide;
    take_differences(series, span_for(period), &wide);
    double wide_match = 1 - mismatch(&wide, (int)(period + 0.5));
    for (int divisor = MAX_DIVISOR; divisor >= 2; divisor--) {
        double part = period / divisor;
        if (part < 2 || (wide_match > 2 * MIN_CORRELATION &&
                         1 - mismatch(&wide, (int)(part + 0.5)) < PEAK_SHARE * wide_match))
            continue;
        differences found;
        take_differences(series, span_for(part), &found);
        double whole = 1 - mismatch(&found, (int)(period + 0.5));
        double own = 1 - mismatch(&found, (int)(part + 0.5));
        double halfway = 1 - mismatch(&found, (int)(part / 2 + 0.5));
        if (whole > MIN_CORRELATION && own >= PEAK_SHARE * whole && own >= halfway + MIN_RISE)
            return part;
    }
    return period;
}

/* Whether a period that is nearly the one found matches the series about as well. */
static bool matches_as_well(const grid_series *series, double period, double other, int multiple) {
    differences found;
    take_differences(series, span_for(period), &found);
    double own = mismatch(&found, (int)(multiple * period + 0.5));
    return mismatch(&found, (int)(multiple * other + 0.5)) <= CALENDAR_RATIO * own + CALENDAR_SLACK;
}

/* Prefer a calendar period or a whole number of observations, where the measurement allows it. */
static void round_period(found_period *found, const grid_series *series, int multiple, double day) {
    const double calendar[] = {day / 24, day, 7 * day}, width = series->width;
    double error = LAG_ERROR * width / multiple;
    for (int k = 0; k < 3; k++) {
        double distance = fabs(found->period - calendar[k]);
        if (distance <= error ||
            (distance <= CALENDAR_TOLERANCE * calendar[k] &&
             matches_as_well(series, found->period / width, calendar[k] / width, multiple))) {
            found->period = calendar[k];
            found->on_calendar = true;
            return;
        }
    }
    double whole = round(found->period);
    if (fabs(found->period - whole) <= error ||
        (multiple > 1 && matches_as_well(series, found->period / width, whole / width, multiple)))
        found->period = whole;
}

static double cycle_variance(const grid_series *series, double period) {
    double changes[SHAPE_BINS], part = period / SHAPE_BINS, drift = 0;
    for (int bin = 0; bin < SHAPE_BINS; bin++) {
        double sum = 0, count = 0;
        for (double start = bin * part; start + 2 * part < series->count; start += period) {
            for (double at = start; at < start + part; at++) {
                double change = grid_series_at(series, at + part) - grid_series_at(series, at);
                sum += isnan(change) ? 0 : change;
                count += !isnan(change);
            }
        }
        changes[bin] = count > 0 ? sum / count : 0;
        drift += changes[bin] / SHAPE_BINS;
    }
    double level = 0, mean = 0, mean_square = 0;
    for (int bin = 0; bin < SHAPE_BINS; bin++) {
        level += changes[bin] - drift;
        mean += level / SHAPE_BINS;
        mean_square += level * level / SHAPE_BINS;
    }
    return mean_square - mean * mean;
}

found_period search_period(const recording *past, int level, double day) {
    grid_series series;
    differences changes;
    recording_read(past, level, &series);
    take_differences(&series, level ? 2 : 1, &changes);
    int max_lag = (int)(series.count / MIN_CYCLES);
    int lag = max_lag < 2 ? 0 : find_peak(&changes, level ? MIN_COARSE_LAG : 2, max_lag);
    if (!lag)
        return (found_period){0};

    double period = lag, span = series.count * series.width;
    int multiple = refine(&series, &period, 1 + period / 12);
    for (int pass = 0; pass < RINGS; pass++) {
        double width = series.width, on_clock = period * width, error = width / multiple / 2;
        recording_read_finest(past, on_clock, MIN_CYCLES, &series);
        double whole = on_clock / series.width;
        period = shortest_divisor(&series, whole);
        if (period == whole && series.width == width)
            break;
        multiple = refine(&series, &period, min_of(1 + error / series.width, period / 4));
    }
    if (!(period >= 1.5))
        return (found_period){0};
    found_period found = {.period = period * series.width,
                          .cycles = span / (period * series.width)};
    round_period(&found, &series, multiple, day);
    found.variance = cycle_variance(&series, found.period / series.width);
    return found.period >= 2 ? found : (found_period){0};
}
