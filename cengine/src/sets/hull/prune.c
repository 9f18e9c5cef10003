/* Three exact tests that a candidate can never be the best again.
 *
 * The hull test. The cost is concave in (weight, sum), so the best last change is a vertex of the
 * convex hull of the cumulative-sum path since its own previous change: of the lower hull for a
 * rise, and of the upper hull for a fall. A point at which the path bends the wrong way between any
 * two others is not such a vertex. Testing all points against their neighbours a few times removes
 * nearly all of those. It needs no division or root, and avoids the unpredictable branches that
 * make a monotone stack slower.
 *
 * Under `min_size` the argument holds only among the positions to which the change could legally
 * move: from min_size after its previous change, up to the newest candidate that is long enough.
 *
 * The PELT test. A candidate that costs a penalty more than the best loses to the next new
 * candidate at every mean. The two step files apply this test.
 *
 * The functional test. The first two tests keep a candidate just beside a real change alive until
 * the next change, which would delay the confirmation. So the few rivals of the best path also get
 * FPOP's own test: is there still a mean at which this candidate beats all the others? */
#include "sets/hull/hull.h"

#include <float.h>
#include <string.h>

/* Filtering stops once a pass removes at most one point in this many. The next pruning removes the
 * rest. */
#define FILTER_STOP_RATIO 4

/* The position of the candidate at the path's end, which every earlier one must be able to beat.
 * Without a minimum size that is the next step's new candidate, and the first empty slot stands for
 * it. */
static size_t path_end(const hull_set *set) {
    return hull_eligible_count(set) - (set->min_size > 1);
}

/* Keep the points at which the path bends towards `side`, and those whose left neighbour is too old
 * to rule them out. On entry and on return, the element after the last point is the path's end. */
static size_t filter_vertices(const hull_set *set, uint32_t *vertices, size_t count, double side) {
    const double *weight = set->weight, *sum = set->sum;
    uint32_t left = vertices[0], middle = vertices[1];
    double run = weight[left] - weight[middle], rise = side * (sum[left] - sum[middle]);
    size_t size = 1;
    for (size_t k = 1; k < count; k++) { /* no branch, since `stays` is unpredictable */
        uint32_t right = vertices[k + 1];
        double next_run = weight[middle] - weight[right];
        double next_rise = side * (sum[middle] - sum[right]);
        bool stays =
            (next_rise * run > rise * next_run) | (set->rank[left] < set->witness_rank[middle]);
        vertices[size] = middle;
        size += stays;
        left = middle, middle = right;
        run = next_run, rise = next_rise;
    }
    vertices[size] = middle;
    return size;
}

/* The first pass serves both hulls, and takes four points at a time. It tests each point against
 * the chords between its neighbours at distances 1, 2, 4 and so on. Empty slots stand for the
 * path's end. */
KERNEL(size_t, classify_vertices, (const hull_set *set, size_t count, size_t *fall_count),
       (set, count, fall_count)) {
    const double *weight = set->weight, *sum = set->sum, *rank = set->rank;
    size_t rises = 0, falls = 0;
    lanes last = (lanes){0} + rank[count];
    for (size_t start = 0; start < count; start += 64) {
        lane_mask bit = {1, 2, 4, 8}, up = {0}, down = {0};
        for (size_t k = start; k < count && k < start + 64; k += LANES, bit <<= LANES) {
            lanes w = LOAD(weight + k), s = LOAD(sum + k),
                  witness_rank = LOAD(set->witness_rank + k);
            lane_mask rising = bit, falling = bit;
            for (size_t distance = 1; distance <= HULL_MARGIN; distance *= 2) {
                lanes after = (s - LOAD(sum + k + distance)) * (LOAD(weight + k - distance) - w);
                lanes before = (LOAD(sum + k - distance) - s) * (w - LOAD(weight + k + distance));
                lane_mask no_witness = LANE_LESS(LOAD(rank + k - distance), witness_rank) |
                                       LANE_LESS(last, LOAD(rank + k + distance));
                rising &= LANE_LESS(before, after) | no_witness;
                falling &= LANE_LESS(after, before) | no_witness;
            }
            up |= rising, down |= falling;
        }
        uint64_t occupied = count - start < 64 ? (UINT64_C(1) << (count - start)) - 1 : UINT64_MAX;
        for (uint64_t bits = any_lane(&up) & occupied; bits; bits &= bits - 1)
            set->rises[rises++] = (uint32_t)start + (uint32_t)__builtin_ctzll(bits);
        for (uint64_t bits = any_lane(&down) & occupied; bits; bits &= bits - 1)
            set->falls[falls++] = (uint32_t)start + (uint32_t)__builtin_ctzll(bits);
    }
    set->rises[rises] = set->falls[falls] = (uint32_t)count;
    *fall_count = falls;
    return rises;
}

static void keep_hull(hull_set *set, uint32_t *vertices, size_t count, double side) {
    size_t before;
    do {
        before = count;
        count = count > 0 ? filter_vertices(set, vertices, count, side) : 0;
    } while (before - count > before / FILTER_STOP_RATIO);
    for (size_t k = 0; k < count; k++)
        set->keep[vertices[k]] = true;
}

