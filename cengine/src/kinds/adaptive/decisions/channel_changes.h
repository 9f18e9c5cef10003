/* The changes that a channel notices by itself, without the search: a reading that sticks or
 * recovers, a jump in a counter's total, and noise that grows or shrinks. */
#ifndef FPOP_CHANNEL_CHANGES_H
#define FPOP_CHANNEL_CHANGES_H

#include "kinds/adaptive/decisions/state.h"

/* Both return whether they have opened a change. With `may_open` false they open none, because a
 * step opens one at most, and merge what they find into the open change. */
bool take_channel_news(adaptive_set *set, size_t c, channel_news news, bool may_open);
bool watch_spread(adaptive_set *set, size_t c, bool may_open);

/* The noise is looked at only once in this many values. */
#define SPREAD_INTERVAL 8

#endif
