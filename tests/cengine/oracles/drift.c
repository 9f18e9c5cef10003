/* Given its jumps, a drifting series' cost is a quadratic in the noises r, which a tridiagonal
 * system minimises. The rivals are all sets of jumps that differ within a few neighbouring places.
 */
#include "oracles/oracle.h"

enum { NEIGHBOURS = 3 };

/* Between two values: (r - phi previous)^2 / noise + (rise - r + previous)^2 / drift. */
typedef struct {
    long double phi, noise, drift, rise;
} step;

static long double objective_of(const answer *given, const step *steps, const bool *jumps) {
    long double diagonal[MAX_LENGTH], below[MAX_LENGTH], r[MAX_LENGTH];
    long double first = 1 - (long double)given->model->phi * given->model->phi;
    int count = given->count;
    diagonal[0] = first, r[0] = 0;
    for (int t = 1; t < count; t++) {
        step s = steps[t];
        long double drift_precision = jumps[t] ? 0 : 1 / s.drift;
        diagonal[t - 1] += s.phi * s.phi / s.noise + drift_precision;
        r[t - 1] -= drift_precision * s.rise;
        below[t] = -s.phi / s.noise - drift_precision;
        diagonal[t] = 1 / s.noise + drift_precision - below[t] * below[t] / diagonal[t - 1];
        r[t] = drift_precision * s.rise - below[t] * r[t - 1] / diagonal[t - 1];
    }
    long double objective = 0;
    r[count - 1] /= diagonal[count - 1];
    for (int t = count - 1; t > 0; t--) {
        step s = steps[t];
        r[t - 1] = (r[t - 1] - below[t] * r[t]) / diagonal[t - 1];
        long double innovation = r[t] - s.phi * r[t - 1], level_step = s.rise - r[t] + r[t - 1];
        objective += innovation * innovation / s.noise +
                     (jumps[t] ? given->model->penalty : level_step * level_step / s.drift);
    }
    return objective + first * r[0] * r[0];
}

cost_comparison search_drift(const answer *given) {
    const fpop_model *model = given->model;
    step steps[MAX_LENGTH] = {0};
    bool jumps[MAX_LENGTH + NEIGHBOURS] = {0};
    size_t segment = 0;
    for (int t = 1; t < given->count; t++) {
        const observation *at = &given->series[t];
        long double steps_apart = at->index - at[-1].index, phi = powl(model->phi, steps_apart);
        steps[t] = (step){phi, (1 - phi * phi) / (1 - (long double)model->phi * model->phi),
                          steps_apart * powl(model->drift_sigma / model->sigma, 2),
                          (*at->value - *at[-1].value) / model->sigma};
        segment += jumps[t] = at->index >= given->segments[segment].end;
    }
    long double own = objective_of(given, steps, jumps), least = own;
    for (int t = 1; t < given->count; t++) {
        for (int flips = 1; flips < 1 << NEIGHBOURS; flips += 2) {
            bool rival[COUNT(jumps)];
            memcpy(rival, jumps, sizeof jumps);
            for (int k = 0; k < NEIGHBOURS; k++)
                rival[t + k] ^= flips >> k & 1;
            least = fminl(least, objective_of(given, steps, rival));
        }
    }
    return (cost_comparison){own, least};
}
