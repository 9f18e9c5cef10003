/* One step of the hull set for any loss, with bounds and a minimum size.
 *
 * Only the best candidate's cost is computed. Any other candidate gains at most
 *
 *     excess^2 / (2 V(origin) (weight + skew min(excess, 0))),     excess = sum - weight origin.
 *
 * This bound needs no logarithm. It is so tight that a candidate's exact cost is seldom needed. */
#include "sets/hull/hull.h"

static bool is_gaussian(const hull_set *set) {
    return loss_is_gaussian(&set->loss);
}

/* The origin, in the units of the sums. */
static double centre_of(const hull_set *set) {
    return is_gaussian(set) ? 0 : set->origin;
}

/* How much the cost of some statistics falls when their mean moves from `from` to the best mean
 * within the bounds. */
INLINE double gain(const hull_set *set, double weight, double sum, double from) {
    interval bounds = hull_bounds(set);
    double unbounded = sum / weight, mean = clamp(unbounded, bounds.low, bounds.high);
    if (mean == from)
        return 0;
    double gained = weight * loss_divergence(&set->loss, mean, from);
    return mean == unbounded
               ? gained
               : gained + (sum - weight * mean) * loss_natural_distance(&set->loss, mean, from);
}

static inline double cost_of(const hull_set *set, size_t k) {
    return set->base[k] - gain(set, set->weight[k], set->sum[k], centre_of(set));
}

static inline double unbounded_mean_of(const hull_set *set, double weight, double sum) {
    return is_gaussian(set) ? set->origin + sum / weight * set->loss.sigma : sum / weight;
}

static double unbounded_mean(const hull_set *set, size_t k) {
    return unbounded_mean_of(set, set->weight[k], set->sum[k]);
}

static inline double parameter_of(const hull_set *set, double weight, double sum) {
    double mean = clamp(unbounded_mean_of(set, weight, sum), set->means.low, set->means.high);
    return clamp(loss_parameter(&set->loss, mean), set->parameters.low, set->parameters.high);
}

static void derive_from_origin(hull_set *set) {
    set->inverse_spread = 1 / sqrt(2 * loss_variance(&set->loss, set->origin));
    if (is_gaussian(set))
        return;
    set->skew = loss_skew(&set->loss) / set->origin;
    set->line = loss_line_at(&set->loss, set->origin);
}

/* Under a logarithmic loss, a cost grows with the logarithm of a candidate's mean, but its gain
 * from a lower origin grows with the mean itself. The cost would be lost in rounding the gain. So
 * the origin is kept at this share of every candidate's mean, or more. */
#define MIN_ORIGIN_SHARE 1e-6

static double raise_origin(const hull_set *set, double origin, double weight, double sum) {
    return loss_is_logarithmic(&set->loss) && MIN_ORIGIN_SHARE * sum > origin * weight
               ? MIN_ORIGIN_SHARE * sum / weight
               : origin;
}

/* Move the origin to `mean`, the mean of some statistics of the given weight. The caller must then
 * set the bases. The loss cannot be evaluated at a mean of 0, so in that case the origin goes to
 * where those statistics cost about 1 more. */
static void move_origin(hull_set *set, double mean, double weight) {
    if (!is_gaussian(set) && mean < ZERO_RATE * 1e-10)
        mean = clamp(1 / weight, ZERO_RATE, 1 / ZERO_RATE);
    for (size_t k = 0; loss_is_logarithmic(&set->loss) && k < set->head.count; k++)
        mean = raise_origin(set, mean, set->weight[k], set->sum[k]);
    mean = clamp(mean, set->means.low, set->means.high);
    double shift = (mean - set->origin) * set->inverse_sigma;
    for (size_t k = 0; is_gaussian(set) && k < set->head.count; k++)
        set->sum[k] -= set->weight[k] * shift;
    set->origin = mean;
    derive_from_origin(set);
}