/* The means at which a candidate beats a younger one, from the differences of their numbers. */
static inline interval winning_means(const hull_set *set, double weight, double sum, double base) {
    if (!(weight > 0)) /* the weight between the two was lost in rounding */
        return (interval){NAN, NAN};
    if (!loss_is_gaussian(&set->loss)) {
        double budget = loss_divergence(&set->loss, sum / weight, set->origin) - base / weight;
        return budget < 0 ? (interval){INFINITY, -INFINITY}
                          : loss_sublevel_set(&set->loss, sum / weight, budget);
    }
    double square = sum * sum - weight * base;
    if (square < 0)
        return (interval){INFINITY, -INFINITY};
    double radius = sqrt(square), scale = 1 / weight;
    return (interval){(sum - radius) * scale, (sum + radius) * scale};
}

static inline interval beats(const hull_set *set, size_t older, size_t younger) {
    return winning_means(set, set->weight[older] - set->weight[younger],
                         set->sum[older] - set->sum[younger],
                         set->base[older] - set->base[younger] - tie_tolerance(set->penalty));
}

static inline interval intersection(interval own, interval allowed) {
    return (interval){allowed.low > own.low ? allowed.low : own.low,
                      allowed.high < own.high ? allowed.high : own.high};
}

/* For the Gaussian loss, narrow *own to the means at which a rival beats all of `younger`, as
 * `beats` would. It may read LANES - 1 entries past `count`. Returns whether any mean is left. */
KERNEL(bool, beats_all,
       (const hull_set *set, size_t rival, const uint32_t *younger, size_t count, interval *own),
       (set, rival, younger, count, own)) {
    lanes low = LANE_BROADCAST(own->low), high = LANE_BROADCAST(own->high);
    for (const uint32_t *k = younger; k < younger + count; k += LANES) {
        lanes weight = set->weight[rival] - GATHER(set->weight, k),
              sum = set->sum[rival] - GATHER(set->sum, k);
        lanes base = set->base[rival] - GATHER(set->base, k) - tie_tolerance(set->penalty);
        lanes square = sum * sum - weight * base, radius = LANE_SQRT(square);
        lane_mask known = LANE_LESS(0, weight);
        if (LANE_BITS(known & LANE_LESS(square, 0)))
            return false;
        lanes scale = (lanes)((lane_mask)(1 / weight) | ~known); /* NaN narrows nothing */
        low = LANE_MAX((sum - radius) * scale, low);
        high = LANE_MIN((sum + radius) * scale, high);
    }
    *own = (interval){-LANE_LEAST(-low), LANE_LEAST(high)};
    return own->low <= own->high;
}

/* The rival is at `place` in `kept`, which lists the candidates before `end` that have passed the
 * other tests, and then `end` itself LANES times. */
static bool wins_somewhere(const hull_set *set, const uint32_t *kept, size_t count, size_t place,
                           size_t end) {
    size_t rival = kept[place];
    interval own = hull_bounds(set);
    if (loss_is_gaussian(&set->loss)) {
        if (!beats_all(set->head.vector, set, rival, kept + place + 1, count - place, &own))
            return false;
    } else {
        own = intersection(own, beats(set, rival, end));
        for (size_t k = place + 1; k < count && own.low <= own.high; k++)
            own = intersection(own, beats(set, rival, kept[k]));
    }
    for (size_t k = 0; k < place && own.low <= own.high; k++) {
        if (!set->keep[kept[k]])
            continue;
        interval lost = beats(set, kept[k], rival);
        if (lost.low <= own.low && own.high <= lost.high)
            return false;
        if (lost.low <= own.low && own.low < lost.high)
            own.low = lost.high;
        else if (lost.low < own.high && own.high <= lost.high)
            own.high = lost.low;
    }
    return own.low <= own.high;
}

void hull_mark_vertices(hull_set *set) {
    size_t count = set->head.count, end = path_end(set), rises, falls;
    memset(set->keep, false, end);
    memset(set->keep + end, true, count - end);
    if (end == 0)
        return;
    for (size_t k = count; k < count + LANES + HULL_MARGIN; k++) {
        set->weight[k] = set->sum[k] = 0;
        set->rank[k] = DBL_MAX;
    }
    rises = classify_vertices(set->head.vector, set, end, &falls);
    keep_hull(set, set->rises, rises, 1);
    keep_hull(set, set->falls, falls, -1);
}

/* A rival that has survived for long is unlikely to fail soon. So rivals are tested only about four
 * times while the last change's age doubles. */
static bool rival_test_is_due(const hull_set *set) {
    uint64_t age = (uint64_t)fabs(set->rank[set->head.count - 1] - set->rank[set->best]);
    return (age & (UINT64_MAX >> __builtin_clzll(age | 8) >> 3)) < HULL_MAX_PRUNE_INTERVAL;
}

static void test_rivals(hull_set *set) {
    const tree *changes = set->head.changes;
    size_t end = path_end(set), count = 0;
    uint32_t *kept = set->rises;
    for (size_t k = 0; k < end; k++) { /* no branch, since `keep` is unpredictable */
        kept[count] = (uint32_t)k;
        count += set->keep[k];
    }
    for (size_t k = count; k < count + LANES; k++)
        kept[k] = (uint32_t)end;
    set->base[set->head.count] = set->costs.lowest + set->penalty;
    int survivors = 0;
    for (size_t place = 0; place < count && survivors < MAX_SURVIVING_RIVALS; place++) {
        size_t k = kept[place];
        node_id change = set->change[k];
        if (k != set->best && change < HULL_PENDING &&
            tree_node(changes, change)->parent != set->head.tip)
            survivors += set->keep[k] = wins_somewhere(set, kept, count, place, end);
    }
    set->base[set->head.count] = INFINITY;
}

void hull_drop_dominated(hull_set *set) {
    set->keep[set->best] = true;
    if (rival_test_is_due(set))
        test_rivals(set);
    hull_compact(set);
}
