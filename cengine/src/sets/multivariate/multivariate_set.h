/* Candidates for the last change in several channels at once.
 *
 * As in the hull set, values are measured in sigmas from a moving origin. A candidate's lowest cost
 * is base - |sum|^2 / weight, less a term common to all. If each channel has its own weight,
 * lengths and balls are stretched along the axes, and nothing else changes.
 *
 * Pruning leaves many candidates here, so the updates of the older ones are deferred. What has not
 * yet been added to them is kept once, in `pending`. A deferred candidate cannot cost less than
 * `ceiling` until the length of the pending sum exceeds sqrt((base - ceiling) weight) - |sum|, and
 * `slack` is the smallest of those lengths. So most steps touch only the young candidates. All are
 * brought up to date when the slack runs out, and before each pruning.
 *
 * multivariate_set.c holds the arrays, step.c adds an observation, and prune.c prunes. */
#ifndef FPOP_MULTIVARIATE_SET_H
#define FPOP_MULTIVARIATE_SET_H

#include "base/cpu.h"
#include "base/order_statistics.h"
#include "sets/candidates.h"
#include "sets/multivariate/shapes.h"
#include "sets/origin.h"

#include <math.h>

/* A candidate's fields are its base, a sum for each channel, and then either one weight or one for
 * each channel. */
enum { BASE, SUM };

typedef struct {
    node_id change;
    int64_t due; /* the rank at which its region is next tested */
} history;

typedef struct {
    candidate_set head;
    size_t channels, fields;
    bool channel_weights; /* whether each channel has its own weight */
    fpop_geometry geometry;
    bool tests_neighbours; /* or only the best and the newest candidate */
    bool has_rectangles;   /* whether each candidate keeps a rectangle around its region */
    double penalty;
    int64_t min_size;
    int64_t first_test_age; /* the age at which a candidate's region is first tested */

    objective_parts costs;
    size_t best;
    int64_t rank; /* of the next observation */
    int64_t steps_since_prune;

    size_t deferred;        /* how many of the oldest candidates; a multiple of LANES */
    int64_t deferred_steps; /* since they were last up to date */
    double ceiling, slack;

    /* The candidates, oldest first, in blocks of LANES with one vector per field. Slots past
     * `count` have an infinite base. There is always at least one such slot. */
    size_t capacity;
    double *blocks;
    history *histories;
    interval *rectangles;
    double *cost; /* scratch; NaN marks a candidate to drop */

    double *sigma, *origin;  /* by channel */
    double *pending, *added; /* by field; the second is what this step adds */
    double *scratch[4];      /* by channel */
    double per_channel[];
} multivariate_set;

static inline double *field_of(const multivariate_set *set, size_t k, size_t field) {
    return set->blocks + (k / LANES * set->fields + field) * LANES + k % LANES;
}

static inline size_t weight_field(const multivariate_set *set, size_t channel) {
    return SUM + set->channels + (set->channel_weights ? channel : 0);
}

/* The number of candidates that have reached min_size. */
static inline size_t multivariate_eligible_count(const multivariate_set *set) {
    return set->head.count - set->head.waiting;
}

static inline void multivariate_record_best(multivariate_set *set, size_t k) {
    set->best = k;
    set->head.tip = set->histories[k].change;
}

/* Under WEIGHT_PER_CHANNEL, a step takes its weights from the `weights` of the set's head. */
typedef enum { WEIGHT_PER_ROW, WEIGHT_PER_CHANNEL } weighting;

fpop_status multivariate_set_create(const fpop_model *model, weighting weights,
                                    candidate_set **set);
bool multivariate_reserve(candidate_set *head);
fpop_status multivariate_step(candidate_set *head, const double *value, double weight,
                              stream_position at);
void multivariate_mean(const multivariate_set *set, size_t k, double *means);
/* Bring all candidates up to date, and set their `cost`. */
void multivariate_update_all(multivariate_set *set);
/* These two need all candidates to be up to date. The first sets the `cost` of those that cannot
 * win to NaN, and the second drops them. */
void multivariate_mark_dominated(multivariate_set *set);
void multivariate_compact(multivariate_set *set);

#endif
