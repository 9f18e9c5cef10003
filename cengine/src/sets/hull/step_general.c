/* One step of the hull set for any loss, with bounds and a least size.
 *
 * Only the incumbent's cost is computed. Any other candidate gains at most
 *
 *     excess^2 / (2 V(origin) (weight + skew min(excess, 0))),     excess = sum - weight origin,
 *
 * which needs no logarithm, and is so nearly exact that a false alarm is rare. */
#include "sets/hull/hull.h"

#include "base/cpu.h"

static bool is_gaussian(const hull_set *set) {
    return set->form.family == GAUSSIAN;
}

/* The origin, in the terms of the sums. */
static double centre_of(const hull_set *set) {
    return is_gaussian(set) ? 0 : set->origin;
}

/* What a weight and a sum gain by moving from the mean `from` to their best within the bounds. */
static inline double gain(const hull_set *set, double weight, double sum, double from) {
    interval bounds = hull_bounds(set);
    double free = sum / weight, mean = clamp(free, bounds.low, bounds.high);
    if (mean == from)
        return 0;
    double gained = weight * divergence(&set->form, mean, from);
    return mean == free ? gained
                        : gained + (sum - weight * mean) * natural_distance(&set->form, mean, from);
}

static inline double cost_of(const hull_set *set, size_t k) {
    return set->base[k] - gain(set, set->weight[k], set->sum[k], centre_of(set));
}

static double free_mean(const hull_set *set, size_t k) {
    double mean = set->sum[k] / set->weight[k];
    return is_gaussian(set) ? set->origin + mean * set->sigma : mean;
}

static double parameter_of(const hull_set *set, size_t k) {
    double mean = clamp(free_mean(set, k), set->means.low, set->means.high);
    return clamp(loss_parameter(&set->form, mean), set->parameters.low, set->parameters.high);
}

static void derive_from_origin(hull_set *set) {
    set->per_spread = 1 / sqrt(2 * loss_variance(&set->form, set->origin));
    if (is_gaussian(set))
        return;
    set->skew = (set->form.family == POISSON ? 0.5 : 1) / set->origin;
    set->line = loss_at(&set->form, set->origin);
}

/* Under GAMMA and NEGBIN a cost grows with the logarithm of a mean, but the gain from a lower
 * origin with the mean itself, and would swamp it. So the origin is this share of any, at least. */
#define LEAST_ORIGIN_SHARE 1e-6

static bool is_logarithmic(const hull_set *set) {
    return set->form.family == GAMMA || set->form.family == NEGBIN;
}

static double high_enough(const hull_set *set, double origin, double weight, double sum) {
    return is_logarithmic(set) && LEAST_ORIGIN_SHARE * sum > origin * weight
               ? LEAST_ORIGIN_SHARE * sum / weight
               : origin;
}

/* Move the origin to the mean of some statistics of this weight. Bases are left as they were. A
 * mean of 0 will not do, so then it goes to where those statistics cost about 1 more. */
static void move_origin(hull_set *set, double mean, double weight) {
    if (!is_gaussian(set) && mean < ZERO_RATE * 1e-10)
        mean = clamp(1 / weight, ZERO_RATE, 1 / ZERO_RATE);
    for (size_t k = 0; is_logarithmic(set) && k < set->head.count; k++)
        mean = high_enough(set, mean, set->weight[k], set->sum[k]);
    mean = clamp(mean, set->means.low, set->means.high);
    double shift = (mean - set->origin) * set->per_sigma;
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
    ledger_bank(&set->costs, least);
    set->costs.lowest = cost_of(set, set->incumbent);
}

static inline double statistic_of(const hull_set *set, double value) {
    return is_gaussian(set) ? (value - set->origin) * set->per_sigma : value;
}

static inline bool may_gain(double needed, double weight, double sum, double centre,
                            double per_spread, double skew) {
    double excess = sum - weight * centre, scaled = excess * per_spread;
    return needed * (weight + skew * (excess < 0 ? excess : 0)) < scaled * scaled;
}

static inline bool may_beat(const hull_set *set, size_t k, double bar) {
    return may_gain(set->base[k] - bar, set->weight[k], set->sum[k], centre_of(set),
                    set->per_spread, set->skew);
}

/* Add to every candidate's weight and sum, and count those that may now cost less than `bar`. */
KERNEL(size_t, add_to_all, (hull_set * set, double weight, double sum, double bar),
       (set, weight, sum, bar)) {
    double *restrict weights = set->weight, *restrict sums = set->sum;
    const double *restrict bases = set->base;
    double centre = centre_of(set), per_spread = set->per_spread, skew = set->skew;
    size_t slots = whole_lanes(set->head.count), alarms = 0;
    for (size_t k = 0; k < slots; k++)
        alarms += may_gain(bases[k] - bar, weights[k] += weight, sums[k] += sum, centre, per_spread,
                           skew);
    return alarms;
}

static void challenge(hull_set *set, size_t k, double cost) {
    if (cost < set->costs.lowest - tie_under(set->penalty)) {
        hull_crown(set, k);
        set->costs.lowest = cost;
    }
}

static void add(hull_set *set, double statistic, double weight) {
    size_t best = set->incumbent;
    double sum = weight * statistic;
    set->costs.spent +=
        is_gaussian(set) ? sum * statistic : weight * set->line.fixed + sum * set->line.per_unit;
    set->costs.lowest = set->base[best] -
                        gain(set, set->weight[best] + weight, set->sum[best] + sum, centre_of(set));
    double bar = set->costs.lowest - tie_under(set->penalty);
    if (add_to_all(set->head.vector, set, weight, sum, bar) == may_beat(set, best, bar))
        return;
    for (size_t k = 0; k < hull_mature(set); k++)
        if (k != best && may_beat(set, k, set->costs.lowest - tie_under(set->penalty)))
            challenge(set, k, cost_of(set, k));
}

