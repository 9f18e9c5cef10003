/* What the Python binding needs beyond fpop.h, so that an interrupt at any moment loses nothing.
 * The shared library does not export these. */
#ifndef FPOP_FOR_BINDING_H
#define FPOP_FOR_BINDING_H

#include "fpop.h"

/* Feed a few more of the `count` observations, from *reached on, and move *reached past them. That
 * takes from microseconds to milliseconds, unless one step takes longer. fpop_check must have
 * passed them all. Of `weights`, `times` and `trace`, any may be NULL, and one of the last two is.
 */
fpop_status engine_feed_slice(fpop_engine *engine, const double *values, const double *weights,
                              const fpop_time *times, size_t count, fpop_trace *trace,
                              size_t *reached);

/* The same for observations that have not been checked. A bad one leaves its slice unfed. */
fpop_status engine_check_and_feed_slice(fpop_engine *engine, const double *values,
                                        const double *weights, size_t count, size_t *reached);

/* Promise a new engine that it will be fed these observations and no others. Some models can then
 * prune much more. The best segmentation of every prefix stays the same, but changes may be
 * confirmed sooner. `weights` may be NULL. */
void engine_foresee(fpop_engine *engine, const double *values, const double *weights, size_t count);

/* The index of the newest confirmed change, or 0. */
int64_t engine_newest_confirmed(const fpop_engine *engine);
/* `later` was fed the series from the change that starts this segment of `earlier`. Write that
 * change's sigmas and aspect as one engine would have given them, and return its evidence. */
double engine_measure_join(const fpop_engine *earlier, size_t segment, const fpop_engine *later,
                           double *sigmas, fpop_aspect *aspect);

/* As fpop_next_event, for the event at a position in the queue, which stays there. */
bool engine_peek_event(const fpop_engine *engine, size_t position, fpop_event *event);
/* Empty the queue, and give back its memory if it was long. */
void engine_drop_events(fpop_engine *engine);
/* Set `seen` in every queued event to the number of observations so far. */
void engine_postpone_events(fpop_engine *engine);

#endif
