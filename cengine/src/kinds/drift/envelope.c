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

#include <math.h>
#include <string.h>

typedef struct {
    double x;
    size_t lowest;
} sweep_point;

/* Move to the next crossing towards `side`, which is -1 or 1. */
INLINE sweep_point next_crossing(parabolas all, sweep_point at, double side, double tie) {
    const lanes *cost = (lanes *)all.cost, *curvature = (lanes *)all.curvature,
                *mean = (lanes *)all.mean;
    size_t own = at.lowest;
    double half_slope = all.curvature[own] * (at.x - all.mean[own]);
    double value = all.cost[own] + half_slope * (at.x - all.mean[own]);
    double threshold = value - tie - 0x1p-48 * fabs(value);
    lanes nearest = {INFINITY, INFINITY, INFINITY, INFINITY}, position = {0, 1, 2, 3},
          nearest_position = position;
    for (size_t k = 0; k * LANES < all.count; k++, position += LANES) {
        lanes offset = at.x - mean[k], other_half_slope = curvature[k] * offset;
        lanes a = curvature[k] - all.curvature[own], b = side * (other_half_slope - half_slope);
        lanes c = cost[k] + other_half_slope * offset - threshold, square = b * b - a * c,
              root = {0};
        for (int lane = 0; lane < LANES; lane++)
            root[lane] = sqrt(square[lane]);
        lanes z = LANE_SELECT(c < 0, (lanes){0}, c / (root - b));
        lane_mask sooner = (lane_mask)((z >= 0) & (z < nearest));
        nearest = LANE_SELECT(sooner, z, nearest);
        nearest_position = LANE_SELECT(sooner, position, nearest_position);
    }
    double z = min_lane(&nearest);
    nearest_position = LANE_SELECT(nearest == z, nearest_position, position);
    return (sweep_point){at.x + side * z, (size_t)(int64_t)min_lane(&nearest_position)};
}

KERNEL(bool, sweep, (const parabolas *all, size_t lowest, double limit, double tie, bool *keep),
       (all, lowest, limit, tie, keep)) {
    sweep_point left = {all->mean[lowest], lowest}, right = left;
    for (size_t turns = 0; turns < 4 * all->count; turns++) {
        if (left.x >= -limit)
            left = next_crossing(*all, left, -1, tie);
        if (right.x <= limit)
            right = next_crossing(*all, right, 1, tie);
        keep[left.lowest] |= left.x >= -limit;
        keep[right.lowest] |= right.x <= limit;
        if (!(left.x >= -limit || right.x <= limit))
            return true;
    }
    return false;
}

size_t envelope_mark(parabolas all, double limit, double tie, bool vector, bool *keep) {
    size_t lowest = 0;
    for (size_t k = 0; k < all.count; k++) {
        lowest = all.cost[k] < all.cost[lowest] - tie ? k : lowest;
        keep[k] = false;
    }
    for (size_t k = all.count; k < round_up_to_lanes(all.count); k++)
        all.cost[k] = all.curvature[k] = all.mean[k] = NAN;
    keep[lowest] = true;
    /* Two parabolas cross twice at most, so only rounding can make a sweep go on too long. */
    if (!sweep(vector, &all, lowest, limit, tie, keep))
        memset(keep, true, all.count);
    return lowest;
}
