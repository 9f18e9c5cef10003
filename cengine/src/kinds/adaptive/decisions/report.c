#include "kinds/adaptive/decisions/report.h"

#include "base/order_statistics.h"

#include <float.h>

static bool is_reported(const adaptive_set *set) {
    const open_change *open = &set->open;
    return set->is_open && !open->habitual && (!open->on_curve || open->decided) &&
           reports_aspect(set, open->at.aspect) && open->at.index > set->settled.index &&
           open->at.index <= set->at.index &&
           set->at.rank > tree_node(set->head.changes, set->anchor)->start.rank;
}

static double make_finite(double number) {
    return isnan(number) ? 0 : clamp(number, -DBL_MAX, DBL_MAX);
}

/* One channel's part of a segment. Only the levels are in the data's units. */
typedef struct {
    double start_level, end_level, slope, variance;
} segment_fit;

static void write_channel(const adaptive_set *set, size_t c, segment_fit fit, double *parameter) {
    const channel *feed = &set->channels[c].feed;
    double *own = parameter + c;
    size_t stride = set->channel_count;
    own[START_LEVEL * stride] = fit.start_level;
    own[END_LEVEL * stride] = fit.end_level;
    own[SLOPE * stride] = make_finite(fit.slope * feed->unit / set->axis.interval);
    own[SPREAD * stride] = make_finite(sqrt(fit.variance) * feed->unit);
    own[NOISE * stride] = channel_sigma(feed);
}

static void write_shared(const adaptive_set *set, const feed_change *start, double end,
                         double *parameter) {
    double *shared = parameter + CHANNEL_FIELDS * set->channel_count;
    shared[ASPECT] = start->aspect;
    shared[EVIDENCE] = make_finite(start->evidence);
    shared[COUNTER_STEP] = start->in_counter ? set->axis.interval : 0;
    shared[SPAN] = make_finite((end - start->x) * set->axis.interval);
}

/* For a counter, the regime is that of the rate, and the levels are the pinned totals. */
static segment_fit fit_of(const channel *feed, const regime *state, double start, double end) {
    if (state->stuck)
        return (segment_fit){state->reading, state->reading, 0, 0};
    if (feed->total.active)
        return (segment_fit){.slope = regime_level_at(state, (start + end) / 2),
                             .variance = state->noise_variance};
    return (segment_fit){channel_reading(feed, regime_level_at(state, start)),
                         channel_reading(feed, regime_level_at(state, end)), state->slope,
                         state->noise_variance};
}

static void write_closed_segment(const adaptive_set *set, double *parameter) {
    const feed_change *end = &set->open.at;
    for (size_t c = 0; c < set->channel_count; c++) {
        const channel *feed = &set->channels[c].feed;
        const local_levels *levels = &set->channels[c].levels;
        segment_fit fit = fit_of(feed, &feed->before, set->settled.x, end->x);
        fit.start_level = levels->settled_pinned ? levels->settled : fit.start_level;
        fit.end_level = levels->pinned ? levels->before : fit.end_level;
        write_channel(set, c, fit, parameter);
    }
    write_shared(set, &set->settled, end->x, parameter);
}

/* A slope that may be 0 is given as 0, unless it is all that the open change consists of. */
static regime current_regime(const adaptive_set *set, const channel *feed) {
    bool began = set->is_open && set->open.bends && set->channel_count == 1 && !feed->before.slope;
    regime state = feed->now;
    view past;
    allan_curve curve = channel_curve(feed);
    channel_view(feed, &past, state.start);
    regime_fit(&state, &past, 0, &curve, channel_period(feed));
    if (state.trending && !regime_slope_is_clear(&state) && !began) {
        state.trending = false;
        regime_fit(&state, &past, 0, &curve, channel_period(feed));
    }
    return state;
}

void report_last_segment(const adaptive_set *set, double *parameter) {
    bool open = set->head.tip != set->anchor;
    const feed_change *start = open ? &set->open.at : &set->settled;
    for (size_t c = 0; c < set->channel_count; c++) {
        const channel *feed = &set->channels[c].feed;
        const local_levels *levels = &set->channels[c].levels;
        regime state = current_regime(set, feed);
        segment_fit fit = fit_of(feed, &state, start->x, set->axis.now.x);
        if (open ? levels->pinned : levels->settled_pinned)
            fit.start_level = open ? levels->after : levels->settled;
        write_channel(set, c, fit, parameter);
    }
    write_shared(set, start, set->axis.now.x, parameter);
}

/* A run of equal values that was fed in one step has many ranks, but counts as one value here. */
static stream_position position_of(const adaptive_set *set, const feed_change *at) {
    int64_t rank = set->at.rank - (value_count(set) - 1 - at->start);
    int64_t lowest = at->index - (set->at.index - set->at.rank);
    int64_t after_anchor = tree_node(set->head.changes, set->anchor)->start.rank + 1;
    lowest = lowest > after_anchor ? lowest : after_anchor;
    rank = rank < at->index ? rank : at->index;
    rank = rank < set->at.rank ? rank : set->at.rank;
    rank = rank > lowest ? rank : lowest;
    return (stream_position){at->index, rank, (double)rank};
}

void report_open_change(adaptive_set *set) {
    tree *changes = set->head.changes;
    bool reported = is_reported(set);
    node_id old = set->head.tip;
    if (!reported)
        set->head.tip = tree_retain(changes, set->anchor);
    else if (old == set->anchor || tree_node(changes, old)->start.index != set->open.at.index)
        set->head.tip = tree_add_child(changes, set->anchor, position_of(set, &set->open.at));
    else
        tree_retain(changes, old);
    tree_release(changes, old);
    if (reported)
        write_closed_segment(set, tree_node(changes, set->head.tip)->before);
}

void close_open_change(adaptive_set *set) {
    tree *changes = set->head.changes;
    bool reported = set->head.tip != set->anchor;
    for (size_t c = 0; set->is_open && c < set->channel_count; c++) {
        const channel *feed = &set->channels[c].feed;
        local_levels *levels = &set->channels[c].levels;
        if (reported) {
            levels->settled = levels->after;
            levels->settled_pinned = levels->pinned;
        } else if (!levels->settled_pinned && !set->open.habitual) {
            /* The regime's line will no longer pass through the start of the reported segment. */
            levels->settled = fit_of(feed, &feed->before, set->settled.x, 0).start_level;
            levels->settled_pinned = true;
        }
    }
    if (reported) {
        set->settled = set->open.at;
        node_id old = set->anchor;
        set->anchor = tree_retain(changes, set->head.tip);
        tree_release(changes, old);
    }
    set->is_open = false;
}
