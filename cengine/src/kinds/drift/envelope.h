/* Which of some parabolas are the lowest somewhere. */
#ifndef FPOP_ENVELOPE_H
#define FPOP_ENVELOPE_H

#include <stdbool.h>
#include <stddef.h>

/* Each is cost + steepness (x - mean)^2. The arrays are aligned for vectors, and have room for a
 * whole number of them. */
typedef struct {
    double *cost, *steepness, *mean;
    size_t count;
} parabolas;

/* Set `keep` for enough of them that for |x| <= reach no other is lower by more than `tie`, and
 * clear it for the rest. Returns the first of those that reach lowest, which is always kept. */
size_t envelope_mark(parabolas all, double reach, double tie, bool vector, bool *keep);

#endif
