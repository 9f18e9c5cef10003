/* What the Python binding adds to the library. cffi reads the part above the #ifndef.
 *
 * cffi releases the GIL around every call, which costs as much as a whole step and lets two
 * threads into one engine. So the macros at the end stop it, and only shim_update_many does so. */

/* Holds a detector's engine while the fast calls below may use it, and NULL at other times. */
typedef struct {
    fpop_engine *engine;
    size_t channels;
    bool delivered; /* the caller has the events in the engine's queue, so they are to be dropped */
    int64_t outcome; /* the newest one that was not -1, of the calls that return an index */
} shim_slot;

/* Feed one value at weight 1. Returns 1 if events are waiting, 0 if not, and -1 if not fed. */
int shim_step(shim_slot *slot, double value);
/* These return twice the observation's index, plus 1 if events are waiting; or -1 if not fed. */
int64_t shim_step_weighted(shim_slot *slot, double value, double weight);
int64_t shim_step_row(shim_slot *slot, const double *values, size_t count, double weight);
int64_t shim_step_dated(shim_slot *slot, double value, double weight, double seconds,
                        double utc_offset);
int64_t shim_step_dated_row(shim_slot *slot, const double *values, size_t count, double weight,
                            double seconds, double utc_offset);

/* Feed a batch from *reached on, after checking all of it if that is 0. Python handles signals only
 * between calls, so this returns after about SHIM_TURN_SECONDS, to be called again while *reached
 * is below `count`. The rest is as for fpop_update_many; at most one of `times` and `trace` is
 * given. */
fpop_status shim_update_many(fpop_engine *engine, const double *values, const double *weights,
                             size_t count, const fpop_time *times, fpop_trace *trace,
                             size_t *reached);

/* Raise KeyboardInterrupt in another thread, as soon as that runs Python code. */
void shim_interrupt_thread(unsigned long thread);

#ifndef DECLARATIONS_ONLY
#include <time.h>

/* Short beside a person's patience, and long beside the 5 ms that regaining the GIL may take. */
#define SHIM_TURN_SECONDS 0.1

static inline bool shim_is_ready(shim_slot *slot, size_t channels) {
    if (!slot->engine || slot->channels != channels)
        return false;
    if (slot->delivered) {
        engine_drop_events(slot->engine);
        slot->delivered = false;
    }
    return true;
}

int shim_step(shim_slot *slot, double value) {
    if (!shim_is_ready(slot, 1) || fpop_update(slot->engine, &value, 1) != FPOP_OK)
        return -1;
    return fpop_pending_events(slot->engine) > 0;
}

static int64_t shim_outcome(shim_slot *slot, const double *values, size_t count, double weight,
                            const fpop_time *time) {
    if (!shim_is_ready(slot, count) ||
        fpop_update_at(slot->engine, values, weight, time) != FPOP_OK)
        return -1;
    slot->outcome =
        2 * (fpop_observations(slot->engine) - 1) + (fpop_pending_events(slot->engine) > 0);
    return slot->outcome;
}

int64_t shim_step_weighted(shim_slot *slot, double value, double weight) {
    return shim_outcome(slot, &value, 1, weight, NULL);
}

int64_t shim_step_row(shim_slot *slot, const double *values, size_t count, double weight) {
    return shim_outcome(slot, values, count, weight, NULL);
}

int64_t shim_step_dated(shim_slot *slot, double value, double weight, double seconds,
                        double utc_offset) {
    return shim_outcome(slot, &value, 1, weight, &(fpop_time){seconds, utc_offset});
}

int64_t shim_step_dated_row(shim_slot *slot, const double *values, size_t count, double weight,
                            double seconds, double utc_offset) {
    return shim_outcome(slot, values, count, weight, &(fpop_time){seconds, utc_offset});
}

static double shim_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

fpop_status shim_update_many(fpop_engine *engine, const double *values, const double *weights,
                             size_t count, const fpop_time *times, fpop_trace *trace,
                             size_t *reached) {
    PyThreadState *thread = PyEval_SaveThread();
    double deadline = shim_seconds() + SHIM_TURN_SECONDS;
    fpop_status status = FPOP_OK;
    if (*reached == 0 && (status = fpop_check(engine, values, weights, count, reached)) == FPOP_OK)
        *reached = 0;
    while (status == FPOP_OK && *reached < count) {
        status = engine_feed_slice(engine, values, weights, times, count, trace, reached);
        if (*reached < count && shim_seconds() > deadline)
            break;
    }
    PyEval_RestoreThread(thread);
    return status;
}

void shim_interrupt_thread(unsigned long thread) {
    PyThreadState_SetAsyncExc(thread, PyExc_KeyboardInterrupt);
}

#undef Py_BEGIN_ALLOW_THREADS
#undef Py_END_ALLOW_THREADS
#define Py_BEGIN_ALLOW_THREADS {
#define Py_END_ALLOW_THREADS }
#undef _cffi_restore_errno
#undef _cffi_save_errno
#define _cffi_restore_errno()
#define _cffi_save_errno()
#endif
