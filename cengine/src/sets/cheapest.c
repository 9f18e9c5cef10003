/* Finds the cut-off by bisecting on the bits of the cost, which needs no memory and has no slow
 * case. */
#include "sets/cheapest.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

/* An integer that sorts as the cost does, with NaN last. */
static uint64_t sort_key(double cost) {
    uint64_t bits;
    memcpy(&bits, &cost, sizeof bits);
    return isnan(cost) ? UINT64_MAX : bits >> 63 ? ~bits : bits | UINT64_C(1) << 63;
}

void keep_cheapest(double *costs, size_t count, size_t wanted) {
    uint64_t threshold = 0; /* the highest key with at most `wanted` costs below it */
    size_t below = 0;
    for (uint64_t bit = UINT64_C(1) << 63; bit && below < wanted; bit >>= 1) {
        size_t found = 0;
        for (size_t k = 0; k < count; k++)
            found += sort_key(costs[k]) < (threshold | bit);
        if (found <= wanted) {
            threshold |= bit;
            below = found;
        }
    }
    for (size_t k = 0; k < count; k++) {
        if (sort_key(costs[k]) == threshold && below < wanted)
            below++;
        else if (sort_key(costs[k]) >= threshold)
            costs[k] = NAN;
    }
}
