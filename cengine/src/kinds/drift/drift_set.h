/* Candidates for jumps in a drifting level under AR(1) noise.
 *
 * Given its changes, a history's cost is one parabola in the current noise. Each step turns every
 * history into two: one that continues and one that jumps. Both steps preserve the order among
 * parabolas, so one that is nowhere the lowest never will be. Parabolas are compared only for noise
 * up to `noise_limit`. Without that limit, implausible histories would stay lowest in the tails for
 * ever, and no change would be confirmed. */
#ifndef FPOP_DRIFT_SET_H
#define FPOP_DRIFT_SET_H

#include "sets/candidates.h"

fpop_status drift_set_create(const fpop_model *model, candidate_set **set);

#endif
