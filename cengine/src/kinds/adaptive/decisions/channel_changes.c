#include "kinds/adaptive/decisions/channel_changes.h"

#include "base/order_statistics.h"
#include "kinds/adaptive/decisions/changes.h"
#include "kinds/adaptive/decisions/report.h"
#include "kinds/adaptive/decisions/review.h"
#include "kinds/adaptive/scales/evidence.h"

/* Changes that are this close are one change. */
#define NEAR 8
/* A change of spread is placed less surely: to within this many values and a third of its age. */
#define NEAR_SPREAD 12
/* The full scan runs only if the running means of `log_noise` differ by this much. */
#define SPREAD_HINT 0.2
/* The share of the penalty that a change of spread must reach, unless the noise wanders. */
#define SPREAD_SHARE 0.7
/* While a run of equal values is this long, the noise is not judged: the feed may be stuck. */
#define QUIET_RUN 8
/* Nor is it judged on rare events, where under this share of the values move. */
#define MIN_MOVES 0.3
/* The usual noise is measured without this many of the newest values. */
#define NEW_NOISE_COUNT 64
/* A turn by fewer noises than this is the top of a slow wave. */
#define TURN_NOISES 5

static feed_change change_ago(const adaptive_set *set, int64_t index, int64_t age,
                              fpop_aspect aspect) {
    return (feed_change){.index = index,
                         .start =
                             value_count(set) - (age < value_count(set) ? age : value_count(set)),
                         .x = set->axis.now.x - (double)(set->at.index - index),
                         .aspect = aspect,
                         .evidence = set->penalty};
}

/* A change cannot be placed before the one that it follows. */
static bool fits_after(const feed_change *at, const feed_change *earlier, const channel *feed,
                       const regime *state) {
    return at->index > earlier->index && at->start > state->start && at->start <= feed->count;
}

static bool add_certain_change(adaptive_set *set, channel *feed, open_change next, bool may_open) {
    open_change *open = &set->open;
    bool merges = set->is_open && (next.at.start <= open->at.start + NEAR || !may_open);
    if (merges) {
        if (!fits_after(&next.at, &set->settled, feed, &feed->before) || !may_open)
            next.at.index = open->at.index, next.at.start = open->at.start, next.at.x = open->at.x;
        next.first_age = value_count(set) - next.at.start;
        *open = next;
        revise_open_change(set);
        return false;
    }
    if (!may_open) {
        feed->now.stuck = feed->runs.stuck;
        return false;
    }
    if (!fits_after(&next.at, &set->settled, feed, &feed->now)) {
        next.at = change_ago(set, set->at.index, 1, next.at.aspect);
        next.length = 0;
    }
    open_new_change(set, next);
    return true;
}

/* A feed has turned out to be a counter, or not to be one. If what seemed a counter has turned to
 * falling, that is a change of trend. */
static bool note_switch(adaptive_set *set, adaptive_channel *own, bool may_open) {
    channel *feed = &own->feed;
    close_open_change(set);
    if (!own->levels.settled_pinned)
        own->levels.settled = channel_reading(feed, regime_level_at(&feed->before, set->settled.x));
    own->levels.settled_pinned = true;
    const double *rates = feed->total.rates;
    const block *turn = &feed->pending[2];
    if (feed->total.active || !may_open || !(rates[0] < 0 && rates[1] < 0 && rates[2] < 0) ||
        turn->index <= set->settled.index)
        return false;
    double rate = regime_level_at(&feed->before, turn->x);
    if (!(rate - rates[1] > TURN_NOISES * channel_noise(feed)))
        return false;
    feed->now.level = turn->total;
    feed->now.origin = turn->x;
    feed->now.slope = rate;
    feed->now.noise_variance = 0;
    open_change next = {
        .at = change_ago(set, turn->index, 3, FPOP_TREND), .length = 2, .bends = true};
    open_new_change(set, next);
    feed->now.slope = rates[1];
    return true;
}

bool take_channel_news(adaptive_set *set, size_t c, channel_news news, bool may_open) {
    channel *feed = &set->channels[c].feed;
    const repeats *runs = &feed->runs;
    open_change next = {0};
    switch (news) {
    case CHANNEL_STUCK:
        next.at = change_ago(set, runs->run_index, runs->run, FPOP_STUCK);
        break;
    case CHANNEL_RECOVERED:
        next.at = change_ago(set, runs->move_index, runs->move_age, FPOP_STUCK);
        next.length = value_count(set) - next.at.start - 1;
        feed->spread.start = feed->count;
        break;
    case CHANNEL_COUNTER_JUMPED:
        next.at = change_ago(set, feed->pending[1].index, 2, FPOP_LEVEL);
        next.at.in_counter = true;
        next.length = 1;
        break;
    case CHANNEL_SWITCHED:
        return note_switch(set, &set->channels[c], may_open);
    case CHANNEL_NEW_CYCLE:
        close_open_change(set);
        /* The segment's level is better known now than it was without the cycle. */
        set->channels[c].levels.settled_pinned &= feed->total.active;
        return false;
    case CHANNEL_USUAL:
        return false;
    }
    return add_certain_change(set, feed, next, may_open);
}

bool watch_spread(adaptive_set *set, size_t c, bool may_open) {
    channel *feed = &set->channels[c].feed;
    if (!(fabs(feed->spread.fast - feed->spread.slow) > SPREAD_HINT) || !may_open ||
        feed->total.active || feed->runs.stuck || feed->runs.run >= QUIET_RUN ||
        !channel_is_noisy(feed) ||
        max_of(feed->spread.fast_moves, feed->spread.slow_moves) < MIN_MOVES)
        return false;
    view past;
    allan_curve curve = channel_spread_curve(feed);
    channel_view(feed, &past, feed->spread.start);
    double usual = view_variance(&past, view_edge_within(&past, NEW_NOISE_COUNT), past.last);
    spread_change found = best_spread_change(&past, &curve, feed->floor, usual);
    double share = allan_wanders(&feed->spread.usual) ? THRESHOLD_SHARE : SPREAD_SHARE;
    if (!found.edge || found.score < share * set->penalty)
        return false;
    const edge *place = &past.edges[found.edge];
    feed_change at = change_ago(set, place->first->index, place->age, FPOP_SPREAD);
    at.x = place->first->x;
    at.evidence = found.score;
    channel_rescale(feed, found.ratio, sqrt(view_variance(&past, 0, found.edge)));
    bool is_apart = at.start > feed->now.start + NEAR_SPREAD + place->age / 3;
    if (is_apart && at.index > set->settled.index) {
        open_new_change(set, (open_change){.at = at});
        prefer_level(set);
        return true;
    }
    /* It is part of the last change. That is one of spread if it was only the new noise, or if its
     * own aspect is not wanted. */
    if (!set->is_open && !reports_aspect(set, FPOP_LEVEL) &&
        at.start > set->settled.start + NEAR_SPREAD)
        return add_certain_change(set, feed, (open_change){.at = at}, true);
    if (set->is_open && set->open.proposed &&
        (!reports_aspect(set, set->open.at.aspect) || !open_step_holds(set)) &&
        fits_after(&at, &set->settled, feed, &feed->before)) {
        set->open =
            (open_change){.at = at, .first_age = place->age, .habitual = set->open.habitual};
        revise_open_change(set);
    }
    return false;
}
