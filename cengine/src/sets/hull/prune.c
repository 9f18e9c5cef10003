/* Three exact tests that a candidate can never be the best again.
 *
 * Hull. The cost is concave in (weight, sum), so the best last change lies on the lower (for a
 * rise) or upper (for a fall) convex hull of the cumulative-sum path since its own previous change.
 * A corner that bends the wrong way between any two others is not on it. Sifting all corners
 * against their neighbours a few times removes nearly all such, with no division or root, and
 * without the unpredictable branches that make a monotone stack slower.
 *
 * Under `min_size` the argument holds only among places to which the change could legally move:
 * from min_size after its previous change, to the newest candidate that is long enough.
 *
 * PELT. A candidate that costs a penalty more than the best loses to the next newcomer everywhere.
 *
 * Levels. The first two keep a near miss of a real change alive until the next change, which would
 * hold up its confirmation. So the few candidates that dispute the best path also get FPOP's own
 * test: is there still a level at which this one beats all the others? */
#include "sets/hull/hull.h"

#include "base/cpu.h"

#include <float.h>
#include <string.h>

/* Sifting stops once it removes no more than one corner in this many; the rest go next time. */
#define WORTHWHILE_SHARE 4

/* The position of the candidate at the path's end, which all before it must be able to beat.
 * Without a least size that is the next step's newcomer, and the first empty slot stands in. */
static size_t path_end(const hull_set *set) {
    return hull_mature(set) - (set->min_size > 1);
}

/* Keep the corners at which the path bends towards `side`, and those that their left neighbour
 * cannot judge. Before and after, the entry past the last corner is the path's end. */
static size_t sift(const hull_set *set, uint32_t *corners, size_t count, double side) {
    const double *weight = set->weight, *sum = set->sum;
    uint32_t left = corners[0], middle = corners[1];
    double run = weight[left] - weight[middle], rise = side * (sum[left] - sum[middle]);
    size_t size = 1;
    for (size_t start = 1; start < count; start += 64) {
        size_t length = count - start < 64 ? count - start : 64;
        uint64_t kept = 0;
        for (size_t k = 0; k < length; k++) {
            uint32_t right = corners[start + k + 1];
            double next_run = weight[middle] - weight[right];
            double next_rise = side * (sum[middle] - sum[right]);
            bool stays =
                (next_rise * run > rise * next_run) | (set->rank[left] < set->since[middle]);
            kept |= (uint64_t)stays << k;
            left = middle, middle = right;
            run = next_run, rise = next_rise;
        }
        for (; kept; kept &= kept - 1)
            corners[size++] = corners[start + (size_t)__builtin_ctzll(kept)];
    }
    corners[size] = middle;
    return size;
}

/* The first sifting serves both sides, and four corners at a time: each is held against the chords
 * between its neighbours at distances 1, 2, 4 and so on. Empty slots stand for the path's end. */
KERNEL(size_t, sort_corners, (const hull_set *set, size_t count, size_t *fall_count),
       (set, count, fall_count)) {
    const double *weight = set->weight, *sum = set->sum, *rank = set->rank;
    size_t rises = 0, falls = 0;
    lanes last = (lanes){0} + rank[count];
    for (size_t start = 0; start < count; start += 64) {
        lane_mask bit = {1, 2, 4, 8}, up = {0}, down = {0};
        for (size_t k = start; k < count && k < start + 64; k += LANES, bit <<= LANES) {
            lanes w = LOAD(weight + k), s = LOAD(sum + k), since = LOAD(set->since + k);
            lane_mask rising = bit, falling = bit;
            for (size_t far = 1; far <= HULL_MARGIN; far *= 2) {
                lanes after = (s - LOAD(sum + k + far)) * (LOAD(weight + k - far) - w);
                lanes before = (LOAD(sum + k - far) - s) * (w - LOAD(weight + k + far));
                lane_mask unjudged =
                    (lane_mask)((LOAD(rank + k - far) < since) | (LOAD(rank + k + far) > last));
                rising &= (lane_mask)(after > before) | unjudged;
                falling &= (lane_mask)(after < before) | unjudged;
            }
            up |= rising, down |= falling;
        }
        uint64_t real = count - start < 64 ? (UINT64_C(1) << (count - start)) - 1 : UINT64_MAX;
        for (uint64_t bits = any_lane(&up) & real; bits; bits &= bits - 1)
            set->rises[rises++] = (uint32_t)start + (uint32_t)__builtin_ctzll(bits);
        for (uint64_t bits = any_lane(&down) & real; bits; bits &= bits - 1)
            set->falls[falls++] = (uint32_t)start + (uint32_t)__builtin_ctzll(bits);
    }
    set->rises[rises] = set->falls[falls] = (uint32_t)count;
    *fall_count = falls;
    return rises;
}

