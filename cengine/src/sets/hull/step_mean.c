/* One step of the hull set for a plain `mean`: admit a candidate, add the value to all, and see who
 * is best.
 *
 * Only the incumbent's cost is computed. Whether any other beats it is tested by multiplication
 * alone, four candidates at a time. Pruning is put off for some steps, because carrying a dead
 * candidate through a vector loop is cheaper than finding out that it is dead. */
#include "sets/hull/hull.h"

#include <math.h>

/* Values are taken in units of sigma from the origin, so that less the common term,
 *
 *     cost(level) = base - 2 sum level + weight level^2,   lowest at base - sum^2 / weight. */
static double cost_of(const hull_set *set, size_t k) {
    return set->base[k] - set->sum[k] * set->sum[k] / set->weight[k];
}

INLINE double mean_of(const hull_set *set, size_t k) {
    return set->origin + set->sum[k] / set->weight[k] * set->sigma;
}

static void move_origin(hull_set *set, double origin) {
    double shift = (origin - set->origin) * set->per_sigma;
    for (size_t k = 0; k < set->head.count; k++) {
        double sum = set->sum[k] - set->weight[k] * shift;
        set->base[k] = set->base[k] - set->costs.lowest - shift * (set->sum[k] + sum);
        set->sum[k] = sum;
    }
    set->origin = origin;
    ledger_bank(&set->costs, set->costs.lowest);
    set->costs.lowest = 0;
}

/* Before adding a far value, drop the candidates that it would ruin, and move the origin to where
 * the oldest of the others will be. The newcomer costs one penalty more than the best, so whatever
 * costs two more fails the PELT test. */
static void leap(hull_set *set, double value, double weight) {
    double deviation = (value - set->origin) * set->per_sigma;
    for (size_t k = 0; k < set->head.count; k++) {
        double miss = deviation - set->sum[k] / set->weight[k];
        double pull = set->weight[k] * weight / (set->weight[k] + weight);
        set->keep[k] =
            is_hopeful(cost_of(set, k) + pull * miss * miss, set->costs.lowest, set->penalty);
    }
    bool deposed = !set->keep[set->incumbent];
    hull_compact(set);
    if (deposed)
        set->incumbent = set->head.count; /* the newcomer's place */
    if (set->head.count > 0)
        value += set->weight[0] / (set->weight[0] + weight) * (mean_of(set, 0) - value);
    move_origin(set, value);
}

static void elect(hull_set *set) {
    double bar = set->costs.lowest - tie_under(set->penalty);
    for (size_t k = 0; k < set->head.count; k++) {
        if ((set->base[k] - bar) * set->weight[k] < set->sum[k] * set->sum[k]) {
            hull_crown(set, k);
            set->costs.lowest = cost_of(set, k);
            bar = set->costs.lowest - tie_under(set->penalty);
        }
    }
}

/* Admit a candidate at the cost `base`, and add a value to all. True if any may now beat the
 * incumbent. The newcomer is blended in: to load a vector just after storing one of its lanes would
 * stall. */
INLINE bool add(hull_set *set, double base, double deviation, double weight) {
    size_t newcomer = set->head.count++, best = set->incumbent, block = newcomer / LANES;
    double sum = weight * deviation;
    lanes *weights = (lanes *)set->weight, *sums = (lanes *)set->sum, *bases = (lanes *)set->base;
    lane_mask own = (lane_mask)((lane_mask){0, 1, 2, 3} == newcomer % LANES);
    lanes w = (lanes)((lane_mask)weights[block] & ~own), s = (lanes)((lane_mask)sums[block] & ~own);
    lanes b = bases[block] = CHOOSE(own, (lanes){0} + base, bases[block]);
    double total = (best == newcomer ? 0 : set->sum[best]) + sum;
    set->costs.spent += sum * deviation;
    set->costs.lowest =
        set->base[best] - total * total / ((best == newcomer ? 0 : set->weight[best]) + weight);
    double bar = set->costs.lowest - tie_under(set->penalty);
    for (lane_mask beaten = {0};; block--, w = weights[block], s = sums[block], b = bases[block]) {
        weights[block] = w += weight;
        sums[block] = s += sum;
        beaten |= (lane_mask)((b - bar) * w < s * s);
        if (block == 0)
            return any_lane(&beaten);
    }
}

/* The change just before the coming value, for the candidate that this step admits. */
INLINE node_id branch(const hull_set *set, tree *changes, place at) {
    node_id change = tree_branch(changes, set->head.tip, at);
    tree_node(changes, change)->before[0] = mean_of(set, set->incumbent);
    return change;
}

/* As many plain steps as come in a row, on copies that can stay in registers. It stops before a gap
 * or a far value, and after a step that may change the incumbent. */
