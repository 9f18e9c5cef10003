#include "kinds/adaptive/scales/tail.h"

#include "base/order_statistics.h"

#include <math.h>

#define MEMORY_VALUES 8192.0
#define MEMORY_JUMPS 32.0
/* This many jumps may be changes that were missed, and are not counted. */
#define FREE_JUMPS 3.0
#define MAX_GROWTH 3.0
/* The share of differences beyond a size is taken to fall with this power of the size. A jump is
 * rare once that share is down to the second number. */
#define TAIL_POWER 5.0
#define RARE_SHARE 5e-5
/* A difference is significant at about this many times the Allan variance. */
#define SIGNIFICANT_SQUARE 50.0

void tail_add(tail_estimator *tail, double size) {
    if (tail->values < MEMORY_VALUES)
        tail->values++;
    else if (tail->jumps > 1)
        tail->jumps *= 1 - 1 / MEMORY_VALUES;
    if (size == 0)
        return;
    size = ++tail->jumps > FREE_JUMPS ? min_of(size, MAX_GROWTH * tail->mean_size) : size;
    tail->mean_size +=
        (size - tail->mean_size) / clamp(tail->jumps - FREE_JUMPS + 1, 1, MEMORY_JUMPS);
}

double tail_variance(const tail_estimator *tail) {
    if (!(tail->jumps > FREE_JUMPS))
        return 0;
    double share = (tail->jumps - FREE_JUMPS) / tail->values;
    double rare = tail->mean_size * pow(share / RARE_SHARE, 1 / TAIL_POWER);
    return rare * rare / SIGNIFICANT_SQUARE;
}

void tail_serialize(tail_estimator *tail, codec *io) {
    CODEC_REALS(io, &tail->values, &tail->jumps, &tail->mean_size);
}
