/* How large the feed's rare jumps from one value to the next usually are.
 *
 * Held readings, bursts and walks with heavy tails move by jumps that are huge beside their usual
 * difference. A variance misses those, so they are measured apart: by how often a difference is
 * large and is not a reported change, and how large it then is. */
#ifndef FPOP_TAIL_H
#define FPOP_TAIL_H

#include "base/codec.h"

#define TAIL_JUMP_DEVIATIONS 4.0

/* A zeroed estimator has seen nothing. */
typedef struct {
    double values;    /* remembered */
    double jumps;     /* among those */
    double mean_size; /* of the jumps */
} tail_estimator;

/* `variance` is the usual one of a difference. */
static inline bool tail_is_jump(double difference, double variance) {
    return difference * difference > TAIL_JUMP_DEVIATIONS * TAIL_JUMP_DEVIATIONS * variance;
}

/* Add the size of a jump, or 0 for a difference that is none. */
void tail_add(tail_estimator *tail, double size);

/* The Allan variance at which a jump that is rare even for this feed is just significant. */
double tail_variance(const tail_estimator *tail);

void tail_serialize(tail_estimator *tail, codec *io);

#endif
