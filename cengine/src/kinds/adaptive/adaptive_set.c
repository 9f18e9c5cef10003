/* The operations by which the engine drives the `adaptive` method. */
#include "kinds/adaptive/adaptive_set.h"

#include "base/attributes.h"
#include "base/order_statistics.h"
#include "kinds/adaptive/decisions/changes.h"
#include "kinds/adaptive/decisions/channel_changes.h"
#include "kinds/adaptive/decisions/report.h"
#include "kinds/adaptive/decisions/review.h"
#include "kinds/adaptive/saving.h"

#include <stdlib.h>
#include <string.h>

#define WEIGHT_MEMORY 256.0
/* A regime is fitted again whenever it has grown by an eighth, within these limits. */
#define MIN_REFIT_INTERVAL 4
#define MAX_REFIT_INTERVAL 256
/* A step may replace the open change's node and then open another, while the engine holds the old
 * tip. */
#define SPARE_NODES 4

static void free_set(candidate_set *head) {
    adaptive_set *set = (adaptive_set *)head;
    for (size_t c = 0; c < set->channel_count; c++)
        cycle_free(&set->channels[c].feed.rhythm);
    level_search_free(&set->search);
    free(set->row);
    free(set);
}

static bool reserve(candidate_set *head) {
    adaptive_set *set = (adaptive_set *)head;
    bool reserved = tree_reserve(head->changes, SPARE_NODES) && level_search_reserve(&set->search);
    for (size_t c = 0; c < set->channel_count; c++)
        reserved = reserved && cycle_reserve(&set->channels[c].feed.rhythm);
    return reserved;
}

/* The noise is that of values of the usual weight, which is the running geometric mean. */
static double relative_weight(adaptive_set *set, double weight) {
    if (weight == 1 && fabs(set->log_weight) < 1e-9)
        return 1;
    double excess = log(weight) - set->log_weight;
    set->log_weight += clamp(excess, -4, 4) / WEIGHT_MEMORY;
    return exp(excess);
}

static void begin(adaptive_set *set, const double *value, moment now) {
    set->anchor = tree_retain(set->head.changes, set->head.changes->root);
    set->head.tip = tree_retain(set->head.changes, set->anchor);
    set->settled = (feed_change){.index = now.index, .x = now.x};
    for (size_t c = 0; c < set->channel_count; c++) {
        adaptive_channel *own = &set->channels[c];
        own->levels = (local_levels){.settled = value[c], .settled_pinned = own->feed.total.active};
    }
}

static void refit(adaptive_set *set) {
    int64_t wait = MAX_REFIT_INTERVAL;
    for (size_t c = 0; c < set->channel_count; c++) {
        channel *feed = &set->channels[c].feed;
        refit_channel(set, feed);
        wait =
            (feed->count - feed->now.start) / 8 < wait ? (feed->count - feed->now.start) / 8 : wait;
    }
    set->next_refit = value_count(set) + (wait > MIN_REFIT_INTERVAL ? wait : MIN_REFIT_INTERVAL);
}

static void show_search(adaptive_set *set) {
    set->head.count = set->search.set->count;
}

static bool propose_abrupt_jump(adaptive_set *set) {
    for (size_t c = 0; c < set->channel_count; c++) {
        const channel *feed = &set->channels[c].feed;
        if (channel_has_jumped(feed)) {
            int64_t index = pyramid_block(&feed->past, 0, 0)->index;
            set->search.abrupt = (proposal){index, feed->past.count - 1, false};
            return true;
        }
    }
    return false;
}

static fpop_status step(candidate_set *head, const double *value, double weight,
                        stream_position at) {
    adaptive_set *set = (adaptive_set *)head;
    if (!reserve(head))
        return FPOP_NO_MEMORY;
    size_t count = set->channel_count;
    timeline_step(&set->axis, at.index, head->time);
    const moment *now = &set->axis.now;
    if (value_count(set) == 0)
        begin(set, value, *now);
    set->at = at;
    weight = relative_weight(set, weight);
    bool has_news = false, opened = false;
    for (size_t c = 0; c < count; c++) {
        channel_output output = channel_step(&set->channels[c].feed, value[c], weight, now);
        set->row[c] = output.value;
        set->row[count + c] = output.weight;
        set->channels[c].news = output.news;
        has_news |= output.news != CHANNEL_USUAL;
    }
    set->search.set->vector = head->vector;
    bool proposed = level_search_step(&set->search, set->row, set->row + count, at.index);
    if (has_news && count == 1 && set->channels[0].news >= CHANNEL_SWITCHED)
        level_search_restart(&set->search);
    show_search(set);
    proposed |= propose_abrupt_jump(set);

    for (size_t c = 0; has_news && c < count; c++)
        opened |= take_channel_news(set, c, set->channels[c].news, !opened);
    for (size_t c = 0; value_count(set) % SPREAD_INTERVAL == 0 && c < count; c++)
        opened |= watch_spread(set, c, !opened);
    if (opened || has_news)
        set->next_review = value_count(set) + 1;
    else if (proposed || value_count(set) >= set->next_review)
        review(set, false);
    if (value_count(set) >= set->next_refit)
        refit(set);
    return FPOP_OK;
}

