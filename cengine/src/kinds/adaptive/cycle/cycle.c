#include "kinds/adaptive/cycle/cycle.h"

#include "base/order_statistics.h"
#include "kinds/adaptive/cycle/period_search.h"

#include "kinds/adaptive/cycle/phase_shift.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A ring is searched whenever it has grown by an eighth, and once it is full, after this many
 * slots. The finest ring fills fastest and is searched least, which bounds the cost per value. */
#define FIRST_SEARCH 32
#define SEARCH_INTERVAL 128
#define FINEST_SEARCH_INTERVAL 4096
#define DAYS_PER_WEEK 7
/* Without dates, a whole number of observations in this range may be a day. */
#define MIN_DAY 4
#define MAX_DAY 1440
#define SAME_PERIOD 0.03
/* Changes that come at roughly even intervals can match a period by chance. So off the calendar, a
 * profile must be better this many times in a row. Being far better counts as that many. */
#define MIN_WINS 3
/* A short period must win for about this many observations, up to the second number of times. */
#define MIN_WINNING_SPAN 300
#define MAX_WINS 12
#define SAME_GAIN 0.2
#define LASTING_PERIODS 3.5
/* A cycle that has shrunk to less than this is missing, and the profile learns that it is. */
#define MIN_GAIN 0.3
/* A phase shift is looked for within this share of a day or a period, from the earlier of two
 * changes in one. */
#define SHIFT_REACH 0.125
#define SHIFT_WAIT 8
#define SHIFT_TRIAL_DAYS 4.5
/* Before those, the profile must have been right for this long. Otherwise a lead may fit by chance.
 */
#define SHIFT_QUIET_DAYS 3
/* Verdicts in a row before a profile is dropped. A day must survive a weekend. */
#define MAX_FAILURES 4
#define MAX_LONG_FAILURES 2
/* Beside a cycle in use, a new one must have this share of its variance to be tried. */
#define MIN_VARIANCE_SHARE 0.05
/* Off the calendar, regular jumps are changes and not a cycle, unless they come
 * faster than the first number and have repeated as often as the second. */
#define LONG_PERIOD 600
#define MIN_CHANGE_CYCLES 4.5
/* Changes within this many periods may be what repeats. */
#define CHANGE_PERIODS 2.2
/* A cycle consists of jumps if those are this many times its standard deviation. */
#define JUMP_SHARE 0.7

cycle cycle_of(fpop_choice choice, double given_period, double day) {
    return (cycle){.choice = choice,
                   .given_period = given_period,
                   .day = day,
                   .lasting_gain = 1,
                   .trial_gain = 1};
}

void cycle_free(cycle *state) {
    free(state->past);
    free(state->used.shape);
    free(state->trial.shape);
}

size_t cycle_bytes(const cycle *state) {
    return (state->past ? sizeof(recording) : 0) +
           (state->used.shape ? profile_bytes(state->used.capacity) : 0) +
           (state->trial.shape ? profile_bytes(state->trial.capacity) : 0);
}

static bool reserve_bins(cycle_slot *slot, int64_t count) {
    if (count <= slot->capacity)
        return true;
    profile *shape = realloc(slot->shape, profile_bytes(count));
    if (shape) {
        slot->shape = shape;
        slot->capacity = count;
    }
    return shape;
}

bool cycle_reserve(cycle *state) {
    if (!state->past && state->choice != FPOP_NO) {
        if (!(state->past = malloc(sizeof(recording))))
            return false;
        memset(state->past, 0, sizeof(recording));
    }
    return !(state->wanted > 0) || reserve_bins(&state->trial, profile_bin_count(state->wanted));
}

void cycle_reset(cycle *state) {
    if (state->past)
        memset(state->past, 0, sizeof(recording));
    memset(state->next_search, 0, sizeof state->next_search);
    state->used.active = state->trial.active = false;
    state->wanted = 0;
    state->lasting_gain = state->trial_gain = 1;
}

void cycle_scale_noise(cycle *state, double ratio) {
    if (state->used.active)
        profile_scale_noise(state->used.shape, ratio);
    if (state->trial.active)
        profile_scale_noise(state->trial.shape, ratio);
}

