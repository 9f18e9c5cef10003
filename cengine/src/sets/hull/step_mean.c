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

INLINE void update_best(bool avx2, hull_set *set) {
    double threshold = set->costs.lowest - tie_tolerance(set->penalty);
    for (size_t start = 0; start < set->head.count; start += LANES) {
        lanes sum = LOAD(set->sum + start);
        for (unsigned ahead = (1 << LANES) - 1;;) {
            unsigned cheaper = ahead & LANE_BITS(LANE_LESS((LOAD(set->base + start) - threshold) *
                                                               LOAD(set->weight + start),
                                                           sum * sum));
            if (!cheaper)
                break;
            size_t lane = (size_t)__builtin_ctz(cheaper);
            hull_record_best(set, start + lane);
            set->costs.lowest = cost_of(set, start + lane);
            threshold = set->costs.lowest - tie_tolerance(set->penalty);
            ahead &= ~0u << (lane + 1);
        }
    }
}

/* The arrays that a step changes, as blocks of LANES candidates. */
typedef struct {
    lanes *weight, *sum, *base;
} blocks;

/* Admit the candidate `newest` at the cost `base`, and add to every candidate's weight and sum.
 * Returns whether any may now cost less than `threshold`. The new candidate is blended into its
 * vector in registers, because loading a vector just after storing one of its lanes would stall the
 * processor. */
INLINE bool add_to_all(bool avx2, blocks all, size_t newest, double base, double weight, double sum,
                       double threshold) {
    static const lane_mask one_lane[LANES] = {
        {UINT64_MAX}, {0, UINT64_MAX}, {0, 0, UINT64_MAX}, {0, 0, 0, UINT64_MAX}};
    size_t block = newest / LANES;
    lane_mask own = one_lane[newest % LANES];
    lanes w = (lanes)((lane_mask)all.weight[block] & ~own),
          s = (lanes)((lane_mask)all.sum[block] & ~own);
    lanes b = all.base[block] = LANE_SELECT(own, LANE_BROADCAST(base), all.base[block]);
    lanes added_weight = LANE_BROADCAST(weight), added_sum = LANE_BROADCAST(sum),
          limit = LANE_BROADCAST(threshold);
    for (unsigned beaten = 0;;
         block--, w = all.weight[block], s = all.sum[block], b = all.base[block]) {
        all.weight[block] = w += added_weight;
        all.sum[block] = s += added_sum;
        beaten |= LANE_BITS(LANE_LESS((b - limit) * w, s * s));
        if (block == 0)
            return beaten;
    }
}

static inline blocks blocks_of(const hull_set *set) {
    return (blocks){(lanes *)set->weight, (lanes *)set->sum, (lanes *)set->base};
}

/* Admit a candidate at the cost `base`, add one value to every candidate, and return whether
 * any may now beat the best. */
INLINE bool add(bool avx2, hull_set *set, double base, double deviation, double weight) {
    size_t newest = set->head.count++, best = set->best;
    double sum = weight * deviation, total = (best == newest ? 0 : set->sum[best]) + sum;
    set->costs.recent += sum * deviation;
    set->costs.lowest = (best == newest ? base : set->base[best]) -
                        total * total / ((best == newest ? 0 : set->weight[best]) + weight);
    return add_to_all(avx2, blocks_of(set), newest, base, weight, sum,
                      set->costs.lowest - tie_tolerance(set->penalty));
}

/* The change just before the coming value, for the candidate that this step admits. */
INLINE node_id new_change(hull_set *set, stream_position at) {
    node_id change = tree_add_child(set->head.changes, set->head.tip, at);
    tree_node(set->head.changes, change)->before[0] = mean_of(set, set->best);
    return change;
}

/* For a single value, the preparations of add_near_values would cost more than the step. */
KERNEL(bool, add_near_value,
       (hull_set * set, double deviation, double weight, int64_t index, int64_t rank,
        double before),
       (set, deviation, weight, index, rank, before)) {
    set->change[set->head.count] = new_change(set, (stream_position){index, rank, before});
    set->rank[set->head.count] = (double)rank;
    set->witness_rank[set->head.count] = set->rank[set->best];
    return add(avx2, set, set->costs.lowest + set->penalty, deviation, weight);
}

/* What each of a run of steps will add, and the best candidate's numbers around it, if that one
 * stays the best. Computing these first takes the divisions out of the loop over the candidates. */
typedef struct {
    double weight[HULL_MAX_PRUNE_INTERVAL], sum[HULL_MAX_PRUNE_INTERVAL];
    /* Before each step, and after the last. */
    double recent[HULL_MAX_PRUNE_INTERVAL + 1], lowest[HULL_MAX_PRUNE_INTERVAL + 1];
    double weight_before[HULL_MAX_PRUNE_INTERVAL + 1]; /* as in stream_position */
    /* Before each step. */
    double best_weight[HULL_MAX_PRUNE_INTERVAL], best_sum[HULL_MAX_PRUNE_INTERVAL];
    stream_position start;
} forecast;

