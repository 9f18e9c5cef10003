/* Keeps Ctrl-C from losing the events that `update` is returning.
 *
 * CPython runs signal handlers just as a call of C returns. If one raises, the call's result is
 * thrown away, although the detector has counted it as delivered. So events are returned in a
 * subclass of tuple that notices this: it is then freed with an exception set, while the caller is
 * still at the instruction that made the call. It takes the delivery back, and the detector's next
 * call returns the events again. */
#ifndef FPOP_RETURNED_EVENTS_H
#define FPOP_RETURNED_EVENTS_H

#include "python/detector_base.h"

/* Create the subclass. Returns false with an exception set. */
bool returned_events_define(void);

/* Take over a tuple that the detector has just delivered, and return what `update` is to return.
 * NULL passes through. */
PyObject *return_events(detector_base *detector, PyObject *events);

/* A detector must call this before it is freed. */
void forget_returned_events(const detector_base *detector);

#endif
