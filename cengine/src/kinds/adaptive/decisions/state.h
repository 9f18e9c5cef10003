/* All that the `adaptive` method keeps for a stream. */
#ifndef FPOP_ADAPTIVE_STATE_H
#define FPOP_ADAPTIVE_STATE_H

#include "kinds/adaptive/channel/channel.h"
#include "kinds/adaptive/decisions/habits.h"
#include "kinds/adaptive/decisions/level_search.h"

#define ALL_ASPECTS ((2u << FPOP_STUCK) - 1)

/* A segment's parameter has these in the data's units, each for all channels in turn, */
enum { START_LEVEL, END_LEVEL, SLOPE, SPREAD, NOISE, CHANNEL_FIELDS };
/* and then these. The first three are of the change at its start. COUNTER_STEP is the usual x
 * from one value to the next if that change is in a counter, and otherwise 0. */
enum { ASPECT, EVIDENCE, COUNTER_STEP, SPAN, SHARED_FIELDS };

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
    bool new_slope;    /* it is no bend, but the slope after it has proved different */
    bool proposed;     /* it came from the search, and not from a channel or a scan of the noise */
    bool decided;      /* it is certainly a step and not a bend */
    bool on_curve;     /* it is one of many bends, so it is not reported unless it proves a step */
    bool habitual;     /* the same happened a period ago, so it is not reported */
} open_change;

/* The levels at a change, where a line through the whole regime would not give them. */
typedef struct {
    double before, after;        /* of the open change; all three are in the data's units */
    double settled;              /* after the last change that was reported and closed */
    int64_t start;               /* the place for which `before` and `after` were measured */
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

static inline bool reports_aspect(const adaptive_set *set, fpop_aspect aspect) {
    return set->aspects >> aspect & 1;
}

static inline int64_t value_count(const adaptive_set *set) {
    return set->search.next.rank;
}

#endif
