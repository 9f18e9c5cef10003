/* Finds changes of level that the search cannot see while their cycle is still to be learnt. Left
 * in, such a step would become an edge of the profile, and come back as an event in every period.
 */
#ifndef FPOP_CYCLE_STEPS_H
#define FPOP_CYCLE_STEPS_H

#include "kinds/adaptive/cycle/recording.h"

/* The values from `position` on have the mean `after`. The position is 0 if there is no step. */
typedef struct {
    int position;
    double before, after;
} found_step;

/* Find a step that explains most of the values' variance, and more of it than a line does. */
found_step find_dominant_step(const double *values, int count);

/* Take out of the series a sharp step that does not recur a period, of `slots`, away. */
void remove_lone_step(grid_series *series, double slots);

#endif
