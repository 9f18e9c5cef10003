/* How strong a change is, from the two segments on either side of it. */
#ifndef FPOP_STRENGTH_H
#define FPOP_STRENGTH_H

#include "calibration/calibrator.h"

/* `sides` holds the parameters before and after, and gets the event's `sigmas` and then its
 * `evidence` after them. */
void strength_measure(const fpop_model *model, const calibrator *calibrators, double weight_before,
                      double weight_after, double *sides);

static inline size_t strength_sides(size_t channels) {
    return 3 * channels + 1;
}

#endif
