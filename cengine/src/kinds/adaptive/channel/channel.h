/* All that `adaptive` does with each value of one channel.
 *
 * A counter's value becomes a rate. The cycle and the trend are taken off, and the calibrator of
 * `auto` weights what is left for the exact search. A copy goes into the channel's history.
 * Deciding what has changed is left to the caller, who does so for all channels together. */
#ifndef FPOP_CHANNEL_H
#define FPOP_CHANNEL_H

#include "kinds/adaptive/channel/history.h"

typedef enum {
    CHANNEL_USUAL,
    CHANNEL_STUCK,
    CHANNEL_RECOVERED,
    CHANNEL_COUNTER_JUMPED,
    CHANNEL_SWITCHED, /* between a counter and a plain feed */
    CHANNEL_NEW_CYCLE
} channel_news;

typedef struct {
    double value, weight; /* for the exact search, the weight is 1 / variance */
    channel_news news;
} channel_output;

/* `weight` is relative to the usual one. */
channel_output channel_step(channel *state, double value, double weight, const moment *now);

/* Note that the noise's variance has changed by `ratio`, so that its size is now `noise`. */
void channel_rescale(channel *state, double ratio, double noise);

#endif
