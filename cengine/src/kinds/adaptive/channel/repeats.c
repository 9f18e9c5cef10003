#include "kinds/adaptive/channel/repeats.h"

#include "base/order_statistics.h"

#include <math.h>

/* A stuck run is at least this long, this many times the mean number of repeats in a run, and this
 * many times the longest usual run. For independent values, the second is passed about once in
 * e^STUCK_MEAN_RUNS runs. */
#define MIN_STUCK_RUN 12
#define STUCK_MEAN_RUNS 24
#define STUCK_LONGEST_RUNS 4
/* A feed that has moved fewer times than this is not known to be noisy. */
#define MIN_RUNS 24
#define MEAN_RUN_MEMORY 256
#define LONGEST_RUN_MEMORY 8192 /* in runs */
#define MAX_EPISODES 2          /* at one value */
#define RECOVERY_MOVES 4        /* a glitch makes two */
#define SHORT_RUN 4
#define MAX_AWAITED_RUN 512

/* After this many stairs, none more than STAIR_RATIO times the one before, the feed is a slow ramp
 * that has been rounded. */
#define MIN_STAIRS 6
#define STAIR_RATIO 2.5

static int64_t stuck_length(const repeats *state) {
    bool resting = state->value == state->stuck_value && state->episodes >= MAX_EPISODES;
    if (state->runs < MIN_RUNS || resting)
        return MAX_COUNT;
    double usual =
        max_of(STUCK_MEAN_RUNS * (state->mean_run - 1), STUCK_LONGEST_RUNS * state->longest_run);
    return (int64_t)clamp(usual, MIN_STUCK_RUN, MAX_COUNT);
}

static void learn_run(repeats *state) {
    double run = (double)state->run;
    if (state->value == state->stuck_value && state->episodes >= MAX_EPISODES)
        return;
    state->runs += state->runs < MEAN_RUN_MEMORY;
    state->mean_run += (run - state->mean_run) / state->runs;
    state->longest_run = max_of(state->longest_run * (1 - 1.0 / LONGEST_RUN_MEMORY), run);
}

static void count_stairs(repeats *state, double move) {
    double ratio = move / state->stair;
    bool similar = (ratio > 1 / STAIR_RATIO) & (ratio < STAIR_RATIO);
    int64_t stairs = similar * state->stairs + (state->run > 1);
    state->stairs = stairs < MIN_STAIRS ? stairs : MIN_STAIRS;
    if (state->stairs == MIN_STAIRS)
        state->resolution = min_of(fabs(move), fabs(state->stair));
    else if (fabs(move) < state->resolution / STAIR_RATIO)
        state->resolution = 0;
    state->stair = move;
}

static repeats_news end_run(repeats *state, double value, int64_t index) {
    if (state->run > 0 && !state->stuck) {
        learn_run(state);
        count_stairs(state, value - state->value);
    }
    state->value = value;
    state->run = 1;
    state->run_index = index;
    if (!state->stuck)
        return REPEATS_USUAL;
    if (state->moves++ == 0) {
        state->move_age = 1;
        state->move_index = index;
    }
    state->stuck = state->moves < RECOVERY_MOVES;
    return state->stuck ? REPEATS_USUAL : REPEATS_RECOVERED;
}

repeats_news repeats_step(repeats *state, double value, int64_t index, bool may_stick) {
    state->move_age += state->stuck && state->moves > 0;
    if (value != state->value || state->run == 0)
        return end_run(state, value, index);
    if (++state->run == 2 && !state->stuck)
        state->limit = may_stick ? stuck_length(state) : MAX_COUNT;
    if (state->run != state->limit)
        return REPEATS_USUAL;
    bool same = value == state->stuck_value;
    state->moves = 0;
    if (state->stuck && same)
        return REPEATS_USUAL;
    state->episodes = same && state->episodes > 0 ? MAX_EPISODES : 1;
    state->stuck_value = value;
    state->stuck = true;
    return REPEATS_STUCK;
}

bool repeats_nearly_stuck(const repeats *state) {
    return !state->stuck && state->run >= SHORT_RUN && state->limit - state->run < MIN_STUCK_RUN;
}

bool repeats_may_stick(const repeats *state, int64_t count) {
    return !state->stuck && state->run > count && state->run < state->limit &&
           state->limit <= MAX_AWAITED_RUN;
}

void repeats_end_sample(repeats *state) {
    *state = (repeats){
        .runs = state->runs, .mean_run = state->mean_run, .longest_run = state->longest_run};
}

void repeats_serialize(repeats *state, codec *io, int64_t next_index) {
    codec_bool(io, &state->stuck);
    codec_count(io, &state->run, 0, next_index);
    codec_count(io, &state->run_index, 0, next_index);
    codec_count(io, &state->limit, 0, MAX_COUNT);
    codec_count(io, &state->episodes, 0, MAX_EPISODES);
    codec_count(io, &state->moves, 0, RECOVERY_MOVES);
    codec_count(io, &state->move_age, 0, next_index);
    codec_count(io, &state->move_index, 0, next_index);
    codec_count(io, &state->stairs, 0, MIN_STAIRS);
    CODEC_REALS(io, &state->value, &state->runs, &state->mean_run, &state->longest_run,
                &state->stuck_value, &state->stair, &state->resolution);
}
