/* Learns from a sample of one channel what it needs before its first value: its units, whether it
 * is a counter, its slope, and its noise at each time scale. */
#ifndef FPOP_SAMPLE_H
#define FPOP_SAMPLE_H

#include "kinds/adaptive/channel/channel_state.h"

/* One channel's observed values in a sample, with their places. */
typedef struct {
    const double *values;
    const moment *places;
    size_t count;
    int64_t repeated;
} channel_sample;

/* `state` has its cycle and its counter's choice, and is otherwise zeroed. `scratch` holds twice
 * the sample's count. */
void channel_warm_up(channel *state, const channel_sample *sample, double *scratch);

#endif
