/* Geometric pruning. A candidate beats a later one inside a ball of means. So its region, where it
 * can still win, lies inside all its balls against later candidates, and outside the balls of all
 * earlier candidates against it.
 *
 * Every pruning applies the PELT test, which asks whether the newest ball is empty. A rectangle or
 * ball around the whole region is tested less often: each time the candidate's age has doubled,
 * against neighbours at growing distances. The few rivals of the best path are tested every time,
 * because they delay its confirmation. */
#include "sets/multivariate/multivariate_set.h"

/* The ball in which `older` beats `younger` or ties with it. `pair` is 0 or 1, and chooses the two
 * scratch arrays that hold the result. */
static inline ball ball_between(const multivariate_set *set, size_t older, size_t younger,
                                size_t pair) {
    const double *a = field_of(set, older, 0), *b = field_of(set, younger, 0);
    ball own = {set->scratch[2 * pair],
                b[BASE * LANES] - a[BASE * LANES] + tie_tolerance(set->penalty),
                set->scratch[2 * pair + 1]};
    for (size_t c = 0; c < set->channels; c++) {
        double sum = a[(SUM + c) * LANES] - b[(SUM + c) * LANES];
        own.weights[c] = a[weight_field(set, c) * LANES] - b[weight_field(set, c) * LANES];
        own.centre[c] = sum / own.weights[c];
        own.radius_squared += sum * own.centre[c];
    }
    /* The weight between the two may have been lost in rounding. No test prunes on a NaN. */
    own.radius_squared = isfinite(own.radius_squared) ? own.radius_squared : NAN;
    return own;
}

static size_t next_distance(const multivariate_set *set, size_t distance) {
    return set->geometry == FPOP_FASTEST ? 3 * distance + 1 : distance + 1 + distance / 3;
}

static bool rectangle_survives(multivariate_set *set, size_t k, size_t end, bool neighbours) {
    size_t axes = set->channels;
    interval *own = set->rectangles + k * axes;
    bool excluding = set->geometry != FPOP_INTERSECTION;
    if (!rectangle_intersect(own, ball_between(set, k, end, 0), axes))
        return false;
    if (k < set->best && !rectangle_intersect(own, ball_between(set, k, set->best, 0), axes))
        return false;
    for (size_t distance = 1; neighbours && k + distance < end;
         distance = next_distance(set, distance))
        if (!rectangle_intersect(own, ball_between(set, k, k + distance, 0), axes))
            return false;
    if (excluding && set->best < k &&
        !rectangle_exclude(own, ball_between(set, set->best, k, 0), axes))
        return false;
    for (size_t distance = 1; neighbours && excluding && distance <= k;
         distance = next_distance(set, distance))
        if (!rectangle_exclude(own, ball_between(set, k - distance, k, 0), axes))
            return false;
    return true;
}

static bool disk_survives(multivariate_set *set, size_t k, size_t end) {
    size_t axes = set->channels, best = set->best;
    ball own = ball_between(set, k, end, 0);
    if (best < k && ball_is_inside(own, ball_between(set, best, k, 1), axes))
        return false;
    if (set->geometry == FPOP_FASTEST)
        return best < k || !balls_are_apart(own, ball_between(set, k, best, 1), axes);
    for (size_t distance = 1; distance <= k; distance = next_distance(set, distance))
        if (ball_is_inside(own, ball_between(set, k - distance, k, 1), axes))
            return false;
    return true;
}

void multivariate_mark_dominated(multivariate_set *set) {
    const tree *changes = set->head.changes;
    /* `end` is the newest candidate that may rule out others. Without a minimum size, that is the
     * next step's new candidate. */
    size_t count = set->head.count, end = multivariate_eligible_count(set) - (set->min_size > 1);
    for (size_t field = 0; field < set->fields; field++)
        *field_of(set, count, field) = field == BASE ? set->costs.lowest + set->penalty : 0;
    double threshold = set->costs.lowest + set->penalty + tie_tolerance(set->penalty);
    int survivors = 0;
    for (size_t k = 0; k < end; k++) {
        history *own = &set->histories[k];
        if (k == set->best)
            continue;
        if (end == count ? set->cost[k] > threshold
                         : ball_between(set, k, end, 0).radius_squared < 0) {
            set->cost[k] = NAN;
            continue;
        }
        const node *change = tree_node(changes, own->change);
        bool rival = survivors < MAX_SURVIVING_RIVALS && change->parent != set->head.tip;
        bool due = own->due <= set->rank;
        if (due)
            own->due = set->rank + (set->rank - change->start.rank);
        if (!rival && !due)
            continue;
        if (set->has_rectangles ? rectangle_survives(set, k, end, due && set->tests_neighbours)
                                : disk_survives(set, k, end))
            survivors += rival;
        else
            set->cost[k] = NAN;
    }
    *field_of(set, count, BASE) = INFINITY;
}
