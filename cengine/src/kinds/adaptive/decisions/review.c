/* A proposal is a change if the means on either side of it differ by more than this feed's means
 * usually do, at any one time scale. The search sees only steps, so the start of a trend reaches it
 * as a staircase. Each accepted proposal is therefore also compared with the best bend nearby. A
 * bend at the start of the regime means that the regime has a slope, and that nothing changed. */
#include "kinds/adaptive/decisions/review.h"

#include "base/order_statistics.h"
#include "kinds/adaptive/decisions/changes.h"
#include "kinds/adaptive/decisions/report.h"
#include "kinds/adaptive/scales/evidence.h"

/* One shape must lead another by this score to replace it, and by twice as much to be certain. */
#define SHAPE_MARGIN 6.0
/* A jump that shows within this many values is announced without waiting for its shape. */
#define URGENT_AGE 16
#define MAX_PLACING_AGE 32
/* A few values can fit a bend by chance, so it then counts only by this share. */
#define YOUNG_BEND_SHARE 0.93
/* Across a gap, a step and a bend fit almost alike, and the step is the plainer. */
#define BEND_SHARE 0.98
/* A bend this far through the regime, or further back, is the regime's own slope. */
#define WHOLE_REGIME 0.8
#define MIN_REGIME 3
#define FADED_RATIO 1.7 /* of the variances */
/* A ramp this short is one change of level. */
#define MAX_TRANSITION 40
#define MIN_ONGOING_SHARE 0.5
/* The open change closes no sooner than the first age. It closes at the latest at the second, or at
 * the third number times the age at which it was accepted, if that is later. */
#define MIN_CLOSING_AGE 24
#define CLOSING_AGE 64
#define CLOSING_RATIO 4
/* Reviews come this many times while the youngest change's age doubles. */
#define REVIEWS_PER_DOUBLING 6

static double threshold(const adaptive_set *set) {
    return THRESHOLD_SHARE * set->penalty;
}

/* Where no channel wanders, the search's own measure of the noise is sound, and less is asked. */
static double least_score(const adaptive_set *set) {
    bool wanders = false;
    for (size_t c = 0; c < set->channel_count; c++)
        wanders |= allan_wanders(&set->channels[c].feed.usual);
    return wanders ? threshold(set) : STEADY_SHARE * set->penalty;
}

/* A change is tested against the present regime, or for the open change against the one before. */
typedef enum { AGAINST_NOW, AGAINST_BEFORE } reference;

typedef struct {
    view past;
    allan_curve curve;
    regime earlier;
} channel_evidence;

static void gather(const channel *feed, reference against, channel_evidence *found) {
    found->earlier = against == AGAINST_NOW ? feed->now : feed->before;
    found->curve = channel_curve(feed);
    channel_view(feed, &found->past, found->earlier.start);
}

static void fit_before(const channel *feed, channel_evidence *found, int64_t age) {
    regime_fit(&found->earlier, &found->past, view_edge_beyond(&found->past, (double)age),
               &found->curve, channel_period(feed));
}

/* Channels restart their regimes at different times. Only those whose regime reaches back before a
 * change have a say in it. */
static bool has_a_say(const channel *feed, const channel_evidence *found, int64_t age) {
    return !feed->now.stuck && !found->earlier.stuck &&
           found->past.edges[found->past.last].age >= age + MIN_REGIME;
}

static void score_jumps(const adaptive_set *set, reference against, const proposal *places,
                        int count, jump_score *scores) {
    jump_table tables[MAX_PROPOSALS];
    for (int k = 0; k < count; k++)
        tables[k] = (jump_table){0};
    for (size_t c = 0; c < set->channel_count; c++) {
        const channel *feed = &set->channels[c].feed;
        channel_evidence found;
        gather(feed, against, &found);
        for (int k = 0; k < count; k++) {
            int64_t age = feed->count - places[k].start;
            if (!has_a_say(feed, &found, age))
                continue;
            fit_before(feed, &found, age);
            add_jump_scores(&tables[k], &found.past, &found.earlier, &found.curve, age);
        }
    }
    for (int k = 0; k < count; k++)
        scores[k] = best_jump(&tables[k]);
}

typedef struct {
    double lead;            /* of the best step over the best bend */
    feed_change step, bend; /* where each is best */
    feed_change given;      /* the place that was asked about */
    bool is_elsewhere;      /* a step at another place is clearly better than one there */
    bool is_line;           /* the bend lies at the start of the regime */
    bool in_rate;           /* the channel that shows it best is a counter */
} shape;

