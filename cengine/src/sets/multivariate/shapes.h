/* Balls and axis-parallel rectangles, which enclose the region in which a candidate can still win.
 *
 * A rectangle is an interval for each axis. It only ever shrinks, and never loses a point that the
 * exact operation would keep. */
#ifndef FPOP_SHAPES_H
#define FPOP_SHAPES_H

#include "base/interval.h"

#include <stddef.h>

typedef struct {
    double *centre;
    double radius_squared; /* below 0 if the ball is empty */
    double *weights;       /* of each axis; tests between two balls use only the first */
} ball;

/* Shrink a rectangle to the bounding box of its part inside the ball, or of its part outside the
 * ball. Each returns false if that part is empty. The second needs a finite rectangle. */
bool rectangle_intersect(interval *rectangle, ball other, size_t axes);
bool rectangle_exclude(interval *rectangle, ball other, size_t axes);

bool ball_is_inside(ball inner, ball outer, size_t axes);
bool balls_are_apart(ball one, ball other, size_t axes);

#endif