static bool is_same(double period, double other) {
    return fabs(period - other) <= SAME_PERIOD * other;
}

static bool may_be_day(const cycle *state, double period) {
    if (state->day > 0)
        return period == state->day;
    return period >= MIN_DAY && period <= MAX_DAY && fabs(period - round(period)) < 0.002 * period;
}

static void want(cycle *state, double period, bool fixed, bool is_week) {
    state->wanted = period;
    state->wanted_is_fixed = fixed;
    state->wanted_is_week = is_week;
}

static void want_week(cycle *state) {
    if (state->choice == FPOP_LEARN && state->used.active &&
        may_be_day(state, state->used.shape->period))
        want(state, DAYS_PER_WEEK * state->used.shape->period, false, true);
}

/* The profile in use, if it repeats a whole number of times in a longer period. */
static const profile *ripple_of(const cycle *state, double period) {
    double repeats = state->used.active ? period / state->used.shape->period : 0;
    return repeats > 1.5 && fabs(repeats - round(repeats)) < SAME_PERIOD ? state->used.shape : NULL;
}

static bool start_trial(cycle *state, double clock) {
    cycle_slot *trial = &state->trial;
    double period = state->wanted;
    grid_series series;
    state->wanted = 0;
    if (state->wanted_is_week && state->used.active &&
        profile_bin_count(DAYS_PER_WEEK * state->used.shape->period) <= trial->capacity)
        profile_from_shorter(trial->shape, DAYS_PER_WEEK, state->used.shape, clock);
    else if (recording_read_finest(state->past, period, MIN_CYCLES, &series) ||
             recording_read_finest(state->past, period, 1, &series))
        profile_from_series(trial->shape, period, state->wanted_is_fixed, &series,
                            ripple_of(state, period), clock);
    else
        return false;
    state->trial_is_week = state->wanted_is_week || period == DAYS_PER_WEEK * state->day;
    trial->scores = comparison_over(period);
    trial->failures = trial->wins = 0;
    state->trial_gain = state->wanted_is_week ? 1 : state->lasting_gain;
    return trial->active = true;
}

static void promote(cycle *state) {
    cycle_slot old = state->used;
    state->used = state->trial;
    state->used.scores = comparison_over(state->used.shape->period);
    state->used_is_week = state->trial_is_week;
    state->used.failures = state->used.wins = 0;
    state->lead = 0;
    state->trial = old;
    state->trial.active = false;
    state->wanted = 0;
    state->lasting_gain = state->trial_gain = 1;
    if (!state->trial_is_week)
        want_week(state);
}

/* Whether the period may be no more than changes that have come at regular intervals. */
static bool may_be_changes(const found_period *found, const profile_input *input) {
    double since = input->clock - CHANGE_PERIODS * found->period;
    bool is_long = found->period >= LONG_PERIOD;
    bool is_new = found->cycles < MIN_CHANGE_CYCLES;
    if (found->on_calendar)
        return false;
    if (input->jumps[1] > since && input->jump_size >= JUMP_SHARE * sqrt(found->variance))
        return is_long || is_new;
    return input->changes[2] > since && is_long && is_new;
}

static bool improves_on_used(const cycle *state, const found_period *found) {
    const profile *used = state->used.shape;
    if (!state->used.active || (found->on_calendar && !used->fixed))
        return true;
    bool is_part = is_same(round(used->period / found->period) * found->period, used->period);
    return !is_part && found->variance >= MIN_VARIANCE_SHARE * used->size * used->size;
}

static bool may_replace_trial(const cycle *state, const found_period *found) {
    const cycle_slot *trial = &state->trial;
    if (!trial->active || (found->on_calendar && !trial->shape->fixed))
        return true;
    return trial->failures >= (state->trial_is_week ? MAX_FAILURES : 1) &&
           !is_same(found->period, trial->shape->period);
}

static bool deserves_trial(const cycle *state, const found_period *found,
                           const profile_input *input) {
    return found->period > 0 && state->wanted == 0 && found->variance > input->floor &&
           improves_on_used(state, found) && may_replace_trial(state, found) &&
           !may_be_changes(found, input);
}

