/* Balls and axis-parallel rectangles, as covers of the region in which a candidate can still win.
 *
 * A rectangle is a low and a high end for each axis in turn. It only ever shrinks, and never loses
 * a point that the exact operation would keep. */
#ifndef FPOP_SHAPES_H
#define FPOP_SHAPES_H

#include "losses/loss.h"

typedef struct {
    double *centre;
    double square;   /* of the radius; below 0 if the ball is empty */
    double *weights; /* of the axes' squared distances. Between two balls, only the first counts. */
} ball;

/* Shrink to the box around (rectangle and ball), or around (rectangle less ball). False if that is
 * empty. The second needs a finite rectangle. */
bool rectangle_intersect(interval *rectangle, ball other, size_t axes);
bool rectangle_exclude(interval *rectangle, ball other, size_t axes);

bool ball_is_inside(ball inner, ball outer, size_t axes);
bool balls_are_apart(ball one, ball other, size_t axes);

#endif
