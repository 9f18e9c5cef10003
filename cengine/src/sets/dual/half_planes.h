/* Finding out whether some half-planes have no point in common, and why. */
#ifndef FPOP_HALF_PLANES_H
#define FPOP_HALF_PLANES_H

#include <stdbool.h>
#include <stddef.h>

/* The points (u, v) with x u + y v + offset <= 0. */
typedef struct {
    double x, y, offset;
} half_plane;

/* A few items, by position, each with a weight that is not negative. */
typedef struct {
    size_t count;
    size_t items[4];
    double weights[4];
} mixture;

#define MAX_HALF_PLANES 32

/* Start with `count` and `point` at 0. */
typedef struct {
    size_t count;
    double point[2]; /* the common point that is nearest to the origin */
    half_plane planes[MAX_HALF_PLANES];
} intersection;

static inline double half_plane_excess(half_plane plane, const double *point) {
    return plane.x * point[0] + plane.y * point[1] + plane.offset;
}

bool intersection_move_point(intersection *common, mixture *conflict);

/* Add a half-plane. If no common point is left, return false and write the Farkas certificate: a
 * mixture of up to three half-planes whose x and y are 0 and whose offset is positive. */
static inline bool intersection_add(intersection *common, half_plane plane, mixture *conflict) {
    common->planes[common->count++] = plane;
    return !(half_plane_excess(plane, common->point) > 0) ||
           intersection_move_point(common, conflict);
}

#endif
