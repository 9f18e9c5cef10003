/* The live `auto` method for one channel. From past values alone, it gives each new value a weight.
 * With those weights, the exact `mean` search can treat the noise as Gaussian, independent and of
 * known size.
 *
 * Values pass through unchanged and with no lag. A possible outlier gets a low weight and is not
 * clipped, so if it turns out to begin a new level it still lies on the right side of the change.
 * The manual's page on `auto` gives the reason for each part. */
#ifndef FPOP_CALIBRATOR_H
#define FPOP_CALIBRATOR_H

#include "base/order_statistics.h"
#include "calibration/long_run_variance.h"

#define CALIBRATOR_RECENT 10

/* The latest jump: an abrupt step that was far larger than the usual difference between neighbours.
 * A burst is a level that lasts only briefly between two jumps. */
typedef struct {
    double from, size;
    int64_t age;      /* values since it was recognised */
    bool ended_burst; /* it came soon after the previous jump */
    bool burst_sized; /* it is no larger than earlier bursts */
    double bursts[2]; /* the sizes of the two largest bursts, which decay slowly */
} jump;

/* Plain data, with nothing to free. Values are in units of `sigma`, variances in its square. */
typedef struct {
    double sigma;                     /* the unit, which the engine's model also has */
    double recent[CALIBRATOR_RECENT]; /* newest first */
    int64_t repeated;                 /* coming values that the warm-up has already seen */
    double log_weight;                /* the running mean of the log of the caller's weights */
    double difference_variance;       /* half the running mean of squared differences */
    double excursions[2];             /* squared sizes of small one-value excursions */
    int64_t since_excursion;
    double long_run; /* the estimator's latest result that was not zero */
    long_run_estimator estimator;
    jump last_jump;
} calibrator;

typedef struct {
    double value;
    double weight;
    double noise; /* the variance from one value to the next, raised at once if that grows */
} weighted_value;

/* Warm up on `count` values, and return the sigma to create the engine with. `weights` may be NULL,
 * and NaN is skipped. The caller then passes its stream from the very beginning. The first
 * `repeated` observed values are weighted by the estimates made here, and do not update them
 * again. */
double calibrator_warm_up(calibrator *channel, const double *values, const double *weights,
                          size_t count, int64_t repeated);

/* Return the value and weight to give the candidate set. `value` must be finite, so gaps bypass
 * this function, and `weight` must be one that the engine accepts. The value is unchanged unless it
 * is more than AUTO_MAX_VALUE sigmas from zero. */
weighted_value calibrator_step(calibrator *channel, double value, double weight);

/* The noise from one value to the next, and the long-run scale that a shift is judged by. Both are
 * in the data's units and above 0. They are about equal for independent noise. */
double calibrator_noise(const calibrator *channel);
double calibrator_scale(const calibrator *channel);

/* The variance from one value to the next, in units of `sigma`. It is at least that of rounding to
 * a grid as fine as the feed's one-value excursions. That is 0 until there have been two, so a
 * single glitch does not set it. */
static inline double calibrator_step_variance(const calibrator *channel) {
    double rounding = min_of(channel->excursions[0], channel->excursions[1]) * (1.0 / 12);
    return max_of(channel->difference_variance, rounding);
}

/* The long-run variance, in the same units. */
static inline double calibrator_long_run(const calibrator *channel) {
    return max_of(channel->long_run, calibrator_step_variance(channel));
}

/* Measure the noise afresh, because it is known to have shrunk. The old scale stays in force for
 * the few dozen values that this takes. */
void calibrator_forget(calibrator *channel);

/* Save a calibrator that has warmed up, or load into any calibrator. */
void calibrator_serialize(calibrator *channel, codec *io);

#endif
