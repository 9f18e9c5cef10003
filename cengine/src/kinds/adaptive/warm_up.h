/* Sets up the `adaptive` method from its settings and a sample of the stream. */
#ifndef FPOP_ADAPTIVE_WARM_UP_H
#define FPOP_ADAPTIVE_WARM_UP_H

#include "kinds/adaptive/decisions/state.h"

/* The sample has been checked. */
fpop_status adaptive_warm_up(candidate_set *set, const fpop_adaptive *settings);

#endif
