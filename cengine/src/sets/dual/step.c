/* One step of the dual set: admit a candidate, add the observation to all, and find the best. */
#include "sets/dual/dual_set.h"

#include "base/order_statistics.h"

#include <math.h>
#include <string.h>

/* Measured: a candidate younger than this is cheaper to carry than to test. */
#define FIRST_TEST_AGE 64
/* A pruning visits every candidate, and each step until the next visits all the new ones. So where
 * many survive, the interval grows with the square root of their number. */
#define PRUNE_INTERVAL 40
#define PRUNE_INTERVAL_PER_SQRT 1.5
/* The sentinel gains about a chi-squared of two degrees on the best, which seldom exceeds this. */
#define MIN_DEFERRED_COST 10
/* Steps between attempts to defer, while no candidate is deferred. */
#define DEFER_INTERVAL 8

/* A shorter step in time counts as none. Slopes over it could overflow. */
#define MIN_TIME_STEP 1e-30

static void admit(dual_set *set, double x, stream_position at) {
    tree *changes = set->head.changes;
    dual_history history = {.due = at.rank + FIRST_TEST_AGE, .start_x = x};
    size_t k = set->head.count;
    if (k == 0) {
        history.change = tree_retain(changes, changes->root);
    } else {
        history.change = tree_add_child(changes, set->head.tip, at);
        history.objective = dual_objective(set, set->best) + set->penalty;
        set->family->parameter(set, x, tree_node(changes, history.change)->before);
        set->head.waiting++;
    }
    for (size_t field = 0; field < set->family->fields; field++)
        *dual_field(set, k, field) = 0;
    *dual_field(set, k, COST) = k == 0 ? 0 : set->penalty;
    set->histories[k] = history;
    set->head.count++;
}

static void release_waiting(dual_set *set) {
    if (set->head.waiting == 0)
        return;
    node_id next = set->histories[dual_eligible_count(set)].change;
    int64_t size = set->rank - tree_node(set->head.changes, next)->start.rank;
    set->head.waiting -= size >= set->min_size;
}

static lanes *block_at(const dual_set *set, size_t block) {
    return (lanes *)set->blocks + block * set->family->fields;
}

static size_t block_count(const dual_set *set) {
    return round_up_to_lanes(set->head.count) / LANES;
}

static double add_to_blocks(dual_set *set, size_t from, size_t to, const dual_step *step) {
    return from < to ? set->family->add(set->head.vector, block_at(set, from), to - from, step)
                     : INFINITY;
}

static bool is_deferred(const dual_set *set, size_t block) {
    return set->deferred.from <= block && block < set->deferred.to;
}

static void update_best(dual_set *set) {
    double threshold = *dual_field(set, set->best, COST) - tie_tolerance(set->penalty);
    size_t eligible = dual_eligible_count(set);
    for (size_t block = 0; block * LANES < eligible; block++) {
        const lanes *costs = &block_at(set, block)[COST];
        if (is_deferred(set, block) || min_lane(costs) >= threshold)
            continue;
        for (size_t lane = 0; lane < LANES && block * LANES + lane < eligible; lane++) {
            if ((*costs)[lane] < threshold) {
                dual_record_best(set, block * LANES + lane);
                threshold = (*costs)[lane] - tie_tolerance(set->penalty);
            }
        }
    }
}

/* The cost of the observations since the deferral, less the rise in the best objective. */
static double sentinel_gain(const dual_set *set) {
    return *dual_field(set, set->deferred.sentinel, COST) - set->penalty;
}

void dual_update_all(dual_set *set) {
    if (set->deferred.from == set->deferred.to)
        return;
    size_t sentinel = set->deferred.sentinel;
    dual_step step = {.x = set->deferred.elapsed_x,
                      .y = (set->last_y - set->deferred.last_y) / set->unit,
                      .weight = *dual_field(set, sentinel, WEIGHT),
                      .sentinel = dual_field(set, sentinel, 0),
                      .extra_cost = sentinel_gain(set)};
    add_to_blocks(set, set->deferred.from, set->deferred.to, &step);
    memset(&set->deferred, 0, sizeof set->deferred);
}

/* Defer the longest run of full blocks whose candidates all cost well above the best. The next
 * candidate to be admitted is their sentinel. */
