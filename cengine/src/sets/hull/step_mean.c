/* One step of the hull set for a plain `mean`: admit a candidate, add the value to every candidate,
 * and find the best.
 *
 * Only the best candidate's cost is computed. Whether any other beats it is tested by
 * multiplication alone, four candidates at a time. Pruning is put off for some steps, because
 * carrying a dominated candidate through a vector loop is cheaper than testing it. */
#include "sets/hull/hull.h"

#include <math.h>

/* Values are measured in sigmas from the origin. Leaving out the term common to all candidates,
 *
 *     cost(level) = base - 2 sum level + weight level^2,   lowest at base - sum^2 / weight. */
static double cost_of(const hull_set *set, size_t k) {
    return set->base[k] - set->sum[k] * set->sum[k] / set->weight[k];
}

INLINE double mean_of(const hull_set *set, size_t k) {
    return set->origin + set->sum[k] / set->weight[k] * set->loss.sigma;
}

static void move_origin(hull_set *set, double origin) {
    double shift = (origin - set->origin) * set->inverse_sigma;
    for (size_t k = 0; k < set->head.count; k++) {
        double sum = set->sum[k] - set->weight[k] * shift;
        set->base[k] = set->base[k] - set->costs.lowest - shift * (set->sum[k] + sum);
        set->sum[k] = sum;
    }
    set->origin = origin;
    objective_rebase(&set->costs, set->costs.lowest);
    set->costs.lowest = 0;
}

/* Prepare to add a far value. Drop the candidates that will fail the PELT test once it is added,
 * and move the origin to the mean that the oldest of the others will have. */
static void recentre_for_far_value(hull_set *set, double value, double weight) {
    double deviation = (value - set->origin) * set->inverse_sigma;
    for (size_t k = 0; k < set->head.count; k++) {
        double residual = deviation - set->sum[k] / set->weight[k];
        double pooled_weight = set->weight[k] * weight / (set->weight[k] + weight);
        set->keep[k] = is_competitive(cost_of(set, k) + pooled_weight * residual * residual,
                                      set->costs.lowest, set->penalty);
    }
    bool best_dropped = !set->keep[set->best];
    hull_compact(set);
    if (best_dropped)
        set->best = set->head.count; /* where the new candidate will stand */
    if (set->head.count > 0)
        value += set->weight[0] / (set->weight[0] + weight) * (mean_of(set, 0) - value);
    move_origin(set, value);
}

static void update_best(hull_set *set) {
    double threshold = set->costs.lowest - tie_tolerance(set->penalty);
    for (size_t k = 0; k < set->head.count; k++) {
        if ((set->base[k] - threshold) * set->weight[k] < set->sum[k] * set->sum[k]) {
            hull_record_best(set, k);
            set->costs.lowest = cost_of(set, k);
            threshold = set->costs.lowest - tie_tolerance(set->penalty);
        }
    }
}

/* Admit a candidate at the cost `base`, and add a value to every candidate. Returns whether any may
 * now beat the best. The new candidate is blended into its vector in registers, because loading a
 * vector just after storing one of its lanes would stall the processor. */
INLINE bool add(hull_set *set, double base, double deviation, double weight) {
    size_t newest = set->head.count++, best = set->best, block = newest / LANES;
    double sum = weight * deviation;
    lanes *weights = (lanes *)set->weight, *sums = (lanes *)set->sum, *bases = (lanes *)set->base;
    lane_mask own = (lane_mask)((lane_mask){0, 1, 2, 3} == newest % LANES);
    lanes w = (lanes)((lane_mask)weights[block] & ~own), s = (lanes)((lane_mask)sums[block] & ~own);
    lanes b = bases[block] = LANE_SELECT(own, (lanes){0} + base, bases[block]);
    double total = (best == newest ? 0 : set->sum[best]) + sum;
    set->costs.recent += sum * deviation;
    set->costs.lowest =
        set->base[best] - total * total / ((best == newest ? 0 : set->weight[best]) + weight);
    double threshold = set->costs.lowest - tie_tolerance(set->penalty);
    for (lane_mask beaten = {0};; block--, w = weights[block], s = sums[block], b = bases[block]) {
        weights[block] = w += weight;
        sums[block] = s += sum;
        beaten |= (lane_mask)((b - threshold) * w < s * s);
        if (block == 0)
            return any_lane(&beaten);
    }
}

/* The change just before the coming value, for the candidate that this step admits. */
INLINE node_id new_change(const hull_set *set, tree *changes, stream_position at) {
    node_id change = tree_add_child(changes, set->head.tip, at);
    tree_node(changes, change)->before[0] = mean_of(set, set->best);
    return change;
}

/* Add one value that is near the origin. Returns whether any candidate may now beat the best. */
INLINE bool add_near(hull_set *set, tree *changes, double deviation, double weight,
                     stream_position at) {
    set->change[set->head.count] = new_change(set, changes, at);
    set->rank[set->head.count] = (double)at.rank;
    set->witness_rank[set->head.count] = set->rank[set->best];
    return add(set, set->costs.lowest + set->penalty, deviation, weight);
}

/* For a single value, the copies that add_near_values makes would cost more than the step. */
KERNEL(bool, add_near_value,
       (hull_set * set, double deviation, double weight, int64_t index, int64_t rank,
        double before),
       (set, deviation, weight, index, rank, before)) {
    return add_near(set, set->head.changes, deviation, weight,
                    (stream_position){index, rank, before});
}

