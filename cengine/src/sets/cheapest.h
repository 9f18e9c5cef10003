/* Choosing which candidates to keep when there are too many. */
#ifndef FPOP_CHEAPEST_H
#define FPOP_CHEAPEST_H

#include <stddef.h>

/* Set all but the `wanted` lowest of `costs` to NaN. Of equal costs, the earlier stay. */
void keep_cheapest(double *costs, size_t count, size_t wanted);

#endif
