#include "kinds/adaptive/scales/regime.h"

#include "base/order_statistics.h"

#include <math.h>

/* The standard deviation of what a change does to the cycle's size, as a share of that size. */
#define GAIN_PRIOR 0.5
/* A new gain is adopted only if it differs by this much, and by CLEAR_DEVIATIONS. Otherwise the
 * gain and the profile could drift against each other for ever. */
#define MIN_GAIN_CHANGE 0.08
#define MAX_GAIN 1e6
#define MIN_SCATTER 1e-6
#define GAIN_PERIODS 1.5
#define MIN_GAIN_COUNT 128
/* The profile has noise of its own, which would pass for a cycle that has stopped. So the gain is
 * fitted only where the profile varies by this many times the noise's variance. */
#define MIN_CYCLE_VARIANCE 2.0
#define CLEAR_DEVIATIONS 3.0
#define TREND_WINDOWS 8
#define MIN_TREND_WINDOWS 6
#define STEADY_DEVIATIONS 6.0

regime regime_after(const regime *before, int64_t start) {
    regime after = *before;
    after.start = start;
    after.prior_slope = before->slope;
    after.prior_scatter = before->trending ? before->scatter : 0;
    after.prior_gain = before->gain;
    return after;
}

/* Weighted sums of products about the means, with c for the cycle. */
typedef struct {
    double xx, xc, cc, xv, cv;
} scatter_matrix;

static scatter_matrix scatter_of(const view *past, int newer, int older) {
    moments centre = view_means(past, newer, older), *mean = &centre;
    scatter_matrix sums = {0};
    for (int k = newer + 1; k <= older; k++) {
        const block *own = past->edges[k].first;
        double weight = own->weight * (double)(past->edges[k].age - past->edges[k - 1].age);
        double x = own->x - past->x + own->centre - mean->x, cycle = own->cycle - mean->cycle;
        double value = own->value - past->value - mean->value;
        sums.xx += weight * x * x;
        sums.xc += weight * x * cycle;
        sums.cc += weight * cycle * cycle;
        sums.xv += weight * x * value;
        sums.cv += weight * cycle * value;
    }
    return sums;
}

/* The variance of one value, if values were independent and their means over `count` as they are.
 */
static double unit_variance(const allan_curve *curve, double count) {
    count = clamp(count, 1, 1 << OCTAVES);
    return count * allan_at(curve, count);
}

/* `sums` are those of the whole regime. Blocks that are old are too long to show the cycle, so a
 * long regime gives only the slope. */
static void fit_gain(regime *state, const view *past, int newer, scatter_matrix sums,
                     const allan_curve *curve, double period) {
    double age = past->edges[newer].sums.count;
    int older = view_edge_beyond(past, age + max_of(GAIN_PERIODS * period, MIN_GAIN_COUNT));
    double count = past->edges[older].sums.count - age;
    double unit = unit_variance(curve, min_of(count / 2, period / 4));
    double noise = (older - newer) * allan_at(curve, 1);
    if (older < past->last) {
        scatter_matrix recent = scatter_of(past, newer, older);
        sums = (scatter_matrix){sums.xx, recent.xc, recent.cc, sums.xv, recent.cv};
    }
    if (state->trending && sums.xx > 0) {
        sums.cv -= sums.xc * sums.xv / sums.xx;
        sums.cc -= sums.xc * sums.xc / sums.xx;
    }
    if (!(sums.cc > MIN_CYCLE_VARIANCE * noise))
        sums.cc = sums.cv = 0;
    double prior = GAIN_PRIOR * max_of(1 + state->prior_gain, 1);
    double weight = sums.cc + unit / (prior * prior);
    double change = (sums.cv - state->prior_gain * sums.cc) / weight;
    state->gain_variance = unit / weight;
    if (change * change > CLEAR_DEVIATIONS * CLEAR_DEVIATIONS * state->gain_variance &&
        fabs(change) > MIN_GAIN_CHANGE * max_of(1 + state->prior_gain, 1))
        state->gain = clamp(state->prior_gain + change, -1, MAX_GAIN);
    else
        state->gain_variance += change * change;
}

void regime_fit(regime *state, const view *past, int newer, const allan_curve *curve,
                double period) {
    if (newer >= past->last || state->stuck)
        return;
    moments mean = view_means(past, newer, past->last);
    state->noise_variance = view_variance(past, newer, past->last);
    state->gain_variance = 0;
    /* A single block says nothing about a slope, so a trend then keeps the one that it has. */
    if (!state->trending)
        state->slope = state->slope_variance = state->scatter = 0;
    state->gain = state->prior_gain;
    if (state->trending || period > 0) {
        scatter_matrix sums = scatter_of(past, newer, past->last);
        sums.xx += state->prior_scatter;
        sums.xv += state->prior_scatter * state->prior_slope;
        if (period > 0)
            fit_gain(state, past, newer, sums, curve, period);
        if (state->trending && sums.xx > MIN_SCATTER * mean.weight) {
            /* The scatter of n evenly spaced values is n^3 / 12. */
            /* Unlike pow, glibc's cbrt rounds differently on x86-64 and on aarch64. */
            double length = max_of(mean.count, pow(12 * state->prior_scatter, 1. / 3));
            state->slope = (sums.xv - state->gain * sums.xc) / sums.xx;
            state->scatter = sums.xx;
            state->slope_variance = unit_variance(curve, length / 2) / sums.xx;
        }
    }
    state->origin = past->x + mean.x;
    state->level = past->value + mean.value - state->gain * mean.cycle;
}

bool regime_slope_is_clear(const regime *state) {
    return (state->steady && state->trending) ||
           state->slope * state->slope >
               CLEAR_DEVIATIONS * CLEAR_DEVIATIONS * state->slope_variance;
}

/* Student's test of the slopes between neighbouring points. */
double steady_slope(const double *x, const double *values, int count) {
    double mean = (values[count - 1] - values[0]) / (x[count - 1] - x[0]), squares = 0;
    for (int k = 1; k < count; k++) {
        double deviation = (values[k] - values[k - 1]) / (x[k] - x[k - 1]) - mean;
        squares += deviation * deviation;
    }
    double variance = squares / (count - 2) / (count - 1);
    return mean * mean > STEADY_DEVIATIONS * STEADY_DEVIATIONS * variance ? mean : 0;
}

bool regime_has_trend(const regime *state, const view *past, double slope) {
    double x[TREND_WINDOWS], values[TREND_WINDOWS], length = past->edges[past->last].sums.count;
    int count = 0;
    for (int k = 1, newer = 0; k <= TREND_WINDOWS; k++) {
        int older = view_edge_beyond(past, length * (k - 0.25) / TREND_WINDOWS);
        if (older == newer)
            continue;
        moments mean = view_means(past, newer, older);
        x[count] = mean.x;
        values[count++] = mean.value - slope * mean.x - state->gain * mean.cycle;
        newer = older;
    }
    return count >= MIN_TREND_WINDOWS && steady_slope(x, values, count) != 0;
}

void regime_serialize(regime *state, codec *io, int64_t count) {
    codec_count(io, &state->start, 0, count);
    codec_bool(io, &state->trending);
    codec_bool(io, &state->steady);
    codec_bool(io, &state->stuck);
    codec_reals(io, &state->reading, 1);
    CODEC_REALS(io, &state->prior_slope, &state->prior_scatter, &state->prior_gain, &state->level,
                &state->origin, &state->slope, &state->scatter, &state->gain,
                &state->slope_variance, &state->gain_variance, &state->noise_variance);
}
