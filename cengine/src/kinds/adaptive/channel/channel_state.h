/* What `adaptive` keeps for one channel, and what can be read off it.
 *
 * Values are held as (value - origin) / unit, so the data's units and offset do not matter. */
#ifndef FPOP_CHANNEL_STATE_H
#define FPOP_CHANNEL_STATE_H

#include "base/order_statistics.h"
#include "calibration/calibrator.h"
#include "kinds/adaptive/channel/counter.h"
#include "kinds/adaptive/channel/repeats.h"
#include "kinds/adaptive/channel/timeline.h"
#include "kinds/adaptive/cycle/cycle.h"
#include "kinds/adaptive/scales/regime.h"
#include "kinds/adaptive/scales/tail.h"

/* What is known about the size of the noise. */
typedef struct {
    allan_estimator usual; /* of the blocks' `log_noise` */
    double reference;      /* the usual size of a difference */
    double fast, slow;     /* running means of `log_noise` */
    double turns; /* how often a move has lately reversed the one before; a curve's never do */
    double fast_moves,
        slow_moves;   /* running shares of the values that differ from the one before */
    double last_move; /* the newest difference above the floor */
    int64_t start;    /* the number of values before its last change */
} spread_watch;

typedef struct {
    double residual, difference; /* with any spike clipped, and from the value before */
} clean_value;

typedef struct {
    double origin, unit;
    bool follows_index; /* the cycle does, whether or not there are dates */
    bool reports_stuck; /* if not, a frozen feed is searched like any other */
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

    int64_t learnt_count; /* the first values that the history has learnt from in the warm-up */
    int64_t signal_start; /* the values before it last switched to or from a counter */
    int64_t count;        /* of values */
    double residuals[AUTO_MEDIAN_WINDOW]; /* newest first */
    double band;                          /* around their median, beyond which lies a spike */
    block pending[PENDING_VALUES];        /* newest first; each lacks its residual */
    double spike_share;                   /* of the recent values that were clipped */
    double despiked; /* the pyramid's newest signal, or its neighbours' if it is a rare spike */
    clean_value last_clean; /* of the pyramid's newest value */
    pyramid past;
    allan_estimator usual; /* of the blocks' values, less the regime */
    tail_estimator tail;
    spread_watch spread;
} channel;

/* A value in the channel's units from one in the data's, and the other way. */
double channel_units(const channel *state, double value);
double channel_reading(const channel *state, double value);

/* The variance from one value to the next as the calibrator has it, in the channel's units. */
static inline double channel_variance(const channel *state) {
    return calibrator_step_variance(&state->weights) * square(state->weights.sigma);
}

/* Its root, kept above the floor; and the same in the data's units. */
double channel_noise(const channel *state);
double channel_sigma(const channel *state);

/* The floor at a level, in the channel's units. `step` is the distance along x from the last value.
 */
double channel_floor(const channel *state, double level, double step);

/* Whether the values move to and fro, as noise does and a smooth curve does not. */
static inline bool channel_is_noisy(const channel *state) {
    return state->spread.turns >= 0.15;
}

/* The period in use on the channel's clock, or 0. */
static inline double channel_period(const channel *state) {
    return state->rhythm.used.active ? state->rhythm.used.shape->period : 0;
}

static inline double channel_clock(const channel *state, moment now) {
    return state->follows_index ? (double)now.index : now.clock;
}

void channel_serialize(channel *state, codec *io, int64_t next_index);

#endif
