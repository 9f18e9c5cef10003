/* Pruning by the values still to come, for a graph whose one state can only rise.
 *
 * In such a graph, a history at a low mean stays a candidate however much it costs, because the
 * values could fall back to it. So the pieces pile up on a long rise, and below 0 under a decay.
 * When the whole series is known, one backward pass bounds what a lower mean can still gain.
 *
 * Take any path from a low mean, and a witness at a higher mean c. The witness can stay until the
 * path has risen to it, and then follow, with no more changes.
 *
 * Without a decay, the path's distance below c only shrinks. Summing by parts, it gains nothing on
 * the witness if c is at most the lowest mean of any prefix of the future. That is the `bound`.
 *
 * With a decay g, the witness is at 0. At a distance d below, a value y of weight w gains
 * a d - w d^2, where a = -2 w y. The distance shrinks by g at each step, unless the path pays a
 * penalty p to hold its level, and w d^2 + p >= 2 sqrt(w p) d. So the whole future gains at most d
 * times
 *
 *     bound = max(0, g (a + next bound), a + next bound - 2 sqrt(w p)).
 *
 * Both bounds hold for every prefix of the series, so a trace's objective stays exact too. */
#ifndef FPOP_FORESIGHT_H
#define FPOP_FORESIGHT_H

#include "sets/graph/compiled_graph.h"

/* Observed values between prunings. A step adds about one piece. */
#define FORESIGHT_INTERVAL 16

/* Fill `bounds` with the bound after every FORESIGHT_INTERVAL observed values. It stays empty if
 * the graph has no such bound, or if memory is short. `weights` may be NULL. */
void foresight_find_bounds(const compiled_graph *graph, const double *values, const double *weights,
                           size_t count, list *bounds);

/* Set `proposal` in the pieces that cannot win, and return whether there are any. */
bool foresight_mark_dominated(const compiled_graph *graph, piecewise f, double bound);

#endif
