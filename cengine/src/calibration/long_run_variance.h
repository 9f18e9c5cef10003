/* The long-run variance of a feed: how much the means of its blocks vary while its level is
 * constant.
 *
 * Correlated noise, cycles, trends and recurring bursts all make the mean of b values vary by more
 * than variance / b. So b times the variance of that mean is measured for b = 2, 4, ... 32, and the
 * largest result is the estimate. A single step does not affect the measure; if it did, one change
 * would hide the next. */
#ifndef FPOP_LONG_RUN_VARIANCE_H
#define FPOP_LONG_RUN_VARIANCE_H

#include "base/codec.h"
#include "calibration/auto_constants.h"

#define LONG_RUN_OCTAVES 5
#define LONG_RUN_HALVES 8 /* four blocks */
#define LONG_RUN_RECORDS 32

_Static_assert(1 << LONG_RUN_OCTAVES == AUTO_MAX_BLOCK, "each octave doubles the block, from 2");

/* Values stay within AUTO_MAX_VALUE of zero, so no variance reaches this. */
#define MAX_VARIANCE 1e90

/* The measurements for one block size. Blocks overlap by half, and each half is a block of the
 * octave below. */
typedef struct {
    double halves[LONG_RUN_HALVES];   /* the means of half blocks, newest first */
    double records[LONG_RUN_RECORDS]; /* newest first; each is a variance from a few deviations */
    int64_t record_count;             /* in use */
    double open_sum;                  /* of squared deviations, for the next record */
    int64_t open_count;               /* deviations in that sum */
    double variance;                  /* from the records; 0 until there are enough */
} long_run_octave;

/* A zeroed estimator is ready to use. */
typedef struct {
    long_run_octave octaves[LONG_RUN_OCTAVES];
    int64_t count; /* of values */
} long_run_estimator;

/* Add a value. Only blocks within the newest `span` values are compared. Returns whether the
 * estimate may have changed. */
bool long_run_add(long_run_estimator *estimator, double value, int64_t span);

/* The estimate, or 0 if there is none yet. `difference_variance` is half the mean squared
 * difference between neighbours, which is the variance for b = 1. */
double long_run_estimate(const long_run_estimator *estimator, double difference_variance);

/* Drop every measurement, and keep only the newest few values. */
void long_run_forget(long_run_estimator *estimator);

void long_run_serialize(long_run_estimator *estimator, codec *io);

#endif