/* At most one ring is searched in a step. */
static void search_if_due(cycle *state, const profile_input *input) {
    for (int level = 0; level < RINGS; level++) {
        int64_t count = state->past->rings[level].count, *due = &state->next_search[level];
        int64_t longest = level ? SEARCH_INTERVAL : FINEST_SEARCH_INTERVAL;
        int64_t wait = count / (count < RING_SLOTS ? 8 : 2);
        wait = wait < longest ? wait : longest;
        *due = *due > count + wait + 1 ? 0 : *due; /* the ring has been cleared */
        if (count < *due || count < FIRST_SEARCH)
            continue;
        *due = count + wait;
        found_period found = search_period(state->past, level, state->day);
        if (deserves_trial(state, &found, input))
            want(state, found.period, found.on_calendar, false);
        return;
    }
}

static int64_t wins_needed(const cycle *state) {
    const profile *shape = state->trial.shape;
    if (shape->fixed || state->trial_is_week)
        return 1;
    return (int64_t)clamp(MIN_WINNING_SPAN / shape->period, MIN_WINS, MAX_WINS);
}

static bool judge_trial(cycle *state, const profile_input *input) {
    cycle_slot *trial = &state->trial;
    profile_input own = *input;
    own.expected = profile_value(trial->shape, input->clock);
    own.gain = state->lasting_gain / state->trial_gain;
    own.is_hidden = !state->used.active;
    verdict outcome = comparison_add(&trial->scores, input->clock,
                                     input->value - state->lasting_gain * input->expected,
                                     input->value - own.gain * own.expected);
    profile_learn(trial->shape, &own);
    if (outcome == VERDICT_PENDING)
        return false;
    if (outcome >= VERDICT_BETTER)
        trial->wins += outcome == VERDICT_FAR_BETTER ? MIN_WINS : 1;
    else /* a day that needs many wins must not lose them all at each weekend */
        trial->wins = trial->wins >= MIN_WINS ? trial->wins - 1 : 0;
    if (trial->wins >= wins_needed(state)) {
        profile_scale(trial->shape, own.gain);
        promote(state);
        return true;
    }
    trial->failures += !trial->wins && trial->failures < MAX_FAILURES;
    if (trial->failures == MAX_FAILURES && !(state->trial_is_week && state->used.active)) {
        trial->active = false;
        want_week(state);
    }
    return false;
}

static bool judge_used(cycle *state, const profile_input *input) {
    cycle_slot *used = &state->used;
    profile_input own = *input;
    own.gain = input->gain >= MIN_GAIN ? input->gain : 1;
    profile_learn(used->shape, &own);
    if (!(fabs(input->gain - state->new_gain) <= SAME_GAIN * state->new_gain)) {
        state->new_gain = input->gain;
        state->new_gain_clock = input->clock;
    } else if (input->clock - state->new_gain_clock > LASTING_PERIODS * used->shape->period)
        state->lasting_gain = own.gain;
    verdict outcome = comparison_add(&used->scores, input->clock, input->value,
                                     input->value - input->gain * input->expected);
    if (outcome == VERDICT_PENDING)
        return false;
    used->failures = outcome == VERDICT_WORSE ? used->failures + 1 : 0;
    bool is_long =
        state->used_is_week || (!used->shape->fixed && used->shape->period >= LONG_PERIOD);
    used->active = used->failures < (is_long ? MAX_LONG_FAILURES : MAX_FAILURES);
    if (!used->active)
        state->lasting_gain = state->trial_gain = 1;
    return !used->active;
}

static void shift_profiles(cycle *state, double lead) {
    profile_shift(state->used.shape, lead);
    if (state->trial.active && state->trial_is_week)
        profile_shift(state->trial.shape, lead);
}

