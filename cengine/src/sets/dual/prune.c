/* Chooses the weights of the dual test. There are three choices, from cheap to costly.
 *
 * 1. The newest candidate alone. This is the PELT test.
 * 2. Up to three neighbours, each time a candidate's age has doubled, while the set is large. In a
 *    quiet stretch, a candidate costs no less than any other at one point: the best fit of the
 *    observations before it. Take a mixture of its gaps to others whose gradients there cancel, and
 *    whose curvature is positive. That point is then the mixture's minimum, so the test succeeds.
 *    Finding the mixture is a linear programme in the plane. Only a power of log n of n quiet
 *    candidates survive it.
 * 3. The best and the newest candidate, in a proportion found by a line search. This removes the
 *    rivals of the best path, which delay its confirmation. */
#include "sets/dual/dual_set.h"
#include "sets/dual/half_planes.h"

#include <math.h>
#include <string.h>

#define LINE_SEARCH_STEPS 12
/* A mixture of close neighbours may lack curvature. A second search then starts this far away. */
#define SECOND_DISTANCE 8
/* Inside a run of equal values, a candidate's half-planes only touch, and their mixture has no
 * curvature. So each half-plane is shrunk by this share, and a mixture gets this share of the
 * newest candidate, which adds more curvature than rounding takes away and costs less than a tie.
 */
#define STRICTNESS 1e-7
#define NEWEST_SHARE 0x1p-42

/* A lower bound on the minimum of the weighted sum of candidate k's gaps to some others. */
static double dual_bound(const dual_set *set, size_t k, mixture others) {
    const double *own = set->functions[k].terms;
    cost_function sum = {0}, size = {0};
    for (size_t j = 0; j < others.count; j++) {
        const double *other = set->functions[others.items[j]].terms;
        for (size_t term = 0; term < TERMS; term++) {
            sum.terms[term] += others.weights[j] * (own[term] - other[term]);
            size.terms[term] += others.weights[j] * (fabs(own[term]) + fabs(other[term]));
        }
    }
    return set->family->lower_bound(set, &sum, &size);
}

/* Whether candidate k can at best tie. Data without noise have ties everywhere. */
static bool never_wins(const dual_set *set, size_t k, size_t newest, mixture others) {
    double total = 0;
    for (size_t j = 0; j < others.count; j++)
        total += others.weights[j];
    others.items[others.count] = newest;
    others.weights[others.count++] = NEWEST_SHARE * total;
    return dual_bound(set, k, others) > -total * tie_tolerance(set->penalty);
}

static bool fails_pelt_test(const dual_set *set, size_t k, size_t newest) {
    double tolerance = tie_tolerance(set->penalty);
    return *dual_field(set, k, COST) > set->penalty + tolerance &&
           (set->min_size == 1 || dual_bound(set, k, (mixture){1, {newest}, {1}}) > tolerance);
}

/* The linear programme for one candidate, with a half-plane for each neighbour added so far. */
typedef struct {
    const cost_function *functions, *own;
    linear_map map;
    intersection common;
    size_t neighbours[MAX_HALF_PLANES];
    mixture conflict;
} neighbour_search;

INLINE bool add_neighbour(neighbour_search *search, size_t neighbour) {
    lanes image = {0};
    for (size_t term = 1; term < TERMS; term++)
        image += search->map.columns[term] *
                 (search->own->terms[term] - search->functions[neighbour].terms[term]);
    image[2] += STRICTNESS * fabs(image[2]);
    search->neighbours[search->common.count] = neighbour;
    return intersection_add(&search->common, (half_plane){image[0], image[1], image[2]},
                            &search->conflict);
}

/* Try neighbours on either side, from `distance` on. Earlier ones come from the first `kept` of
 * the set's survivors: if a dropped one counted, two that tie could drop each other. */
