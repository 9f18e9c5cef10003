/* A channel's past, as means over blocks that grow with their age.
 *
 * Octave k keeps the newest few blocks of 2^k values. Read from the newest value backwards, they
 * cover tens of thousands of values in under a hundred blocks, none longer than a fifth of its age.
 * That is enough to compare the means on either side of any point, at any time scale. */
#ifndef FPOP_PYRAMID_H
#define FPOP_PYRAMID_H

#include "base/codec.h"

#define OCTAVES 13
#define OCTAVE_BLOCKS 12

typedef struct {
    int64_t index;   /* these three are of its first value */
    double x, total; /* `total` is the value as it came, which for a counter is not `value` */
    double value;    /* the weighted mean, with the cycle taken off and spikes clipped */
    double variance; /* the mean of half the squared differences between neighbours */
    float centre;    /* the weighted mean of x, less `x` */
    float weight;    /* the mean weight */
    float cycle;     /* the weighted mean of what was taken off */
    float log_noise; /* the mean logarithm of the differences' sizes */
} block;

/* A zeroed pyramid is empty. */
typedef struct {
    int64_t count; /* of values */
    block blocks[OCTAVES][OCTAVE_BLOCKS];
} pyramid;

/* The place for the next block of one value. It is written there, because a copy of a block that
 * has just been filled in stalls the processor. */
static inline block *pyramid_next(pyramid *past) {
    return &past->blocks[0][(uint64_t)past->count % OCTAVE_BLOCKS];
}

/* Add the block at pyramid_next, and return how many octaves have a new block. */
int pyramid_add(pyramid *past);

/* The block of an octave that came `back` before its newest one. */
static inline const block *pyramid_block(const pyramid *past, int octave, int64_t back) {
    return &past->blocks[octave][(uint64_t)((past->count >> octave) - 1 - back) % OCTAVE_BLOCKS];
}

void pyramid_serialize(pyramid *past, codec *io, int64_t next_index);
void block_serialize(block *own, codec *io, int64_t next_index);

#endif
