/* Least-squares lines through the segments of a series. Each segment takes two passes, so that the
 * second can add squares about the means and never subtracts large sums. */
#include "series/blocks.h"

/* Values are measured from the segment's first, so that the mean of equal values is exact. */
INLINE series_line fit_line(const double *x, const double *w, const double *t, size_t count) {
    series_line line = {0};
    double own[BLOCK], other[BLOCK], rise = 0;
    for (size_t first = 0; first < count; first += BLOCK) {
        size_t size = block_size(first, count);
        for (size_t k = 0; k < size; k++) {
            own[k] = w[first + k] * (x[first + k] - x[0]);
            other[k] = w[first + k] * t[first + k];
        }
        line.weight += sum_of(w + first, size);
        rise += sum_of(own, size);
        line.center += sum_of(other, size);
    }
    rise /= line.weight;
    line.center /= line.weight;
    for (size_t first = 0; first < count; first += BLOCK) {
        size_t size = block_size(first, count);
        for (size_t k = 0; k < size; k++) {
            double age = t[first + k] - line.center, pull = w[first + k] * age;
            own[k] = pull * (x[first + k] - x[0] - rise);
            other[k] = pull * age;
        }
        line.product += sum_of(own, size);
        line.leverage += sum_of(other, size);
    }
    line.mean = x[0] + rise;
    return line;
}

KERNEL(bool, fit_lines,
       (const double *x, const double *w, const double *t, const int64_t *edges, size_t segments,
        series_line *lines),
       (x, w, t, edges, segments, lines)) {
    for (size_t k = 0; k < segments; k++) {
        int64_t start = edges[k];
        lines[k] = fit_line(x + start, w + start, t + start, (size_t)(edges[k + 1] - start));
    }
    return true;
}

void series_fit_lines(bool portable, const double *x, const double *w, const double *t,
                      const int64_t *edges, size_t segments, series_line *lines) {
    fit_lines(uses_vectors(portable), x, w, t, edges, segments, lines);
}
