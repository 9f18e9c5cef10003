#include "kinds/adaptive/channel/counter.h"

#include "base/order_statistics.h"

#include <math.h>

/* A total rises at this share of its values at least. Rarer rises are steps in a level. */
#define MIN_RISE_SHARE 0.25
#define MIN_SAMPLE 32
#define VERDICT_INTERVAL 256
/* A feed that was idle in its warm-up must look like a total for this long. */
#define MIN_STREAK 512
#define MAX_FALLS 3 /* between two verdicts, resets aside */
/* The mean squares of the rate's differences at lags 1 and 2 have the ratio 1 for independent
 * increments, and 1.5 for a ramp with independent noise. */
#define MAX_LAG_RATIO 1.25
/* A fall is a reset if it covers this share of the way to the lowest value so far, and undoes more
 * than this many increments. */
#define RESET_SHARE 0.8
#define RESET_STEPS 4
/* A lone increment is a jump if its excess over its neighbours is this many noises, this many times
 * the largest earlier excess, and more increments than one missed observation would explain. */
#define JUMP_NOISES 12
#define JUMP_RECORD 4
#define JUMP_STEPS 1.5
#define MIN_JUMP_INTERVAL 256
#define EXCESS_MEMORY 16384

static bool looks_like_total(const counter_evidence *seen, double scale) {
    /* Rates that differ by rounding error alone say nothing about their correlation. */
    double rounding = 1e-12 * scale * scale * seen->count;
    return seen->falls == 0 && seen->rises >= MIN_RISE_SHARE * seen->count &&
           seen->first_differences <= MAX_LAG_RATIO * seen->second_differences + rounding;
}

static bool is_reset(const counter *state, double value) {
    double fall = state->total - value, usual = max_of(state->rates[0], state->rates[1]);
    if (state->choice == FPOP_YES)
        return fall > 0;
    /* Noise passes each test by chance, so a branch on any one of them would be slow. */
    return !state->was_reset & !(state->rates[0] < 0) & (fall > RESET_STEPS * fabs(usual)) &
           (fall >= RESET_SHARE * (state->total - state->lowest));
}

static bool previous_was_jump(counter *state, double noise) {
    const double *rates = state->rates;
    double excess = rates[1] - median_of_3(rates[0], rates[1], rates[2]), size = fabs(excess);
    double usual = max_of(fabs(rates[0]), fabs(rates[2])), record = state->largest_excess;
    bool jumped = size > JUMP_NOISES * noise && size > JUMP_STEPS * usual &&
                  (excess < 0 || size > JUMP_RECORD * record);
    /* Jumps do not raise the record unless they are frequent. */
    record = max_of(record * (1 - 1.0 / EXCESS_MEMORY), 1e-100);
    bool is_usual = !jumped || state->since_jump < MIN_JUMP_INTERVAL;
    state->largest_excess = is_usual ? max_of(record, excess) : record;
    state->since_jump = jumped ? 0 : state->since_jump + 1;
    state->jump = jumped ? excess : state->jump;
    return jumped;
}

/* Returns whether `active` has changed. */
static bool reconsider(counter *state) {
    bool was_active = state->active;
    state->active &= state->evidence.falls < MAX_FALLS;
    if (state->evidence.count >= VERDICT_INTERVAL) {
        bool fits = looks_like_total(&state->evidence, state->rates[0]);
        state->streak = fits ? state->streak + VERDICT_INTERVAL : 0;
        state->active |= state->streak >= MIN_STREAK && !state->has_fallen;
        state->evidence = (counter_evidence){0};
    }
    return state->active != was_active;
}

counter_news counter_step(counter *state, double value, double step, double noise) {
    double *rates = state->rates;
    bool has_rate = state->started && !is_reset(state, value);
    double rate = has_rate ? (value - state->total) / step : rates[1];
    /* If the total is back where it was, the reset was one bad reading. */
    if (state->was_reset && value >= state->old_total && rate > RESET_STEPS * fabs(rates[0])) {
        rate = rates[0];
        state->lowest = state->old_lowest;
    }
    state->old_total = state->started ? state->total : INFINITY;
    state->old_lowest = state->lowest;
    state->lowest = state->started ? min_of(state->lowest, value) : value;
    state->total = value;
    state->was_reset = !has_rate;
    state->started = true;

    counter_evidence *seen = &state->evidence;
    if (++seen->count > 3) {
        seen->first_differences += (rate - rates[0]) * (rate - rates[0]);
        seen->second_differences += (rate - rates[1]) * (rate - rates[1]);
    }
    seen->rises += rate > 0;
    seen->falls += has_rate && rate < 0;
    state->has_fallen |= has_rate && rate < 0;
    push_front(rates, 3, rate);
    if (state->choice == FPOP_LEARN && !state->in_sample && reconsider(state))
        return COUNTER_SWITCHED;
    return state->active && previous_was_jump(state, noise) ? COUNTER_JUMPED : COUNTER_STEADY;
}

void counter_end_sample(counter *state, double first_rate) {
    bool fits =
        state->evidence.count >= MIN_SAMPLE && looks_like_total(&state->evidence, first_rate);
    *state = (counter){.choice = state->choice,
                       .active = state->choice == FPOP_LEARN ? fits : state->choice == FPOP_YES,
                       .has_fallen = state->evidence.falls > 0,
                       .rates = {first_rate, first_rate, first_rate},
                       .since_jump = MIN_JUMP_INTERVAL};
}

void counter_serialize(counter *state, codec *io) {
    counter_evidence *seen = &state->evidence;
    CODEC_ENUM(io, state->choice, FPOP_YES);
    codec_bool(io, &state->active);
    codec_bool(io, &state->started);
    codec_bool(io, &state->was_reset);
    codec_bool(io, &state->has_fallen);
    codec_reals(io, state->rates, 3);
    CODEC_REALS(io, &state->total, &state->lowest, &state->old_total, &state->old_lowest,
                &state->largest_excess, &state->jump, &state->since_jump, &state->streak,
                &seen->count, &seen->rises, &seen->falls, &seen->first_differences,
                &seen->second_differences);
}
