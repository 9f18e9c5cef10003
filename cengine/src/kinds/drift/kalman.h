/* One step of the Kalman filter for a wandering level under AR(1) noise.
 *
 * The state is the noise r = (y - level) / sigma, so the data's offset never enters. Given its
 * changes, a history costs cost + (r - mean)^2 / variance, and its best earlier r is a straight
 * line in the current one. */
#ifndef FPOP_KALMAN_H
#define FPOP_KALMAN_H

#include "fpop.h"

/* Between two observed values. */
typedef struct {
    double phi;
    double noise, drift; /* the variances that they add */
    double rise;         /* of y, in sigmas */
} drift_step;

typedef struct {
    double mean, variance, cost;
    double steepness;     /* 1 / variance, after a step */
    double offset, slope; /* the previous r = offset + slope * r */
} belief;

drift_step drift_step_of(const fpop_model *model, int64_t ticks);

static inline belief drift_first(const fpop_model *model) {
    return (belief){.variance = 1 / ((1 - model->phi) * (1 + model->phi))};
}

/* After a change, whose penalty the caller adds, the rise says nothing about the noise. */
static inline belief drift_jump(belief old, drift_step step) {
    double variance = step.phi * step.phi * old.variance + step.noise;
    double steepness = 1 / variance, slope = step.phi * old.variance * steepness;
    return (belief){step.phi * old.mean,
                    variance,
                    old.cost,
                    steepness,
                    old.mean * (1 - slope * step.phi),
                    slope};
}

static inline belief drift_wander(belief old, drift_step step) {
    double fall = step.phi - 1, surprise = step.rise - fall * old.mean, v = old.variance;
    double spread = fall * fall * v + step.noise + step.drift, per_spread = 1 / spread;
    double joint = step.noise * v + step.drift * (step.phi * step.phi * v + step.noise);
    double per_joint = 1 / joint;
    return (belief){.mean = step.phi * old.mean +
                            (step.phi * fall * v + step.noise) * surprise * per_spread,
                    .variance = joint * per_spread,
                    .cost = old.cost + surprise * surprise * per_spread,
                    .steepness = spread * per_joint,
                    .offset = step.noise * (step.drift * old.mean - v * step.rise) * per_joint,
                    .slope = v * (step.drift * step.phi + step.noise) * per_joint};
}

/* The variance, in sigmas, of the size of a jump between segments of these lengths. */
double drift_jump_variance(const fpop_model *model, double before, double after);

#endif
