/* Candidates for the last change in several channels at once.
 *
 * As in the hull set, values are in sigmas from a moving origin, and a candidate's least cost is
 * base - |sum|^2 / weight, less a term common to all. Under `auto` each channel has a weight of its
 * own, which stretches lengths and balls along the axes and changes nothing else.
 *
 * Geometry leaves many candidates here, so most of them sleep. A sleeper's numbers are not updated:
 * what it has missed is kept once, in `missed`. It cannot cost less than `ceiling` until the length
 * of the missed sum passes sqrt((base - ceiling) weight) - |sum|, and `slack` is the least of those
 * lengths. So a step touches only the young, and all wake now and then to be pruned.
 *
 * channels.c holds the arrays, channels_step.c adds an observation, and channels_prune.c prunes. */
#ifndef FPOP_MULTIVARIATE_SET_H
#define FPOP_MULTIVARIATE_SET_H

#include "base/cpu.h"
#include "sets/candidates.h"
#include "sets/multivariate/shapes.h"
#include "sets/origin.h"

/* A candidate's fields: its base, a sum for each channel, and then one weight, or one for each. */
enum { BASE, SUM };

typedef struct {
    node_id change;
    int64_t due; /* the rank at which its cover is next examined */
} history;

typedef struct {
    candidate_set head;
    size_t channels, fields;
    bool uneven; /* whether each channel has its own weight */
    fpop_geometry geometry;
    bool thorough; /* whether covers meet neighbours, or only the best and the newest */
    bool boxed;    /* whether candidates keep rectangles */
    double penalty;
    int64_t min_size;
    int64_t first_examination; /* the age before which a cover is left alone */

    ledger costs;
    size_t incumbent;
    int64_t rank;     /* of the next observation */
    int64_t unpruned; /* steps since the last pruning */

    size_t asleep; /* the oldest candidates, in whole blocks */
    int64_t slept; /* steps */
    double ceiling, slack;

    /* Oldest first, in blocks of LANES candidates, each field a vector. Slots past `count` have an
     * infinite base. There is always one of them. */
    size_t capacity;
    double *blocks;
    history *histories;
    interval *rectangles;
    double *cost; /* scratch; NaN marks a candidate to drop */

    double *sigma, *origin; /* by channel */
    double *missed, *added; /* by field; the second is what this step adds */
    double *scratch[4];     /* by channel */
    double per_channel[];
} channel_set;

static inline double *field_of(const channel_set *set, size_t k, size_t field) {
    return set->blocks + (k / LANES * set->fields + field) * LANES + k % LANES;
}

static inline size_t weight_field(const channel_set *set, size_t channel) {
    return SUM + set->channels + (set->uneven ? channel : 0);
}

static inline size_t channels_mature(const channel_set *set) {
    return set->head.count - set->head.waiting;
}

static inline void channels_crown(channel_set *set, size_t k) {
    set->incumbent = k;
    set->head.tip = set->histories[k].change;
}

bool channels_reserve(candidate_set *head);
fpop_status channels_step(candidate_set *head, const double *value, double weight, place at);
void channels_mean(const channel_set *set, size_t k, double *means);
/* Wake all candidates, and set their `cost`. */
void channels_wake(channel_set *set);
/* These two are for a set that has just been woken. */
void channels_mark_dead(channel_set *set);
void channels_compact(channel_set *set);

#endif
