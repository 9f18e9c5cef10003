/* What the Python binding adds to the library. cffi reads the part above the #ifndef.
 *
 * cffi releases the GIL around every call, which costs as much as a whole step and lets two
 * threads into one engine. So the macros at the end stop it, and only shim_update_many does so. */

/* Holds a detector's engine while the fast calls below may use it, and NULL at other times. */
typedef struct {
    fpop_engine *engine;
    size_t channels;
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

/* At most one of `times` and `trace` is given. */
fpop_status shim_update_many(fpop_engine *engine, const double *values, const double *weights,
                             size_t count, const fpop_time *times, fpop_trace *trace,
                             size_t *reached);

#ifndef DECLARATIONS_ONLY
int shim_step(shim_slot *slot, double value) {
    if (!slot->engine || slot->channels != 1 || fpop_update(slot->engine, &value, 1) != FPOP_OK)
        return -1;
    return fpop_pending_events(slot->engine) > 0;
}

static int64_t shim_outcome(shim_slot *slot, const double *values, size_t count, double weight,
                            const fpop_time *time) {
    if (!slot->engine || slot->channels != count ||
        fpop_update_at(slot->engine, values, weight, time) != FPOP_OK)
        return -1;
    return 2 * (fpop_observations(slot->engine) - 1) + (fpop_pending_events(slot->engine) > 0);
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

fpop_status shim_update_many(fpop_engine *engine, const double *values, const double *weights,
                             size_t count, const fpop_time *times, fpop_trace *trace,
                             size_t *reached) {
    PyThreadState *thread = PyEval_SaveThread();
    fpop_status status = times ? fpop_update_many_at(engine, values, weights, times, count, reached)
                               : fpop_update_many(engine, values, weights, count, trace, reached);
    PyEval_RestoreThread(thread);
    return status;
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
