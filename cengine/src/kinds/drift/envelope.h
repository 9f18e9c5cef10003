/* The lower envelope of some parabolas: which of them are the lowest somewhere. */
#ifndef FPOP_ENVELOPE_H
#define FPOP_ENVELOPE_H

#include <stdbool.h>
#include <stddef.h>

/* Each is cost + curvature (x - mean)^2. The arrays are aligned for vectors, and have LANES - 1
 * spare slots. */
typedef struct {
    double *cost, *curvature, *mean, *scratch;
    size_t count;
} parabolas;

/* Set `keep` for enough parabolas that, for |x| <= limit, no other is lower by more than `tie`.
 * Clear it for the rest. Returns the first of those with the lowest minimum, which is always
 * kept. */
size_t envelope_mark(parabolas all, double limit, double tie, bool vector, bool *keep);

#endif
