#include "kinds/adaptive/channel.h"

#include "base/order_statistics.h"
#include "base/quantile.h"

#include <float.h>
#include <math.h>
#include <string.h>

_Static_assert(AUTO_MEDIAN_WINDOW == 2 * PENDING_VALUES + 1, "a value waits for half a window");

#define MAX_UNITS 1e18 /* values further from the origin are clipped */
#define MIN_VALUE_WEIGHT 1e-6
#define MAX_VALUE_WEIGHT 1e6

/* Movement is ignored below these shares of the value, of a step of the trend, of the cycle's size
 * and of a rounding step. Errors of that size remain however clean the feed is. */
#define PRECISION_SHARE (8 * DBL_EPSILON)
#define TREND_SHARE 1e-3
#define CYCLE_SHARE 1e-3
#define RESOLUTION_SHARE 0.5
#define MIN_FLOOR 1e-12
/* The calibrator's noise may be this much too high by chance. */
#define WHITE_MARGIN 1.4
#define LONG_RUN_MARGIN 2.0

/* Sizes of differences are offset by this many noises, so that their logarithms have no long tail.
 */
#define LOG_OFFSET 0.3
/* A difference that nearly repeats the one before is a slope and not noise. So its size counts as
 * at most this many times the second difference. */
#define SMOOTH_RATIO 6.0
#define MAX_DIFFERENCE_BANDS 1.5
#define REFERENCE_MEMORY 256.0
#define MAX_REFERENCE_RATIO 20.0
#define MAX_RESCALE 16.0
#define FAST_MEMORY 32.0
#define SLOW_MEMORY 512.0
#define MIN_SPREAD_OCTAVE 2
/* The long-run variance of `log_noise` under Gaussian noise is about 0.5. */
#define LOG_NOISE_VARIANCE 0.4
/* Blocks are learnt from only after this many more, by when a change in them has been found. */
#define LEARNING_LAG 2
/* A jump is a difference of this many noises. The values on either side of it must lie on their own
 * side of the second share of it, which is not a simple fraction so that whole numbers never tie.
 */
#define ABRUPT_NOISES 5.0
#define ABRUPT_SHARE 0.5137
/* Jumps are proposed only for feeds that move gradually, and not for held readings. */
#define CORRELATED_RATIO 4.0
#define MAX_MEAN_RUN 1.2
#define TAIL_REACH 3
#define MAX_RUN_ON 1.5
#define SAMPLE_WINDOWS 8
#define MIN_SAMPLE_WINDOW 4

static double square(double x) {
    return x * x;
}

static double in_units(const channel *state, double value) {
    return clamp((value / 2 - state->origin / 2) / state->unit * 2, -MAX_UNITS, MAX_UNITS);
}

double channel_reading(const channel *state, double value) {
    return clamp(2 * (state->origin / 2 + value / 2 * state->unit), -DBL_MAX, DBL_MAX);
}

static double noise_variance(const channel *state) {
    return calibrator_step_variance(&state->weights) * square(state->weights.sigma);
}

double channel_noise(const channel *state) {
    return sqrt(max_of(noise_variance(state), state->floor));
}

