/* How much a feed's mean usually moves at each time scale.
 *
 * The Allan variance A(b) is half the mean squared difference between the means of adjacent blocks
 * of b values. It is variance / b for independent noise, and grows with b for a random walk. It
 * assumes nothing about the noise, so correlation, wander and cycles that have not been learnt all
 * count in it. It is measured about the mean difference, so a steady slope does not. */
#ifndef FPOP_ALLAN_H
#define FPOP_ALLAN_H

#include "kinds/adaptive/scales/pyramid.h"

/* A zeroed estimator has seen nothing. */
typedef struct {
    double variance[OCTAVES];
    double recent[OCTAVES]; /* the variance over the last few differences */
    double mean[OCTAVES];   /* of the differences */
    double count[OCTAVES];  /* of the differences, up to the estimate's memory */
} allan_estimator;

/* A(b) is at least white / b + floor, and the share of `tail`, whatever has been measured. */
typedef struct {
    double white, floor;
    double long_run; /* no bound: differences up to the size that it implies are not clipped */
    double tail;     /* added in full for the shortest blocks, and less for longer ones */
} allan_bound;

/* Learn from the difference between two adjacent blocks of an octave. */
void allan_add(allan_estimator *estimator, int octave, double difference, const allan_bound *bound);

/* Multiply the estimates by `ratio`, and let new differences replace them quickly. */
void allan_rescale(allan_estimator *estimator, double ratio);

/* Whether means over the longest measured blocks move about as much as those over shorter ones. */
bool allan_wanders(const allan_estimator *estimator);

void allan_serialize(allan_estimator *estimator, codec *io);

/* A(b) for every octave, extrapolated to those with few measurements. */
typedef struct {
    double variance[OCTAVES + 1];
    double floor;
} allan_curve;

/* How shorter blocks are extrapolated to longer ones. */
typedef struct {
    double count;      /* of differences that the extrapolation is worth */
    double max_growth; /* from one octave to the next */
} allan_prior;

allan_curve allan_curve_of(const allan_estimator *estimator, allan_bound bound, allan_prior prior);

/* A(count), for a count from 1. */
double allan_at(const allan_curve *curve, double count);

/* The variance of the difference between the means of two adjacent windows of these lengths. */
double allan_contrast_variance(const allan_curve *curve, double first, double second);

/* The count whose mean says most about the level at one end of it. */
double allan_best_count(const allan_curve *curve);

#endif
