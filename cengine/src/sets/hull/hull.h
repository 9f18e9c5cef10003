/* Candidates for the last change, for costs that are concave in (weight, sum).
 *
 * A candidate keeps the weight and the sum of the statistics since its change. It also keeps
 * `base`: the cost that it would have if its mean were the `origin`, less a term common to all
 * candidates. Its lowest cost is `base` less what it gains by moving to its own mean. A Gaussian
 * sum is measured in sigmas from the origin.
 *
 * The origin follows the oldest candidate's mean. A candidate that can still win gains at most
 * about two penalties by leaving that mean. So all these numbers stay about the size of the
 * penalty, whatever the data's offset and however long the stream.
 *
 * step_mean.c steps a plain `mean`, step_general.c steps all other models, and prune.c prunes. */
#ifndef FPOP_HULL_H
#define FPOP_HULL_H

#include "base/cpu.h"
#include "losses/curve.h"
#include "sets/candidates.h"
#include "sets/origin.h"

/* Steps between prunings, long after a change. */
#define HULL_MAX_PRUNE_INTERVAL 32
/* Spare slots on either side of each array, so that the hull test can read past its ends. */
#define HULL_MARGIN 8
/* Most candidates of a run of steps are pruned at its end, so they get their nodes only after that.
 * Until then, `change` is this plus the candidate's step, and stands for a child of the tip. */
#define HULL_PENDING (NO_NODE - HULL_MAX_PRUNE_INTERVAL)

typedef struct {
    candidate_set head;
    loss_function loss;
    double penalty;
    double inverse_sigma;
    int64_t min_size;
    interval parameters, means; /* the model's bounds, on both scales */

    double origin;
    objective_parts costs;
    size_t best; /* position of the best candidate */
    int64_t steps_since_prune;

    /* What step_general.c derives from the origin. */
    loss_line line;
    double inverse_spread, skew;

    /* The candidates, oldest first, so those still shorter than min_size come last. Slots from
     * `count` to `capacity` have an infinite base, so they never win. There is always at least one
     * such slot. */
    size_t capacity;
    double *weight, *sum, *base;
    /* The hull test holds only for the path since a candidate's own previous change. So another
     * candidate can rule it out only if that one's `rank` is at least its `witness_rank`. */
    double *rank, *witness_rank;
    node_id *change;

    /* Scratch. */
    double *cost;
    uint32_t *rises, *falls;
    bool *keep;
} hull_set;

/* For the Gaussian loss without bounds or a minimum size. */
fpop_status hull_mean_create(const fpop_model *model, double sigma, candidate_set **set);
fpop_status hull_general_create(const fpop_model *model, loss_function loss, candidate_set **set);

/* The number of candidates that have reached min_size. */
static inline size_t hull_eligible_count(const hull_set *set) {
    return set->head.count - set->head.waiting;
}

/* The bounds on the mean, in the units of the sums. */
static inline interval hull_bounds(const hull_set *set) {
    if (!loss_is_gaussian(&set->loss))
        return set->means;
    return (interval){(set->means.low - set->origin) * set->inverse_sigma,
                      (set->means.high - set->origin) * set->inverse_sigma};
}

static inline void hull_record_best(hull_set *set, size_t k) {
    set->best = k;
    set->head.tip = set->change[k];
}

/* Record the change that begins the last segment of candidate k. */
static inline void hull_record_change(hull_set *set, size_t k, node_id change) {
    const node *own = tree_node(set->head.changes, change);
    int64_t witness_rank = own->parent == NO_NODE
                               ? own->start.rank
                               : tree_node(set->head.changes, own->parent)->start.rank;
    set->change[k] = change;
    set->rank[k] = (double)own->start.rank;
    set->witness_rank[k] = (double)(witness_rank + (set->min_size > 1 ? set->min_size : 0));
}

bool hull_grow(hull_set *set, size_t count);

static inline bool hull_reserve(hull_set *set, size_t count) {
    return count + LANES + HULL_MARGIN < set->capacity || hull_grow(set, count);
}

/* Count a step, and say whether to prune after it. */
static inline bool hull_pruning_is_due(hull_set *set, stream_position at) {
    if (++set->steps_since_prune < MIN_PRUNE_INTERVAL)
        return false;
    int64_t age = at.rank - tree_node(set->head.changes, set->head.tip)->start.rank;
    if (set->steps_since_prune < HULL_MAX_PRUNE_INTERVAL && 2 * set->steps_since_prune < age)
        return false;
    set->steps_since_prune = 0;
    return true;
}

/* For step_many: reserve memory for up to `count` steps from `rank`, and return how many. They end
 * no later than the step at which hull_pruning_is_due would return true, if the best candidate
 * stays the same. So they are at most HULL_MAX_PRUNE_INTERVAL. */
static inline size_t hull_reserve_steps(hull_set *set, size_t count, int64_t rank) {
    int64_t age = rank - (int64_t)set->rank[set->best], wait = age - set->steps_since_prune - 1;
    wait = wait > MIN_PRUNE_INTERVAL ? wait : MIN_PRUNE_INTERVAL;
    wait =
        (wait < HULL_MAX_PRUNE_INTERVAL ? wait : HULL_MAX_PRUNE_INTERVAL) - set->steps_since_prune;
    count = wait < 1 ? 0 : count < (size_t)wait ? count : (size_t)wait;
    return hull_reserve(set, set->head.count + count) && tree_reserve(set->head.changes, count)
               ? count
               : 0;
}

/* Drop the candidates that are not marked `keep`, and close the holes. */
void hull_compact(hull_set *set);
/* Keep the `count` eligible candidates with the lowest `cost`, and all that are not yet
 * eligible. */
void hull_evict(hull_set *set, size_t count);

/* To prune, call hull_mark_vertices, which sets `keep` by the hull test. Then clear `keep` for any
 * others that cannot win, and call hull_drop_dominated. */
void hull_mark_vertices(hull_set *set);
void hull_drop_dominated(hull_set *set);

/* The operations that the two steps share. */
fpop_status hull_create(const candidate_ops *ops, const fpop_model *model, loss_function loss,
                        candidate_set **set);
void hull_free(candidate_set *set);
score hull_best_score(const candidate_set *set);
bool hull_commit(candidate_set *set, node_id change);
bool hull_finish(candidate_set *set);
void hull_serialize(candidate_set *set, tree_codec *nodes);
size_t hull_bytes(const candidate_set *set);

#define HULL_OPERATIONS                                                                            \
    .free = hull_free, .best_score = hull_best_score, .commit = hull_commit,                       \
    .finish = hull_finish, .bytes = hull_bytes

#endif
