/* The recent past on a regular grid of the clock, at five resolutions, to look for a period in.
 *
 * Each ring is eight times as coarse as the one before. A ring stores the differences between its
 * means, so that single precision suffices however far the level has moved. */
#ifndef FPOP_RECORDING_H
#define FPOP_RECORDING_H

#include "base/codec.h"

#define RINGS 5
#define RING_SLOTS 512

typedef struct {
    float differences[RING_SLOTS]; /* infinite where nothing was observed */
    int64_t count;                 /* of slots closed since the ring was last cleared */
    double open;                   /* the number on the grid of the slot being filled */
    double sum, samples;           /* in that slot */
    double last_mean;
} ring;

/* A zeroed recording is empty. */
typedef struct {
    ring rings[RINGS];
} recording;

/* In units of the clock. */
static inline double ring_width(int level) {
    return (double)(1 << 3 * level);
}

void recording_add(recording *past, double clock, double value);

/* One ring's means, oldest first, up to a constant. NaN stands where nothing was observed. */
typedef struct {
    double means[RING_SLOTS];
    int count;
    double width, start; /* the first mean's centre on the clock is `start` */
} grid_series;

void recording_read(const recording *past, int level, grid_series *series);

/* Read the finest ring that holds `cycles` periods. Returns false if none does. */
bool recording_read_finest(const recording *past, double period, double cycles,
                           grid_series *series);

/* The series' value at a position between slots, or NaN if it has none there. */
double grid_series_at(const grid_series *series, double position);

void recording_serialize(recording *past, codec *io);

#endif
