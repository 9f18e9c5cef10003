#include "kinds/adaptive/decisions/changes.h"

#include "base/order_statistics.h"
#include "kinds/adaptive/decisions/report.h"

/* Over a shorter period, changes would match by chance. */
#define MIN_HABIT_PERIOD 20
/* A step that shows sooner than this is too abrupt to be a piece of a curve. */
#define MIN_CURVE_AGE 32
#define MIN_RISE_NOISES 0.15
#define MIN_LOCAL_AGE 12
/* Local means are used only if they differ from the regimes' lines by this many deviations. */
#define LOCAL_DEVIATIONS 2.0
#define MAX_BURST 16
#define MIN_TREND_COUNT 96

static bool is_open_bend(const adaptive_set *set) {
    return set->is_open && (set->open.bends || set->open.new_slope);
}

/* The calibrator has counted a slope that was not taken off as noise. */
static void note_new_slope(channel *feed, double old_slope) {
    double rise = fabs(feed->now.slope - old_slope) * AUTO_MAX_BLOCK;
    if (rise > MIN_RISE_NOISES * channel_noise(feed) &&
        fabs(old_slope) < fabs(feed->now.slope) / 2) {
        calibrator_forget(&feed->weights);
        allan_rescale(&feed->usual, 1);
    }
}

void refit_channel(adaptive_set *set, channel *feed) {
    if (feed->now.stuck)
        return;
    view past;
    regime *now = &feed->now;
    allan_curve curve = channel_curve(feed);
    double period = channel_period(feed), old_slope = now->slope;
    channel_view(feed, &past, now->start);
    regime_fit(now, &past, 0, &curve, period);
    bool missed = false;
    if (feed->count - now->start >= MIN_TREND_COUNT) {
        missed = regime_has_trend(now, &past, now->slope);
        bool inherited = now->steady && 2 * now->prior_scatter > now->scatter;
        now->steady = now->trending ? inherited || regime_has_trend(now, &past, 0) : missed;
    }
    bool unclear = now->trending && !regime_slope_is_clear(now) && !is_open_bend(set);
    if (missed || unclear) {
        now->trending = missed;
        now->prior_scatter = 0;
        regime_fit(now, &past, 0, &curve, period);
    }
    if (!set->is_open)
        note_new_slope(feed, old_slope);
}

static double local_level(const view *past, const regime *state, int newer, int older, double x) {
    if (newer >= older)
        return regime_level_at(state, x);
    moments mean = view_means(past, newer, older);
    return past->value + regime_residual(state, &mean) + state->slope * (x - past->x);
}

/* A counter's levels are its totals, and a wander's are the means of the nearest values. */
static void pin_levels(adaptive_channel *own, const view *past, const allan_curve *curve,
                       const feed_change *at) {
    const channel *feed = &own->feed;
    local_levels *levels = &own->levels;
    double age = (double)(feed->count - at->start), count = allan_best_count(curve);
    double new_age = (double)(feed->count - feed->now.start);
    int start = view_edge_within(past, new_age), split = view_edge_beyond(past, age);
    /* Once blocks around the change have merged, they give its levels less well than before. */
    if (levels->pinned && levels->start == at->start && new_age > 2 * count + MIN_LOCAL_AGE)
        return;
    levels->pinned = feed->total.active || allan_wanders(&feed->usual);
    levels->start = at->start;
    double before, after;
    if (feed->total.active) {
        const block *first = start > 0 ? past->edges[start].first : &feed->pending[0];
        after = first->total - feed->now.level * (first->x - at->x);
        before = after - (at->aspect == FPOP_LEVEL ? feed->total.jump : 0);
    } else {
        before =
            local_level(past, &feed->before, split, view_edge_beyond(past, age + count), at->x);
        after =
            local_level(past, &feed->now, view_edge_within(past, new_age - count), start, at->x);
        double apart = max_of(square(before - regime_level_at(&feed->before, at->x)),
                              square(after - regime_level_at(&feed->now, at->x)));
        levels->pinned &= apart > square(LOCAL_DEVIATIONS) * allan_at(curve, count);
    }
    levels->before = feed->before.stuck ? feed->before.reading : channel_reading(feed, before);
    levels->after = feed->now.stuck ? feed->now.reading : channel_reading(feed, after);
}