/* Add a value that is far from the origin. Each candidate's cost rises by what its old statistics
 * and the new one lose in settling on a common mean, which involves no large number that cancels.
 * The hopeless go at once where they may, as the new origin leaves their costs to rounding. */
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
    double miss = is_gaussian(set) ? (value - nearest) * set->per_sigma : 0;
    set->costs.spent +=
        weight * (is_gaussian(set) || nearest == value ? miss * miss
                                                       : divergence(&set->form, value, nearest));
    set->costs.spent += weight * loss_lowest(&set->form, value);
    double least = least_of(set->cost, set->head.count);
    size_t anchor = find_anchor(set->cost, set->head.count, least, set->penalty);
    double total = set->weight[anchor] + weight, share = set->weight[anchor] / total;
    double old = share > 0 ? free_mean(set, anchor) : value;
    move_origin(set,
                is_gaussian(set) ? value + share * (old - value)
                                 : high_enough(set, share * old + weight / total * value, 1, value),
                total);
    statistic = statistic_of(set, value);
    set->costs.lowest = set->cost[set->incumbent];
    for (size_t k = 0; k < set->head.count; k++) {
        set->weight[k] += weight;
        set->sum[k] += weight * statistic;
        if (k < hull_mature(set))
            challenge(set, k, set->cost[k]);
    }
    for (size_t k = 0; k < set->head.count; k++)
        set->keep[k] = set->min_size > 1 || is_hopeful(set->cost[k], least, set->penalty);
    rebase(set, least);
    set->keep[set->incumbent] = true;
    hull_compact(set);
}

/* A loss that grows as a logarithm leaves nothing of a swamping cost, whatever the penalty. */
static bool is_far(const hull_set *set, double statistic, double weight) {
    double most = lesser(FAR_PENALTIES * set->penalty, SWAMPING), sum = weight * statistic,
           centre = centre_of(set);
    return may_gain(most, weight, sum, centre, set->per_spread, set->skew) &&
           gain(set, weight, sum, centre) >= most;
}

static void admit(hull_set *set, node_id change) {
    size_t k = set->head.count++;
    set->weight[k] = set->sum[k] = 0;
    set->base[k] = k > 0 ? set->costs.lowest + set->penalty : 0;
    hull_enrol(set, k, change);
    set->head.waiting += k > 0;
}

static void prune(candidate_set *head) {
    hull_set *set = (hull_set *)head;
    hull_sift(set);
    if (set->min_size == 1) {
        for (size_t k = 0; k < head->count; k++)
            set->keep[k] &=
                may_beat(set, k, set->costs.lowest + set->penalty + 2 * tie_under(set->penalty));
    }
    hull_drop_beaten(set);
}

static void find_costs(hull_set *set) {
    for (size_t k = 0; k < set->head.count; k++)
        set->cost[k] = cost_of(set, k);
}

/* Without a least size the oldest is the anchor, and while it gains little the origin stays. */
static void follow_oldest(hull_set *set) {
    if (set->min_size == 1 && fabs(set->costs.lowest) < lesser(set->penalty, SWAMPING) &&
        set->base[0] - cost_of(set, 0) < lesser(set->penalty, SWAMPING) / 32)
        return;
    find_costs(set);
    double least = least_of(set->cost, set->head.count);
    size_t anchor = find_anchor(set->cost, set->head.count, least, set->penalty);
    move_origin(set, free_mean(set, anchor), set->weight[anchor]);
    rebase(set, least);
}

static fpop_status step(candidate_set *head, const double *value, double weight, place at) {
    hull_set *set = (hull_set *)head;
    tree *changes = head->changes;
    if (!hull_reserve(set, head->count + 1) || !tree_reserve(changes, 1))
        return FPOP_NO_MEMORY;
    if (at.rank == 0) {
        move_origin(set, *value, weight);
        admit(set, tree_hold(changes, changes->root));
    } else if (at.rank >= set->min_size) {
        node_id change = tree_branch(changes, head->tip, at);
        tree_node(changes, change)->before[0] = parameter_of(set, set->incumbent);
        admit(set, change);
    }
    if (head->waiting > 0)
        head->waiting -=
            at.rank + 1 - tree_node(changes, set->change[hull_mature(set)])->start.rank >=
            set->min_size;
    double statistic = statistic_of(set, *value);
    if (is_far(set, statistic, weight))
        add_far(set, *value, weight);
    else
        add(set, statistic, weight);
    if (hull_pruning_is_due(set, at)) {
        prune(head);
        follow_oldest(set);
    }
    return FPOP_OK;
}

static void parameter(const candidate_set *head, double *last_segment) {
    const hull_set *set = (const hull_set *)head;
    *last_segment = parameter_of(set, set->incumbent);
}

static void shed(candidate_set *head, size_t count) {
    find_costs((hull_set *)head);
    hull_shed((hull_set *)head, count);
}

static void transfer(candidate_set *head, tree_codec *nodes) {
    hull_transfer(head, nodes);
    if (nodes->io->reading)
        derive_from_origin((hull_set *)head);
}

const candidate_kind family_hull_kind = {HULL_OPERATIONS, .transfer = transfer,
                                         .step = step,    .parameter = parameter,
                                         .prune = prune,  .shed = shed};