/* Returns the number of values before the first that is a gap, or far. */
INLINE size_t look_ahead(const hull_set *set, const double *values, const double *weights,
                         size_t count, forecast *ahead) {
    double best_weight = set->weight[set->best], best_sum = set->sum[set->best],
           best_base = set->base[set->best];
    double recent = ahead->recent[0] = set->costs.recent, far_cost = FAR_PENALTIES * set->penalty;
    double origin = set->origin, inverse_sigma = set->inverse_sigma;
    double weight_before = ahead->weight_before[0] = ahead->start.weight;
    ahead->lowest[0] = set->costs.lowest;
    for (size_t t = 0; t < count; t++) {
        double deviation = (values[t] - origin) * inverse_sigma, weight = weights ? weights[t] : 1;
        double sum = weight * deviation;
        if (!(sum * deviation <= far_cost))
            return t;
        ahead->weight[t] = weight, ahead->sum[t] = sum;
        ahead->best_weight[t] = best_weight, ahead->best_sum[t] = best_sum;
        ahead->weight_before[t + 1] = weight_before += weight;
        best_sum += sum, best_weight += weight;
        ahead->recent[t + 1] = recent += sum * deviation;
        ahead->lowest[t + 1] = best_base - best_sum * best_sum / best_weight;
    }
    return count;
}

/* Give each pending candidate its change. They are the newest ones. */
static inline void record_changes(hull_set *set, const forecast *ahead) {
    tree changes = *set->head.changes; /* a copy stays in registers */
    for (size_t k = set->head.count - 1; set->change[k] >= HULL_PENDING; k--) {
        int64_t t = set->change[k] - HULL_PENDING;
        stream_position at = {ahead->start.index + t, ahead->start.rank + t,
                              ahead->weight_before[t]};
        node_id change = set->change[k] = tree_add_child(&changes, set->head.tip, at);
        tree_node(&changes, change)->before[0] =
            set->origin + ahead->best_sum[t] / ahead->best_weight[t] * set->loss.sigma;
    }
    set->head.changes->first_free = changes.first_free;
    set->head.changes->free_count = changes.free_count;
    set->head.changes->max_depth = changes.max_depth;
}

/* Add up to HULL_MAX_PRUNE_INTERVAL values, and return how many. It stops before a gap or a far
 * value, and after a value that may have changed the best candidate. The caller must then call
 * record_changes. */
KERNEL(size_t, add_near_values,
       (hull_set * set, const double *values, const double *weights, size_t count, forecast *ahead),
       (set, values, weights, count, ahead)) {
    count = look_ahead(set, values, weights, count, ahead);
    blocks all = blocks_of(set);
    size_t first = set->head.count, t = 0;
    double penalty = set->penalty;
    int64_t rank = ahead->start.rank;
    double *ranks = set->rank + first, *witness_ranks = set->witness_rank + first;
    double witness_rank = set->rank[set->best];
    node_id *changes = set->change + first;
    bool beaten = false;
    for (; t < count && !beaten; t++, rank++) {
        beaten = add_to_all(avx2, all, first + t, ahead->lowest[t] + penalty, ahead->weight[t],
                            ahead->sum[t], ahead->lowest[t + 1] - tie_tolerance(penalty));
        ranks[t] = (double)rank, witness_ranks[t] = witness_rank;
        changes[t] = HULL_PENDING + (node_id)t;
    }
    set->head.count += t;
    set->costs.lowest = ahead->lowest[t], set->costs.recent = ahead->recent[t];
    if (beaten) {
        record_changes(set, ahead);
        update_best(avx2, set);
    }
    return t;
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
    node_id change = at.rank ? new_change(set, at) : tree_retain(changes, changes->root);
    if (at.rank)
        recentre_for_far_value(set, value, weight);
    else
        set->origin = value;
    hull_record_change(set, set->head.count, change);
    hull_record_best(set, set->best);
    if (add(false, set, at.rank ? set->costs.lowest + set->penalty : 0,
            (value - set->origin) * set->inverse_sigma, weight))
        update_best(false, set);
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
        update_best(false, set);
    if (at.rank > 0 && hull_pruning_is_due(set, at)) {
        prune(head);
        move_origin(set, mean_of(set, 0));
    }
    return FPOP_OK;
}

static void step_many(candidate_set *head, const double *values, const double *weights,
                      size_t count, stream_position *next) {
    hull_set *set = (hull_set *)head;
    forecast ahead;
    ahead.start = *next;
    count = hull_reserve_steps(set, count, next->rank);
    int64_t taken = (int64_t)add_near_values(head->vector, set, values, weights, count, &ahead);
    if (taken == 0)
        return;
    *next = (stream_position){next->index + taken, next->rank + taken, ahead.weight_before[taken]};
    set->steps_since_prune += taken - 1;
    bool is_due = hull_pruning_is_due(set, (stream_position){.rank = next->rank - 1});
    if (is_due)
        prune(head);
    record_changes(set, &ahead);
    if (is_due)
        move_origin(set, mean_of(set, 0));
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