static mixture find_neighbour_mixture(const dual_set *set, size_t k, size_t newest, size_t kept,
                                      size_t distance) {
    neighbour_search search;
    search.functions = set->functions;
    search.own = &set->functions[k];
    search.common.count = search.conflict.count = 0;
    search.common.point[0] = search.common.point[1] = 0;
    set->family->linearize(search.own, &set->functions[set->best], &search.map);
    bool feasible = add_neighbour(&search, newest);
    for (; feasible && search.common.count + 2 <= MAX_HALF_PLANES &&
           (distance <= kept || k + distance < newest);
         distance *= 2) {
        feasible = (distance > kept || add_neighbour(&search, set->survivors[kept - distance])) &&
                   (k + distance >= newest || add_neighbour(&search, k + distance));
    }
    for (size_t j = 0; j < search.conflict.count; j++)
        search.conflict.items[j] = search.neighbours[search.conflict.items[j]];
    return search.conflict;
}

/* The dual bound for a share of the best candidate, with both gaps scaled to a weight of 1. */
static double bound_with_best(const dual_set *set, size_t k, size_t newest, double share) {
    double own = set->functions[k].terms[WEIGHT];
    double to_newest = own - set->functions[newest].terms[WEIGHT];
    double to_best = fabs(own - set->functions[set->best].terms[WEIGHT]);
    return dual_bound(
        set, k, (mixture){2, {newest, set->best}, {(1 - share) / to_newest, share / to_best}});
}

/* The bound is concave in the share, so a golden-section search finds its maximum. */
static bool loses_to_best_or_newest(const dual_set *set, size_t k, size_t newest) {
    const double golden = 0.6180339887498949;
    double low = 0, high = 1, left = 1 - golden, right = golden;
    double at_left = bound_with_best(set, k, newest, left);
    double at_right = bound_with_best(set, k, newest, right);
    for (int step = 0; step < LINE_SEARCH_STEPS && !(at_left > 0 || at_right > 0); step++) {
        if (at_right > at_left) {
            low = left, left = right, at_left = at_right;
            right = low + golden * (high - low);
            at_right = bound_with_best(set, k, newest, right);
        } else {
            high = right, right = left, at_right = at_left;
            left = high - golden * (high - low);
            at_left = bound_with_best(set, k, newest, left);
        }
    }
    return at_left > 0 || at_right > 0;
}

static bool loses_to_neighbours(const dual_set *set, size_t k, size_t newest, size_t kept) {
    if (*dual_field(set, k, COST) >= set->penalty - tie_tolerance(set->penalty) &&
        never_wins(set, k, newest, (mixture){1, {newest}, {1}}))
        return true;
    mixture others = find_neighbour_mixture(set, k, newest, kept, 1);
    if (others.count > 0 && never_wins(set, k, newest, others))
        return true;
    if (others.count <= 1) /* One means that there is no gradient, as on constant values. */
        return others.count == 1 && loses_to_best_or_newest(set, k, newest);
    others = find_neighbour_mixture(set, k, newest, kept, SECOND_DISTANCE);
    return others.count > 0 && never_wins(set, k, newest, others);
}

void dual_mark_dominated(dual_set *set, size_t enough) {
    /* Only a candidate that has reached min_size may rule out others. Without a minimum size, the
     * newest is the next step's, whose cost is the penalty everywhere. */
    size_t eligible = dual_eligible_count(set), newest = eligible - (set->min_size > 1), kept = 0;
    set->family->expand(set, eligible);
    set->functions[eligible] = (cost_function){{set->penalty}};
    memset(set->marks, 0, set->head.count * sizeof *set->marks);
    size_t remaining = set->head.count;
    int surviving_rivals = 0;
    for (size_t k = 0; k < newest; k++) {
        if (k == set->best)
            continue;
        dual_history *history = &set->histories[k];
        bool loses = fails_pelt_test(set, k, newest);
        if (!loses && remaining > enough && history->due <= set->rank) {
            int64_t start = tree_node(set->head.changes, history->change)->start.rank;
            history->due = set->rank + (set->rank - start);
            loses = k > set->best ? loses_to_neighbours(set, k, newest, kept)
                                  : loses_to_best_or_newest(set, k, newest);
        }
        if (!loses && surviving_rivals < MAX_SURVIVING_RIVALS &&
            tree_node(set->head.changes, history->change)->parent != set->head.tip) {
            loses = loses_to_best_or_newest(set, k, newest);
            surviving_rivals += !loses;
        }
        remaining -= loses;
        if (loses)
            set->marks[k] = NAN;
        else if (k > set->best)
            set->survivors[kept++] = (uint32_t)k;
    }
}
