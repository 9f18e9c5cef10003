/* What the Python binding adds to the library. cffi reads the part above the #ifndef.
 *
 * cffi releases the GIL around every call, which costs as much as a whole step and lets two
 * threads into one engine. So the macros at the end stop it, and only shim_update_many does so. */

/* Feed a batch from *reached on, after checking all of it if that is 0. Python handles signals only
 * between calls, so this returns after about SHIM_TURN_SECONDS, to be called again while *reached
 * is below `count`. The rest is as for fpop_update_many; at most one of `times` and `trace` is
 * given. */
fpop_status shim_update_many(fpop_engine *engine, const double *values, const double *weights,
                             size_t count, const fpop_time *times, fpop_trace *trace,
                             size_t *reached);

/* As shim_update_many, but it checks the values only as it comes to them, and stops once a change
 * at or after `index` has been confirmed. Where it stops depends on the values alone. */
fpop_status shim_update_until(fpop_engine *engine, const double *values, const double *weights,
                              size_t count, size_t index, size_t *reached);

/* Raise KeyboardInterrupt in another thread, as soon as that runs Python code. */
void shim_interrupt_thread(unsigned long thread);

#ifndef DECLARATIONS_ONLY
#include <time.h>

/* Short beside a person's patience, and long beside the 5 ms that regaining the GIL may take. */
#define SHIM_TURN_SECONDS 0.1

static double shim_seconds(void) {
#ifdef _WIN32
    return (double)clock() / CLOCKS_PER_SEC; /* which there is the time on the clock */
#else
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
#endif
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

/* Values between two looks for a confirmed change. */
#define SHIM_LOOK_INTERVAL 128

fpop_status shim_update_until(fpop_engine *engine, const double *values, const double *weights,
                              size_t count, size_t index, size_t *reached) {
    PyThreadState *thread = PyEval_SaveThread();
    double deadline = shim_seconds() + SHIM_TURN_SECONDS;
    fpop_status status = FPOP_OK;
    while (status == FPOP_OK && *reached < count &&
           (size_t)engine_newest_confirmed(engine) < index) {
        size_t end = *reached < index ? index : *reached + SHIM_LOOK_INTERVAL;
        status = engine_check_and_feed_slice(engine, values, weights, end < count ? end : count,
                                             reached);
        if (shim_seconds() > deadline)
            break;
    }
    PyEval_RestoreThread(thread);
    return status;
}

void shim_interrupt_thread(unsigned long thread) {
    PyThreadState_SetAsyncExc(thread, PyExc_KeyboardInterrupt);
}

/* python/module.c has the module's entry point, and calls cffi's by this name. */
#define PyInit__native shim_create_module

#undef Py_BEGIN_ALLOW_THREADS
#undef Py_END_ALLOW_THREADS
#define Py_BEGIN_ALLOW_THREADS {
#define Py_END_ALLOW_THREADS }
#undef _cffi_restore_errno
#undef _cffi_save_errno
#define _cffi_restore_errno()
#define _cffi_save_errno()
#endif
