/* Candidates for the last change, for costs that are concave in (weight, sum).
 *
 * A candidate keeps the weight and the sum of the statistics since its change, and `base`: its cost
 * if its mean were the `origin`, less a term common to all candidates. Its least cost is `base`
 * less what it gains by leaving the origin. A Gaussian sum is in sigmas from the origin.
 *
 * The origin follows the oldest candidate's mean. A live candidate gains at most about two
 * penalties by leaving that mean, so all these numbers stay the size of the penalty, whatever the
 * data's offset and however long the stream.
 *
 * hull_mean.c steps a plain `mean`, hull_family.c all other models, and hull_prune.c prunes. */
#ifndef FPOP_HULL_H
#define FPOP_HULL_H

#include "base/cpu.h"
#include "losses/loss.h"
#include "sets/candidates.h"
#include "sets/origin.h"

/* Steps between prunings, long after a change. */
#define HULL_LONGEST_WAIT 32
/* Spare slots on either side of each array, so that sifting need not mind their ends. */
#define HULL_MARGIN 8

typedef struct {
    candidate_set head;
    loss form;
    double penalty;
    double sigma;
    double per_sigma;
    int64_t min_size;
    interval parameters, means; /* the bounds */

    double origin;
    ledger costs;
    size_t incumbent; /* position of the best candidate */
    int64_t unpruned; /* steps since the last pruning */

    /* What hull_family.c derives from the origin. */
    loss_line line;
    double per_spread, skew;

    /* Oldest first, so those still short of min_size come last. Slots from `count` to `capacity`
     * have an infinite base, so they never win. There is always one of them. */
    size_t capacity;
    double *weight, *sum, *base;
    /* The hull argument says nothing of the path before a candidate's own previous change, so only
     * those whose `rank` is its `since` or more can bear witness against it. */
    double *rank, *since;
    node_id *change;

    /* Scratch. */
    double *cost;
    uint32_t *rises, *falls;
    bool *keep;
} hull_set;

static inline size_t hull_mature(const hull_set *set) {
    return set->head.count - set->head.waiting;
}

/* The bounds, in the terms of the sums. */
static inline interval hull_bounds(const hull_set *set) {
    if (set->form.family != GAUSSIAN)
        return set->means;
    return (interval){(set->means.low - set->origin) * set->per_sigma,
                      (set->means.high - set->origin) * set->per_sigma};
}

static inline void hull_crown(hull_set *set, size_t k) {
    set->incumbent = k;
    set->head.tip = set->change[k];
}

/* Note the change of the candidate at k. */
static inline void hull_enrol(hull_set *set, size_t k, node_id change) {
    const node *own = tree_node(set->head.changes, change);
    int64_t since = own->parent == NO_NODE ? own->start.rank
                                           : tree_node(set->head.changes, own->parent)->start.rank;
    set->change[k] = change;
    set->rank[k] = (double)own->start.rank;
    set->since[k] = (double)(since + (set->min_size > 1 ? set->min_size : 0));
}

bool hull_grow(hull_set *set, size_t count);

static inline bool hull_reserve(hull_set *set, size_t count) {
    return count + LANES + HULL_MARGIN < set->capacity || hull_grow(set, count);
}

/* Count a step, and say whether to prune after it. */
static inline bool hull_pruning_is_due(hull_set *set, place at) {
    if (++set->unpruned < SHORTEST_WAIT)
        return false;
    int64_t age = at.rank - tree_node(set->head.changes, set->head.tip)->start.rank;
    if (set->unpruned < HULL_LONGEST_WAIT && 2 * set->unpruned < age)
        return false;
    set->unpruned = 0;
    return true;
}

/* Close up the candidates marked `keep`. */
void hull_compact(hull_set *set);
/* Keep `count` of the mature candidates, by their `cost`. */
void hull_shed(hull_set *set, size_t count);

/* Pruning: set `keep` by the hull test, let the caller clear more, then drop the beaten. */
void hull_sift(hull_set *set);
void hull_drop_beaten(hull_set *set);

fpop_status hull_create(const fpop_model *model, candidate_set **set);
void hull_free(candidate_set *set);
score hull_best(const candidate_set *set);
bool hull_commit(candidate_set *set, node_id change);
bool hull_finish(candidate_set *set);
void hull_transfer(candidate_set *set, tree_codec *nodes);
size_t hull_bytes(const candidate_set *set);

#define HULL_OPERATIONS                                                                            \
    .create = hull_create, .free = hull_free, .best = hull_best, .commit = hull_commit,            \
    .finish = hull_finish, .bytes = hull_bytes

#endif
