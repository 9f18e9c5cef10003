/* The parts of the Kalman filter that depend only on the model, and not on the values. */
#include "kinds/drift/kalman.h"

#include <math.h>

/* The filter's variance converges long before this, unless the level hardly drifts at all. */
#define MAX_FILTER_STEPS 4096

kalman_step kalman_step_of(const fpop_model *model, int64_t steps) {
    double drift = model->drift_sigma / model->sigma, phi = pow(model->phi, (double)steps);
    return (kalman_step){.phi = phi,
                         .noise = (1 - phi) * (1 + phi) / ((1 - model->phi) * (1 + model->phi)),
                         .drift = (double)steps * drift * drift};
}

/* The precision with which a segment of this length fixes the noise at its end, or by symmetry at
 * its start. */
static double precision_after(const fpop_model *model, double length) {
    kalman_step step = kalman_step_of(model, 1);
    kalman_state own = kalman_initial(model);
    if (step.drift == 0)
        return 1 / own.variance + (length - 1) * (1 - step.phi) * (1 - step.phi);
    for (int t = 1; t < length && t < MAX_FILTER_STEPS; t++) {
        double old = own.variance;
        own = kalman_continue(own, step);
        if (fabs(own.variance - old) < 1e-9 * old)
            break;
    }
    return 1 / own.variance;
}

double kalman_jump_variance(const fpop_model *model, double before, double after) {
    double phi = model->phi, left = precision_after(model, before) + phi * phi;
    double right = precision_after(model, after) + phi * phi;
    return (left + right - 2 * phi) / (left * right - phi * phi) + kalman_step_of(model, 1).drift;
}
