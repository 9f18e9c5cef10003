/* The long-run variance of a feed: how far its block means stray while its level stays put.
 *
 * Correlated noise, cycles, trends and recurring bursts all make a mean of b values vary by more
 * than variance / b. So b times its variance is measured for b = 2, 4, ... 32, and the largest
 * counts. The measure is blind to a lone step, which would otherwise hide the next one. */
#ifndef FPOP_LONG_RUN_VARIANCE_H
#define FPOP_LONG_RUN_VARIANCE_H

#include "base/codec.h"
#include "calibration/auto_constants.h"

#define WANDER_OCTAVES 5
#define WANDER_HALVES 8 /* four blocks */
#define WANDER_RECORDS 32

_Static_assert(1 << WANDER_OCTAVES == AUTO_MAX_BLOCK, "each octave doubles the block, from 2");

/* Values stay within AUTO_MAX_VALUE of zero, so no variance reaches this. */
#define LARGEST_VARIANCE 1e90

/* One block size. Blocks overlap by half, and each half is a block of the octave below. */
typedef struct {
    double halves[WANDER_HALVES];   /* their means, newest first */
    double records[WANDER_RECORDS]; /* newest first; each is the variance from a few strays */
    int64_t kept;                   /* records */
    double open;                    /* the sum for the next record */
    int64_t strays;                 /* in that sum */
    double variance;                /* from the records; 0 until there are enough */
} octave;

/* All zeros is a valid start. */
typedef struct {
    octave octaves[WANDER_OCTAVES];
    int64_t count; /* of values */
} wander;

/* Add a value, measuring only across the newest `reach`. True if the estimate may have changed. */
bool wander_add(wander *feed, double value, int64_t reach);

/* The estimate, or 0 if there is none. `jitter` is half the mean squared difference of neighbours:
 * the variance for b = 1. */
double wander_variance(const wander *feed, double jitter);

void wander_transfer(wander *feed, codec *io);

#endif
