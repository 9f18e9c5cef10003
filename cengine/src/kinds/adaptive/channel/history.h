/* Adds a channel's values to its pyramid, and learns from the blocks what is usual for it.
 *
 * A value first waits for its later neighbours, and is clipped if it is a spike among them. That
 * leaves steps and ramps as they are. */
#ifndef FPOP_HISTORY_H
#define FPOP_HISTORY_H

#include "kinds/adaptive/channel/channel_state.h"

/* `residual` is the new value with the cycle and the trend taken off. `newest` has no measures of
 * noise yet, and its `value` lacks the residual, which may be a spike too large to subtract again.
 * Without `learns`, what is usual stays as it is. */
void history_add(channel *state, const block *newest, double residual, bool learns);

/* Empty the history, for a stream whose residuals start at about `level`. */
void history_clear(channel *state, double level);

/* View the values from the `start`-th on. */
void channel_view(const channel *state, view *past, int64_t start);

/* The Allan variances of the values, and of the logarithm of their noise. */
allan_curve channel_curve(const channel *state);
allan_curve channel_spread_curve(const channel *state);

/* Whether the level jumped abruptly at the pyramid's newest value, and has stayed there since. */
bool channel_has_jumped(const channel *state);

#endif
