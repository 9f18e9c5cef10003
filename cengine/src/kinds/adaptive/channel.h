/* All that `adaptive` does with each value of one channel.
 *
 * A counter's value becomes a rate. The cycle and the trend are taken off, and the calibrator of
 * `auto` weights what is left for the exact search. A copy with its spikes clipped goes into the
 * pyramid, and each new block there teaches the Allan variances. Deciding what has changed is left
 * to the caller, who does so for all channels together.
 *
 * Values are held as (value - origin) / unit, so the data's units and offset do not matter. */
#ifndef FPOP_CHANNEL_H
#define FPOP_CHANNEL_H

#include "calibration/calibrator.h"
#include "kinds/adaptive/counter.h"
#include "kinds/adaptive/cycle/cycle.h"
#include "kinds/adaptive/regime.h"
#include "kinds/adaptive/repeats.h"
#include "kinds/adaptive/tail.h"
#include "kinds/adaptive/timeline.h"

/* What is known about the size of the noise. */
typedef struct {
    allan_estimator usual; /* of the blocks' `log_noise` */
    double reference;      /* the usual size of a difference */
    double fast, slow;     /* running means of `log_noise` */
    int64_t start;         /* the number of values before its last change */
} spread_watch;

typedef struct {
    double residual, difference; /* with any spike clipped, and from the value before */
} clean_value;

typedef struct {
    double origin, unit;
    bool follows_index; /* the cycle does, whether or not there are dates */
    repeats runs;
    counter total;
    cycle rhythm;
    calibrator weights;

    regime now, before;             /* `before` is the one that the open change ended */
    double removed;                 /* the trend and the cycle, added up step by step */
    double last_cycle;              /* NaN just after the cycle in use has changed */
    double floor;                   /* a variance below which movement is rounding error */
    double searched;                /* the newest value that the search was given */
    double last_jumps[KNOWN_JUMPS]; /* the clock at the newest changes of level */
    double jump_sizes[2];
    double last_changes[KNOWN_JUMPS]; /* and at those of level or trend */

    int64_t count;                        /* of values */
    double residuals[AUTO_MEDIAN_WINDOW]; /* newest first */
    double band;                          /* around their median, beyond which lies a spike */
    block pending[PENDING_VALUES];        /* newest first */
    clean_value last_clean;               /* of the pyramid's newest value */
    pyramid past;
    allan_estimator usual; /* of the blocks' values, less the regime */
    tail_estimator tail;
    spread_watch spread;
} channel;

/* One channel's observed values in a sample, with their places. */
typedef struct {
    const double *values;
    const moment *places;
    size_t count;
    int64_t repeated;
} channel_sample;

/* `state` has its cycle and its counter's choice, and is otherwise zeroed. `scratch` holds twice
 * the sample's count. */
void channel_warm_up(channel *state, const channel_sample *sample, double *scratch);

typedef enum {
    CHANNEL_USUAL,
    CHANNEL_STUCK,
    CHANNEL_RECOVERED,
    CHANNEL_COUNTER_JUMPED,
    CHANNEL_SWITCHED, /* between a counter and a plain feed */
    CHANNEL_NEW_CYCLE
} channel_news;

typedef struct {
    double value, weight; /* for the exact search, the weight is 1 / variance */
    channel_news news;
} channel_output;

/* `weight` is relative to the usual one. */
channel_output channel_step(channel *state, double value, double weight, moment now);

/* Whether the level jumped abruptly at the pyramid's newest value, and has stayed there since. */
bool channel_has_jumped(const channel *state);

/* View the values from the `start`-th on. */
void channel_view(const channel *state, view *past, int64_t start);
allan_curve channel_curve(const channel *state);
allan_curve channel_spread_curve(const channel *state);
/* The period in use on the channel's clock, or 0. */
double channel_period(const channel *state);
/* A value in the data's units, from one in the channel's. */
double channel_reading(const channel *state, double value);
/* The noise from one value to the next, in the channel's units. It is above 0. */
double channel_noise(const channel *state);
/* The same in the data's units. */
double channel_sigma(const channel *state);

static inline double channel_clock(const channel *state, moment now) {
    return state->follows_index ? (double)now.index : now.clock;
}

/* Note that the noise's variance has changed by `ratio`, after `start` values. */
void channel_rescale(channel *state, int64_t start, double ratio);

void channel_serialize(channel *state, codec *io, int64_t next_index);

#endif
