/* One step of the multivariate set: admit a candidate, add the observation to the candidates that
 * are not deferred, and find the best. */
#include "sets/multivariate/multivariate_set.h"

#include <string.h>

/* The youngest candidates have little slack, so they are never deferred. Updating all candidates
 * costs more as they grow in number. So the number that stay active, and the steps between
 * prunings, both grow with the square root of the count. */
#define MIN_ACTIVE 16
#define ACTIVE_PER_SQRT 2
#define BASE_PRUNE_INTERVAL 16
#define PRUNE_INTERVAL_PER_SQRT 5

/* Blocks that take a value together, so that each of its numbers is loaded once for them all. */
#define BLOCKS_AT_ONCE 4

/* Add to `count` neighbouring blocks, and set their costs. */
INLINE void add_to_group(bool avx2, lanes *blocks, size_t count, size_t channels,
                         bool channel_weights, const double *added, lanes *costs, lanes *least) {
    size_t weights = SUM + channels, fields = weights + (channel_weights ? channels : 1);
    lanes gains[BLOCKS_AT_ONCE] = {{0}};
    for (size_t c = 0; c < channels; c++) {
        lanes added_sum = LANE_BROADCAST(added[SUM + c]);
        lanes added_weight = LANE_BROADCAST(added[weights + (channel_weights ? c : 0)]);
        for (size_t k = 0; k < count; k++) {
            lanes *block = blocks + k * fields, sum = block[SUM + c] += added_sum;
            gains[k] +=
                channel_weights ? sum * sum / (block[weights + c] += added_weight) : sum * sum;
        }
    }
    for (size_t k = 0; k < count; k++) {
        lanes *block = blocks + k * fields;
        if (!channel_weights)
            gains[k] /= block[weights] += LANE_BROADCAST(added[weights]);
        lanes own = costs[k] = block[BASE] - gains[k];
        *least = LANE_MIN(own, *least);
    }
}

INLINE double add_to_groups(bool avx2, multivariate_set *set, size_t from, size_t to,
                            size_t channels, bool channel_weights, const double *added) {
    lanes *block = (lanes *)field_of(set, from, 0), *cost = (lanes *)(set->cost + from);
    lanes least = LANE_FILL(INFINITY);
    size_t left = round_up_to_lanes(to - from) / LANES, fields = set->fields;
    for (; left >= BLOCKS_AT_ONCE;
         left -= BLOCKS_AT_ONCE, block += BLOCKS_AT_ONCE * fields, cost += BLOCKS_AT_ONCE)
        add_to_group(avx2, block, BLOCKS_AT_ONCE, channels, channel_weights, added, cost, &least);
    for (; left > 0; left--, block += fields, cost++)
        add_to_group(avx2, block, 1, channels, channel_weights, added, cost, &least);
    return LANE_LEAST(least);
}

/* Add to the candidates from `from` up to `to`, and set their costs. Returns the lowest cost. The
 * loop is compiled for each kind of weight, and unrolled for the commonest numbers of channels. */
KERNEL(double, add_to_blocks, (multivariate_set * set, size_t from, size_t to, const double *added),
       (set, from, to, added)) {
    if (set->channel_weights)
        return add_to_groups(avx2, set, from, to, set->channels, true, added);
    if (set->channels == 2)
        return add_to_groups(avx2, set, from, to, 2, false, added);
    if (set->channels == 3)
        return add_to_groups(avx2, set, from, to, 3, false, added);
    return add_to_groups(avx2, set, from, to, set->channels, false, added);
}

/* The smallest slack of the first `count` candidates, from their costs. Lengths are measured with
 * the weights of the last of them, whose inverses are in `inverse_weights`. */
KERNEL(double, min_slack,
       (const multivariate_set *set, size_t count, const double *inverse_weights),
       (set, count, inverse_weights)) {
    const lanes *block = (const lanes *)set->blocks, *cost = (const lanes *)set->cost;
    size_t weights = weight_field(set, 0);
    lanes least = {INFINITY, INFINITY, INFINITY, INFINITY};
    for (size_t k = 0; k < count; k += LANES, block += set->fields) {
        lanes weight_ratio = block[weights] * *inverse_weights;
        for (size_t field = weights + 1; field < set->fields; field++)
            weight_ratio = LANE_MIN(block[field] * inverse_weights[field - weights], weight_ratio);
        lanes reach = (block[BASE] - set->ceiling) * weight_ratio,
              length = (block[BASE] - *cost++) * weight_ratio;
        lanes slack = LANE_SQRT(LANE_MAX(reach, 0)) - LANE_SQRT(LANE_MAX(length, 0));
        least = LANE_MIN(slack, least);
    }
    return min_lane(&least);
}

static void apply_pending(multivariate_set *set) {
    add_to_blocks(set->head.vector, set, 0, set->deferred, set->pending);
    memset(set->pending, 0, set->fields * sizeof(double));
}