/* This looks once for each new change, a few values after it has been accepted. */
static bool follow_phase_shift(cycle *state, const profile_input *input) {
    profile *used = state->used.shape;
    if (input->changes[0] == state->examined_change ||
        input->clock < input->changes[0] + SHIFT_WAIT)
        return false;
    state->examined_change = input->changes[0];
    double day = used->period / (state->used_is_week ? DAYS_PER_WEEK : 1), lead = 0;
    for (int k = 1; k + 1 < KNOWN_JUMPS && lead == 0 && input->clock - input->changes[k] < day; k++)
        if (input->changes[k] - input->changes[k + 1] > SHIFT_QUIET_DAYS * day)
            lead = find_phase_shift(used, state->past, input->changes[k], input->clock,
                                    SHIFT_REACH * day);
    if (lead == 0)
        return false;
    shift_profiles(state, lead);
    state->lead = lead;
    state->lead_until = input->clock + SHIFT_TRIAL_DAYS * day;
    state->lead_scores = comparison_over(day);
    return true;
}

/* A late morning on a holiday looks like a shift too, so the old phase may win it back. */
static bool undo_phase_shift(cycle *state, const profile_input *input) {
    double lead = state->lead;
    if (lead == 0)
        return false;
    double old = profile_value(state->used.shape, input->clock - lead);
    verdict outcome = comparison_add(&state->lead_scores, input->clock,
                                     input->value - input->expected, input->value - old);
    if (outcome >= VERDICT_BETTER || input->clock > state->lead_until)
        state->lead = 0;
    if (outcome >= VERDICT_BETTER)
        shift_profiles(state, -lead);
    return outcome >= VERDICT_BETTER;
}

/* A period that was given needs no trial, and is used as soon as one has been recorded. It is
 * first wanted for a step, even if the slot has memory to spare, since a restored slot has none. */
static bool use_given_period(cycle *state, double clock) {
    if (state->used.active)
        return false;
    bool reserved = state->wanted > 0 && profile_bin_count(state->wanted) <= state->trial.capacity;
    bool started = reserved && start_trial(state, clock);
    if (started)
        promote(state);
    else
        want(state, state->given_period, true, false);
    return started;
}

cycle_news cycle_learn(cycle *state, const profile_input *input) {
    if (state->choice == FPOP_NO)
        return CYCLE_SAME;
    if (state->used.active && (undo_phase_shift(state, input) || follow_phase_shift(state, input)))
        return CYCLE_SHIFTED;
    bool learns = state->choice == FPOP_LEARN;
    if (learns && state->wanted > 0)
        start_trial(state, input->clock);
    bool replaced = state->used.active && judge_used(state, input);
    if (learns) {
        replaced |= state->trial.active && judge_trial(state, input);
        search_if_due(state, input);
    } else if (!replaced) {
        replaced = use_given_period(state, input->clock);
    }
    return replaced ? CYCLE_REPLACED : CYCLE_SAME;
}

static void serialize_slot(cycle_slot *slot, codec *io) {
    codec_bool(io, &slot->active);
    if (!slot->active)
        return;
    int64_t count = codec_integer(io, io->reading ? 0 : slot->shape->bin_count, 2, MAX_BINS);
    if (!codec_require(io, reserve_bins(slot, count), FPOP_NO_MEMORY))
        return;
    if (io->reading)
        *slot->shape = (profile){.bin_count = count};
    profile_serialize(slot->shape, io);
    codec_count(io, &slot->failures, 0, MAX_FAILURES);
    codec_count(io, &slot->wins, 0, MAX_WINS);
    comparison_serialize(&slot->scores, io);
}

void cycle_serialize(cycle *state, codec *io) {
    CODEC_ENUM(io, state->choice, FPOP_YES);
    CODEC_REALS(io, &state->given_period, &state->day, &state->wanted, &state->lasting_gain,
                &state->trial_gain, &state->new_gain, &state->new_gain_clock,
                &state->examined_change, &state->lead, &state->lead_until);
    comparison_serialize(&state->lead_scores, io);
    if (state->choice == FPOP_NO)
        return;
    if (io->reading && !codec_require(io, cycle_reserve(state), FPOP_NO_MEMORY))
        return;
    recording_serialize(state->past, io);
    for (int level = 0; level < RINGS; level++)
        codec_count(io, &state->next_search[level], 0, INT64_MAX);
    codec_bool(io, &state->wanted_is_fixed);
    codec_bool(io, &state->wanted_is_week);
    codec_bool(io, &state->trial_is_week);
    codec_bool(io, &state->used_is_week);
    serialize_slot(&state->used, io);
    serialize_slot(&state->trial, io);
}