double channel_sigma(const channel *state) {
    return clamp(channel_noise(state) * state->unit, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
}

double channel_period(const channel *state) {
    return state->rhythm.used.active ? state->rhythm.used.shape->period : 0;
}

static allan_bound level_bound(const channel *state) {
    return (allan_bound){
        noise_variance(state) / WHITE_MARGIN, state->floor,
        calibrator_long_run(&state->weights) * square(state->weights.sigma) / LONG_RUN_MARGIN, 0};
}

static const allan_bound spread_bound = {.white = LOG_NOISE_VARIANCE};

allan_curve channel_curve(const channel *state) {
    allan_bound bound = level_bound(state);
    bound.tail = tail_variance(&state->tail);
    return allan_curve_of(&state->usual, bound);
}

allan_curve channel_spread_curve(const channel *state) {
    return allan_curve_of(&state->spread.usual, spread_bound);
}

/* Clip a value whose residual is far from the median of those around it. Also measure the
 * residual's difference from `previous`, which is then set to it. */
static block clean_block(const channel *state, block own, double residual, double median,
                         clean_value *previous) {
    double clean = clamp(residual, median - state->band, median + state->band);
    double difference = clean - previous->residual;
    double size = min_of(fabs(difference), SMOOTH_RATIO * fabs(difference - previous->difference));
    size = min_of(size, MAX_DIFFERENCE_BANDS * state->band);
    own.value += clean - residual;
    own.variance = size * size / 2 * own.weight;
    own.log_noise = (float)log(sqrt(2 * own.variance) + LOG_OFFSET * state->spread.reference);
    *previous = (clean_value){clean, difference};
    return own;
}

void channel_view(const channel *state, view *past, int64_t start) {
    int count = (int)(state->count - state->past.count);
    double median = median_of_9(state->residuals);
    clean_value previous = state->last_clean;
    for (int back = count - 1; back >= 0; back--)
        past->pending[back] =
            clean_block(state, state->pending[back], state->residuals[back], median, &previous);
    const double *residuals = state->residuals;
    past->newest_excess = median_of_3(residuals[0], residuals[1], residuals[2]) - previous.residual;
    view_fill(past, &state->past, count, state->count - start);
}

static double block_difference(const channel *state, const block *newer, const block *older) {
    double distance = (newer->x - older->x) + (newer->centre - older->centre);
    double difference = newer->value - older->value - state->now.slope * distance -
                        state->now.gain * (newer->cycle - older->cycle);
    if (newer->weight == 1 && older->weight == 1)
        return difference;
    return difference * sqrt(2.0 * newer->weight * older->weight / (newer->weight + older->weight));
}

/* This looks at the oldest single values, since by then it is known whether they hold a change. A
 * difference counts only as far as the values around it bear it out, which a spike's do not. If
 * they carry it much further, it is part of a slope and no jump. */
static void learn_tail(channel *state, allan_bound bound) {
    const pyramid *past = &state->past;
    double variance = 2 * (max_of(state->usual.variance[0], bound.white) + bound.floor), held = 0;
    for (int reach = 0, middle = OCTAVE_BLOCKS - TAIL_REACH; reach < TAIL_REACH; reach++) {
        double own = block_difference(state, pyramid_block(past, 0, middle - 1 - reach),
                                      pyramid_block(past, 0, middle + reach));
        held = !reach ? own : fabs(own) > MAX_RUN_ON * fabs(held) ? 0 : median_of_3(0, held, own);
        if (!tail_is_jump(held, variance))
            break;
    }
    tail_add(&state->tail, tail_is_jump(held, variance) ? fabs(held) : 0);
}

static void learn_from_blocks(channel *state, int octaves) {
    const regime *now = &state->now;
    allan_bound bound = level_bound(state);
    if (state->past.count - OCTAVE_BLOCKS >= now->start)
        learn_tail(state, bound);
    for (int k = 0; k < octaves && state->past.count >> k >= LEARNING_LAG + 2; k++) {
        const block *newer = pyramid_block(&state->past, k, LEARNING_LAG);
        const block *older = pyramid_block(&state->past, k, LEARNING_LAG + 1);
        int64_t start = state->past.count - ((int64_t)(LEARNING_LAG + 2) << k);
        if (k >= MIN_SPREAD_OCTAVE && start >= state->spread.start)
            allan_add(&state->spread.usual, k, newer->log_noise - older->log_noise, spread_bound);
        if (start >= now->start)
            allan_add(&state->usual, k, block_difference(state, newer, older), bound);
    }
}

/* Add a value to the pending ones, and move the oldest of those to the pyramid. */
static void record(channel *state, block newest, double residual, bool learns) {
    block oldest = state->pending[PENDING_VALUES - 1];
    push_front(state->residuals, AUTO_MEDIAN_WINDOW, residual);
    memmove(state->pending + 1, state->pending, (PENDING_VALUES - 1) * sizeof(block));
    state->pending[0] = newest;
    if (++state->count <= PENDING_VALUES)
        return;
    oldest = clean_block(state, oldest, state->residuals[PENDING_VALUES],
                         median_of_9(state->residuals), &state->last_clean);
    int octaves = pyramid_add(&state->past, &oldest);
    spread_watch *spread = &state->spread;
    if (state->runs.stuck)
        return;
    double size = clamp(sqrt(2 * oldest.variance), 0, MAX_REFERENCE_RATIO * spread->reference);
    spread->reference += (size - spread->reference) * (1 / REFERENCE_MEMORY);
    spread->reference = max_of(spread->reference, sqrt(state->floor));
    spread->fast += (oldest.log_noise - spread->fast) * (1 / FAST_MEMORY);
    spread->slow += (oldest.log_noise - spread->slow) * (1 / SLOW_MEMORY);
    if (learns)
        learn_from_blocks(state, octaves);
}

static double floor_of(const channel *state, double value, double signal, double step) {
    double precision = PRECISION_SHARE * fabs(value) / state->unit;
    double trend = state->total.active ? signal : state->now.slope;
    double floor = max_of(precision / (state->total.active ? step : 1), TREND_SHARE * fabs(trend));
    if (state->rhythm.used.active)
        floor = max_of(floor, CYCLE_SHARE * state->rhythm.used.shape->size);
    if (!state->total.active)
        floor = max_of(floor, RESOLUTION_SHARE * state->runs.resolution / state->unit);
    return square(clamp(floor, MIN_FLOOR, MAX_UNITS));
}

/* Start afresh on a signal whose noise is unknown. Its residual continues from the last one. */
static void restart(channel *state) {
    calibrator_forget(&state->weights);
    allan_rescale(&state->usual, 0);
    state->tail = (tail_estimator){0};
    state->last_cycle = NAN;
    state->spread.start = state->count + (int64_t)FAST_MEMORY;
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
    state->removed = clamp(state->removed, -1e30, 1e30);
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

channel_output channel_step(channel *state, double value, double weight, moment now) {
    double total = in_units(state, value), clock = channel_clock(state, now);
    bool learns = state->weights.repeated == 0;
    counter_news counted = counter_step(&state->total, total, now.step, channel_noise(state));
    repeats_news runs = repeats_step(&state->runs, value, now.index, !state->total.active);
    if (counted == COUNTER_SWITCHED) {
        cycle_reset(&state->rhythm);
        state->before = state->now;
        restart(state);
    }
    double signal = state->total.active ? state->total.rates[0] : total;
    expectation expected = cycle_expect(&state->rhythm, clock);
    state->floor = floor_of(state, value, signal, now.step);
    weight = clamp(weight / expected.variance, MIN_VALUE_WEIGHT, MAX_VALUE_WEIGHT);
    block own = {.index = now.index,
                 .x = now.x,
                 .total = total,
                 .value = signal - expected.value,
                 .weight = (float)weight,
                 .cycle = (float)expected.value};

    double residual = residual_of(state, signal, expected.value, now.step);
    channel_output output = {state->searched, MIN_VALUE_WEIGHT / square(state->band),
                             CHANNEL_USUAL};
    if (!state->runs.stuck)
        output = weigh(state, residual, weight);
    record(state, own, state->runs.stuck ? state->searched : residual, learns);
    output.news = news_of(runs, counted);

    profile_input input = {clock,
                           signal,
                           expected.value,
                           1 + state->now.gain,
                           state->last_jumps,
                           state->last_changes,
                           max_of(state->jump_sizes[0], state->jump_sizes[1]),
                           state->floor};
    if (!state->runs.stuck && output.news == CHANNEL_USUAL && cycle_learn(&state->rhythm, &input)) {
        restart(state);
        output.news = CHANNEL_NEW_CYCLE;
    }
    return output;
}

bool channel_has_jumped(const channel *state) {
    const double *residuals = state->residuals;
    double size = residuals[PENDING_VALUES] - residuals[PENDING_VALUES + 1];
    if (!(square(size) > square(ABRUPT_NOISES) * max_of(noise_variance(state), state->floor)) ||
        state->count < AUTO_MEDIAN_WINDOW || state->runs.stuck)
        return false;
    double middle = residuals[PENDING_VALUES] - ABRUPT_SHARE * size;
    bool holds = true;
    for (int k = 0; k < AUTO_MEDIAN_WINDOW; k++)
        holds &= ((residuals[k] - middle) * size > 0) == (k <= PENDING_VALUES);
    bool correlated = level_bound(state).long_run > CORRELATED_RATIO * noise_variance(state) &&
                      state->runs.mean_run < MAX_MEAN_RUN;
    return holds && (correlated || allan_wanders(&state->usual));
}

void channel_rescale(channel *state, int64_t start, double ratio) {
    if (ratio < 1)
        calibrator_forget(&state->weights);
    /* If the noise was 0 the ratio is huge, and the calibrator has a better measure. */
    ratio = min_of(ratio, max_of(MAX_RESCALE, noise_variance(state) / state->usual.variance[0]));
    allan_rescale(&state->usual, ratio);
    state->tail = (tail_estimator){0};
    state->spread.start = start;
    state->spread.slow = state->spread.fast;
    cycle_scale_noise(&state->rhythm, ratio);
}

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
        counter_step(&state->total, in_units(state, sample->values[t]), sample->places[t].step, 0);
        repeats_step(&state->runs, sample->values[t], sample->places[t].index, false);
        signal[t] = scratch[t] = state->total.rates[0];
    }
    size_t first = sample->count < 2 * AUTO_MEDIAN_WINDOW ? sample->count : 2 * AUTO_MEDIAN_WINDOW;
    counter_end_sample(&state->total, first > 1 ? quantile_of(scratch + 1, first - 1, 0.5) : 0);
    repeats_end_sample(&state->runs);
    for (size_t t = 0; t < sample->count; t++)
        signal[t] = !state->total.active ? in_units(state, sample->values[t])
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

static void clear_past(channel *state, double level) {
    for (int k = 0; k < AUTO_MEDIAN_WINDOW; k++)
        state->residuals[k] = level;
    state->last_clean = (clean_value){level, 0};
    state->searched = level;
    state->count = state->past.count = 0;
    memset(state->pending, 0, sizeof state->pending);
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
    state->floor = floor_of(state, state->origin, sample->count ? signal[0] : 0, 1);
    state->spread.reference = channel_noise(state);
    state->spread.fast = state->spread.slow = log(state->spread.reference);
    state->band = AUTO_WINSORIZE_NOISES * state->spread.reference;
    clear_past(state, state->now.level);
    for (size_t t = 0; t < sample->count; t++)
        record(state, (block){.x = sample->places[t].x, .value = signal[t], .weight = 1},
               residuals[t], true);
    clear_past(state, state->now.level);
    for (int k = 0; k < KNOWN_JUMPS; k++)
        state->last_jumps[k] = state->last_changes[k] = -INFINITY;
}

void channel_serialize(channel *state, codec *io, int64_t next_index) {
    spread_watch *spread = &state->spread;
    bool has_last_cycle = codec_flag(io, !io->reading && !isnan(state->last_cycle));
    if (has_last_cycle)
        codec_reals(io, &state->last_cycle, 1);
    else if (io->reading)
        state->last_cycle = NAN;
    codec_reals_within(io, &state->unit, 1, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
    CODEC_REALS(io, &state->origin, &state->removed, &state->floor, &state->searched, &state->band,
                &state->last_clean.residual, &state->last_clean.difference, &spread->reference,
                &spread->fast, &spread->slow);
    codec_reals(io, state->last_jumps, KNOWN_JUMPS);
    codec_reals(io, state->jump_sizes, 2);
    codec_reals(io, state->last_changes, KNOWN_JUMPS);
    codec_reals(io, state->residuals, AUTO_MEDIAN_WINDOW);
    codec_bool(io, &state->follows_index);
    repeats_serialize(&state->runs, io, next_index);
    counter_serialize(&state->total, io);
    cycle_serialize(&state->rhythm, io);
    calibrator_serialize(&state->weights, io);

    codec_count(io, &state->count, 0, next_index);
    regime_serialize(&state->now, io, state->count);
    regime_serialize(&state->before, io, state->count);
    for (int k = 0; k < PENDING_VALUES; k++)
        block_serialize(&state->pending[k], io, next_index);
    pyramid_serialize(&state->past, io, next_index);
    int64_t cleaned = state->count > PENDING_VALUES ? state->count - PENDING_VALUES : 0;
    codec_require(io, state->past.count == cleaned, FPOP_BAD_STATE);
    tail_serialize(&state->tail, io);
    allan_serialize(&state->usual, io);
    allan_serialize(&spread->usual, io);
    codec_count(io, &spread->start, 0, INT64_MAX);
}
