#include "kinds/adaptive/cycle/recording.h"

#include "base/order_statistics.h"

#include <math.h>

#define MAX_DIFFERENCE 1e30
/* The clock may step back by this many slots, which then get nothing. Any further clears the ring.
 */
#define MAX_STEP_BACK 64

static void push(ring *slots, float difference) {
    slots->differences[slots->count++ % RING_SLOTS] = difference;
}

static void add_to_ring(recording *past, int level, double clock, double value) {
    ring *slots = &past->rings[level];
    double width = ring_width(level), number = floor((clock + 0.5) / width);
    double advance = number - slots->open;
    if (slots->samples > 0 && advance < 0 && advance >= -MAX_STEP_BACK)
        return;
    if (slots->samples > 0 && advance != 0) {
        double mean = slots->sum / slots->samples;
        push(slots, (float)clamp(mean - slots->last_mean, -MAX_DIFFERENCE, MAX_DIFFERENCE));
        if (level + 1 < RINGS)
            add_to_ring(past, level + 1, (slots->open + 0.5) * width - 0.5, mean);
        slots->last_mean = mean;
        slots->sum = slots->samples = 0;
        if (!(advance > 0 && advance < RING_SLOTS))
            slots->count = 0;
        for (; slots->count && advance > 1; advance--)
            push(slots, INFINITY);
    }
    slots->open = number;
    slots->sum += value;
    slots->samples++;
}

void recording_add(recording *past, double clock, double value) {
    add_to_ring(past, 0, clock, value);
}

static int slots_held(const ring *slots) {
    return slots->count < RING_SLOTS ? (int)slots->count : RING_SLOTS;
}

void recording_read(const recording *past, int level, grid_series *series) {
    const ring *slots = &past->rings[level];
    series->count = slots_held(slots);
    series->width = ring_width(level);
    series->start = (slots->open - series->count + 0.5) * series->width - 0.5;
    double mean = 0;
    for (int k = series->count - 1; k >= 0; k--) {
        float difference = slots->differences[(slots->count - series->count + k) % RING_SLOTS];
        series->means[k] = isinf(difference) ? NAN : mean;
        mean -= isinf(difference) ? 0 : difference;
    }
}

bool recording_read_finest(const recording *past, double period, double cycles,
                           grid_series *series) {
    for (int level = 0; level < RINGS; level++) {
        if (slots_held(&past->rings[level]) * ring_width(level) >= cycles * period) {
            recording_read(past, level, series);
            return true;
        }
    }
    return false;
}

double grid_series_at(const grid_series *series, double position) {
    if (!(position > -0.5 && position < series->count - 0.5))
        return NAN;
    position = clamp(position, 0, series->count - 1);
    int left = (int)position, right = left + (left + 1 < series->count);
    double share = position - left, first = series->means[left], second = series->means[right];
    return isnan(first + second) ? (share < 0.5 ? first : second)
                                 : first + share * (second - first);
}

void recording_serialize(recording *past, codec *io) {
    for (int level = 0; level < RINGS; level++) {
        ring *slots = &past->rings[level];
        codec_count(io, &slots->count, 0, MAX_COUNT);
        codec_floats(io, slots->differences, (size_t)slots_held(slots));
        CODEC_REALS(io, &slots->open, &slots->sum, &slots->samples, &slots->last_mean);
    }
}
