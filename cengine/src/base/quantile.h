/* Quantiles of an array, by selection. */
#ifndef FPOP_QUANTILE_H
#define FPOP_QUANTILE_H

#include <stddef.h>

/* The number that would stand at `share` of the way through the sorted array, rounded down. This
 * reorders the array, which is not empty. */
double quantile_of(double *numbers, size_t count, double share);

/* The median, or 0 for no numbers. This reorders the array too. */
double median_of(double *numbers, size_t count);

#endif
