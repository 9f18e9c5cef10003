/* Two sweeps go outwards from the lowest point. At a distance z from x, each parabola differs from
 * the one that is lowest at x by a z^2 + 2 b z + c, where c > 0 once the tie is added. It first
 * becomes lower at
 *
 *     z = c / (sqrt(b^2 - a c) - b),
 *
 * if that is real and positive, and the parabola with the smallest z takes over. The sweeps take
 * turns, so that the processor can work on one while the other waits for its square roots. */
#include "kinds/drift/envelope.h"

#include "base/cpu.h"
#include "base/order_statistics.h"

#include <math.h>
#include <string.h>

/* With no tie at all, a parabola that touches the lowest one would cross it at 0 / 0. The sweep
 * would miss that crossing, and then keep nearly everything. */
#define MIN_TIE 0x1p-80

typedef struct {
    double x;
    size_t lowest;
} sweep_point;

/* Move to the next crossing towards `side`, which is -1 or 1. `distances` is scratch. */
INLINE sweep_point next_crossing(bool avx2, parabolas all, size_t blocks, sweep_point at,
                                 double side, double tie, lanes *distances) {
    const lanes *cost = (lanes *)all.cost, *curvature = (lanes *)all.curvature,
                *mean = (lanes *)all.mean;
    size_t own = at.lowest;
    double own_curvature = all.curvature[own], half_slope = own_curvature * (at.x - all.mean[own]);
    double value = all.cost[own] + half_slope * (at.x - all.mean[own]);
    double threshold = value - tie - 0x1p-48 * fabs(value);
    lanes x = LANE_BROADCAST(at.x), own_a = LANE_BROADCAST(own_curvature),
          own_b = LANE_BROADCAST(half_slope), own_c = LANE_BROADCAST(threshold);
    lanes nearest = LANE_FILL(INFINITY);
    for (size_t k = 0; k < blocks; k++) {
        lanes offset = x - mean[k], other_half_slope = curvature[k] * offset;
        lanes a = curvature[k] - own_a, b = side * (other_half_slope - own_b);
        lanes c = cost[k] + other_half_slope * offset - own_c;
        lanes z = (lanes)((lane_mask)(c / (LANE_SQRT(b * b - a * c) - b)) & ~LANE_LESS(c, 0));
        distances[k] = z =
            (lanes)((lane_mask)z | LANE_LESS(z, 0)); /* a crossing behind becomes NaN */
        nearest = LANE_MIN(z, nearest);
    }
    double z = LANE_LEAST(nearest);
    for (size_t start = 0;; start += 64 / LANES) {
        uint64_t found = 0;
        for (size_t k = start; k < blocks && k < start + 64 / LANES; k++)
            found |= (uint64_t)LANE_BITS(LANE_EQUAL(distances[k], LANE_BROADCAST(z)))
                     << (k - start) * LANES;
        if (found || start + 64 / LANES >= blocks)
            return (sweep_point){at.x + side * z,
                                 start * LANES + (found ? (size_t)__builtin_ctzll(found) : 0)};
    }
}

INLINE bool sweep_blocks(bool avx2, parabolas all, size_t blocks, size_t lowest, double limit,
                         double tie, bool *keep, lanes *distances) {
    sweep_point left = {all.mean[lowest], lowest}, right = left;
    for (size_t turns = 0; turns < 4 * all.count; turns++) {
        if (left.x >= -limit)
            left = next_crossing(avx2, all, blocks, left, -1, tie, distances);
        if (right.x <= limit)
            right = next_crossing(avx2, all, blocks, right, 1, tie, distances);
        keep[left.lowest] |= left.x >= -limit;
        keep[right.lowest] |= right.x <= limit;
        if (!(left.x >= -limit || right.x <= limit))
            return true;
    }
    return false;
}

/* There are seldom more than 4 blocks. With their number a constant, the loops over them unroll. */
KERNEL(bool, sweep, (const parabolas *all, size_t lowest, double limit, double tie, bool *keep),
       (all, lowest, limit, tie, keep)) {
    size_t blocks = round_up_to_lanes(all->count) / LANES;
    lanes distances[4];
    switch (blocks) {
    case 2:
        return sweep_blocks(avx2, *all, 2, lowest, limit, tie, keep, distances);
    case 3:
        return sweep_blocks(avx2, *all, 3, lowest, limit, tie, keep, distances);
    case 4:
        return sweep_blocks(avx2, *all, 4, lowest, limit, tie, keep, distances);
    default:
        return sweep_blocks(avx2, *all, blocks, lowest, limit, tie, keep, (lanes *)all->scratch);
    }
}

size_t envelope_mark(parabolas all, double limit, double tie, bool vector, bool *keep) {
    size_t lowest = 0;
    double threshold = all.cost[0] - tie;
    for (size_t k = 0; k < all.count; k++)
        if (all.cost[k] < threshold)
            lowest = k, threshold = all.cost[k] - tie;
    for (size_t k = all.count; k < all.count + LANES - 1; k++)
        all.cost[k] = all.curvature[k] = all.mean[k] = NAN;
    memset(keep, false, all.count);
    keep[lowest] = true;
    /* Two parabolas cross twice at most, so only rounding can make a sweep go on too long. */
    if (!sweep(vector, &all, lowest, limit, max_of(tie, MIN_TIE), keep))
        memset(keep, true, all.count);
    return lowest;
}
