#include "kinds/adaptive/channel/sample.h"

#include "base/quantile.h"
#include "kinds/adaptive/channel/history.h"

#include <math.h>
#include <string.h>

/* The slope is tested between the means of this many windows, each at least this long. */
#define SAMPLE_WINDOWS 8
#define MIN_SAMPLE_WINDOW 4
#define MAX_UNSEEN_RUN 8

static void choose_units(channel *state, const channel_sample *sample, double *scratch) {
    size_t moves = 0;
    for (size_t t = 1; t < sample->count; t++) {
        scratch[moves] = fabs(sample->values[t] / 2 - sample->values[t - 1] / 2);
        moves += scratch[moves] > 0;
    }
    double unit = moves ? quantile_of(scratch, moves, 0.5) : 0;
    memcpy(scratch, sample->values, sample->count * sizeof *scratch);
    state->origin = sample->count ? quantile_of(scratch, sample->count, 0.5) : 0;
    unit = unit > 0 ? unit : state->origin != 0 ? 1e-9 * fabs(state->origin) : 1e-9;
    state->unit = clamp(unit, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
}

/* Learn the sample's runs and whether it is a total, and write its values or its rates. */
static void take_signal(channel *state, const channel_sample *sample, double *signal,
                        double *scratch) {
    state->total.in_sample = true;
    for (size_t t = 0; t < sample->count; t++) {
        counter_step(&state->total, channel_units(state, sample->values[t]),
                     sample->places[t].elapsed, 0);
        repeats_step(&state->runs, sample->values[t], sample->places[t].index, false);
        signal[t] = scratch[t] = state->total.rates[0];
    }
    size_t first = sample->count < 2 * AUTO_MEDIAN_WINDOW ? sample->count : 2 * AUTO_MEDIAN_WINDOW;
    counter_end_sample(&state->total, first > 1 ? quantile_of(scratch + 1, first - 1, 0.5) : 0);
    repeats_end_sample(&state->runs);
    for (size_t t = 0; t < sample->count; t++)
        signal[t] = !state->total.active ? channel_units(state, sample->values[t])
                    : t                  ? signal[t]
                                         : state->total.rates[0];
}

static regime first_regime(const channel_sample *sample, const double *signal) {
    double x[SAMPLE_WINDOWS] = {0}, means[SAMPLE_WINDOWS] = {0};
    size_t size = sample->count / SAMPLE_WINDOWS;
    if (size < MIN_SAMPLE_WINDOW)
        return (regime){0};
    for (size_t t = 0; t < size * SAMPLE_WINDOWS; t++) {
        x[t / size] += sample->places[t].x / (double)size;
        means[t / size] += signal[t] / (double)size;
    }
    double slope = steady_slope(x, means, SAMPLE_WINDOWS), length = (double)sample->count / 2;
    return (regime){.trending = slope != 0,
                    .steady = slope != 0,
                    .slope = slope,
                    .prior_slope = slope,
                    .prior_scatter = slope != 0 ? length * length * length / 12 : 0};
}

/* The stream was constant before the sample. What is usual for it so far is therefore not the
 * sample's slope, rate or movement, which may be the very change that is to be found. */
static void start_constant(channel *state, double level) {
    state->now = state->before = (regime){.level = state->total.active ? 0 : level};
    state->total.rates[0] = state->total.rates[1] = state->total.rates[2] = 0;
    state->usual = state->spread.usual = (allan_estimator){0};
    state->tail = (tail_estimator){0};
    state->spread.turns = 0;
    state->learnt_count = 0;
}

void channel_warm_up(channel *state, const channel_sample *sample, double *scratch) {
    double *signal = scratch, *residuals = scratch + sample->count;
    choose_units(state, sample, scratch);
    take_signal(state, sample, signal, residuals);
    state->now = first_regime(sample, signal);
    size_t first = sample->count < AUTO_MEDIAN_WINDOW ? sample->count : AUTO_MEDIAN_WINDOW;
    double start[AUTO_MEDIAN_WINDOW] = {0};
    for (size_t t = 0; t < sample->count; t++)
        residuals[t] = signal[t] - state->now.slope * sample->places[t].x;
    memcpy(start, residuals, first * sizeof *start);
    state->now.level = quantile_of(start, first ? first : 1, 0.5);
    state->before = state->now;

    calibrator_warm_up(&state->weights, residuals, NULL, sample->count, sample->repeated);
    state->floor = channel_floor(state, 0, 1);
    state->spread.reference = channel_noise(state);
    state->spread.fast = state->spread.slow = log(state->spread.reference);
    state->band = AUTO_WINSORIZE_NOISES * state->spread.reference;
    history_clear(state, state->now.level);
    for (size_t t = 0; t < sample->count; t++)
        history_add(state,
                    &(block){.x = sample->places[t].x,
                             .value = state->now.slope * sample->places[t].x,
                             .weight = 1},
                    residuals[t], true);
    state->learnt_count = sample->repeated;
    if (sample->count && sample->repeated > (int64_t)sample->count + MAX_UNSEEN_RUN)
        start_constant(state, signal[0]);
    state->spread.fast_moves = state->spread.slow_moves = 1 / max_of(state->runs.mean_run, 1);
    history_clear(state, state->now.level);
    for (int k = 0; k < KNOWN_JUMPS; k++)
        state->last_jumps[k] = state->last_changes[k] = -INFINITY;
}
