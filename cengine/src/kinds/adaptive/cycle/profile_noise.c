#include "kinds/adaptive/cycle/profile_noise.h"

#include "kinds/adaptive/cycle/profile_bins.h"

#define NOISE_MEMORY 512.0
#define NOISE_PRIOR_COUNT 24.0
#define NOISE_CLIP 10.0
#define MAX_NOISE_RATIO 16.0
/* Ratios are moved towards 1 by this factor, by which they differ by chance. */
#define CHANCE_RATIO 1.15
/* A corner is sharp if the second difference of its bins exceeds this many noises. Where it falls
 * between two observations is then uncertain. */
#define CORNER_NOISES 5.0
#define CORNER_CLIP 3.0
#define FIRST_EDGE_SHARE 0.1
#define EDGE_MEMORY 32.0

void profile_start_noise(profile_noise *noise) {
    noise->edge_share = FIRST_EDGE_SHARE;
    for (int k = 0; k < NOISE_CLASSES; k++)
        noise->ratio[k] = 1;
}

/* The squared size of the sharp corner at or beside a bin, or 0. */
static double corner_at(const profile *shape, int64_t bin) {
    double corner = 0;
    for (int64_t side = -1; side <= 1 && shape->bin_count > 2; side++) {
        double bend = value_near(shape, bin, side - 1) + value_near(shape, bin, side + 1) -
                      2 * value_near(shape, bin, side);
        corner = max_of(corner, bend * bend * (side ? 0.25 : 1));
    }
    return corner > CORNER_NOISES * CORNER_NOISES * shape->noise.overall ? corner : 0;
}

static double noise_class(const profile_noise *noise, double value) {
    return clamp((value - noise->low) * noise->scale, 0, NOISE_CLASSES - 1.001);
}

double profile_variance(const profile *shape, int64_t bin, double value) {
    const profile_noise *noise = &shape->noise;
    double position = noise_class(noise, value);
    const double *ratio = &noise->ratio[(int)position], *count = &noise->count[(int)position];
    double share = position - (int)position, upper = share * count[1];
    double variance =
        ratio[0] + (ratio[1] - ratio[0]) * upper / (upper + (1 - share) * count[0] + 1);
    double corner = corner_at(shape, bin);
    if (corner > 0)
        variance += noise->edge_share * corner / max_of(noise->overall, 1e-6 * corner);
    return variance;
}

void profile_learn_noise(profile *shape, int64_t bin, double expected, double error) {
    profile_noise *noise = &shape->noise;
    double difference = error - noise->last_error, square = difference * difference / 2;
    double corner = corner_at(shape, bin);
    int own = (int)(noise_class(noise, expected) + 0.5);
    noise->last_error = error;
    if (corner > 0 && noise->overall > 0) {
        double share = clamp((square - noise->overall) / corner, -1, 1);
        noise->edge_share =
            max_of(noise->edge_share + (share - noise->edge_share) / EDGE_MEMORY, 0);
        square = min_of(square, CORNER_CLIP * noise->overall);
    }
    if (noise->overall > 0)
        square = min_of(square, NOISE_CLIP * max_of(noise->variance[own], noise->overall));
    noise->count[own] += noise->count[own] < NOISE_MEMORY;
    noise->variance[own] += (max_of(square, 1e-100) - noise->variance[own]) / noise->count[own];
}

void profile_update_noise_ratios(profile_noise *noise) {
    double total = 0, count = 0;
    for (int k = 0; k < NOISE_CLASSES; k++) {
        total += noise->count[k] * noise->variance[k];
        count += noise->count[k];
    }
    if (!(total > 0 && count >= NOISE_PRIOR_COUNT))
        return;
    noise->overall = total / count;
    for (int k = 0; k < NOISE_CLASSES; k++) {
        double own = noise->count[k] * noise->variance[k] / noise->overall;
        double prior =
            NOISE_PRIOR_COUNT * NOISE_PRIOR_COUNT / (noise->count[k] + NOISE_PRIOR_COUNT);
        double ratio = (own + prior) / (noise->count[k] + prior);
        ratio = median_of_3(ratio / CHANCE_RATIO, 1, ratio * CHANCE_RATIO);
        noise->ratio[k] = clamp(ratio, 1 / MAX_NOISE_RATIO, MAX_NOISE_RATIO);
    }
}

/* When the profile's range moves, each class takes what is known about the values that it now has.
 */
void profile_set_noise_range(profile_noise *noise, double low, double scale) {
    profile_noise old = *noise;
    noise->low = low;
    noise->scale = scale;
    for (int k = 0; k < NOISE_CLASSES && scale > 0; k++) {
        int source = (int)(noise_class(&old, low + k / scale) + 0.5);
        if (source == k)
            continue;
        bool is_known = old.count[source] > old.count[k];
        noise->variance[k] = is_known ? old.variance[source] : old.overall;
        noise->ratio[k] = is_known ? old.ratio[source] : 1;
        noise->count[k] = is_known ? min_of(old.count[source], NOISE_PRIOR_COUNT) : 0;
    }
}
