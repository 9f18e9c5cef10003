/* Seidel's incremental method. It keeps the common point nearest to the origin. When a half-plane
 * excludes that point, the new one lies on that half-plane's edge. */
#include "sets/dual/half_planes.h"

#include "base/order_statistics.h"

#include <math.h>

/* Edges count as parallel if the square of the sine between them is below this. */
#define PARALLEL 1e-18

static double cross(half_plane a, half_plane b) {
    return a.x * b.y - a.y * b.x;
}

static double squared_norm(half_plane a) {
    return a.x * a.x + a.y * a.y;
}

static bool fail(mixture *conflict, mixture found) {
    *conflict = found;
    return false;
}

/* Move the point onto the newest half-plane's edge, inside all the earlier ones. */
bool intersection_move_point(intersection *common, mixture *conflict) {
    const half_plane *planes = common->planes;
    size_t k = common->count - 1;
    half_plane edge = planes[k];
    double norm = squared_norm(edge);
    if (!(norm > 0))
        return fail(conflict, (mixture){1, {k}, {1}});
    /* The edge's points are foot + t (-y, x), and the earlier half-planes bound t. */
    double distance = -edge.offset / norm, foot[2] = {distance * edge.x, distance * edge.y};
    double low = -INFINITY, high = INFINITY;
    size_t sets_low = 0, sets_high = 0;
    for (size_t j = 0; j < k; j++) {
        double rate = cross(edge, planes[j]), at_foot = half_plane_excess(planes[j], foot);
        if (rate * rate <= PARALLEL * norm * squared_norm(planes[j])) {
            if (at_foot > 0)
                return fail(conflict,
                            (mixture){2, {k, j}, {sqrt(squared_norm(planes[j])), sqrt(norm)}});
            continue;
        }
        /* Which end a half-plane bounds is unpredictable, so this is written without branches. */
        double limit = -at_foot / rate, unbounded = copysign(INFINITY, rate);
        double upper = max_of(limit, -unbounded), lower = min_of(limit, -unbounded);
        sets_high += (upper < high) * (j - sets_high);
        sets_low += (lower > low) * (j - sets_low);
        high = min_of(upper, high);
        low = max_of(lower, low);
    }
    if (low > high) {
        half_plane a = planes[sets_low], b = planes[sets_high];
        return fail(conflict,
                    (mixture){3,
                              {k, sets_low, sets_high},
                              {fabs(cross(a, b)), fabs(cross(edge, b)), fabs(cross(edge, a))}});
    }
    double t = clamp(0, low, high);
    common->point[0] = foot[0] - t * edge.y;
    common->point[1] = foot[1] + t * edge.x;
    return true;
}