static feed_change change_at_edge(const adaptive_set *set, const view *past, int k) {
    const edge *own = &past->edges[k];
    return (feed_change){
        .index = own->first->index, .start = value_count(set) - own->age, .x = own->first->x};
}

static feed_change change_at_place(const adaptive_set *set, const view *past, proposal place) {
    int64_t age = value_count(set) - place.start;
    int k = view_edge_within(past, (double)age);
    feed_change nearest = change_at_edge(set, past, k > 0 ? k : 1);
    return (feed_change){.index = place.index,
                         .start = place.start,
                         .x = nearest.x - (double)(nearest.index - place.index)};
}

/* The given place stays unless an edge is clearly better. */
static feed_change best_place(const adaptive_set *set, const view *past, const shape_table *table,
                              const double *scores, proposal given, double margin, double *top) {
    double age = (double)(value_count(set) - given.start), best = 0;
    int within = view_edge_within(past, age), beyond = view_edge_beyond(past, age), chosen = 0;
    *top = 0;
    for (int k = table->newer + 1; k <= table->older; k++) {
        double own = k == within || k == beyond ? scores[k] + margin : scores[k];
        bool allowed = k == within || k == beyond || (past->edges[k].nameable && k < past->last);
        *top = max_of(*top, scores[k]);
        if (allowed && own > best)
            best = own, chosen = k;
    }
    bool stays = chosen == 0 || chosen == within || chosen == beyond;
    return stays ? change_at_place(set, past, given) : change_at_edge(set, past, chosen);
}

static shape judge_shape(const adaptive_set *set, reference against, proposal place, double count,
                         bool keep_bend) {
    int64_t age = value_count(set) - place.start;
    shape_table table = {.newer = -1};
    channel_evidence found;
    shape result = {.step = {.index = place.index, .start = place.start, .x = set->axis.now.x}};
    result.given = result.bend = result.step;
    double clearest = -1, total = 0;
    size_t widest = 0;
    for (size_t c = 0; c < set->channel_count; c++) {
        const channel *feed = &set->channels[c].feed;
        gather(feed, against, &found);
        if (!has_a_say(feed, &found, age))
            continue;
        if (table.newer < 0) {
            shape_table_init(&table, &found.past, age, count);
            widest = c;
        }
        if (found.past.last < table.older)
            continue;
        fit_before(feed, &found, age);
        add_shape_scores(&table, &found.past, &found.earlier, &found.curve, count);
        int k = view_edge_within(&found.past, (double)age);
        double share = k > table.newer ? table.steps[k] - total : 0;
        total += share;
        result.in_rate = share > clearest ? feed->total.active : result.in_rate;
        clearest = max_of(clearest, share);
    }
    if (table.newer < 0)
        return result;
    if (set->channel_count > 1)
        gather(&set->channels[widest].feed, against, &found);
    double step, bend;
    const view *past = &found.past;
    result.step = best_place(set, past, &table, table.steps, place, SHAPE_MARGIN, &step);
    result.bend =
        best_place(set, past, &table, table.bends, place, keep_bend ? SHAPE_MARGIN : 0, &bend);
    result.given = change_at_place(set, past, place);
    result.is_elsewhere = result.step.start != result.given.start;
    result.lead = step - bend * (age < URGENT_AGE ? YOUNG_BEND_SHARE : BEND_SHARE);
    result.is_line =
        table.older == past->last && (table.bends[table.older] >= bend - SHAPE_MARGIN / 2 ||
                                      (double)(value_count(set) - result.bend.start) >=
                                          WHOLE_REGIME * past->edges[past->last].sums.count);
    return result;
}

static void place_change(open_change *open, const shape *found, bool bends, double evidence) {
    open->at = bends ? found->bend : found->step;
    open->at.aspect = bends || found->in_rate ? FPOP_TREND : FPOP_LEVEL;
    open->at.evidence = evidence;
    open->at.in_counter = found->in_rate;
    open->bends = bends;
}

static void free_slopes(adaptive_set *set) {
    set->open.new_slope = set->is_open;
    for (size_t c = 0; c < set->channel_count; c++) {
        regime *now = &set->channels[c].feed.now;
        now->trending = true;
        now->steady = false;
        now->prior_scatter = 0;
        refit_channel(set, &set->channels[c].feed);
    }
}

static proposal place_of(const feed_change *at) {
    return (proposal){.index = at->index, .start = at->start};
}

bool open_step_holds(const adaptive_set *set) {
    proposal place = place_of(&set->open.at);
    jump_score tested = {0};
    if (set->is_open)
        score_jumps(set, AGAINST_BEFORE, &place, 1, &tested);
    return tested.score >= least_score(set);
}

