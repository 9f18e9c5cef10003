/* The base class of `Detector`, whose `update` Python calls directly.
 *
 * `update` feeds plain numbers to the engine without running any Python code. It holds the GIL, so
 * neither another thread nor an interrupt can come between its steps. All else it leaves to two
 * methods of the subclass: `_update_converted` takes an observation that was not fed, and
 * `_pending_events` reads the events.
 *
 * The subclass opens and closes this fast path through the members below. _native.pyi gives their
 * names in Python. */
#ifndef FPOP_DETECTOR_BASE_H
#define FPOP_DETECTOR_BASE_H

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <stdbool.h>

/* A type's slots are object pointers, to which ISO C converts a function only by way of an integer.
 */
#define SLOT_FUNCTION(function) ((void *)(uintptr_t)(function))

typedef struct {
    PyObject ob_base;
    PyObject *stage;           /* a warm-up, or the owner of the engine */
    unsigned long long engine; /* its address while the fast path may feed it, and otherwise 0 */
    Py_ssize_t row_size;       /* the numbers that the engine takes for each observation */
    bool timed;                /* the last of those is the time in seconds */
    bool reads_dates;          /* the engine wants each time as a date */
    double min_date, max_date; /* a number in this range is such a date as it is, in UTC */

    /* During a warm-up, the fast path notes values of weight 1 for the next slow call to add. It
     * either counts the repeats of a constant feed, or lists values of a moderate size. */
    bool counts_repeats;
    double repeated_value;
    long long repeats;
    Py_ssize_t room;   /* for more values in the list */
    PyObject *waiting; /* the list, of pairs of a value and its date, which may be None */

    PyObject *recent_times; /* a list that ends with the newest observation's, unless it is empty */

    /* The caller has the events in the engine's queue, so the next call drops them. */
    bool delivered;
    PyObject *shift_filter, *previous_filter; /* after and before it passed those events */
} detector_base;

/* Add the class to a module, as DetectorBase. Returns false with an exception set. */
bool detector_base_define(PyObject *module);

#endif
