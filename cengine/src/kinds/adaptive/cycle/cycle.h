/* Learns a channel's cycle, and decides when to rely on it.
 *
 * Now and then the recording is searched for a period. A period that is found gets a profile, which
 * goes on trial: it is used only once it has predicted a whole new period better than what was in
 * use before. Once a day is in use, a week goes on trial in the same way. A profile that stops
 * predicting the feed is dropped. */
#ifndef FPOP_CYCLE_H
#define FPOP_CYCLE_H

#include "kinds/adaptive/cycle/comparison.h"
#include "kinds/adaptive/cycle/profile.h"

typedef struct {
    profile *shape;   /* NULL until it is first needed */
    int64_t capacity; /* in bins */
    bool active;
    int64_t failures, wins; /* verdicts in a row that went against it, and for it */
    comparison scores;
} cycle_slot;

typedef struct {
    fpop_choice choice;
    double given_period; /* on the clock */
    double day;          /* on the clock; 0 without dates */
    recording *past;     /* NULL under FPOP_NO */
    int64_t next_search[RINGS];
    cycle_slot used, trial;
    /* The period that is to go on trial at the next step, once its memory has been reserved. */
    double wanted;
    bool wanted_is_fixed, wanted_is_week;
    bool trial_is_week, used_is_week;
    /* The gain of the cycle in use, once it has outlasted a weekend, and what that was when the
     * trial began. A trial is scaled by their ratio, so that a lasting gain is not taken for its
     * shape. */
    double lasting_gain, trial_gain;
    double new_gain, new_gain_clock; /* a gain that differs from the lasting one, and since when */
    /* The newest phase shift, for the days in which it may yet be undone; otherwise 0. */
    double lead, lead_until;
    comparison lead_scores;
    double examined_change; /* the clock at the newest change that a phase shift was sought for */
} cycle;

cycle cycle_of(fpop_choice choice, double given_period, double day);
void cycle_free(cycle *state);
size_t cycle_bytes(const cycle *state);

/* Reserve memory, so that the next step cannot fail. */
bool cycle_reserve(cycle *state);

static inline expectation cycle_expect(const cycle *state, double clock) {
    return state->used.active ? profile_expect(state->used.shape, clock) : (expectation){0, 1};
}

/* Add a value to the recording that periods are looked for in. It may lag by a few values. */
static inline void cycle_record(cycle *state, double clock, double value) {
    if (state->choice != FPOP_NO)
        recording_add(state->past, clock, value);
}

typedef enum {
    CYCLE_SAME,
    CYCLE_SHIFTED, /* in phase */
    CYCLE_REPLACED /* by another profile, or by none */
} cycle_news;

/* `expected` is the value of cycle_expect. The news applies from the next value on. */
cycle_news cycle_learn(cycle *state, const profile_input *input);

/* Note that the noise's variance has changed by this ratio at every phase. */
void cycle_scale_noise(cycle *state, double ratio);

/* Forget all that was learnt, and keep the memory. */
void cycle_reset(cycle *state);

void cycle_serialize(cycle *state, codec *io);

#endif
