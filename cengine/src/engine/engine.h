/* The engine: a candidate set, and all that is the same for every kind of set. */
#ifndef FPOP_ENGINE_H
#define FPOP_ENGINE_H

#include "calibration/calibrator.h"
#include "engine/events.h"
#include "losses/loss.h"

/* A segment whose two ends are confirmed. */
typedef struct {
    int64_t start;
    bool forced;     /* its start, as known when it closed */
    double before[]; /* of the change that ends it, link included */
} closed_segment;

struct fpop_engine {
    fpop_model model;
    fpop_options options;
    place next; /* of the next observation */
    bool exact;
    bool finished;
    int64_t leading_gaps;

    bool positive;   /* whether a statistic of 0 must be replaced */
    double smallest; /* of the statistics above 0 so far, or 0 */

    /* Under `auto`: one for each channel, and scratch for a row's values and then its weights. */
    calibrator *calibrators;
    double *row;

    tree changes;
    candidate_set *set;
    announcer events;
    list closed; /* the newest `history` of them */

    /* Most steps need no review: only those that change the tip, leave the root with one holder,
     * or reach the rank `due`. */
    node_id tip; /* as last reviewed, and held so that its id cannot be reused */
    int64_t due;
    path best;          /* scratch */
    int64_t room_depth; /* a review has room while no node is deeper than this */

    interval ranges[]; /* of allowed values, by channel */
};

#define HEAVIEST 1e100

static inline bool is_weight(double weight) {
    return weight >= 1e-100 && weight <= HEAVIEST;
}

/* As fpop_create, and for FPOP_AUTO too, whose calibrators the caller must then fill in. */
fpop_status engine_create(const fpop_model *model, const fpop_options *options,
                          fpop_engine **engine);

#endif
