/* Tells whether a feed has kept its cycle, but runs it earlier or later than before.
 *
 * That happens when a clock is corrected, and when summer time begins for a feed whose times are in
 * UTC. Bin by bin, a profile would need several periods to follow. */
#ifndef FPOP_PHASE_SHIFT_H
#define FPOP_PHASE_SHIFT_H

#include "kinds/adaptive/cycle/profile.h"

/* The lead, of at most `reach` either way, that explains the recording from `since` to `now`; or 0
 * if none does. */
double find_phase_shift(const profile *shape, const recording *past, double since, double now,
                        double reach);

#endif
