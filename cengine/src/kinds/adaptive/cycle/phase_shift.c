#include "kinds/adaptive/cycle/phase_shift.h"

#include "base/order_statistics.h"

#include <math.h>

#define LEADS_EACH_WAY 36
#define MIN_SLOTS 12
/* The lead must leave this share at most of the variance that is left without it, and of the
 * variance without any cycle. */
#define MAX_SHARE 0.2

/* The variance of the errors from slot `first` on, less that of the noise. */
static double excess_variance(const profile *shape, const grid_series *series, int first,
                              double lead, double gain) {
    double count = 0, mean = 0, scatter = 0;
    for (int t = first; t < series->count; t++) {
        double expected = profile_value(shape, series->start + t * series->width + lead);
        double error = series->means[t] - gain * expected, deviation = error - mean;
        if (isnan(error))
            continue;
        mean += deviation / ++count;
        scatter += deviation * (error - mean);
    }
    double noise = shape->noise.overall / series->width;
    return count >= MIN_SLOTS ? max_of(scatter / count - noise, noise / 4) : INFINITY;
}

double find_phase_shift(const profile *shape, const recording *past, double since, double now,
                        double reach) {
    grid_series series;
    if (!recording_read_finest(past, now - since, 1, &series))
        return 0;
    int first = (int)clamp((since - series.start) / series.width + 1, 0, series.count);
    double least = MAX_SHARE * min_of(excess_variance(shape, &series, first, 0, 1),
                                      excess_variance(shape, &series, first, 0, 0));
    double best = 0, step = reach / LEADS_EACH_WAY;
    for (int k = -LEADS_EACH_WAY; k <= LEADS_EACH_WAY; k++) {
        double own = excess_variance(shape, &series, first, k * step, 1);
        best = own < least ? k * step : best;
        least = min_of(own, least);
    }
    return best;
}