static void defer_costly(dual_set *set) {
    size_t start = 0;
    double lowest = INFINITY;
    for (size_t block = 0; block < set->head.count / LANES; block++) {
        double own = min_lane(&block_at(set, block)[COST]);
        lowest = min_of(own, lowest);
        if (!(own > MIN_DEFERRED_COST)) {
            start = block + 1;
            lowest = INFINITY;
        } else if (block + 1 - start > set->deferred.to - set->deferred.from) {
            set->deferred.from = start;
            set->deferred.to = block + 1;
            set->deferred.lowest_cost = lowest;
            set->deferred.sentinel = set->head.count;
            set->deferred.last_y = set->last_y;
        }
    }
}

/* Add an observation to the candidates that are not deferred, and to all if one of those could be
 * the best. Return the lowest cost that it saw. */
static double add_observation(dual_set *set, const dual_step *step) {
    double lowest = min_of(add_to_blocks(set, 0, set->deferred.from, step),
                           add_to_blocks(set, set->deferred.to, block_count(set), step));
    if (set->deferred.from == set->deferred.to)
        return lowest;
    set->deferred.elapsed_x += step->x;
    if (set->deferred.lowest_cost + sentinel_gain(set) > *dual_field(set, set->best, COST))
        return lowest;
    dual_update_all(set);
    return -INFINITY;
}

static void subtract_cost(dual_set *set, size_t from, size_t to, double amount) {
    size_t fields = set->family->fields;
    for (lanes *block = block_at(set, from); from < to; from++, block += fields)
        block[COST] -= amount;
}

/* Make the best candidate's cost 0.
 *
 * Under a minimum size, the best cost soars after a huge jump, until the new segment is long
 * enough. The relative costs of the waiting candidates lose their digits meanwhile, so when the
 * best cost falls back they are taken afresh from the objectives. */
static void rebase(dual_set *set) {
    double lowest = *dual_field(set, set->best, COST);
    if (lowest < -LARGE_COST && fabs(dual_objective(set, set->best)) < -lowest) {
        dual_update_all(set);
        double best = dual_objective(set, set->best);
        for (size_t k = 0; k < set->head.count; k++)
            *dual_field(set, k, COST) = dual_objective(set, k) - best;
    } else {
        subtract_cost(set, 0, set->deferred.from, lowest);
        subtract_cost(set, set->deferred.to, block_count(set), lowest);
    }
}

static bool is_time_to_prune(dual_set *set) {
    int64_t age = set->rank - tree_node(set->head.changes, set->head.tip)->start.rank;
    int64_t steps = ++set->steps_since_prune;
    if (steps < PRUNE_INTERVAL)
        return steps >= MIN_PRUNE_INTERVAL && 2 * steps >= age;
    return (double)steps >= PRUNE_INTERVAL_PER_SQRT * sqrt((double)set->head.count);
}

fpop_status dual_set_step(candidate_set *head, const double *value, double weight,
                          stream_position at) {
    dual_set *set = (dual_set *)head;
    if (!dual_reserve(set, head->count + 1) || !tree_reserve(head->changes, 1))
        return FPOP_NO_MEMORY;
    double x = set->timed ? value[1] : (double)at.index;
    dual_step step = {.weight = weight};
    if (at.rank > 0) {
        step.x = set->timed ? x - set->last_x : (double)(at.index - set->last_index);
        step.x = step.x < MIN_TIME_STEP ? 0 : step.x;
        step.y = (*value - set->last_y) / set->unit;
    }
    if (at.rank >= set->min_size && set->steps_since_prune % DEFER_INTERVAL == 0 &&
        set->deferred.from == set->deferred.to)
        defer_costly(set);
    if (at.rank == 0 || at.rank >= set->min_size)
        admit(set, x, at);
    set->rank = at.rank + 1;
    set->last_index = at.index;
    set->last_x = x;
    set->last_y = *value;
    release_waiting(set);

    double lowest = add_observation(set, &step);
    if (lowest < *dual_field(set, set->best, COST) - tie_tolerance(set->penalty))
        update_best(set);
    rebase(set);
    if (is_time_to_prune(set)) {
        dual_prune(set, set->family->cheap_count);
        set->steps_since_prune = 0;
    }
    return FPOP_OK;
}
