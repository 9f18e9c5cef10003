/* A candidate beats a later one inside a ball of means. So it can still win only inside all its
 * balls against later candidates, and outside all the balls of earlier ones against it.
 *
 * Every pruning applies the PELT test, that its newest ball is not empty. A cover of the whole
 * region is examined less often: each time the candidate's age has doubled, against neighbours at
 * growing distances. The few that dispute the best path are examined every time, since they hold up
 * its confirmation. */
#include "sets/multivariate/multivariate_set.h"

/* Where `older` beats `younger`, or ties with it; in the first or second pair of scratch. */
static inline ball ball_between(const channel_set *set, size_t older, size_t younger, size_t pair) {
    const double *a = field_of(set, older, 0), *b = field_of(set, younger, 0);
    ball own = {set->scratch[2 * pair], b[BASE * LANES] - a[BASE * LANES] + tie_under(set->penalty),
                set->scratch[2 * pair + 1]};
    for (size_t c = 0; c < set->channels; c++) {
        double sum = a[(SUM + c) * LANES] - b[(SUM + c) * LANES];
        own.weights[c] = a[weight_field(set, c) * LANES] - b[weight_field(set, c) * LANES];
        own.centre[c] = sum / own.weights[c];
        own.square += sum * own.centre[c];
    }
    /* Rounding may have swallowed all that lies between the two; NaN then decides nothing. */
    own.square = isfinite(own.square) ? own.square : NAN;
    return own;
}

static size_t next_distance(const channel_set *set, size_t distance) {
    return set->geometry == FPOP_FASTEST ? 3 * distance + 1 : distance + 1 + distance / 3;
}

static bool rectangle_survives(channel_set *set, size_t k, size_t end, bool neighbours) {
    size_t axes = set->channels;
    interval *own = set->rectangles + k * axes;
    bool excluding = set->geometry != FPOP_INTERSECTION;
    if (!rectangle_intersect(own, ball_between(set, k, end, 0), axes))
        return false;
    if (k < set->incumbent &&
        !rectangle_intersect(own, ball_between(set, k, set->incumbent, 0), axes))
        return false;
    for (size_t far = 1; neighbours && k + far < end; far = next_distance(set, far))
        if (!rectangle_intersect(own, ball_between(set, k, k + far, 0), axes))
            return false;
    if (excluding && set->incumbent < k &&
        !rectangle_exclude(own, ball_between(set, set->incumbent, k, 0), axes))
        return false;
    for (size_t far = 1; neighbours && excluding && far <= k; far = next_distance(set, far))
        if (!rectangle_exclude(own, ball_between(set, k - far, k, 0), axes))
            return false;
    return true;
}

static bool disk_survives(channel_set *set, size_t k, size_t end) {
    size_t axes = set->channels, best = set->incumbent;
    ball own = ball_between(set, k, end, 0);
    if (best < k && ball_is_inside(own, ball_between(set, best, k, 1), axes))
        return false;
    if (set->geometry == FPOP_FASTEST)
        return best < k || !balls_are_apart(own, ball_between(set, k, best, 1), axes);
    for (size_t far = 1; far <= k; far = next_distance(set, far))
        if (ball_is_inside(own, ball_between(set, k - far, k, 1), axes))
            return false;
    return true;
}

void channels_mark_dead(channel_set *set) {
    const tree *changes = set->head.changes;
    /* The newest candidate that may prune: without a least size, the next step's newcomer. */
    size_t count = set->head.count, end = channels_mature(set) - (set->min_size > 1);
    for (size_t field = 0; field < set->fields; field++)
        *field_of(set, count, field) = field == BASE ? set->costs.lowest + set->penalty : 0;
    double bar = set->costs.lowest + set->penalty + tie_under(set->penalty);
    int survivors = 0;
    for (size_t k = 0; k < end; k++) {
        history *own = &set->histories[k];
        if (k == set->incumbent)
            continue;
        if (end == count ? set->cost[k] > bar : ball_between(set, k, end, 0).square < 0) {
            set->cost[k] = NAN;
            continue;
        }
        const node *change = tree_node(changes, own->change);
        bool rival = survivors < SURVIVING_RIVALS && change->parent != set->head.tip;
        bool due = own->due <= set->rank;
        if (due)
            own->due = set->rank + (set->rank - change->start.rank);
        if (!rival && !due)
            continue;
        if (set->boxed ? rectangle_survives(set, k, end, due && set->thorough)
                       : disk_survives(set, k, end))
            survivors += rival;
        else
            set->cost[k] = NAN;
    }
    *field_of(set, count, BASE) = INFINITY;
}