void prefer_level(adaptive_set *set) {
    if (set->is_open && set->open.at.aspect == FPOP_SPREAD && reports_aspect(set, FPOP_LEVEL) &&
        open_step_holds(set)) {
        set->open.at.aspect = FPOP_LEVEL;
        report_open_change(set);
    }
}

/* The search's change that lies nearest to the open one, if any is near enough to be the same. */
static const proposal *find_counterpart(const open_change *open, const proposal *found, int count) {
    const proposal *nearest = NULL;
    int64_t least = 3 + open->first_age / 2;
    for (int k = 0; k < count; k++) {
        int64_t distance = found[k].start - open->at.start;
        distance = distance < 0 ? -distance : distance;
        if (distance < least)
            least = distance, nearest = &found[k];
    }
    return nearest;
}

/* Returns whether the search has confirmed the change and its shape is certain. */
static bool review_proposed(adaptive_set *set) {
    open_change *open = &set->open;
    proposal found[MAX_PROPOSALS], place = place_of(&open->at);
    int count = level_search_proposals(&set->search, set->settled.start, found);
    const proposal *same = open->bends ? NULL : find_counterpart(open, found, count);
    proposal places[2] = {place, same ? *same : place};
    jump_score scores[2];
    bool moves = places[1].start != place.start;
    score_jumps(set, AGAINST_BEFORE, places, 1 + moves, scores);
    if (moves && !(scores[1].score > 0 && scores[1].score >= scores[0].score / 2))
        same = NULL, moves = false;
    jump_score tested = scores[moves];
    place = places[moves];
    /* If the level has come back, the search proposes that, and the pair stands or falls then. */
    bool followed = count > 0 && found[0].start > open->at.start + open->length && !open->bends &&
                    value_count(set) - found[0].start < URGENT_AGE;
    if (!same && !followed && (open->bends ? tested.score : tested.lasting) < threshold(set) / 2) {
        withdraw_open_change(set);
        set->reviewed = value_count(set) - PENDING_VALUES;
        return false;
    }
    double age = (double)(value_count(set) - place.start);
    shape judged = judge_shape(set, AGAINST_BEFORE, place,
                               open->decided ? max_of(tested.count, 2) : age, open->bends);
    bool bends = !open->decided && judged.lead < (open->bends ? SHAPE_MARGIN : -SHAPE_MARGIN);
    if (bends && judged.is_line) {
        withdraw_open_change(set);
        free_slopes(set);
        return false;
    }
    if (!bends && !open->bends && !same)
        judged.step = open->at;
    else if (!bends && same)
        judged.step = judged.given;
    open->decided |= judged.lead >= 2 * SHAPE_MARGIN && age >= MIN_CLOSING_AGE;
    place_change(open, &judged, bends, max_of(tested.score, open->at.evidence));
    revise_open_change(set);
    return same && same->certain && open->decided;
}

/* Whether the open change is one of spread, and the noise has since been much as it was before. */
static bool spread_has_faded(const adaptive_set *set) {
    bool faded = set->open.at.aspect == FPOP_SPREAD;
    for (size_t c = 0; c < set->channel_count; c++) {
        const channel *feed = &set->channels[c].feed;
        double now = feed->now.noise_variance, before = feed->before.noise_variance;
        faded &= max_of(now, before) < FADED_RATIO * min_of(now, before) + feed->floor;
    }
    return faded;
}

static bool may_close(const adaptive_set *set, bool certain) {
    const open_change *open = &set->open;
    int64_t age = value_count(set) - open->at.start;
    /* A feed that has been constant since the change may yet prove stuck there. */
    for (size_t c = 0; c < set->channel_count; c++)
        if (repeats_may_stick(&set->channels[c].feed.runs, age - MIN_REGIME))
            return false;
    if (open->at.aspect == FPOP_STUCK)
        return age >= open->first_age + MIN_CLOSING_AGE;
    if (certain)
        return age >= MIN_CLOSING_AGE;
    return age >= CLOSING_AGE && age / CLOSING_RATIO >= open->first_age;
}

/* A ramp that seemed to end may only have changed its slope. It is then a trend after all. */
static void review_transition(adaptive_set *set) {
    open_change *open = &set->open;
    if (open->length == 0 || !open->new_slope || open->at.aspect != FPOP_LEVEL)
        return;
    double end = open->at.x + (double)open->length;
    for (size_t c = 0; c < set->channel_count; c++) {
        const regime *now = &set->channels[c].feed.now, *before = &set->channels[c].feed.before;
        double rise = regime_level_at(now, end) - regime_level_at(before, end);
        double goes_on = (now->slope - before->slope) * (double)open->length / rise;
        if (regime_slope_is_clear(now) && goes_on > MIN_ONGOING_SHARE)
            open->at.aspect = FPOP_TREND;
    }
    open->bends = open->at.aspect == FPOP_TREND;
    report_open_change(set);
}

