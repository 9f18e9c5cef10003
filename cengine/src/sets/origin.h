/* Keeping sums precise by measuring them from a moving origin. The hull set and the multivariate
 * set both do this.
 *
 * A candidate's cost is its base, which is its cost at the origin, less what it gains by moving to
 * its own mean. The gain grows with the square of that distance, and a large gain would cancel most
 * of the base. So the origin follows the mean of one candidate, the anchor. All candidates that can
 * still win have means near it. */
#ifndef FPOP_ORIGIN_H
#define FPOP_ORIGIN_H

#include "base/order_statistics.h"

#include <stdbool.h>
#include <stddef.h>

/* A value is far if it costs more than this many penalties at the origin. Adding it to the sums
 * would ruin their precision, so the origin moves first. */
#define FAR_PENALTIES 16

/* The objective, in three parts so that the small ones are not lost in the large. */
typedef struct {
    double accumulated; /* the term common to all candidates, up to the origin's last move */
    double recent;      /* the same term since that move */
    double lowest;      /* the best candidate's own cost */
} objective_parts;

static inline double objective_total(objective_parts costs) {
    return costs.accumulated + (costs.recent + costs.lowest);
}

/* Call this when the origin moves and `least` is taken off every candidate's cost. */
static inline void objective_rebase(objective_parts *costs, double least) {
    costs->accumulated += costs->recent + least;
    costs->recent = 0;
}

/* A candidate that costs one penalty more than the best fails the PELT test. The second penalty is
 * a margin for rounding. */
static inline bool is_competitive(double cost, double least, double penalty) {
    return cost <= least + 2 * penalty;
}

/* Find the lowest of the costs, and return the position of the oldest competitive candidate. */
static inline size_t find_anchor(const double *costs, size_t count, double penalty, double *least) {
    double lowest = costs[0];
    for (size_t k = 1; k < count; k++)
        lowest = min_of(costs[k], lowest);
    size_t anchor = 0;
    while (anchor + 1 < count && !is_competitive(costs[anchor], lowest, penalty))
        anchor++;
    *least = lowest;
    return anchor;
}

#endif
