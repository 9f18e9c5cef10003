/* One step of the Kalman filter for a drifting level under AR(1) noise.
 *
 * The state is the noise r = (y - level) / sigma, so the data's offset never enters. Given its
 * changes, a history costs cost + (r - mean)^2 / variance. Its best earlier r is a linear function
 * of the current one. */
#ifndef FPOP_KALMAN_H
#define FPOP_KALMAN_H

#include "fpop.h"

/* What happens between two observed values. */
typedef struct {
    double phi;
    double noise, drift; /* the variances that they add */
    double rise;         /* of y, in sigmas */
} kalman_step;

typedef struct {
    double mean, variance, cost;
    double curvature;     /* 1 / variance, after a step */
    double offset, slope; /* the previous r = offset + slope * r */
} kalman_state;

kalman_step kalman_step_of(const fpop_model *model, int64_t steps);

static inline kalman_state kalman_initial(const fpop_model *model) {
    return (kalman_state){.variance = 1 / ((1 - model->phi) * (1 + model->phi))};
}

/* A step with a change. The rise then says nothing about the noise. The caller adds the penalty. */
static inline kalman_state kalman_jump(kalman_state old, kalman_step step) {
    double variance = step.phi * step.phi * old.variance + step.noise;
    double curvature = 1 / variance, slope = step.phi * old.variance * curvature;
    return (kalman_state){step.phi * old.mean,
                          variance,
                          old.cost,
                          curvature,
                          old.mean * (1 - slope * step.phi),
                          slope};
}

/* A step without a change. */
static inline kalman_state kalman_continue(kalman_state old, kalman_step step) {
    double fall = step.phi - 1, innovation = step.rise - fall * old.mean, v = old.variance;
    double innovation_variance = fall * fall * v + step.noise + step.drift,
           inverse_innovation_variance = 1 / innovation_variance;
    double joint = step.noise * v + step.drift * (step.phi * step.phi * v + step.noise);
    double inverse_joint = 1 / joint;
    return (kalman_state){
        .mean = step.phi * old.mean +
                (step.phi * fall * v + step.noise) * innovation * inverse_innovation_variance,
        .variance = joint * inverse_innovation_variance,
        .cost = old.cost + innovation * innovation * inverse_innovation_variance,
        .curvature = innovation_variance * inverse_joint,
        .offset = step.noise * (step.drift * old.mean - v * step.rise) * inverse_joint,
        .slope = v * (step.drift * step.phi + step.noise) * inverse_joint};
}

/* The variance, in sigmas, of the size of a jump between segments of these lengths. */
double kalman_jump_variance(const fpop_model *model, double before, double after);

#endif
