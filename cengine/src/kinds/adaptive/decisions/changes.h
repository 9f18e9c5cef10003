/* Opens, moves and withdraws the open change, and keeps each channel's regimes in step with it. */
#ifndef FPOP_CHANGES_H
#define FPOP_CHANGES_H

#include "kinds/adaptive/decisions/state.h"

/* Close the open change, and open another. */
void open_new_change(adaptive_set *set, open_change next);

/* Call this after changing the open change's place or aspect. */
void revise_open_change(adaptive_set *set);

void withdraw_open_change(adaptive_set *set);

/* Fit a channel's present regime again, and start or stop fitting its slope. */
void refit_channel(adaptive_set *set, channel *feed);

#endif