/* Fit the regimes on either side of the open change. A bend frees the slope after it. */
static void split_regimes(adaptive_set *set, adaptive_channel *own) {
    channel *feed = &own->feed;
    const feed_change *at = &set->open.at;
    view past;
    allan_curve curve = channel_curve(feed);
    double period = channel_period(feed);
    channel_view(feed, &past, feed->before.start);
    regime_fit(&feed->before, &past, view_edge_beyond(&past, (double)(feed->count - at->start)),
               &curve, period);
    feed->now = regime_after(&feed->before, at->start + set->open.length);
    if (set->open.proposed) /* a cycle that was missing may well be back */
        feed->now.prior_gain = feed->rhythm.lasting_gain - 1;
    feed->now.stuck = feed->runs.stuck;
    feed->now.reading = feed->runs.stuck_value;
    if (set->open.bends || set->open.new_slope) {
        feed->now.trending = true;
        feed->now.steady = false;
        feed->now.prior_scatter = 0;
    }
    int oldest = past.last;
    past.last = view_edge_within(&past, (double)(feed->count - feed->now.start));
    regime_fit(&feed->now, &past, 0, &curve, period);
    past.last = oldest;
    pin_levels(own, &past, &curve, at);
}

static double step_size(const channel *feed, const feed_change *at) {
    return regime_level_at(&feed->now, at->x) - regime_level_at(&feed->before, at->x);
}

void revise_open_change(adaptive_set *set) {
    for (size_t c = 0; c < set->channel_count; c++) {
        channel *feed = &set->channels[c].feed;
        split_regimes(set, &set->channels[c]);
        if (set->open.proposed && !set->open.bends)
            feed->jump_sizes[0] = fabs(step_size(feed, &set->open.at));
    }
    set->recent.changes[0].bends = set->open.bends;
    report_open_change(set);
}

/* A habit may come daily even if no cycle has been learnt, or if the one in use is a week. */
static double habit_period(const adaptive_set *set) {
    const channel *first = &set->channels[0].feed;
    if (first->rhythm.choice == FPOP_NO)
        return 0;
    double period = channel_period(first), day = first->rhythm.day;
    return day >= MIN_HABIT_PERIOD && (period == 0 || period > day) ? day
           : period >= MIN_HABIT_PERIOD                             ? period
                                                                    : 0;
}

static double open_size(const adaptive_set *set) {
    const feed_change *at = &set->open.at;
    double size = 0;
    for (size_t c = 0; c < set->channel_count; c++) {
        const channel *feed = &set->channels[c].feed;
        const regime *now = &feed->now, *before = &feed->before;
        if (at->aspect == FPOP_STUCK)
            size += now->stuck - before->stuck;
        else if (at->aspect == FPOP_SPREAD)
            size += now->noise_variance > before->noise_variance ? 1 : -1;
        else if (set->open.bends)
            size += (now->slope - before->slope) * (double)set->open.first_age;
        else
            size += step_size(feed, at);
    }
    return size;
}

/* A level that has lasted only briefly is a burst. It is reported, but once there have been a few,
 * they are part of what is usual for the feed. */
static void note_jump(channel *feed, const feed_change *end) {
    double size = fabs(step_size(feed, end));
    push_front(feed->jump_sizes, 2, size);
    if (end->start - feed->before.start < MAX_BURST && feed->before.start > 0)
        tail_add(&feed->tail, size);
}

void open_new_change(adaptive_set *set, open_change next) {
    close_open_change(set);
    double clock =
        channel_clock(&set->channels[0].feed, set->axis.now) - (set->axis.now.x - next.at.x);
    set->is_open = true;
    set->head.inexact |= next.proposed && set->search.inexact;
    set->open = next;
    set->open.first_age = value_count(set) - next.at.start;
    for (size_t c = 0; c < set->channel_count; c++) {
        channel *feed = &set->channels[c].feed;
        feed->before = feed->now;
        split_regimes(set, &set->channels[c]);
        if (next.proposed)
            push_front(feed->last_changes, KNOWN_JUMPS, clock);
        if (next.proposed && !next.bends) {
            push_front(feed->last_jumps, KNOWN_JUMPS, clock);
            note_jump(feed, &next.at);
        }
    }
    set->open.on_curve = next.proposed && (next.bends || set->open.first_age >= MIN_CURVE_AGE) &&
                         habits_on_curve(&set->recent, clock, (double)set->open.first_age);
    set->open.habitual = habits_add(
        &set->recent, (past_change){clock, open_size(set), next.at.aspect, next.bends, false},
        habit_period(set));
    report_open_change(set);
}

void withdraw_open_change(adaptive_set *set) {
    set->is_open = false;
    for (size_t c = 0; c < set->channel_count; c++)
        set->channels[c].feed.now = set->channels[c].feed.before;
    report_open_change(set);
}
