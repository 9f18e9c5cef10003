/* Passes over a whole series, from which the Python library estimates its noise and its lines.
 *
 * Each works through the series in blocks that fit the processor's cache, and needs no array as
 * long as the series but its result. `portable` turns the vector code off, which changes no bit.
 * The shared library does not export these. */
#ifndef FPOP_SERIES_H
#define FPOP_SERIES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* ---- Order statistics: order.c ---- */

typedef enum {
    SERIES_VALUES,
    SERIES_STEPS,     /* each value less the one before */
    SERIES_EXCURSIONS /* how far a value lies beyond both its neighbours, or less than 0 */
} series_source;

/* The numbers source(scale * values) / divisor - center. A NaN among them is left out. */
typedef struct {
    const double *values;
    size_t count; /* of numbers: that of the values, less 1 for steps and 2 for excursions */
    series_source source;
    double scale, divisor, center;
    bool absolute;      /* take their sizes */
    bool positive_only; /* and then leave out all that are not above 0 */
} series_numbers;

/* Write `size` of the numbers, from places that follow no period. One that is left out is NaN. */
void series_sample(bool portable, const series_numbers *numbers, double *sample, size_t size);

/* How many numbers there are, and how they lie to a range. */
typedef struct {
    size_t count, below_low, up_to_low, inside, up_to_high;
    double lowest, highest;
} series_tally;

/* Also write those strictly between `low` and `high`, to an array with one place to spare. */
series_tally series_tally_range(bool portable, const series_numbers *numbers, double low,
                                double high, double *inside);

/* ---- Running medians: median.c ---- */

/* The window is odd and centred, and the series is mirrored at its ends. No value is NaN. `scratch`
 * has room for 2 * window + 2 numbers. */
void series_running_median(bool portable, const double *x, size_t count, size_t window,
                           double *scratch, double *medians);

/* ---- Local noise: noise.c ---- */

/* A series of two values or more, without gaps. Its "squares" are those of its steps, each over the
 * sum of the two values' inverse weights. They fall into chunks, each of which has one variance. */
typedef struct {
    const double *x;
    const double *weights; /* or NULL for all ones */
    size_t count;
    size_t chunk;  /* squares in each, up to SERIES_MAX_CHUNK; the last overlaps the one before */
    size_t window; /* of the values' running median: 5 or 9 */
} series_channel;

#define SERIES_MAX_CHUNK 64

/* Write each chunk's mean square, after lowering the `lowered` largest, at most 3, to the next.
 * With `changes`, which rise, write only the chunks that have a step to one of those indices, and
 * first lower that step's square to twice the median of the five around it. */
void series_chunk_means(bool portable, const series_channel *channel, size_t lowered,
                        const int64_t *changes, size_t change_count, double *means);

/* Clip each value to where it would cost `max_loss` about the running median. */
void series_winsorize(bool portable, const series_channel *channel, const double *variances,
                      double max_loss, double *clipped);

/* Write the inverse of each value's `long_run` variance. That is raised where the squares around
 * surge beyond `short_run`, and where the value would cost more than `max_loss` about the running
 * median. */
void series_weights(bool portable, const series_channel *channel, const double *short_run,
                    const double *long_run, double max_loss, double *weights);

/* ---- Lines: lines.c ---- */

/* A segment's total weight, its weighted mean time and value, and about those means the weighted
 * sums of time squared and of time by value. */
typedef struct {
    double weight, center, mean, leverage, product;
} series_line;

/* Fit values `x`, with weights `w` at the times `t`, between each two of the rising `edges`. */
void series_fit_lines(bool portable, const double *x, const double *w, const double *t,
                      const int64_t *edges, size_t segments, series_line *lines);

/* ---- Residuals: residuals.c ---- */

/* `residuals` holds a number for each of the channel's values. For the segments that begin at
 * `starts`, write the weighted means of those and the total weights. Then replace each number by
 * its deviation from its mean, in units of the noise there. */
void series_residuals(bool portable, const series_channel *channel, const double *variances,
                      const int64_t *starts, size_t segments, double *means, double *totals,
                      double *residuals);

/* The sums of x^2, of the products of neighbours, and of their squared differences. */
typedef struct {
    double squares, products, squared_steps;
} series_moments;

/* Measure a series, and then overwrite its first half with the means of its pairs. */
series_moments series_measure_and_halve(bool portable, double *x, size_t count);

#endif
