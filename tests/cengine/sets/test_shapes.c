/* The geometry that prunes the multivariate set. */
#include "check.h"
#include "sets/multivariate/shapes.h"

enum { MAX_AXES = 6, POINTS = 200 };

static bool in_ball(const double *point, ball other, size_t axes) {
    double square = 0;
    for (size_t k = 0; k < axes; k++)
        square += other.weights[k] * (point[k] - other.centre[k]) * (point[k] - other.centre[k]);
    return square <= other.radius_squared;
}

/* Follow random points of a rectangle through random balls. */
void a_rectangle_never_loses_a_point(void) {
    long emptied = 0, survivors = 0;
    for (int round = 0; round < 3000; round++) {
        size_t axes = 1 + (size_t)round % MAX_AXES;
        interval rectangle[MAX_AXES];
        double points[POINTS][MAX_AXES], centre[MAX_AXES], weights[MAX_AXES];
        bool lost[POINTS] = {false}, alive = true;
        for (size_t k = 0; k < axes; k++) {
            rectangle[k] = (interval){-uniform(), uniform()};
            for (int p = 0; p < POINTS; p++)
                points[p][k] =
                    rectangle[k].low + uniform() * (rectangle[k].high - rectangle[k].low);
        }
        for (int turn = 0; turn < 6 && alive; turn++) {
            for (size_t k = 0; k < axes; k++) {
                centre[k] = 3 * uniform() - 1.5;
                weights[k] = round % 5 ? 1 : 0.1 + 2 * uniform();
            }
            ball other = {centre, 1.5 * (double)axes * uniform(), weights};
            bool inside = uniform() < 0.5;
            alive = (inside ? rectangle_intersect : rectangle_exclude)(rectangle, other, axes);
            emptied += !alive;
            for (int p = 0; p < POINTS; p++) {
                lost[p] |= in_ball(points[p], other, axes) != inside;
                survivors += !lost[p];
                for (size_t k = 0; k < axes && !lost[p]; k++)
                    CHECK(alive && rectangle[k].low <= points[p][k] &&
                          points[p][k] <= rectangle[k].high);
            }
        }
    }
    CHECK(emptied > 500 && survivors > 100000);
}

void rectangles_and_balls_match_worked_examples(void) {
    double even[] = {1, 1};
    ball five = {(double[]){0, 0}, 25, even}, one = {(double[]){3, 0}, 1, even},
         far = {(double[]){0, 7}, 1, even};
    interval rectangle[] = {{3, 9}, {-9, 9}};
    CHECK(rectangle_intersect(rectangle, five, 2));
    CHECK(memcmp(rectangle, (interval[]){{3, 5}, {-4, 4}}, sizeof rectangle) == 0);
    rectangle[0].low = 0;
    CHECK(rectangle_exclude(rectangle, five, 2));
    CHECK(memcmp(rectangle, (interval[]){{3, 5}, {-4, 4}}, sizeof rectangle) == 0);
    CHECK(!rectangle_intersect(rectangle, far, 2));
    CHECK(!rectangle_exclude((interval[]){{-1, 1}, {-1, 1}}, five, 2));
    CHECK(ball_is_inside(one, five, 2) && !ball_is_inside(five, one, 2) &&
          !ball_is_inside(far, five, 2));
    CHECK(balls_are_apart(far, five, 2) && !balls_are_apart(one, five, 2));
}