void multivariate_update_all(multivariate_set *set) {
    apply_pending(set);
    add_to_blocks(set->head.vector, set, set->deferred, set->head.count, set->pending);
    set->deferred = 0;
    for (size_t k = 0; k < set->head.count; k++) /* NaN would mark it to be dropped */
        set->cost[k] = isnan(set->cost[k]) ? INFINITY : set->cost[k];
}

/* Defer the updates of the oldest candidates, whose costs must be current. The best one's cost is
 * computed at every step anyway, so it does not limit the slack. */
static void defer_oldest(multivariate_set *set) {
    if (set->head.count < 3 * MIN_ACTIVE)
        return;
    double *base = field_of(set, set->best, BASE), own = *base;
    double cost = set->cost[set->best];
    size_t count =
        (set->head.count - MIN_ACTIVE - (size_t)(ACTIVE_PER_SQRT * sqrt((double)set->head.count))) /
        LANES * LANES;
    set->ceiling = fmin(own, set->costs.lowest + set->penalty / 16);
    *base = set->cost[set->best] = INFINITY;
    for (size_t c = 0; c < set->channels; c++)
        set->scratch[0][c] = 1 / *field_of(set, count - 1, weight_field(set, c));
    double slack = min_slack(set->head.vector, set, count, set->scratch[0]);
    *base = own, set->cost[set->best] = cost;
    set->slack = slack > 0 ? slack : 0;
    set->deferred = slack > 0 ? count : 0;
    set->deferred_steps = 0;
}

/* A field's value, including what is pending for the candidate. */
static inline double current(const multivariate_set *set, size_t k, size_t field) {
    return *field_of(set, k, field) + (k < set->deferred ? set->pending[field] : 0);
}

void multivariate_mean(const multivariate_set *set, size_t k, double *means) {
    for (size_t c = 0; c < set->channels; c++)
        means[c] = set->origin[c] +
                   current(set, k, SUM + c) / current(set, k, weight_field(set, c)) * set->sigma[c];
}

/* What a candidate gains by leaving the origin. */
static double gain(const multivariate_set *set, size_t k) {
    double gained = 0;
    for (size_t c = 0; c < set->channels; c++)
        gained += current(set, k, SUM + c) * current(set, k, SUM + c) /
                  current(set, k, weight_field(set, c));
    return gained;
}

/* Find the best among the eligible candidates from `from` on, by their costs. */
static void update_best(multivariate_set *set, size_t from) {
    for (size_t k = from; k < multivariate_eligible_count(set); k++) {
        if (set->cost[k] < set->costs.lowest - tie_tolerance(set->penalty)) {
            multivariate_record_best(set, k);
            set->costs.lowest = set->cost[k];
        }
    }
}

static void add(multivariate_set *set) {
    size_t best = set->best;
    double least = add_to_blocks(set->head.vector, set, set->deferred, set->head.count, set->added);
    double pending = 0;
    if (set->deferred) {
        set->deferred_steps++;
        for (size_t field = SUM; field < set->fields; field++)
            set->pending[field] += set->added[field];
        for (size_t c = 0; c < set->channels; c++)
            pending += set->pending[SUM + c] * set->pending[SUM + c] /
                       *field_of(set, set->deferred - 1, weight_field(set, c));
    }
    set->costs.lowest =
        best < set->deferred ? *field_of(set, best, BASE) - gain(set, best) : set->cost[best];
    if (least < set->costs.lowest - tie_tolerance(set->penalty))
        update_best(set, set->deferred);
    if (!set->deferred || (set->best == best && set->costs.lowest <= set->ceiling &&
                           pending < set->slack * set->slack))
        return;
    apply_pending(set);
    set->deferred = 0;
    update_best(set, 0);
    if (set->deferred_steps > 1)
        defer_oldest(set);
}

/* The caller must then set the bases. Rectangles are widened to allow for rounding. */
static void move_origin(multivariate_set *set, const double *centre) {
    for (size_t c = 0; c < set->channels; c++) {
        double shift = (centre[c] - set->origin[c]) / set->sigma[c];
        for (size_t k = 0; k < set->head.count; k++)
            *field_of(set, k, SUM + c) -= *field_of(set, k, weight_field(set, c)) * shift;
        for (size_t k = 0; set->has_rectangles && k < set->head.count; k++) {
            set->rectangles[k * set->channels + c].low -= shift + 0x1p-50 * fabs(shift);
            set->rectangles[k * set->channels + c].high -= shift - 0x1p-50 * fabs(shift);
        }
        set->origin[c] = centre[c];
    }
}

/* Set the bases from the costs, for a new origin. */
static void rebase(multivariate_set *set, double least) {
    for (size_t k = 0; k < set->head.count; k++) {
        set->cost[k] -= least;
        *field_of(set, k, BASE) = set->cost[k] + gain(set, k);
    }
    objective_rebase(&set->costs, least);
    set->costs.lowest = set->cost[set->best];
}

