#include "kinds/adaptive/channel/timeline.h"

#include "base/order_statistics.h"
#include "base/quantile.h"

#include <math.h>

#define MAX_SECONDS 1e15
#define MIN_INTERVAL 1e-9
/* Times are coarse if more than this share of them repeat. */
#define MAX_REPEAT_SHARE 0.1
/* A step along x is kept within this range of intervals, so that rates stay finite. */
#define MIN_STEP 1e-6
#define MAX_STEP 1e12
/* A time this many intervals ahead may be wrong, and would then throw a trend far off its line. */
#define LONG_GAP 16

static bool is_date(const fpop_time *time) {
    return time && fabs(time->seconds) <= MAX_SECONDS && fabs(time->utc_offset) <= MAX_SECONDS;
}

timeline timeline_of_sample(const fpop_time *times, size_t count, double *scratch) {
    timeline axis = {.interval = 1, .now.index = -1};
    size_t rises = 0, repeats = 0, first = 0, previous = 0, dates = 0;
    for (size_t t = 0; times && t < count; t++) {
        if (!is_date(&times[t]))
            continue;
        double elapsed = dates ? times[t].seconds - times[previous].seconds : -1;
        if (elapsed > 0)
            scratch[rises++] = elapsed / (double)(t - previous);
        repeats += elapsed == 0;
        first = dates++ ? first : t;
        previous = t;
    }
    if (!rises)
        return axis;
    axis.dated = true;
    axis.interval = quantile_of(scratch, rises, 0.5);
    if ((double)repeats > MAX_REPEAT_SHARE * (double)dates) {
        axis.tick = 2.5 * axis.interval;
        axis.interval *= (double)rises / (double)(rises + repeats);
    }
    axis.interval = max_of(axis.interval, MIN_INTERVAL);
    axis.origin = times[first].seconds + times[first].utc_offset;
    axis.last = times[first];
    return axis;
}

void timeline_step(timeline *axis, int64_t index, const fpop_time *time) {
    double indices = axis->now.index < 0 ? 1 : (double)(index - axis->now.index);
    moment next = {.index = index, .step = indices, .elapsed = indices, .clock = (double)index};
    if (axis->dated) {
        fpop_time now = axis->last;
        if (is_date(time))
            now = *time;
        else if (axis->started)
            now.seconds = min_of(now.seconds + indices * axis->interval, MAX_SECONDS);
        double seconds = now.seconds - axis->last.seconds;
        if (seconds > axis->tick && axis->started)
            next.elapsed = clamp(seconds / axis->interval, MIN_STEP, MAX_STEP);
        double earlier_gap = seconds >= 0 ? axis->gap : 0;
        axis->gap = next.elapsed > LONG_GAP * indices ? next.elapsed - indices : 0;
        next.step = next.elapsed - axis->gap + earlier_gap;
        next.clock = (now.seconds + now.utc_offset - axis->origin) / axis->interval;
        axis->last = now;
        axis->started |= is_date(time);
    }
    next.x = axis->now.x + next.step;
    axis->now = next;
}

void timeline_serialize(timeline *axis, codec *io) {
    codec_bool(io, &axis->dated);
    codec_bool(io, &axis->started);
    codec_reals_within(io, &axis->interval, 1, MIN_INTERVAL, 2 * MAX_SECONDS);
    codec_count(io, &axis->now.index, -1, MAX_COUNT);
    CODEC_REALS(io, &axis->tick, &axis->origin, &axis->last.seconds, &axis->last.utc_offset,
                &axis->now.x, &axis->gap, &axis->now.step, &axis->now.elapsed, &axis->now.clock);
}
