/* The noise from one value to the next, and the values and weights that follow from it. Squares and
 * running medians are cheaper to work out again in each pass than to keep. */
#include "calibration/auto_constants.h"
#include "series/blocks.h"

#include <math.h>

/* The squares on either side of one, that give its running median. */
#define NEARBY 2

INLINE void write_squares(const series_channel *channel, size_t first, size_t size,
                          double *restrict squares) {
    const double *x = channel->x + first;
    if (channel->weights) {
        const double *weights = channel->weights + first;
        for (size_t k = 0; k < size; k++)
            squares[k] = square(x[k + 1] - x[k]) / (1 / weights[k + 1] + 1 / weights[k]);
    } else {
        for (size_t k = 0; k < size; k++)
            squares[k] = square(x[k + 1] - x[k]) / 2;
    }
}

/* Write the running median of the squares. The last value has no square, and gets 0. */
INLINE void write_nearby_squares(const series_channel *channel, size_t first, size_t size,
                                 double *restrict nearby) {
    double squares[BLOCK + 2 * NEARBY];
    size_t count = channel->count - 1;
    if (first >= NEARBY && first + size + NEARBY <= count)
        write_squares(channel, first - NEARBY, size + 2 * NEARBY, squares);
    else
        for (size_t k = 0; k < size + 2 * NEARBY; k++)
            write_squares(channel, mirrored((int64_t)(first + k) - NEARBY, count), 1, squares + k);
    for (size_t k = 0; k < size; k++)
        nearby[k] = median_of_5(squares + k);
    if (first + size > count)
        nearby[size - 1] = 0;
}

INLINE double winsorized_mean(double *squares, size_t size, size_t lowered) {
    double top[4] = {0};
    for (size_t k = 0; k < size; k++) {
        for (int place = 3; place > 0; place--)
            top[place] = max_of(top[place], min_of(top[place - 1], squares[k]));
        top[0] = max_of(top[0], squares[k]);
    }
    double cap = lowered == 3 ? top[3] : lowered == 2 ? top[2] : lowered == 1 ? top[1] : top[0];
    for (size_t k = 0; k < size; k++)
        squares[k] = min_of(squares[k], cap);
    return sum_of(squares, size) / (double)size;
}

KERNEL(bool, chunk_means,
       (const series_channel *channel, size_t lowered, const int64_t *changes, size_t change_count,
        double *means),
       (channel, lowered, changes, change_count, means)) {
    size_t count = channel->count - 1, size = channel->chunk, next = 0;
    double squares[SERIES_MAX_CHUNK], nearby;
    for (size_t chunk = 0; chunk * size < count; chunk++) {
        size_t first = (chunk + 1) * size <= count ? chunk * size : count - size;
        while (next < change_count && (size_t)changes[next] <= first)
            next++;
        if (changes && (next == change_count || (size_t)changes[next] > first + size))
            continue;
        write_squares(channel, first, size, squares);
        for (size_t k = next; k < change_count && (size_t)changes[k] <= first + size; k++) {
            size_t step = (size_t)changes[k] - 1;
            write_nearby_squares(channel, step, 1, &nearby);
            squares[step - first] = min_of(squares[step - first], 2 * nearby);
        }
        means[chunk] = winsorized_mean(squares, size, lowered);
    }
    return true;
}

void series_chunk_means(bool portable, const series_channel *channel, size_t lowered,
                        const int64_t *changes, size_t change_count, double *means) {
    chunk_means(uses_vectors(portable), channel, lowered, changes, change_count, means);
}

INLINE void divide_by_weights(const series_channel *channel, size_t first, size_t size,
                              double *restrict variances) {
    if (channel->weights)
        for (size_t k = 0; k < size; k++)
            variances[k] /= channel->weights[first + k];
}

KERNEL(bool, winsorize,
       (const series_channel *channel, const double *variances, double max_loss, double *clipped),
       (channel, variances, max_loss, clipped)) {
    const double *x = channel->x;
    double medians[BLOCK], own[BLOCK];
    for (size_t first = 0; first < channel->count; first += BLOCK) {
        size_t size = block_size(first, channel->count);
        block_medians(x, channel->count, channel->window, first, size, medians);
        block_variances(channel, variances, first, size, own);
        divide_by_weights(channel, first, size, own);
        for (size_t k = 0; k < size; k++) {
            double band = sqrt(max_loss * own[k]);
            clipped[first + k] = clamp(x[first + k], medians[k] - band, medians[k] + band);
        }
    }
    return true;
}

void series_winsorize(bool portable, const series_channel *channel, const double *variances,
                      double max_loss, double *clipped) {
    winsorize(uses_vectors(portable), channel, variances, max_loss, clipped);
}

KERNEL(bool, weigh,
       (const series_channel *channel, const double *short_run, const double *long_run,
        double max_loss, double *weights),
       (channel, short_run, long_run, max_loss, weights)) {
    const double *x = channel->x;
    double variances[BLOCK], usual[BLOCK], medians[BLOCK];
    for (size_t first = 0; first < channel->count; first += BLOCK) {
        size_t size = block_size(first, channel->count);
        write_nearby_squares(channel, first, size, medians);
        block_variances(channel, short_run, first, size, usual);
        block_variances(channel, long_run, first, size, variances);
        for (size_t k = 0; k < size; k++)
            variances[k] = max_of(medians[k] - AUTO_SURGE_RATIO * usual[k], variances[k]);
        divide_by_weights(channel, first, size, variances);
        if (max_loss < INFINITY) {
            block_medians(x, channel->count, channel->window, first, size, medians);
            for (size_t k = 0; k < size; k++)
                variances[k] = max_of(variances[k], square(x[first + k] - medians[k]) / max_loss);
        }
        for (size_t k = 0; k < size; k++)
            weights[first + k] = 1 / clamp(variances[k], AUTO_MIN_WEIGHT, AUTO_MAX_WEIGHT);
    }
    return true;
}

void series_weights(bool portable, const series_channel *channel, const double *short_run,
                    const double *long_run, double max_loss, double *weights) {
    weigh(uses_vectors(portable), channel, short_run, long_run, max_loss, weights);
}