/* Set the sums in `added`, and return what the value costs at the origin. */
static inline double set_added_sums(multivariate_set *set, const double *value) {
    double cost = 0;
    for (size_t c = 0; c < set->channels; c++) {
        double deviation = (value[c] - set->origin[c]) / set->sigma[c];
        set->added[SUM + c] = set->added[weight_field(set, c)] * deviation;
        cost += set->added[SUM + c] * deviation;
    }
    return cost;
}

/* Add a value that is far from the origin. Each cost rises by the value's squared distance from
 * that candidate's own mean; computed that way, no large numbers cancel. Without a minimum size,
 * candidates that are no longer competitive are dropped at once, because their costs would be
 * mostly rounding error at the new origin. */
static void add_far(multivariate_set *set, const double *value) {
    multivariate_update_all(set);
    for (size_t k = 0; k < set->head.count; k++) {
        if (current(set, k, weight_field(set, 0)) == 0) {
            set->cost[k] = *field_of(set, k, BASE);
            continue;
        }
        for (size_t c = 0; c < set->channels; c++) {
            double own = current(set, k, weight_field(set, c)),
                   weight = set->added[weight_field(set, c)];
            double residual = set->added[SUM + c] / weight - current(set, k, SUM + c) / own;
            set->cost[k] += own / (own + weight) * weight * residual * residual;
        }
    }
    double least, *centre = set->scratch[0];
    size_t anchor = find_anchor(set->cost, set->head.count, set->penalty, &least);
    multivariate_mean(set, anchor, centre);
    for (size_t c = 0; c < set->channels; c++) {
        double own = current(set, anchor, weight_field(set, c)),
               weight = set->added[weight_field(set, c)];
        centre[c] = value[c] + (own > 0 ? own / (own + weight) * (centre[c] - value[c]) : 0);
    }
    move_origin(set, centre);
    set_added_sums(set, value);
    for (size_t k = 0; k < set->head.count; k++)
        for (size_t field = SUM; field < set->fields; field++)
            *field_of(set, k, field) += set->added[field];
    rebase(set, least);
    update_best(set, 0);
    for (size_t k = 0; set->min_size == 1 && k < set->head.count; k++)
        set->cost[k] = is_competitive(set->cost[k], 0, set->penalty) ? set->cost[k] : NAN;
    multivariate_compact(set);
}

static void admit(multivariate_set *set, node_id change, stream_position at) {
    size_t k = set->head.count++;
    double *own = field_of(set, k, 0);
    for (size_t field = 0; field < set->fields; field++)
        own[field * LANES] = 0;
    own[BASE * LANES] = k > 0 ? set->costs.lowest + set->penalty : 0;
    for (size_t c = 0; set->has_rectangles && c < set->channels; c++)
        set->rectangles[k * set->channels + c] = (interval){-INFINITY, INFINITY};
    set->histories[k] = (history){change, at.rank + set->first_test_age};
    set->head.waiting += k > 0;
}

static void prune_and_recentre(multivariate_set *set) {
    set->head.ops->prune(&set->head);
    double least;
    size_t anchor = find_anchor(set->cost, set->head.count, set->penalty, &least);
    if (*field_of(set, anchor, BASE) - set->cost[anchor] > set->penalty / 32 ||
        fabs(least) > FAR_PENALTIES * set->penalty) {
        multivariate_mean(set, anchor, set->scratch[0]);
        move_origin(set, set->scratch[0]);
        rebase(set, least);
    }
    defer_oldest(set);
    set->steps_since_prune = 0;
}

fpop_status multivariate_step(candidate_set *head, const double *value, double weight,
                              stream_position at) {
    multivariate_set *set = (multivariate_set *)head;
    tree *changes = head->changes;
    if (!multivariate_reserve(head))
        return FPOP_NO_MEMORY;
    if (at.rank == 0) {
        memcpy(set->origin, value, set->channels * sizeof(double));
        admit(set, tree_retain(changes, changes->root), at);
    } else if (at.rank >= set->min_size) {
        node_id change = tree_add_child(changes, head->tip, at);
        multivariate_mean(set, set->best, tree_node(changes, change)->before);
        admit(set, change, at);
    }
    set->rank = at.rank + 1;
    if (head->waiting > 0) {
        node_id next = set->histories[multivariate_eligible_count(set)].change;
        head->waiting -= set->rank - tree_node(changes, next)->start.rank >= set->min_size;
    }
    for (size_t field = weight_field(set, 0), c = 0; field < set->fields; field++, c++)
        set->added[field] = set->channel_weights ? head->weights[c] : weight;
    double at_origin = set_added_sums(set, value);
    if (at_origin > FAR_PENALTIES * set->penalty) {
        add_far(set, value);
    } else {
        set->costs.recent += at_origin;
        add(set);
    }
    int64_t age = at.rank - tree_node(changes, head->tip)->start.rank;
    if (++set->steps_since_prune >= MIN_PRUNE_INTERVAL &&
        (2 * set->steps_since_prune >= age ||
         set->steps_since_prune >=
             BASE_PRUNE_INTERVAL + PRUNE_INTERVAL_PER_SQRT * sqrt((double)head->count)))
        prune_and_recentre(set);
    return FPOP_OK;
}
