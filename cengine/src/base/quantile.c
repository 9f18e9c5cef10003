/* Quickselect with a three-way partition, so that equal numbers cost no extra time. */
#include "base/quantile.h"

#include "base/order_statistics.h"

static void swap(double *numbers, size_t i, size_t j) {
    double first = numbers[i];
    numbers[i] = numbers[j];
    numbers[j] = first;
}

double quantile_of(double *numbers, size_t count, double share) {
    size_t wanted = (size_t)(share * (double)(count - 1)), start = 0, end = count;
    for (;;) {
        double pivot = median_of_3(numbers[start], numbers[(start + end) / 2], numbers[end - 1]);
        size_t below = start, above = end;
        for (size_t k = start; k < above;) {
            if (numbers[k] < pivot)
                swap(numbers, k++, below++);
            else if (numbers[k] > pivot)
                swap(numbers, k, --above);
            else
                k++;
        }
        if (wanted < below)
            end = below;
        else if (wanted >= above)
            start = above;
        else
            return pivot;
    }
}

double median_of(double *numbers, size_t count) {
    if (count == 0)
        return 0;
    double low = quantile_of(numbers, count, 0.5);
    return count % 2 ? low : low / 2 + quantile_of(numbers + count / 2, count / 2, 0) / 2;
}