/* Set the bases from `cost`, for a new origin. */
static void rebase(hull_set *set, double least) {
    for (size_t k = 0; k < set->head.count; k++)
        set->base[k] =
            set->cost[k] - least + gain(set, set->weight[k], set->sum[k], centre_of(set));
    objective_rebase(&set->costs, least);
    set->costs.lowest = cost_of(set, set->best);
}

static inline double statistic_of(const hull_set *set, double value) {
    return is_gaussian(set) ? (value - set->origin) * set->inverse_sigma : value;
}

/* Whether the bound at the top of this file allows a gain of more than `needed`. */
static inline bool may_gain(double needed, double weight, double sum, double centre,
                            double inverse_spread, double skew) {
    double excess = sum - weight * centre, scaled = excess * inverse_spread;
    return needed * (weight + skew * (excess < 0 ? excess : 0)) < scaled * scaled;
}

static inline bool may_beat(const hull_set *set, size_t k, double threshold) {
    return may_gain(set->base[k] - threshold, set->weight[k], set->sum[k], centre_of(set),
                    set->inverse_spread, set->skew);
}

/* Add to every candidate's weight and sum, and count those that may now cost under `threshold`.
 * The test is that of may_gain. */
KERNEL(size_t, add_to_all, (hull_set * set, double weight, double sum, double threshold),
       (set, weight, sum, threshold)) {
    lanes *weights = (lanes *)set->weight, *sums = (lanes *)set->sum;
    const lanes *bases = (const lanes *)set->base;
    double centre = centre_of(set), inverse_spread = set->inverse_spread, skew = set->skew;
    size_t blocks = round_up_to_lanes(set->head.count) / LANES;
    lane_mask contenders = {0};
    for (size_t k = 0; k < blocks; k++) {
        lanes w = weights[k] += weight, s = sums[k] += sum;
        lanes excess = s - w * centre, scaled = excess * inverse_spread;
        contenders -=
            LANE_LESS((bases[k] - threshold) * (w + skew * LANE_MIN(excess, 0)), scaled * scaled);
    }
    return contenders[0] + contenders[1] + contenders[2] + contenders[3];
}

static void record_best_if_cheaper(hull_set *set, size_t k, double cost) {
    if (cost < set->costs.lowest - tie_tolerance(set->penalty)) {
        hull_record_best(set, k);
        set->costs.lowest = cost;
    }
}

/* `lowest` is what the best candidate will then cost. */
INLINE void add(hull_set *set, double statistic, double weight, double lowest) {
    size_t best = set->best;
    double sum = weight * statistic;
    set->costs.recent +=
        is_gaussian(set) ? sum * statistic : weight * set->line.fixed + sum * set->line.per_unit;
    set->costs.lowest = lowest;
    double threshold = set->costs.lowest - tie_tolerance(set->penalty);
    if (add_to_all(set->head.vector, set, weight, sum, threshold) == may_beat(set, best, threshold))
        return;
    for (size_t k = 0; k < hull_eligible_count(set); k++)
        if (k != best && may_beat(set, k, set->costs.lowest - tie_tolerance(set->penalty)))
            record_best_if_cheaper(set, k, cost_of(set, k));
}

/* Add a value that is far from the origin. Each candidate's cost rises by what its old statistics
 * and the new one lose by sharing one mean; computed that way, no large numbers cancel. Without a
 * minimum size, candidates that are no longer competitive are dropped at once, because their costs
 * would be mostly rounding error at the new origin. */
