/* Turns the times of observations into positions on two axes, whatever is wrong with those times.
 *
 * Trends and rates are measured along `x`, which always rises. Cycles follow `clock`, which is the
 * local time and may step back. Both are in units of the usual interval between observations, so
 * without dates both are simply the index. */
#ifndef FPOP_TIMELINE_H
#define FPOP_TIMELINE_H

#include "base/codec.h"

typedef struct {
    int64_t index;
    double x;
    double step;    /* from the previous observation's x; above 0 */
    double elapsed; /* the same, but a long gap counts at once, and not one observation later */
    double clock;
} moment;

typedef struct {
    bool dated;
    bool started;    /* an observation has had a date; until then the clock stands still */
    double interval; /* the usual seconds from one index to the next; 1 without dates */
    double tick;     /* if times repeat, the seconds up to which they are too coarse for `x` */
    double origin;   /* the local time at which the clock is 0 */
    double gap; /* a long one just before the newest observation, which the next must bear out */
    fpop_time last; /* of the newest observation, guessed if it had none */
    moment now;     /* its index is -1 before the first observation */
} timeline;

/* Learn the interval from a sample's times, which may be NULL. `scratch` holds `count` numbers. */
timeline timeline_of_sample(const fpop_time *times, size_t count, double *scratch);

/* Move `now` on to an observation. A time that is NULL or NaN is taken to follow at the usual
 * interval. */
void timeline_step(timeline *axis, int64_t index, const fpop_time *time);

void timeline_serialize(timeline *axis, codec *io);

#endif
