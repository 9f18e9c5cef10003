#include "kinds/adaptive/channel/history.h"

#include "base/attributes.h"

#include <math.h>
#include <string.h>

_Static_assert(AUTO_MEDIAN_WINDOW == 2 * PENDING_VALUES + 1, "a value waits for half a window");

/* The calibrator's two variances may be this much too high. */
#define WHITE_MARGIN 1.4
#define LONG_RUN_MARGIN 2.0
/* Blocks are learnt from only after this many more, by when a change in them has been found. */
#define LEARNING_LAG 2

/* The size of a difference is offset by this share of the usual size, so that its logarithm has no
 * long tail. The long-run variance of that logarithm is at least the second number. */
#define LOG_OFFSET 0.3
#define LOG_NOISE_VARIANCE 0.4
/* A difference that nearly repeats the one before is a slope and not noise. So its size counts as
 * at most this many times the second difference. */
#define SMOOTH_RATIO 6.0
/* A step is not noise either. A difference counts as at most this many times `band`, and towards
 * the usual size as at most the second number times that. */
#define MAX_DIFFERENCE_BANDS 1.5
#define MAX_REFERENCE_RATIO 20.0
/* How many values each running mean remembers. */
#define REFERENCE_MEMORY 256.0
#define TURN_MEMORY 64.0
#define FAST_MEMORY 32.0
#define SLOW_MEMORY 512.0
#define MAX_REFERENCE_RUN 32
#define MIN_SPREAD_OCTAVE 2
/* Spikes that are more frequent than this, such as weekends in daily values, may be a cycle. */
#define MAX_SPIKE_SHARE 0.12

/* A difference joins the tail if it holds over this many values on either side, and grows by no
 * more than the second factor with each. */
#define TAIL_REACH 3
#define MAX_RUN_ON 1.5

/* A jump is a difference of this many noises. The values on either side of it must lie on their own
 * side of the second share of it, which is no simple fraction, so that whole numbers never tie. */
#define ABRUPT_NOISES 5.0
#define ABRUPT_SHARE 0.5137
/* Jumps are proposed only for feeds that move gradually: their long-run variance is this many times
 * the noise's, and their runs of equal values are no longer than the second number on average. */
#define CORRELATED_RATIO 2.0
#define MAX_MEAN_RUN 1.2

/* A level may well be a random walk. The size of the noise seldom is. */
static const allan_prior level_prior = {.count = 3, .max_growth = 2};
static const allan_prior spread_prior = {.count = 10, .max_growth = 0.6};
static const allan_bound spread_bound = {.white = LOG_NOISE_VARIANCE};

static allan_bound level_bound(const channel *state) {
    double long_run = calibrator_long_run(&state->weights) * square(state->weights.sigma);
    return (allan_bound){.white = channel_variance(state) / WHITE_MARGIN,
                         .floor = state->floor,
                         .long_run = long_run / LONG_RUN_MARGIN};
}

allan_curve channel_curve(const channel *state) {
    allan_bound bound = level_bound(state);
    bound.tail = tail_variance(&state->tail);
    return allan_curve_of(&state->usual, bound, level_prior);
}

allan_curve channel_spread_curve(const channel *state) {
    return allan_curve_of(&state->spread.usual, spread_bound, spread_prior);
}

/* Clip a value whose residual is far from the median of those around it. Also measure the
 * residual's difference from `previous`, which is then set to it. */
INLINE void clean_block(const channel *state, block *own, double residual, double median,
                        clean_value *previous) {
    double clean = clamp(residual, median - state->band, median + state->band);
    double difference = clean - previous->residual;
    double size = min_of(fabs(difference), SMOOTH_RATIO * fabs(difference - previous->difference));
    size = min_of(size, MAX_DIFFERENCE_BANDS * state->band);
    own->value += clean;
    own->variance = size * size / 2 * own->weight;
    own->log_noise = (float)log(sqrt(2 * own->variance) + LOG_OFFSET * state->spread.reference);
    *previous = (clean_value){clean, difference};
}

