/* A closed interval. It is empty if `low` is above `high`. */
#ifndef FPOP_INTERVAL_H
#define FPOP_INTERVAL_H

#include <stdbool.h>

typedef struct {
    double low, high;
} interval;

/* False for NaN. */
static inline bool within(double x, double low, double high) {
    return low <= x && x <= high;
}

#endif
