/* The `adaptive` method on a live feed. The manual's page on it gives the reason for each part.
 *
 * Each channel takes its cycle and its trend off a value (channel.h), and an exact search proposes
 * changes of level in what is left (level_search.h). review.c accepts a proposal if it is unusual
 * for this feed at some time scale, decides whether it is a step or a bend, and looks for changes
 * in the noise. The newest change stays open, and may be moved, relabelled or withdrawn.
 *
 * To the engine this is a candidate set with a single history: the changes that are reported.
 * report.c keeps that history in the engine's tree, and the engine makes the events from it. */
#ifndef FPOP_ADAPTIVE_SET_H
#define FPOP_ADAPTIVE_SET_H

#include "kinds/adaptive/channel.h"
#include "kinds/adaptive/habits.h"
#include "kinds/adaptive/level_search.h"

#define ALL_ASPECTS ((2u << FPOP_STUCK) - 1)

/* A segment's parameter has these in the data's units, each for all channels in turn, */
enum { START_LEVEL, END_LEVEL, SLOPE, SPREAD, NOISE, CHANNEL_FIELDS };
/* and then these. The first three are of the change at its start. */
enum { ASPECT, EVIDENCE, IN_COUNTER, SPAN, SHARED_FIELDS };

typedef struct {
    int64_t index;
    int64_t start; /* the number of values before it */
    double x;
    fpop_aspect aspect;
    double evidence;
    bool in_counter;
} feed_change;

/* What review.c knows about the open change. */
typedef struct {
    feed_change at;
    int64_t first_age; /* when it was accepted */
    int64_t length;    /* values that it took, which belong to neither regime */
    bool bends;        /* the slope of what is searched has changed */
    bool proposed;     /* it came from the search, and not from a channel or a scan of the noise */
    bool decided;      /* it is certainly a step and not a bend */
    bool on_curve;     /* it is one of many bends, so it is not reported unless it proves a step */
    bool habitual;     /* the same happened a period ago, so it is not reported */
} open_change;

/* The levels at a change, where a line through the whole regime would not give them. */
typedef struct {
    double before, after;        /* of the open change; all three are in the data's units */
    double settled;              /* after the last change that was reported and closed */
    bool pinned, settled_pinned; /* whether `after` and `settled` apply */
} local_levels;

typedef struct {
    channel feed;
    local_levels levels;
    channel_news news; /* scratch for a step */
} adaptive_channel;

typedef struct {
    candidate_set head;
    size_t channel_count;
    double penalty;
    unsigned aspects;
    timeline axis;
    double log_weight;  /* the running mean of the logarithms of the caller's weights */
    stream_position at; /* of the newest observation */
    level_search search;
    habits recent;

    bool is_open;
    open_change open;
    feed_change settled; /* the last reported change that is closed, or the start of the stream */
    node_id anchor;      /* its node, which the set retains as it does the tip */
    int64_t reviewed;    /* proposals with no more values before them than this are done with */
    int64_t next_review, next_refit; /* in values */

    double *row; /* scratch for the search: a value for each channel, and then a weight for each */
    adaptive_channel channels[];
} adaptive_set;

static inline int64_t value_count(const adaptive_set *set) {
    return set->search.next.rank;
}

fpop_status adaptive_set_create(const fpop_model *model, candidate_set **set);

/* Take the settings, and learn from their sample, which has been checked. */
fpop_status adaptive_warm_up(candidate_set *set, const fpop_adaptive *settings);

/* The operations `serialize_learnt` and `serialize`. */
void adaptive_serialize_learnt(candidate_set *set, codec *io, stream_position next);
void adaptive_serialize_changes(candidate_set *set, tree_codec *nodes);

/* For fpop_learnt. */
fpop_habits adaptive_habits(const candidate_set *set, size_t c, double *values, size_t count);

#endif