void channel_view(const channel *state, view *past, int64_t start) {
    int count = (int)(state->count - state->past.count);
    double median = median_of_9(state->residuals);
    clean_value previous = state->last_clean;
    for (int back = count - 1; back >= 0; back--) {
        past->pending[back] = state->pending[back];
        clean_block(state, &past->pending[back], state->residuals[back], median, &previous);
    }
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
            allan_add(&state->spread.usual, k, newer->log_noise - older->log_noise, &spread_bound);
        if (start >= now->start)
            allan_add(&state->usual, k, block_difference(state, newer, older), &bound);
    }
}

/* Move the oldest waiting block to the pyramid. Returns how many octaves have a new block. */
static int admit_block(channel *state, block *oldest) {
    double own = state->residuals[PENDING_VALUES], median = median_of_9(state->residuals);
    bool is_spike = fabs(own - median) > state->band;
    state->spike_share += (is_spike + 1e-9 - state->spike_share) * (1 / TURN_MEMORY);
    bool is_rare = is_spike && state->spike_share < MAX_SPIKE_SHARE;
    state->despiked = oldest->value + oldest->cycle + (is_rare ? median : own);
    clean_block(state, oldest, own, median, &state->last_clean);
    return pyramid_add(&state->past);
}

static void learn_spread(channel *state, const block *oldest) {
    spread_watch *spread = &state->spread;
    double size = clamp(sqrt(2 * oldest->variance), 0, MAX_REFERENCE_RATIO * spread->reference);
    if (state->runs.run < MAX_REFERENCE_RUN) /* or a constant's logarithm would drift down */
        spread->reference += (size - spread->reference) * (1 / REFERENCE_MEMORY);
    spread->reference = max_of(spread->reference, sqrt(state->floor));
    double move = state->last_clean.difference;
    double moved = (state->runs.run == 1) + 1e-9;
    spread->fast_moves += (moved - spread->fast_moves) * (1 / FAST_MEMORY);
    spread->slow_moves += (moved - spread->slow_moves) * (1 / SLOW_MEMORY);
    if (square(move) > state->floor) {
        spread->turns +=
            ((move * spread->last_move < 0) + 1e-9 - spread->turns) * (1 / TURN_MEMORY);
        spread->last_move = move;
    }
    spread->fast += (oldest->log_noise - spread->fast) * (1 / FAST_MEMORY);
    spread->slow += (oldest->log_noise - spread->slow) * (1 / SLOW_MEMORY);
}

void history_add(channel *state, const block *newest, double residual, bool learns) {
    block *oldest = pyramid_next(&state->past);
    *oldest = state->pending[PENDING_VALUES - 1];
    push_front(state->residuals, AUTO_MEDIAN_WINDOW, residual);
    memmove(state->pending + 1, state->pending, (PENDING_VALUES - 1) * sizeof(block));
    state->pending[0] = *newest;
    if (++state->count <= PENDING_VALUES)
        return;
    int octaves = admit_block(state, oldest);
    if (state->runs.stuck)
        return;
    learn_spread(state, oldest);
    if (learns)
        learn_from_blocks(state, octaves);
}

void history_clear(channel *state, double level) {
    for (int k = 0; k < AUTO_MEDIAN_WINDOW; k++)
        state->residuals[k] = level;
    state->last_clean = (clean_value){level, 0};
    state->searched = level;
    state->count = state->past.count = 0;
    memset(state->pending, 0, sizeof state->pending);
}

bool channel_has_jumped(const channel *state) {
    const double *residuals = state->residuals;
    double size = residuals[PENDING_VALUES] - residuals[PENDING_VALUES + 1];
    if (!(square(size) > square(ABRUPT_NOISES) * max_of(channel_variance(state), state->floor)) ||
        state->count < AUTO_MEDIAN_WINDOW || state->runs.stuck)
        return false;
    double middle = residuals[PENDING_VALUES] - ABRUPT_SHARE * size;
    bool holds = true;
    for (int k = 0; k < AUTO_MEDIAN_WINDOW; k++)
        holds &= ((residuals[k] - middle) * size > 0) == (k <= PENDING_VALUES);
    bool correlated = level_bound(state).long_run > CORRELATED_RATIO * channel_variance(state) &&
                      state->runs.mean_run < MAX_MEAN_RUN;
    return holds && (correlated || allan_wanders(&state->usual));
}
