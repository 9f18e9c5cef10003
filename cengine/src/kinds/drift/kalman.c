#include "kinds/drift/kalman.h"

#include "model/model.h"

#include <stdlib.h>

/* The filter has long settled by then, unless it hardly drifts at all. */
#define LONGEST_MEMORY 4096

drift_step drift_step_of(const fpop_model *model, int64_t ticks) {
    double drift = model->drift_sigma / model->sigma, phi = pow(model->phi, (double)ticks);
    return (drift_step){.phi = phi,
                        .noise = (1 - phi) * (1 + phi) / ((1 - model->phi) * (1 + model->phi)),
                        .drift = (double)ticks * drift * drift};
}

/* What a segment of this length says about the noise at its end, or by symmetry at its start. */
static double precision_after(const fpop_model *model, double length) {
    drift_step step = drift_step_of(model, 1);
    belief own = drift_first(model);
    if (step.drift == 0)
        return 1 / own.variance + (length - 1) * (1 - step.phi) * (1 - step.phi);
    for (int t = 1; t < length && t < LONGEST_MEMORY; t++) {
        double old = own.variance;
        own = drift_wander(own, step);
        if (fabs(own.variance - old) < 1e-9 * old)
            break;
    }
    return 1 / own.variance;
}

double drift_jump_variance(const fpop_model *model, double before, double after) {
    double phi = model->phi, left = precision_after(model, before) + phi * phi;
    double right = precision_after(model, after) + phi * phi;
    return (left + right - 2 * phi) / (left * right - phi * phi) + drift_step_of(model, 1).drift;
}

/* Filter forwards, keeping each step's line, and then follow the lines back. Through a gap the
 * level goes straight on to the next one, or holds until a change. */
fpop_status fpop_drift_levels(const fpop_model *model, const double *values, size_t count,
                              const int64_t *changes, size_t change_count, double *levels) {
    if (model->kind != FPOP_DRIFT || !model_is_valid(model))
        return FPOP_BAD_MODEL;
    double *slopes = malloc((count + 1) * sizeof(double));
    if (!slopes)
        return FPOP_NO_MEMORY;
    drift_step single = drift_step_of(model, 1);
    belief own = drift_first(model);
    size_t last = SIZE_MAX, change = 0;
    for (size_t t = 0; t < count; t++) {
        if (isnan(values[t]))
            continue;
        if (last != SIZE_MAX) {
            drift_step step = t - last == 1 ? single : drift_step_of(model, (int64_t)(t - last));
            step.rise = (values[t] - values[last]) / model->sigma;
            bool jumps = change < change_count && changes[change] == (int64_t)t;
            own = jumps ? drift_jump(own, step) : drift_wander(own, step);
            change += jumps;
        }
        levels[t] = own.offset, slopes[t] = own.slope;
        last = t;
    }
    double noise = own.mean;
    size_t later = count;
    for (size_t t = count; t-- > 0;) {
        if (isnan(values[t]))
            continue;
        double level = values[t] - model->sigma * noise;
        noise = levels[t] + slopes[t] * noise;
        bool jumps = change > 0 && changes[change - 1] == (int64_t)later;
        double climb = later == count || jumps ? 0 : (levels[later] - level) / (double)(later - t);
        for (size_t k = t; k < later; k++)
            levels[k] = level + climb * (double)(k - t);
        change -= jumps;
        later = t;
    }
    for (size_t t = 0; t < later; t++)
        levels[t] = later < count ? levels[later] : NAN;
    free(slopes);
    return FPOP_OK;
}