static score best_score(const candidate_set *head) {
    const candidate_set *inner = ((const adaptive_set *)head)->search.set;
    return inner->ops->best_score(inner);
}

static void parameter(const candidate_set *head, double *last_segment) {
    report_last_segment((const adaptive_set *)head, last_segment);
}

static void prune(candidate_set *head) {
    adaptive_set *set = (adaptive_set *)head;
    set->search.set->ops->prune(set->search.set);
    show_search(set);
}

static void evict(candidate_set *head, size_t count) {
    adaptive_set *set = (adaptive_set *)head;
    set->search.set->ops->evict(set->search.set, count);
    show_search(set);
}

static bool commit(candidate_set *head, UNUSED node_id first_change) {
    close_open_change((adaptive_set *)head);
    return true;
}

static bool finish(candidate_set *head) {
    review((adaptive_set *)head, true);
    close_open_change((adaptive_set *)head);
    return true;
}

static void possible_changes(const candidate_set *head, index_collector *found) {
    const adaptive_set *set = (const adaptive_set *)head;
    tree_collect_indices(&set->search.changes, found);
    for (int k = 0; k < REMEMBERED_PROPOSALS; k++)
        collect_index(found, set->search.remembered[k].index);
    collect_index(found, set->search.abrupt.index);
    if (set->is_open)
        collect_index(found, set->open.at.index);
    for (size_t c = 0; c < set->channel_count; c++) {
        const repeats *runs = &set->channels[c].feed.runs;
        collect_index(found, runs->run_index);
        if (runs->stuck && runs->moves > 0)
            collect_index(found, runs->move_index);
    }
    view past;
    channel_view(&set->channels[0].feed, &past, 0);
    for (int k = 1; k <= past.last; k++)
        if (past.edges[k].nameable)
            collect_index(found, past.edges[k].first->index);
}

static size_t bytes(const candidate_set *head) {
    const adaptive_set *set = (const adaptive_set *)head;
    size_t total = sizeof *set + level_search_bytes(&set->search);
    for (size_t c = 0; c < set->channel_count; c++)
        total += sizeof(adaptive_channel) + 2 * sizeof(double) +
                 cycle_bytes(&set->channels[c].feed.rhythm);
    return total;
}

static fpop_baseline baseline_of(const channel *feed) {
    if (feed->total.active)
        return FPOP_COUNTING;
    if (allan_wanders(&feed->usual) && !(feed->now.trending && feed->now.steady))
        return FPOP_WANDERING;
    return regime_slope_is_clear(&feed->now) ? FPOP_SLOPED : FPOP_FLAT;
}

static const candidate_ops ops = {
    .free = free_set,
    .reserve = reserve,
    .step = step,
    .best_score = best_score,
    .parameter = parameter,
    .prune = prune,
    .commit = commit,
    .evict = evict,
    .finish = finish,
    .possible_changes = possible_changes,
    .serialize_learnt = adaptive_serialize_learnt,
    .serialize = adaptive_serialize_changes,
    .bytes = bytes,
};

fpop_status adaptive_set_create(const fpop_model *model, candidate_set **result) {
    size_t size = sizeof(adaptive_set) + model->channels * sizeof(adaptive_channel);
    adaptive_set *set = malloc(size);
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    memset(set, 0, size);
    set->head.ops = &ops;
    set->channel_count = model->channels;
    set->penalty = model->penalty;
    set->row = malloc(2 * model->channels * sizeof(double));
    return set->row ? level_search_init(&set->search, model) : FPOP_NO_MEMORY;
}

fpop_habits adaptive_habits(const candidate_set *head, size_t c, double *values, size_t count) {
    const adaptive_set *set = (const adaptive_set *)head;
    const channel *feed = &set->channels[c].feed;
    const timeline *axis = &set->axis;
    double period = channel_period(feed), clock = channel_clock(feed, axis->now);
    bool on_dates = axis->dated && !feed->follows_index;
    for (size_t k = 0; k < count; k++)
        values[k] = period > 0 ? feed->unit * (1 + feed->now.gain) *
                                     profile_value(feed->rhythm.used.shape,
                                                   clock + period * (double)k / (double)count)
                               : 0;
    return (fpop_habits){
        .dated = axis->dated,
        .learns_cycle = feed->rhythm.choice == FPOP_LEARN,
        .learns_counter = feed->total.choice == FPOP_LEARN,
        .baseline = baseline_of(feed),
        .period_seconds = on_dates ? period * axis->interval : 0,
        .period_observations =
            on_dates && period > 0 ? period * (double)(axis->now.index + 1) / axis->now.x : period};
}
