/* What a segmentation leaves unexplained, and the sums that show how correlated that is. */
#include "series/blocks.h"

#include <math.h>

INLINE void write_precisions(const series_channel *channel, const double *variances, size_t first,
                             size_t size, double *restrict precisions) {
    block_variances(channel, variances, first, size, precisions);
    if (channel->weights)
        for (size_t k = 0; k < size; k++)
            precisions[k] = channel->weights[first + k] / precisions[k];
    else
        for (size_t k = 0; k < size; k++)
            precisions[k] = 1 / precisions[k];
}

KERNEL(bool, fit_means,
       (const series_channel *channel, const double *variances, const int64_t *starts,
        size_t segments, double *means, double *totals, double *residuals),
       (channel, variances, starts, segments, means, totals, residuals)) {
    double precisions[BLOCK], products[BLOCK];
    for (size_t segment = 0; segment < segments; segment++) {
        size_t start = (size_t)starts[segment];
        size_t end = segment + 1 < segments ? (size_t)starts[segment + 1] : channel->count;
        double sum = 0, total = 0;
        for (size_t first = start; first < end; first += BLOCK) {
            size_t size = block_size(first, end);
            write_precisions(channel, variances, first, size, precisions);
            for (size_t k = 0; k < size; k++)
                products[k] = residuals[first + k] * precisions[k];
            sum += sum_of(products, size);
            total += sum_of(precisions, size);
        }
        double mean = sum / total;
        for (size_t first = start; first < end; first += BLOCK) {
            size_t size = block_size(first, end);
            write_precisions(channel, variances, first, size, precisions);
            for (size_t k = 0; k < size; k++)
                residuals[first + k] = (residuals[first + k] - mean) * sqrt(precisions[k]);
        }
        means[segment] = mean;
        totals[segment] = total;
    }
    return true;
}

void series_residuals(bool portable, const series_channel *channel, const double *variances,
                      const int64_t *starts, size_t segments, double *means, double *totals,
                      double *residuals) {
    fit_means(uses_vectors(portable), channel, variances, starts, segments, means, totals,
              residuals);
}

KERNEL(series_moments, measure_and_halve, (double *x, size_t count), (x, count)) {
    series_moments sums = {.squares = square(x[count - 1])};
    double squares[BLOCK], products[BLOCK], steps[BLOCK], pairs[BLOCK / 2];
    for (size_t first = 0; first + 1 < count; first += BLOCK) {
        size_t size = block_size(first, count - 1), pair_count = (size + 1) / 2;
        const double *from = x + first;
        for (size_t k = 0; k < size; k++) {
            squares[k] = square(from[k]);
            products[k] = from[k] * from[k + 1];
            steps[k] = square(from[k + 1] - from[k]);
        }
        sums.squares += sum_of(squares, size);
        sums.products += sum_of(products, size);
        sums.squared_steps += sum_of(steps, size);
        for (size_t k = 0; k < pair_count; k++)
            pairs[k] = (from[2 * k] + from[2 * k + 1]) / 2;
        for (size_t k = 0; k < pair_count; k++)
            x[first / 2 + k] = pairs[k];
    }
    return sums;
}

series_moments series_measure_and_halve(bool portable, double *x, size_t count) {
    return count ? measure_and_halve(uses_vectors(portable), x, count) : (series_moments){0};
}
