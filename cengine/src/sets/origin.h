/* What the sets share that keep their sums from a moving origin.
 *
 * A cost is a base less a gain, and the gain grows with the square of the distance from the origin.
 * So the origin follows the mean of an anchor, near which all hopeful candidates lie. */
#ifndef FPOP_ORIGIN_H
#define FPOP_ORIGIN_H

#include <stdbool.h>
#include <stddef.h>

/* A value that costs this many penalties at the origin would swamp the sums. */
#define FAR_PENALTIES 16

/* The objective, in three parts so that the small ones are not lost in the large. */
typedef struct {
    double banked; /* the term common to all candidates, up to the last move of the origin */
    double spent;  /* and since */
    double lowest; /* the incumbent's own cost */
} ledger;

static inline double ledger_total(ledger costs) {
    return costs.banked + (costs.spent + costs.lowest);
}

/* For a move of the origin, at which all costs fall by `least`. */
static inline void ledger_bank(ledger *costs, double least) {
    costs->banked += costs->spent + least;
    costs->spent = 0;
}

static inline double least_of(const double *costs, size_t count) {
    double least = costs[0];
    for (size_t k = 1; k < count; k++)
        least = costs[k] < least ? costs[k] : least;
    return least;
}

/* One penalty more than the least fails the PELT test, and two leave no doubt of it. */
static inline bool is_hopeful(double cost, double least, double penalty) {
    return cost <= least + 2 * penalty;
}

/* The oldest candidate that is hopeful. */
static inline size_t find_anchor(const double *costs, size_t count, double least, double penalty) {
    size_t k = 0;
    while (k + 1 < count && !is_hopeful(costs[k], least, penalty))
        k++;
    return k;
}

#endif
