/* Two sweeps outwards from the lowest point. From the lowest parabola at x, each other one differs
 * by a z^2 + 2 b z + c at a distance z, with c > 0 once the tie is added. It first gets below at
 *
 *     z = c / (sqrt(b^2 - a c) - b),
 *
 * if that is real and positive, and the earliest takes over. The sweeps take turns, so that the
 * processor works on one while the other waits for its roots. */
#include "kinds/drift/envelope.h"

#include "base/cpu.h"

#include <math.h>
#include <string.h>

typedef struct {
    double x;
    size_t lowest;
} front;

/* On to the next crossing towards `side`. */
INLINE front advance(parabolas all, front at, double side, double tie) {
    const lanes *cost = (lanes *)all.cost, *steepness = (lanes *)all.steepness,
                *mean = (lanes *)all.mean;
    size_t own = at.lowest;
    double half_slope = all.steepness[own] * (at.x - all.mean[own]);
    double value = all.cost[own] + half_slope * (at.x - all.mean[own]);
    double bar = value - tie - 0x1p-48 * fabs(value);
    lanes nearest = {INFINITY, INFINITY, INFINITY, INFINITY}, position = {0, 1, 2, 3},
          who = position;
    for (size_t k = 0; k * LANES < all.count; k++, position += LANES) {
        lanes offset = at.x - mean[k], pull = steepness[k] * offset;
        lanes a = steepness[k] - all.steepness[own], b = side * (pull - half_slope);
        lanes c = cost[k] + pull * offset - bar, square = b * b - a * c, root = {0};
        for (int lane = 0; lane < LANES; lane++)
            root[lane] = sqrt(square[lane]);
        lanes z = CHOOSE(c < 0, (lanes){0}, c / (root - b));
        lane_mask sooner = (lane_mask)((z >= 0) & (z < nearest));
        nearest = CHOOSE(sooner, z, nearest);
        who = CHOOSE(sooner, position, who);
    }
    double z = least_lane(&nearest);
    who = CHOOSE(nearest == z, who, position);
    return (front){at.x + side * z, (size_t)(int64_t)least_lane(&who)};
}

KERNEL(bool, sweep, (const parabolas *all, size_t lowest, double reach, double tie, bool *keep),
       (all, lowest, reach, tie, keep)) {
    front left = {all->mean[lowest], lowest}, right = left;
    for (size_t turns = 0; turns < 4 * all->count; turns++) {
        if (left.x >= -reach)
            left = advance(*all, left, -1, tie);
        if (right.x <= reach)
            right = advance(*all, right, 1, tie);
        keep[left.lowest] |= left.x >= -reach;
        keep[right.lowest] |= right.x <= reach;
        if (!(left.x >= -reach || right.x <= reach))
            return true;
    }
    return false;
}

size_t envelope_mark(parabolas all, double reach, double tie, bool vector, bool *keep) {
    size_t lowest = 0;
    for (size_t k = 0; k < all.count; k++) {
        lowest = all.cost[k] < all.cost[lowest] - tie ? k : lowest;
        keep[k] = false;
    }
    for (size_t k = all.count; k < whole_lanes(all.count); k++)
        all.cost[k] = all.steepness[k] = all.mean[k] = NAN;
    keep[lowest] = true;
    /* Two parabolas cross twice at most, so only rounding can make a sweep go on too long. */
    if (!sweep(vector, &all, lowest, reach, tie, keep))
        memset(keep, true, all.count);
    return lowest;
}