/* Add values one after another, working on copies that can stay in registers. It stops before a gap
 * or a far value. It also stops, and returns true, after a value that may change the best
 * candidate. */
KERNEL(bool, add_near_values,
       (hull_set * set, const double *values, const double *weights, size_t count,
        stream_position *next),
       (set, values, weights, count, next)) {
    hull_set own = *set;
    tree changes = *set->head.changes;
    stream_position at = *next;
    double far_cost = FAR_PENALTIES * own.penalty;
    bool beaten = false;
    for (size_t t = 0; t < count && !beaten; t++) {
        double deviation = (values[t] - own.origin) * own.inverse_sigma,
               weight = weights ? weights[t] : 1;
        if (!(weight * deviation * deviation <= far_cost))
            break;
        beaten = add_near(&own, &changes, deviation, weight, at);
        at.index++, at.rank++, at.weight += weight;
    }
    set->head.count = own.head.count;
    set->costs = own.costs;
    set->head.changes->first_free = changes.first_free;
    set->head.changes->free_count = changes.free_count;
    set->head.changes->max_depth = changes.max_depth;
    *next = at;
    return beaten;
}

static void prune(candidate_set *head) {
    hull_set *set = (hull_set *)head;
    size_t count = head->count;
    hull_mark_vertices(set);
    double threshold = set->costs.lowest + set->penalty + tie_tolerance(set->penalty);
    for (size_t k = 0; k < count; k++)
        set->keep[k] &= (set->base[k] - threshold) * set->weight[k] <= set->sum[k] * set->sum[k];
    hull_drop_dominated(set);
}

static inline bool reserve(candidate_set *head) {
    return hull_reserve((hull_set *)head, head->count + 1) && tree_reserve(head->changes, 1);
}

/* Add the stream's first value, or one that is far from the origin. */
static void add_first_or_far(hull_set *set, double value, double weight, stream_position at) {
    tree *changes = set->head.changes;
    node_id change = at.rank ? new_change(set, changes, at) : tree_retain(changes, changes->root);
    if (at.rank)
        recentre_for_far_value(set, value, weight);
    else
        set->origin = value;
    hull_record_change(set, set->head.count, change);
    hull_record_best(set, set->best);
    if (add(set, at.rank ? set->costs.lowest + set->penalty : 0,
            (value - set->origin) * set->inverse_sigma, weight))
        update_best(set);
}

static fpop_status step(candidate_set *head, const double *value, double weight,
                        stream_position at) {
    hull_set *set = (hull_set *)head;
    if (!reserve(head))
        return FPOP_NO_MEMORY;
    double deviation = (*value - set->origin) * set->inverse_sigma;
    if (at.rank == 0 || !(weight * deviation * deviation <= FAR_PENALTIES * set->penalty))
        add_first_or_far(set, *value, weight, at);
    else if (add_near_value(head->vector, set, deviation, weight, at.index, at.rank, at.weight))
        update_best(set);
    if (at.rank > 0 && hull_pruning_is_due(set, at)) {
        prune(head);
        move_origin(set, mean_of(set, 0));
    }
    return FPOP_OK;
}

/* How many more steps hull_pruning_is_due will count before it returns true, if the best candidate
 * stays the same. It does until the last step of step_many. */
static int64_t steps_until_prune(const hull_set *set, int64_t rank) {
    int64_t age = rank - (int64_t)set->rank[set->best], wait = age - set->steps_since_prune - 1;
    wait = wait > MIN_PRUNE_INTERVAL ? wait : MIN_PRUNE_INTERVAL;
    wait = wait < HULL_MAX_PRUNE_INTERVAL ? wait : HULL_MAX_PRUNE_INTERVAL;
    return wait - set->steps_since_prune;
}

static void step_many(candidate_set *head, const double *values, const double *weights,
                      size_t count, stream_position *next) {
    hull_set *set = (hull_set *)head;
    int64_t first = next->rank, until_prune = steps_until_prune(set, first);
    count = until_prune < 1 ? 0 : count < (size_t)until_prune ? count : (size_t)until_prune;
    if (!hull_reserve(set, head->count + count) || !tree_reserve(head->changes, count))
        return;
    if (add_near_values(head->vector, set, values, weights, count, next))
        update_best(set);
    if (next->rank == first)
        return;
    set->steps_since_prune += next->rank - first - 1;
    if (hull_pruning_is_due(set, (stream_position){.rank = next->rank - 1})) {
        prune(head);
        move_origin(set, mean_of(set, 0));
    }
}

static void parameter(const candidate_set *head, double *last_segment) {
    const hull_set *set = (const hull_set *)head;
    *last_segment = mean_of(set, set->best);
}

static void evict(candidate_set *head, size_t count) {
    hull_set *set = (hull_set *)head;
    for (size_t k = 0; k < head->count; k++)
        set->cost[k] = cost_of(set, k);
    hull_evict(set, count);
}

static const candidate_ops ops = {
    HULL_OPERATIONS,        .reserve = reserve, .step = step,   .step_many = step_many,
    .parameter = parameter, .prune = prune,     .evict = evict, .serialize = hull_serialize,
};

fpop_status hull_mean_create(const fpop_model *model, double sigma, candidate_set **set) {
    return hull_create(&ops, model, gaussian_loss(sigma), set);
}
