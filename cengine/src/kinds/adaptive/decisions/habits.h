/* Remembers the latest changes, to tell when one is only what the feed did a period ago.
 *
 * A profile takes two or three periods to learn a new habit, such as a nightly job or a shift to
 * summer time. Meanwhile the habit would be reported in each of them. */
#ifndef FPOP_HABITS_H
#define FPOP_HABITS_H

#include "base/codec.h"

#define REMEMBERED_CHANGES 16

typedef struct {
    double clock;
    double size; /* signed, in any unit that changes of its aspect share */
    fpop_aspect aspect;
    bool bends;
    bool repeated; /* it was itself a repeat */
} past_change;

/* Newest first. Unused entries have a size of 0. */
typedef struct {
    past_change changes[REMEMBERED_CHANGES];
} habits;

/* Remember a change, and return whether it repeats one that has been undone since. Without a
 * period, which is then 0, nothing repeats. */
bool habits_add(habits *recent, past_change newest, double period);

/* Whether a change that took `age` values to show is only the next piece of a curve: the feed has
 * lately bent about as often as a bend can be seen. */
bool habits_on_curve(const habits *recent, double clock, double age);

void habits_serialize(habits *recent, codec *io);

#endif