KERNEL(bool, add_plain,
       (hull_set * set, const double *values, const double *weights, size_t count, place *next),
       (set, values, weights, count, next)) {
    hull_set own = *set;
    tree changes = *set->head.changes;
    place at = *next;
    double since = own.rank[own.incumbent], most = FAR_PENALTIES * own.penalty;
    bool beaten = false;
    for (size_t t = 0; t < count && !beaten; t++) {
        double deviation = (values[t] - own.origin) * own.per_sigma,
               weight = weights ? weights[t] : 1;
        if (!(weight * deviation * deviation <= most))
            break;
        own.change[own.head.count] = branch(&own, &changes, at);
        own.rank[own.head.count] = (double)at.rank;
        own.since[own.head.count] = since;
        beaten = add(&own, own.costs.lowest + own.penalty, deviation, weight);
        at.index++, at.rank++, at.weight += weight;
    }
    set->head.count = own.head.count;
    set->costs = own.costs;
    set->head.changes->first_free = changes.first_free;
    set->head.changes->free_count = changes.free_count;
    set->head.changes->deepest = changes.deepest;
    *next = at;
    return beaten;
}

static void prune(candidate_set *head) {
    hull_set *set = (hull_set *)head;
    size_t count = head->count;
    hull_sift(set);
    double bar = set->costs.lowest + set->penalty + tie_under(set->penalty);
    for (size_t k = 0; k < count; k++)
        set->keep[k] &= (set->base[k] - bar) * set->weight[k] <= set->sum[k] * set->sum[k];
    hull_drop_beaten(set);
}

static inline bool reserve(candidate_set *head) {
    return hull_reserve((hull_set *)head, head->count + 1) && tree_reserve(head->changes, 1);
}

/* The first value, or a far one. */
static void add_unusual(hull_set *set, double value, double weight, place at) {
    tree *changes = set->head.changes;
    node_id change = at.rank ? branch(set, changes, at) : tree_hold(changes, changes->root);
    if (at.rank)
        leap(set, value, weight);
    else
        set->origin = value;
    hull_enrol(set, set->head.count, change);
    hull_crown(set, set->incumbent);
    if (add(set, at.rank ? set->costs.lowest + set->penalty : 0,
            (value - set->origin) * set->per_sigma, weight))
        elect(set);
}

static fpop_status step(candidate_set *head, const double *value, double weight, place at) {
    hull_set *set = (hull_set *)head;
    if (!reserve(head))
        return FPOP_NO_MEMORY;
    place next = at;
    if (at.rank > 0 && add_plain(head->vector, set, value, &weight, 1, &next))
        elect(set);
    if (next.rank == at.rank)
        add_unusual(set, *value, weight, at);
    if (at.rank > 0 && hull_pruning_is_due(set, at)) {
        prune(head);
        move_origin(set, mean_of(set, 0));
    }
    return FPOP_OK;
}

/* The incumbent lasts until the last of these steps, so its age tells when pruning is due. */
static void glide(candidate_set *head, const double *values, const double *weights, size_t count,
                  place *next) {
    hull_set *set = (hull_set *)head;
    int64_t first = next->rank, age = first - (int64_t)set->rank[set->incumbent];
    int64_t wait =
        age - set->unpruned - 1 > SHORTEST_WAIT ? age - set->unpruned - 1 : SHORTEST_WAIT;
    int64_t room = (wait < HULL_LONGEST_WAIT ? wait : HULL_LONGEST_WAIT) - set->unpruned;
    count = room < 1 ? 0 : count < (size_t)room ? count : (size_t)room;
    if (!hull_reserve(set, head->count + count) || !tree_reserve(head->changes, count))
        return;
    if (add_plain(head->vector, set, values, weights, count, next))
        elect(set);
    if (next->rank == first)
        return;
    set->unpruned += next->rank - first - 1;
    if (hull_pruning_is_due(set, (place){.rank = next->rank - 1})) {
        prune(head);
        move_origin(set, mean_of(set, 0));
    }
}

static void parameter(const candidate_set *head, double *last_segment) {
    const hull_set *set = (const hull_set *)head;
    *last_segment = mean_of(set, set->incumbent);
}

static void shed(candidate_set *head, size_t count) {
    hull_set *set = (hull_set *)head;
    for (size_t k = 0; k < head->count; k++)
        set->cost[k] = cost_of(set, k);
    hull_shed(set, count);
}

const candidate_kind mean_hull_kind = {
    HULL_OPERATIONS, .transfer = hull_transfer, .reserve = reserve, .step = step,
    .glide = glide,  .parameter = parameter,    .prune = prune,     .shed = shed};
