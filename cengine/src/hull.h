/* Candidates for the last change, for costs that are concave in (weight, sum).
 *
 * Values are taken in units of sigma from a moving `origin`. A candidate keeps the weight and the
 * sum of the values since its change, and a constant `base`. Less a term common to all candidates,
 *
 *     cost(level) = base - 2 sum level + weight level^2,   lowest at base - sum^2 / weight.
 *
 * The origin follows the oldest candidate's mean. A live candidate gains at most about two
 * penalties by leaving that mean, so all these numbers stay the size of the penalty, whatever the
 * data's offset and however long the stream. hull.c steps, and hull_prune.c prunes. */
#ifndef FPOP_HULL_H
#define FPOP_HULL_H

#include "candidates.h"

typedef struct {
    candidate_set head;
    double penalty;
    double sigma;
    double per_sigma;
    double origin;
    double banked;    /* the common term, up to the last move of the origin */
    double spent;     /* and since */
    double lowest;    /* the incumbent's cost: objective = banked + spent + lowest */
    size_t incumbent; /* position of the best candidate */
    int64_t unpruned; /* steps since the last pruning */

    /* Oldest first. Slots from `count` to `capacity` have an infinite base, so they never win.
     * There is always one of them. */
    size_t capacity;
    double *weight, *sum, *base;
    node_id *change;

    /* Scratch for pruning. */
    uint32_t *rises, *falls, *witness;
    bool *keep;
} hull_set;

/* Costs closer than this are tied, and a tie goes to the incumbent, then to the older candidate.
 * Without it, rounding would decide the many exact ties of quantised data. */
static inline double hull_tie(const hull_set *set) {
    return set->penalty * 0x1p-40;
}

static inline double hull_cost(const hull_set *set, size_t k) {
    return set->base[k] - set->sum[k] * set->sum[k] / set->weight[k];
}

/* Clear `keep` for candidates that can never be the best again, and set it for the others. */
void hull_mark_live(hull_set *set);

#endif
