/* Decides which of the search's proposals are changes, and what becomes of the open one. */
#ifndef FPOP_REVIEW_H
#define FPOP_REVIEW_H

#include "kinds/adaptive/decisions/state.h"

/* The penalty has a margin for noise that is estimated. The Allan variances have their own, so a
 * score must reach only this share of it. */
#define THRESHOLD_SHARE 0.8
/* Where nothing wanders, the variances are surer, and this share suffices. */
#define STEADY_SHARE 0.6

/* Review the open change and the proposals, open at most one change, and set `next_review`. With
 * `last` set the stream is ending, so no decision is put off. */
void review(adaptive_set *set, bool last);

/* If the open change is one of spread and the level has stepped there too, call it one of level. */
void prefer_level(adaptive_set *set);

/* Whether the open change, if there is one, still stands as a step in the level. */
bool open_step_holds(const adaptive_set *set);

#endif
