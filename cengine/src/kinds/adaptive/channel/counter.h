/* Recognises a running total, and turns it into a rate.
 *
 * A total that only rises is a random walk, in which a new rate is hard to see. Its increments are
 * a level with noise, like any other feed. A steep ramp with noise on it also only rises, but there
 * a large increment is followed by a small one, and the values themselves say more. */
#ifndef FPOP_COUNTER_H
#define FPOP_COUNTER_H

#include "base/codec.h"

/* What the rates since the last verdict have been like. */
typedef struct {
    double count, rises, falls;
    double first_differences, second_differences; /* sums of squares */
} counter_evidence;

typedef struct {
    fpop_choice choice;
    bool active; /* whether the values are now taken as a total */
    bool started;
    double total, lowest;         /* the newest value, and the lowest so far */
    double old_total, old_lowest; /* the same, one value earlier */
    double rates[3];              /* newest first */
    double largest_excess;        /* of a rate over its neighbours; it decays */
    double jump;                  /* the size of the newest jump */
    double since_jump;
    bool in_sample;
    bool was_reset;  /* at the newest value */
    bool has_fallen; /* other than by a reset; it then never becomes a total */
    double streak;   /* values for which it has looked like one */
    counter_evidence evidence;
} counter;

typedef enum {
    COUNTER_STEADY,
    COUNTER_SWITCHED, /* `active` has changed, and applies to this value */
    COUNTER_JUMPED    /* the previous value moved the total by `jump`, beyond its rate */
} counter_news;

/* Take a value, and the step along x since the one before. `rates[0]` is then its rate. A reset
 * has no rate of its own, so it repeats an earlier one. `noise` is that of the rates, and is used
 * only if the counter is active. */
counter_news counter_step(counter *state, double value, double step, double noise);

/* Decide from the sample that has been stepped through, and go back to the stream's start. */
void counter_end_sample(counter *state, double first_rate);

void counter_serialize(counter *state, codec *io);

#endif
