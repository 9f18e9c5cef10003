#include "kinds/adaptive/cycle/steps.h"

#include <math.h>

#define MIN_SIDE 3 /* values on each side of a step */
#define MIN_VALUES 16
/* A weekend in the middle of a week gives at most 0.4. */
#define MIN_EXPLAINED_SHARE 0.55
/* A step is sharp if this share of it shows within this many slots on either side. */
#define MIN_SHARP_SHARE 0.6
#define SHARP_REACH 2

found_step find_dominant_step(const double *values, int count) {
    double mean = 0, squares = 0, products = 0, middle = (count - 1) / 2.0;
    found_step best = {0};
    if (count < MIN_VALUES)
        return best;
    for (int k = 0; k < count; k++)
        mean += values[k] / count;
    for (int k = 0; k < count; k++) {
        squares += (values[k] - mean) * (values[k] - mean);
        products += (values[k] - mean) * (k - middle);
    }
    double by_line = 12 * products * products / ((double)count * count * count - count);
    double most = fmax(MIN_EXPLAINED_SHARE * squares, by_line), sum = 0;
    for (int k = 1; k <= count - MIN_SIDE; k++) {
        sum += values[k - 1] - mean;
        double explained = sum * sum * count / ((double)k * (count - k));
        if (k >= MIN_SIDE && explained > most) {
            most = explained;
            best = (found_step){k, mean + sum / k, mean - sum / (count - k)};
        }
    }
    return best;
}

/* The rise across a boundary between slots, less what the slopes on both sides would give. */
static double jump_at(const grid_series *series, double boundary) {
    double near = SHARP_REACH - 0.5, far = 3 * near;
    double inner =
        grid_series_at(series, boundary + near) - grid_series_at(series, boundary - near);
    double outer = grid_series_at(series, boundary + far) - grid_series_at(series, boundary - far);
    return isnan(outer) ? inner : inner - (outer - inner) / 2;
}

/* The differences a period apart show a step twice: where it is, and reversed a period later. One
 * period of them holds one of the two. Which it is shows in where the series itself jumps. */
void remove_lone_step(grid_series *series, double slots) {
    double rises[RING_SLOTS];
    int slot_of[RING_SLOTS], count = 0;
    for (int t = series->count - 1; t >= 0 && count < slots; t--) {
        rises[count] = series->means[t] - grid_series_at(series, t - slots);
        slot_of[count] = t;
        count += !isnan(rises[count]);
    }
    found_step step = find_dominant_step(rises, count);
    if (!step.position)
        return;
    double boundary = slot_of[step.position] + 0.5, size = step.before - step.after;
    double late = jump_at(series, boundary), early = jump_at(series, boundary - slots);
    if (!((late - early) / size >= MIN_SHARP_SHARE))
        return;
    if (fabs(early) > fabs(late)) {
        boundary -= slots;
        size = -size;
    }
    for (int t = 0; t < series->count; t++)
        series->means[t] += t < boundary ? size : 0;
}