static void add_far(hull_set *set, double value, double weight) {
    double statistic = statistic_of(set, value);
    interval bounds = hull_bounds(set);
    for (size_t k = 0; k < set->head.count; k++) {
        double own = set->weight[k], sum = set->sum[k];
        double mean = clamp((sum + weight * statistic) / (own + weight), bounds.low, bounds.high);
        set->cost[k] = own == 0 ? set->base[k]
                                : cost_of(set, k) + gain(set, own, sum, mean) +
                                      gain(set, weight, weight * statistic, mean);
    }
    double nearest = clamp(value, set->means.low, set->means.high);
    double residual = is_gaussian(set) ? (value - nearest) * set->inverse_sigma : 0;
    set->costs.recent += weight * (is_gaussian(set) || nearest == value
                                       ? residual * residual
                                       : loss_divergence(&set->loss, value, nearest));
    set->costs.recent += weight * loss_minimum(&set->loss, value);
    double least;
    size_t anchor = find_anchor(set->cost, set->head.count, set->penalty, &least);
    double total = set->weight[anchor] + weight, share = set->weight[anchor] / total;
    double old = share > 0 ? unbounded_mean(set, anchor) : value;
    move_origin(set,
                is_gaussian(set)
                    ? value + share * (old - value)
                    : raise_origin(set, share * old + weight / total * value, 1, value),
                total);
    statistic = statistic_of(set, value);
    set->costs.lowest = set->cost[set->best];
    for (size_t k = 0; k < set->head.count; k++) {
        set->weight[k] += weight;
        set->sum[k] += weight * statistic;
        if (k < hull_eligible_count(set))
            record_best_if_cheaper(set, k, set->cost[k]);
    }
    for (size_t k = 0; k < set->head.count; k++)
        set->keep[k] = set->min_size > 1 || is_competitive(set->cost[k], least, set->penalty);
    rebase(set, least);
    set->keep[set->best] = true;
    hull_compact(set);
}

/* The limit is never above LARGE_COST, whatever the penalty. Under a logarithmic loss, nearly all
 * of such a cost would cancel later and leave only its rounding error. */
static inline bool is_far(const hull_set *set, double statistic, double weight) {
    double far_cost = min_of(FAR_PENALTIES * set->penalty, LARGE_COST), sum = weight * statistic,
           centre = centre_of(set);
    return may_gain(far_cost, weight, sum, centre, set->inverse_spread, set->skew) &&
           gain(set, weight, sum, centre) >= far_cost;
}

static inline void admit(hull_set *set, node_id change) {
    size_t k = set->head.count++;
    set->weight[k] = set->sum[k] = 0;
    set->base[k] = k > 0 ? set->costs.lowest + set->penalty : 0;
    hull_record_change(set, k, change);
    set->head.waiting += k > 0;
}

static void prune(candidate_set *head) {
    hull_set *set = (hull_set *)head;
    hull_mark_vertices(set);
    if (set->min_size == 1) {
        for (size_t k = 0; k < head->count; k++)
            set->keep[k] &= may_beat(
                set, k, set->costs.lowest + set->penalty + 2 * tie_tolerance(set->penalty));
    }
    hull_drop_dominated(set);
}

static void compute_costs(hull_set *set) {
    for (size_t k = 0; k < set->head.count; k++)
        set->cost[k] = cost_of(set, k);
}

/* Move the origin to the anchor's mean. Without a minimum size the anchor is the oldest candidate,
 * and the origin stays where it is while that one gains little. */
static void recentre(hull_set *set) {
    if (set->min_size == 1 && fabs(set->costs.lowest) < min_of(set->penalty, LARGE_COST) &&
        set->base[0] - cost_of(set, 0) < min_of(set->penalty, LARGE_COST) / 32)
        return;
    compute_costs(set);
    double least;
    size_t anchor = find_anchor(set->cost, set->head.count, set->penalty, &least);
    move_origin(set, unbounded_mean(set, anchor), set->weight[anchor]);
    rebase(set, least);
}

