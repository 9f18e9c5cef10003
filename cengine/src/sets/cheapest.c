/* Bisects on the bits of the cost, which needs no memory and has no bad case. */
#include "sets/cheapest.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

static uint64_t order_of(double cost) {
    uint64_t bits;
    memcpy(&bits, &cost, sizeof bits);
    return isnan(cost) ? UINT64_MAX : bits >> 63 ? ~bits : bits | UINT64_C(1) << 63;
}

void keep_cheapest(double *costs, size_t count, size_t wanted) {
    uint64_t bar = 0; /* the highest with no more than `wanted` costs below it */
    size_t below = 0;
    for (uint64_t bit = UINT64_C(1) << 63; bit && below < wanted; bit >>= 1) {
        size_t found = 0;
        for (size_t k = 0; k < count; k++)
            found += order_of(costs[k]) < (bar | bit);
        if (found <= wanted) {
            bar |= bit;
            below = found;
        }
    }
    for (size_t k = 0; k < count; k++) {
        if (order_of(costs[k]) == bar && below < wanted)
            below++;
        else if (order_of(costs[k]) >= bar)
            costs[k] = NAN;
    }
}
