/* The engine: a candidate set, and everything that is the same for all kinds of model.
 *
 * update.c checks each observation and steps the set. after_step.c then enforces the limits and
 * confirms changes, and events.c turns the revisions of the best path into events. */
#ifndef FPOP_ENGINE_H
#define FPOP_ENGINE_H

#include "engine/events.h"
#include "kinds/kind.h"

/* A segment whose two ends are confirmed. */
typedef struct {
    int64_t start;
    double weight;      /* of all observations before it; -1 if an old saved state lacks that */
    bool forced;        /* whether its start was, as known when it closed */
    fpop_aspect aspect; /* of the change at its start */
    double before[];    /* of the change that ends it, link included */
} closed_segment;

struct fpop_engine {
    const model_kind *kind;
    fpop_model model;
    fpop_options options;
    size_t channels;
    stream_position next; /* of the next observation */
    bool exact;
    bool finished;
    int64_t leading_gaps;

    /* For a model whose observations have a time after the value. */
    bool timed;
    double last_time;

    /* For a kind whose statistic is a distance. */
    bool uses_distance;
    distance_statistic distance;
    double smallest; /* of the statistics above 0 so far, or 0 */

    /* For a calibrated kind: a calibrator per channel, and scratch for a row's values and then its
     * weights. */
    calibrator *calibrators;
    double *row;

    tree changes;
    candidate_set *set;
    event_tracker events;
    /* The newest `history` of them, and the one before, against which the oldest is measured. */
    list closed;

    /* Most steps need no call of sync_best_path. It is needed only when the tip changes, when one
     * reference to the root is left, or when the rank `due` is reached. */
    node_id tip; /* at the last sync; retained, so that its id cannot be reused */
    int64_t due;
    path best;              /* scratch */
    int64_t reserved_depth; /* the reserved memory suffices while all nodes are less deep */

    interval ranges[]; /* of allowed values, by channel */
};

/* How many closed segments, at the front of the list, are kept but not shown: 0 or 1. */
static inline size_t hidden_segments(const fpop_engine *engine) {
    return engine->closed.count > (uint64_t)engine->options.history;
}

static inline bool engine_is_exact(const fpop_engine *engine) {
    return engine->exact && !engine->set->inexact;
}

#define MAX_TIME 1e30
#define MIN_WEIGHT 1e-100
#define MAX_WEIGHT MAX_MAGNITUDE

static inline bool is_weight(double weight) {
    return within(weight, MIN_WEIGHT, MAX_WEIGHT);
}

/* As fpop_create, but it also accepts a kind that needs a sample. The caller must then warm it up.
 */
fpop_status engine_create(const fpop_model *model, const fpop_options *options,
                          fpop_engine **engine);

#endif
