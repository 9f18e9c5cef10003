/* The rectangle operations work one axis at a time, so their time is linear in the number of
 * axes. */
#include "sets/multivariate/shapes.h"

#include "base/order_statistics.h"

#include <math.h>

static inline double nearest(interval side, double centre) {
    return clamp(centre, side.low, side.high) - centre;
}

static inline double farthest(interval side, double centre) {
    return centre - side.low > side.high - centre ? centre - side.low : side.high - centre;
}

/* On one axis, the ball reaches furthest where the others are at the point nearest its centre. */
bool rectangle_intersect(interval *rectangle, ball other, size_t axes) {
    double budget = other.radius_squared;
    for (size_t k = 0; k < axes; k++)
        budget -= other.weights[k] * nearest(rectangle[k], other.centre[k]) *
                  nearest(rectangle[k], other.centre[k]);
    if (budget < 0)
        return false;
    for (size_t k = 0; k < axes; k++) {
        interval *side = &rectangle[k];
        double own = nearest(*side, other.centre[k]),
               half_width = sqrt(budget / other.weights[k] + own * own);
        double low = other.centre[k] - half_width, high = other.centre[k] + half_width;
        side->low = low > side->low ? low : side->low;
        side->high = high < side->high ? high : side->high;
    }
    return true;
}

/* A slice of the rectangle lies in the ball if its farthest vertex does. */
bool rectangle_exclude(interval *rectangle, ball other, size_t axes) {
    double budget = other.radius_squared;
    for (size_t k = 0; k < axes; k++)
        budget -= other.weights[k] * farthest(rectangle[k], other.centre[k]) *
                  farthest(rectangle[k], other.centre[k]);
    if (budget > 0)
        return false;
    for (size_t k = 0; k < axes; k++) {
        interval *side = &rectangle[k];
        double own = farthest(*side, other.centre[k]),
               radius_squared = budget / other.weights[k] + own * own;
        if (!(radius_squared > 0))
            continue;
        double low = other.centre[k] - sqrt(radius_squared),
               high = other.centre[k] + sqrt(radius_squared);
        if (low < side->low && side->low < high)
            side->low = high < side->high ? high : side->high;
        else if (low < side->high && side->high < high)
            side->high = low > side->low ? low : side->low;
    }
    return true;
}

static double distance(ball one, ball other, size_t axes) {
    double square = 0;
    for (size_t k = 0; k < axes; k++)
        square += (one.centre[k] - other.centre[k]) * (one.centre[k] - other.centre[k]);
    return sqrt(square);
}

static double radius(ball own) {
    return sqrt(own.radius_squared / *own.weights);
}

bool ball_is_inside(ball inner, ball outer, size_t axes) {
    return distance(inner, outer, axes) + radius(inner) < radius(outer);
}

bool balls_are_apart(ball one, ball other, size_t axes) {
    return one.radius_squared < 0 || other.radius_squared < 0 ||
           distance(one, other, axes) > radius(one) + radius(other);
}
