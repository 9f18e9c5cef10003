/* The live `auto` method for one channel: from past values alone, the weight with which the exact
 * `mean` engine can take each new value as if its noise were Gaussian, independent and known.
 *
 * Values pass through as they are, with no lag. A doubtful one gets little weight and is not
 * clipped, so if it turns out to begin a step it still lies on the right side of the change.
 * docs/internals/auto.md gives the reason for each part. */
#ifndef FPOP_CALIBRATOR_H
#define FPOP_CALIBRATOR_H

#include "calibration/long_run_variance.h"

#define CALIBRATOR_RECENT 10

/* The latest step that was abrupt, and far larger than the usual move between neighbours. */
typedef struct {
    double from, size;
    int64_t age;      /* values since it was recognised */
    bool ended_burst; /* it came soon after the one before */
    bool familiar;    /* it is no larger than earlier bursts */
    double bursts[2]; /* the sizes of the two largest, fading */
} jump;

/* Plain data, with nothing to free. Values are in units of `sigma`, variances in its square. */
typedef struct {
    double sigma;                     /* the engine's */
    double recent[CALIBRATOR_RECENT]; /* newest first */
    int64_t replay;                   /* values to come that priming has already learnt from */
    double log_weight;                /* the running mean of the log of the caller's weights */
    double jitter;                    /* half the running mean of squared differences */
    double flickers[2];               /* squared sizes of small one-value excursions */
    int64_t since_flicker;
    double long_run; /* the latest estimate from `history` that was not zero */
    wander history;
    jump last_jump;
} calibrator;

typedef struct {
    double value;
    double weight;
} reading;

/* Start from `count` held values, and return the sigma to create the engine with. `weights` may be
 * NULL, and NaN is skipped. The caller then passes its stream from the very beginning: the first
 * `replay` observed values are weighed by what was learnt here, and are not learnt from again. */
double calibrator_prime(calibrator *channel, const double *values, const double *weights,
                        size_t count, int64_t replay);

/* What to feed the engine for a finite value and a weight that it would accept. A gap goes straight
 * to the engine. The value comes back unchanged, unless it is over 1e40 sigmas from zero. */
reading calibrator_step(calibrator *channel, double value, double weight);

/* In the data's units and never 0: the noise from one value to the next, and the long-run scale
 * that a shift is judged by. They are about equal for independent noise. */
double calibrator_noise(const calibrator *channel);
double calibrator_scale(const calibrator *channel);

/* Save a primed calibrator, or load into any. */
void calibrator_transfer(calibrator *channel, codec *io);

#endif
