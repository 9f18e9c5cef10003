/* Three exact tests that a candidate can never be the best again.
 *
 * Hull. The cost is concave in (weight, sum), so the best last change lies on the lower (for a
 * rise) or upper (for a fall) convex hull of the cumulative-sum path since its own previous change.
 * One monotone stack for each side finds those, with no division or root.
 *
 * PELT. A candidate that costs a penalty more than the best loses to the next newcomer everywhere.
 *
 * Levels. The first two keep a near miss of a real change alive until the next change, which would
 * hold up its confirmation. So the few candidates that dispute the best path also get FPOP's own
 * test: is there still a level at which this one beats all the others? */
#include "hull.h"

#include <math.h>

/* Rivals are tried oldest first. A survivor blocks confirmation anyway, so more would be waste. */
#define SURVIVING_RIVALS 2

/* Whether the path from candidate `left` through `middle` bends towards `side` on its way to the
 * point from which (weight, sum) remain. */
static bool bends(const hull_set *set, size_t left, size_t middle, double weight, double sum,
                  double side) {
    double after = (set->sum[middle] - sum) * (set->weight[left] - set->weight[middle]);
    double before = (set->sum[left] - set->sum[middle]) * (set->weight[middle] - weight);
    return side * (after - before) > 0;
}

/* Nothing is known of the path before a candidate's previous change. */
static bool can_judge(const hull_set *set, size_t left, size_t middle) {
    const tree *changes = set->head.changes;
    node_id previous = tree_node(changes, set->change[middle])->parent;
    if (previous == set->head.tip)
        return true; /* the incumbent never leaves a stack, so `left` is no older */
    return middle != set->incumbent && previous != NO_NODE &&
           tree_node(changes, set->change[left])->start.rank >=
               tree_node(changes, previous)->start.rank;
}

static void keep_hull(hull_set *set, double side) {
    size_t count = set->head.count, height = 0;
    uint32_t *stack = set->stack;
    for (size_t k = 0; k <= count; k++) {
        double weight = k < count ? set->weight[k] : 0, sum = k < count ? set->sum[k] : 0;
        while (height >= 2 &&
               !bends(set, stack[height - 2], stack[height - 1], weight, sum, side) &&
               can_judge(set, stack[height - 2], stack[height - 1]))
            height--;
        if (k < count)
            stack[height++] = (uint32_t)k;
    }
    while (height > 0)
        set->keep[stack[--height]] = true;
}

typedef struct {
    double low, high;
} interval;

/* The levels at which a candidate beats a younger one, from the differences of their numbers. */
static interval winning_levels(double weight, double sum, double base) {
    if (!(weight > 0)) /* rounding has swallowed all that lies between the two */
        return (interval){NAN, NAN};
    double square = sum * sum - weight * base;
    if (square < 0)
        return (interval){INFINITY, -INFINITY};
    double radius = sqrt(square);
    return (interval){(sum - radius) / weight, (sum + radius) / weight};
}

static interval beats(const hull_set *set, size_t older, size_t younger) {
    return winning_levels(set->weight[older] - set->weight[younger],
                          set->sum[older] - set->sum[younger],
                          set->base[older] - set->base[younger] - hull_tie(set));
}

static bool wins_at_some_level(const hull_set *set, size_t rival) {
    double newcomer = set->lowest + set->penalty + hull_tie(set);
    interval own = winning_levels(set->weight[rival], set->sum[rival], set->base[rival] - newcomer);
    for (size_t k = rival + 1; k < set->head.count; k++) {
        if (!set->keep[k])
            continue;
        interval allowed = beats(set, rival, k);
        own.low = allowed.low > own.low ? allowed.low : own.low;
        own.high = allowed.high < own.high ? allowed.high : own.high;
    }
    for (size_t k = 0; k < rival && own.low <= own.high; k++) {
        if (!set->keep[k])
            continue;
        interval lost = beats(set, k, rival);
        if (lost.low <= own.low && own.high <= lost.high)
            return false;
        if (lost.low <= own.low && own.low < lost.high)
            own.low = lost.high;
        else if (lost.low < own.high && own.high <= lost.high)
            own.high = lost.low;
    }
    return own.low <= own.high;
}

static void drop_beaten_rivals(hull_set *set) {
    const tree *changes = set->head.changes;
    int survivors = 0;
    for (size_t k = 0; k < set->head.count && survivors < SURVIVING_RIVALS; k++) {
        if (!set->keep[k] || k == set->incumbent ||
            tree_node(changes, set->change[k])->parent == set->head.tip)
            continue;
        set->keep[k] = wins_at_some_level(set, k);
        survivors += set->keep[k];
    }
}

void hull_mark_live(hull_set *set) {
    size_t count = set->head.count;
    for (size_t k = 0; k < count; k++)
        set->keep[k] = false;
    keep_hull(set, 1);
    keep_hull(set, -1);
    double bar = set->lowest + set->penalty + hull_tie(set);
    for (size_t k = 0; k < count; k++)
        set->keep[k] &= (set->base[k] - bar) * set->weight[k] <= set->sum[k] * set->sum[k];
    set->keep[set->incumbent] = true;
    drop_beaten_rivals(set);
}