static void review_open(adaptive_set *set) {
    bool certain = set->open.proposed && review_proposed(set);
    if (set->is_open && spread_has_faded(set)) {
        withdraw_open_change(set);
    } else if (set->is_open && !set->open.proposed) {
        revise_open_change(set);
        prefer_level(set);
        review_transition(set);
    }
    if (set->is_open && may_close(set, certain))
        close_open_change(set);
}

static bool ends_transition(const adaptive_set *set, const feed_change *bend) {
    const open_change *open = &set->open;
    bool sloped = open->bends || (open->length > 0 && open->at.aspect != FPOP_STUCK);
    for (size_t c = 0; c < set->channel_count; c++)
        sloped |= set->channels[c].feed.now.trending && !set->channels[c].feed.before.trending;
    return set->is_open && sloped && bend->start - open->at.start <= MAX_TRANSITION;
}

static void accept(adaptive_set *set, proposal place, jump_score tested, bool last) {
    shape judged = judge_shape(set, AGAINST_NOW, place, tested.count, false);
    int64_t age = value_count(set) - place.start;
    bool bends = judged.lead < -SHAPE_MARGIN || (last && judged.lead < 0);
    if (!bends && judged.is_elsewhere && !last && age < MAX_PLACING_AGE)
        return; /* the search will propose that one */
    judged.step = judged.given;
    if (judged.lead < 0 && !bends && (age >= URGENT_AGE || judged.is_line))
        return;
    if (bends && judged.is_line) {
        set->reviewed = place.start;
        free_slopes(set);
        return;
    }
    if (bends && tested.score < threshold(set))
        return;
    open_change next = {.proposed = true, .decided = !bends && 2 * tested.count <= (double)age};
    place_change(&next, &judged, bends, tested.score);
    set->reviewed = place.start > next.at.start ? place.start : next.at.start;
    open_change *open = &set->open;
    if (!bends && set->is_open && open->bends && open->proposed &&
        next.at.start < open->at.start + open->first_age) {
        /* What looked like a bend was this step. */
        place_change(open, &judged, false, tested.score);
        open->decided = true;
        revise_open_change(set);
        return;
    }
    if (!ends_transition(set, &next.at)) {
        open_new_change(set, next);
        return;
    }
    open->length = next.at.start - open->at.start;
    open->at.aspect = judged.in_rate ? FPOP_TREND : FPOP_LEVEL;
    open->new_slope = true;
    open->bends = open->proposed = false;
    revise_open_change(set);
}

/* A feed that has just failed to a constant is about to be called stuck, which says more. */
static bool may_be_sticking(const adaptive_set *set) {
    bool sticking = false;
    for (size_t c = 0; c < set->channel_count; c++)
        sticking |= repeats_nearly_stuck(&set->channels[c].feed.runs);
    return sticking;
}

static int64_t regime_start(const adaptive_set *set) {
    int64_t start = INT64_MAX;
    for (size_t c = 0; c < set->channel_count; c++)
        start = set->channels[c].feed.now.start < start ? set->channels[c].feed.now.start : start;
    return start > set->reviewed ? start : set->reviewed;
}

void review(adaptive_set *set, bool last) {
    if (set->is_open)
        review_open(set);
    proposal found[MAX_PROPOSALS];
    jump_score scores[MAX_PROPOSALS];
    int count = level_search_proposals(&set->search, regime_start(set), found), best = 0;
    int64_t newest = count ? found[0].start : set->is_open ? set->open.at.start : -MAX_COUNT;
    int64_t wait = (value_count(set) - newest) / REVIEWS_PER_DOUBLING;
    set->next_review = value_count(set) + (wait > 1 ? wait : 1);
    if (!count || (!last && may_be_sticking(set)))
        return;
    score_jumps(set, AGAINST_NOW, found, count, scores);
    /* The newest values may still prove to be a spike, and are clipped until then. */
    for (int k = 0; k < count && !last; k++)
        scores[k].score *= value_count(set) - found[k].start > PENDING_VALUES;
    for (int k = 1; k < count; k++)
        best = scores[k].score > scores[best].score ? k : best;
    if (scores[best].score > 0 && scores[best].score >= least_score(set)) {
        accept(set, found[best], scores[best], last);
        set->next_review = value_count(set) + 1 + wait / 2;
    }
}
