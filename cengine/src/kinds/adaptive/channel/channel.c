#include "kinds/adaptive/channel/channel.h"

#include <math.h>

#define MIN_VALUE_WEIGHT 1e-6
#define MAX_VALUE_WEIGHT 1e6
#define WILD_BANDS 100
#define MAX_REMOVED 1e50
/* After a restart, the noise is not judged on this many values. */
#define RESTART_VALUES 32

static void forget_noise(channel *state) {
    calibrator_forget(&state->weights);
    allan_rescale(&state->usual, 0);
    state->tail = (tail_estimator){0};
}

/* Start a new regime, because the values now mean something else. The residual continues from the
 * last one. */
static void restart(channel *state) {
    state->last_cycle = NAN;
    state->spread.start = state->count + RESTART_VALUES;
    state->now = (regime){.start = state->count,
                          .level = state->now.level,
                          .origin = state->now.origin,
                          .noise_variance = state->now.noise_variance};
    if (state->rhythm.used.active) {
        /* A slope that was fitted before the cycle was known may have been a part of it. */
        const profile *shape = state->rhythm.used.shape;
        state->now.trending = true;
        state->now.slope = state->now.prior_slope = shape->line_slope;
        state->now.prior_scatter = shape->period * square(shape->period) / 12;
    }
}

static channel_news news_of(repeats_news runs, counter_news total) {
    if (total != COUNTER_STEADY)
        return total == COUNTER_JUMPED ? CHANNEL_COUNTER_JUMPED : CHANNEL_SWITCHED;
    if (runs == REPEATS_USUAL)
        return CHANNEL_USUAL;
    return runs == REPEATS_STUCK ? CHANNEL_STUCK : CHANNEL_RECOVERED;
}

/* The trend and the cycle are taken off step by step, so that a new estimate of either makes no
 * jump in the residual. */
static double residual_of(channel *state, double signal, double expected, double step) {
    if (isnan(state->last_cycle))
        state->removed =
            signal - median_of_3(state->residuals[0], state->residuals[1], state->residuals[2]);
    else
        state->removed +=
            state->now.slope * step + (1 + state->now.gain) * (expected - state->last_cycle);
    state->removed = clamp(state->removed, -MAX_REMOVED, MAX_REMOVED);
    state->last_cycle = expected;
    return signal - state->removed;
}

static channel_output weigh(channel *state, double residual, double weight) {
    weighted_value calibrated = calibrator_step(&state->weights, residual, weight);
    double unit = square(state->weights.sigma);
    state->band = AUTO_WINSORIZE_NOISES * sqrt(max_of(calibrated.noise * unit, state->floor));
    /* Rounding error would keep every candidate of the search alive, so it is held constant. */
    if (square(calibrated.value - state->searched) > state->floor / 4)
        state->searched = calibrated.value;
    weight =
        clamp(min_of(calibrated.weight / unit, 1 / state->floor), AUTO_MIN_WEIGHT, AUTO_MAX_WEIGHT);
    return (channel_output){state->searched, weight, CHANNEL_USUAL};
}

/* The signal for a cycle to learn from, with only the wildest spikes clipped. An overload that came
 * regularly would otherwise become a cycle, beside which nothing else could be seen. */
static double clipped_signal(const channel *state, double signal) {
    double limit = WILD_BANDS * state->band, newest = state->residuals[0];
    if (fabs(newest - state->last_clean.residual) <= limit)
        return signal;
    double median = median_of_9(state->residuals);
    return state->removed + clamp(newest, median - limit, median + limit);
}

channel_output channel_step(channel *state, double value, double weight, const moment *now) {
    double total = channel_units(state, value), clock = channel_clock(state, *now);
    bool learns = state->count >= state->learnt_count;
    double rate_noise = state->total.active ? channel_noise(state) : 0;
    counter_news counted = counter_step(&state->total, total, now->elapsed, rate_noise);
    bool may_stick = state->reports_stuck && !state->total.active && channel_is_noisy(state);
    repeats_news runs = repeats_step(&state->runs, value, now->index, may_stick);
    if (counted == COUNTER_SWITCHED) {
        cycle_reset(&state->rhythm);
        state->before = state->now;
        state->signal_start = state->count;
        forget_noise(state);
        restart(state);
    }
    double signal = state->total.active ? state->total.rates[0] : total;
    expectation expected = cycle_expect(&state->rhythm, clock);
    double earlier = state->pending[PENDING_VALUES - 1].total; /* so that a spike does not count */
    state->floor = channel_floor(state, min_of(fabs(total), fabs(earlier)), now->elapsed);
    weight = clamp(weight / expected.variance, MIN_VALUE_WEIGHT, MAX_VALUE_WEIGHT);
    double residual = residual_of(state, signal, expected.value, now->step);
    block own = {.index = now->index,
                 .x = now->x,
                 .total = total,
                 .value = state->removed - expected.value,
                 .weight = (float)weight,
                 .cycle = (float)expected.value};

    channel_output output = {state->searched, MIN_VALUE_WEIGHT / square(state->band),
                             CHANNEL_USUAL};
    if (!state->runs.stuck)
        output = weigh(state, residual, weight);
    history_add(state, &own, state->runs.stuck ? state->searched : residual, learns);
    output.news = news_of(runs, counted);

    profile_input input = {.clock = clock,
                           .value = clipped_signal(state, signal),
                           .expected = expected.value,
                           .gain = 1 + state->now.gain,
                           .jumps = state->last_jumps,
                           .changes = state->last_changes,
                           .jump_size = max_of(state->jump_sizes[0], state->jump_sizes[1]),
                           .floor = state->floor};
    if (!state->runs.stuck && state->past.count > state->signal_start) {
        const block *lagged = pyramid_block(&state->past, 0, 0);
        double lag =
            state->follows_index ? (double)(now->index - lagged->index) : now->x - lagged->x;
        cycle_record(&state->rhythm, clock - lag, state->despiked);
    }
    bool is_usual = !state->runs.stuck && output.news == CHANNEL_USUAL;
    cycle_news news = is_usual ? cycle_learn(&state->rhythm, &input) : CYCLE_SAME;
    if (news == CYCLE_REPLACED)
        forget_noise(state);
    if (news != CYCLE_SAME) {
        restart(state);
        output.news = CHANNEL_NEW_CYCLE;
    }
    return output;
}

void channel_rescale(channel *state, double ratio, double noise) {
    if (ratio < 1)
        calibrator_forget(&state->weights);
    /* Noise that comes and goes is in the Allan variances already, so they move only as far as the
     * new noise differs from what they hold. */
    ratio = median_of_3(1, ratio, square(noise) / max_of(state->usual.variance[0], state->floor));
    allan_rescale(&state->usual, ratio);
    state->tail = (tail_estimator){0};
    state->spread.start = state->past.count;
    state->spread.reference = max_of(noise, sqrt(state->floor));
    state->spread.slow = state->spread.fast;
    cycle_scale_noise(&state->rhythm, ratio);
}