static void keep_hull(hull_set *set, uint32_t *corners, size_t count, double side) {
    size_t before;
    do {
        before = count;
        count = count > 0 ? sift(set, corners, count, side) : 0;
    } while (before - count > before / WORTHWHILE_SHARE);
    for (size_t k = 0; k < count; k++)
        set->keep[corners[k]] = true;
}

/* The means at which a candidate beats a younger one, from the differences of their numbers. */
static inline interval winning_means(const hull_set *set, double weight, double sum, double base) {
    if (!(weight > 0)) /* rounding has swallowed all that lies between the two */
        return (interval){NAN, NAN};
    if (set->form.family != GAUSSIAN) {
        double room = divergence(&set->form, sum / weight, set->origin) - base / weight;
        return room < 0 ? (interval){INFINITY, -INFINITY}
                        : loss_within(&set->form, sum / weight, room);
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
                         set->base[older] - set->base[younger] - tie_under(set->penalty));
}

static inline interval narrowed(interval own, interval allowed) {
    return (interval){allowed.low > own.low ? allowed.low : own.low,
                      allowed.high < own.high ? allowed.high : own.high};
}

static bool wins_somewhere(const hull_set *set, size_t rival, size_t end) {
    interval own = narrowed(hull_bounds(set), beats(set, rival, end));
    for (size_t k = rival + 1; k < end && own.low <= own.high; k++)
        if (set->keep[k])
            own = narrowed(own, beats(set, rival, k));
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

void hull_sift(hull_set *set) {
    size_t count = set->head.count, end = path_end(set), rises, falls;
    memset(set->keep, false, end);
    memset(set->keep + end, true, count - end);
    if (end == 0)
        return;
    for (size_t k = count; k < count + LANES + HULL_MARGIN; k++) {
        set->weight[k] = set->sum[k] = 0;
        set->rank[k] = DBL_MAX;
    }
    rises = sort_corners(set->head.vector, set, end, &falls);
    keep_hull(set, set->rises, rises, 1);
    keep_hull(set, set->falls, falls, -1);
}

/* A dispute that has lasted is unlikely to end soon, so it is looked at about four times while the
 * last change's age doubles. */
static bool rivals_are_due(const hull_set *set) {
    uint64_t age = (uint64_t)fabs(set->rank[set->head.count - 1] - set->rank[set->incumbent]);
    return (age & (UINT64_MAX >> __builtin_clzll(age | 8) >> 3)) < HULL_LONGEST_WAIT;
}

void hull_drop_beaten(hull_set *set) {
    const tree *changes = set->head.changes;
    size_t end = path_end(set);
    int survivors = rivals_are_due(set) ? 0 : SURVIVING_RIVALS;
    set->keep[set->incumbent] = true;
    set->base[set->head.count] = set->costs.lowest + set->penalty;
    for (size_t k = 0; k < end && survivors < SURVIVING_RIVALS; k++) {
        if (!set->keep[k] || k == set->incumbent ||
            tree_node(changes, set->change[k])->parent == set->head.tip)
            continue;
        set->keep[k] = wins_somewhere(set, k, end);
        survivors += set->keep[k];
    }
    set->base[set->head.count] = INFINITY;
    hull_compact(set);
}