static fpop_status step(candidate_set *head, const double *value, double weight,
                        stream_position at) {
    hull_set *set = (hull_set *)head;
    tree *changes = head->changes;
    if (!hull_reserve(set, head->count + 1) || !tree_reserve(changes, 1))
        return FPOP_NO_MEMORY;
    if (at.rank == 0) {
        move_origin(set, *value, weight);
        admit(set, tree_retain(changes, changes->root));
    } else if (at.rank >= set->min_size) {
        node_id change = tree_add_child(changes, head->tip, at);
        tree_node(changes, change)->before[0] =
            parameter_of(set, set->weight[set->best], set->sum[set->best]);
        admit(set, change);
    }
    if (head->waiting > 0)
        head->waiting -=
            at.rank + 1 - tree_node(changes, set->change[hull_eligible_count(set)])->start.rank >=
            set->min_size;
    double statistic = statistic_of(set, *value);
    if (is_far(set, statistic, weight))
        add_far(set, *value, weight);
    else
        add(set, statistic, weight,
            set->base[set->best] - gain(set, set->weight[set->best] + weight,
                                        set->sum[set->best] + weight * statistic, centre_of(set)));
    if (hull_pruning_is_due(set, at)) {
        prune(head);
        recentre(set);
    }
    return FPOP_OK;
}

/* A step to come, if the best candidate stays the best until then. */
typedef struct {
    double statistic, weight;
    double parameter, lowest; /* of the best candidate: before the step, and after it */
} forecast;

/* Computing these first takes the divisions out of the loop over the candidates. Returns the number
 * of values before the first that is a gap, or far. */
static size_t look_ahead(const hull_set *set, const double *values, const double *weights,
                         size_t count, forecast *restrict ahead) {
    double best_weight = set->weight[set->best], best_sum = set->sum[set->best];
    for (size_t t = 0; t < count; t++) {
        double statistic = statistic_of(set, values[t]), weight = weights ? weights[t] : 1;
        if (isnan(values[t]) || is_far(set, statistic, weight))
            return t;
        double before = parameter_of(set, best_weight, best_sum);
        best_weight += weight, best_sum += weight * statistic;
        ahead[t] =
            (forecast){statistic, weight, before,
                       set->base[set->best] - gain(set, best_weight, best_sum, centre_of(set))};
    }
    return count;
}

static void step_many(candidate_set *head, const double *values, const double *weights,
                      size_t count, stream_position *next) {
    hull_set *set = (hull_set *)head;
    if (set->min_size > 1)
        return;
    forecast ahead[HULL_MAX_PRUNE_INTERVAL];
    count = look_ahead(set, values, weights, hull_reserve_steps(set, count, next->rank), ahead);
    size_t t = 0;
    stream_position at = *next;
    for (size_t best = set->best; t < count && set->best == best; t++) {
        node_id change = tree_add_child(head->changes, head->tip, at);
        tree_node(head->changes, change)->before[0] = ahead[t].parameter;
        admit(set, change);
        head->waiting = 0;
        add(set, ahead[t].statistic, ahead[t].weight, ahead[t].lowest);
        at.index++, at.rank++, at.weight += ahead[t].weight;
    }
    if (t == 0)
        return;
    *next = at;
    set->steps_since_prune += (int64_t)t - 1;
    if (hull_pruning_is_due(set, (stream_position){.rank = at.rank - 1})) {
        prune(head);
        recentre(set);
    }
}

static void parameter(const candidate_set *head, double *last_segment) {
    const hull_set *set = (const hull_set *)head;
    *last_segment = parameter_of(set, set->weight[set->best], set->sum[set->best]);
}

static void evict(candidate_set *head, size_t count) {
    compute_costs((hull_set *)head);
    hull_evict((hull_set *)head, count);
}

static void serialize(candidate_set *head, tree_codec *nodes) {
    hull_serialize(head, nodes);
    if (nodes->io->reading)
        derive_from_origin((hull_set *)head);
}

static const candidate_ops ops = {
    HULL_OPERATIONS, .step = step,   .step_many = step_many, .parameter = parameter,
    .prune = prune,  .evict = evict, .serialize = serialize,
};

fpop_status hull_general_create(const fpop_model *model, loss_function loss, candidate_set **set) {
    return hull_create(&ops, model, loss, set);
}
