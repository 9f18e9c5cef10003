/* What a channel has been doing since its last change: a level, perhaps a slope, and a size of its
 * cycle.
 *
 *     value = level + slope * (x - origin) + gain * cycle
 *
 * The values have had the learnt cycle taken off already, so `gain` is 0 while the cycle has its
 * usual size. A slope is fitted only while `trending` is set, and is otherwise exactly 0. */
#ifndef FPOP_REGIME_H
#define FPOP_REGIME_H

#include "kinds/adaptive/scales/allan.h"
#include "kinds/adaptive/scales/view.h"

typedef struct {
    int64_t start; /* the number of values before it */
    bool trending;
    bool steady; /* the trend has shown in every part of the regime, or of the one before a jump */
    bool stuck;  /* at `reading`, in the data's units; the fit then stays as it was before */
    double reading;
    /* A jump leaves the trend as it was, so the earlier slope counts with its own weight. */
    double prior_slope, prior_scatter;
    double prior_gain;

    /* The latest fit. `scatter` is the slope's weight: the sum of weight * (x - origin)^2. */
    double level, origin, slope, scatter, gain;
    double slope_variance, gain_variance;
    double noise_variance;
} regime;

/* The regime that follows a change after `start` values. */
regime regime_after(const regime *before, int64_t start);

/* Fit the regime to the blocks from edge `newer` to the view's last one, if there are any.
 * `period` is that of the cycle, or 0. */
void regime_fit(regime *state, const view *past, int newer, const allan_curve *curve,
                double period);

/* Whether the fitted slope differs from 0 by more than chance. */
bool regime_slope_is_clear(const regime *state);

/* Whether the whole view rises or falls steadily, beyond `slope`. One step is not such a rise, and
 * a random walk seldom makes one. */
bool regime_has_trend(const regime *state, const view *past, double slope);

/* The slope of a steady rise or fall through some points in order of x, or 0. */
double steady_slope(const double *x, const double *values, int count);

/* What is left of a mean once the slope and the cycle's gain are taken off. */
static inline double regime_residual(const regime *state, const moments *mean) {
    return mean->value - state->slope * mean->x - state->gain * mean->cycle;
}

static inline double regime_level_at(const regime *state, double x) {
    return state->level + state->slope * (x - state->origin);
}

void regime_serialize(regime *state, codec *io, int64_t count);

#endif
