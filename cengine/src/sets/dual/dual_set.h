/* Candidates for the last change, for losses with two parameters: a line, or a mean and a variance.
 *
 * Each candidate keeps the best fit of its own segment, and a step updates all of them recursively.
 * No sums of powers are kept. A level is stored relative to the last value, and a cost relative to
 * the best candidate's, so neither an offset nor the stream's length costs precision.
 *
 * A candidate's cost is a function of the two parameters. It can never win if that function lies
 * everywhere above some weighted average of other candidates' functions. That is the dual test of
 * DUST (Runge, Truong and Querné). The lowest gap has a closed form, so only the weights must be
 * found, and a poor choice of them can only fail to prune.
 *
 * Hundreds of candidates survive a long quiet stretch, so the updates of most are deferred.
 * Splitting a segment never raises its cost. So a deferred candidate's cost is at least what it
 * was, plus that of the observations since then as a segment of their own. The candidate that began
 * at that moment, the sentinel, holds that segment. It gives the bound, and is merged into the
 * deferred candidates when the bound runs out, and before each pruning.
 *
 * A kind supplies the formulas as a `dual_family`. dual_set.c holds the arrays, step.c adds an
 * observation, and prune.c chooses the weights. */
#ifndef FPOP_DUAL_SET_H
#define FPOP_DUAL_SET_H

#include "base/cpu.h"
#include "sets/candidates.h"

/* The fields that every candidate has. A family's own fields follow them, and all start at 0. */
enum { COST, WEIGHT, FIRST_OWN_FIELD };

/* A cost function is a weighted sum of fixed functions of the parameters, and this holds the
 * weights. The first is the constant, and the second the segment's total weight. */
#define TERMS 6
typedef struct {
    double terms[TERMS];
} cost_function;

/* A map from a cost function to three numbers. Each term has a column. */
typedef struct {
    lanes columns[TERMS];
} linear_map;

/* The relative error that a term may have. `lower_bound` allows for it. */
#define TERM_ERROR 0x1p-46

/* Observations to append to some candidates' segments: one, or all those of the sentinel. */
typedef struct {
    double x,
        y; /* how far the newest lies from the candidates' own newest; y is in the set's unit */
    double weight;
    const double *sentinel; /* its first field, or NULL for one observation */
    double extra_cost;      /* what the sentinel's own segment adds to a cost */
} dual_step;

typedef struct dual_set dual_set;

typedef struct {
    size_t fields;
    size_t cheap_count; /* measured: so many candidates are cheaper to carry than to test */
    /* Update the fits and costs in some blocks, and return their lowest cost. */
    double (*add)(bool vector, lanes *blocks, size_t count, const dual_step *step);
    /* The cost of candidate k's last segment, as `add` counts it. */
    double (*segment_cost)(const dual_set *set, size_t k);
    /* Write the best candidate's parameter, for a segment that ends at `end_x`. */
    void (*parameter)(const dual_set *set, double end_x, double *parameter);

    /* Fill in the first `count` of `functions`, with parameters measured from the best fit. */
    void (*expand)(dual_set *set, size_t count);
    /* A number below the minimum of a weighted sum of cost functions. `size` is the same sum over
     * the terms' absolute values. If there is no minimum, it is -INFINITY or NaN. */
    double (*lower_bound)(const dual_set *set, const cost_function *sum, const cost_function *size);
    /* Write the map from a cost function to its two gradients and its curvature, at the
     * best fit of the observations between the starts of `best` and `own`. */
    void (*linearize)(const cost_function *own, const cost_function *best, linear_map *map);
} dual_family;

typedef struct {
    node_id change;
    int64_t due;      /* the rank at which it is next tested against its neighbours */
    double start_x;   /* of its segment's first observation */
    double objective; /* before its segment, with the penalty for starting it */
} dual_history;

struct dual_set {
    candidate_set head;
    const dual_family *family;
    double penalty;
    int64_t min_size;
    double unit;            /* of values: sigma, or min_sigma */
    double cost_per_weight; /* a term of the loss that no segmentation changes, which costs leave
                               out */
    bool timed;             /* whether x is the number after each value, or else the index */

    size_t best; /* its cost is always 0 */
    int64_t rank, last_index;
    double last_x, last_y;
    int64_t steps_since_prune;

    /* The blocks from `from` up to `to` are deferred. The rest matters only if there are any. */
    struct {
        size_t from, to, sentinel;
        double lowest_cost; /* of those candidates, when they were deferred */
        double last_y;      /* at that moment */
        double elapsed_x;   /* since then */
    } deferred;

    /* The candidates, oldest first, in blocks of LANES with one vector per field. Slots past
     * `count` have an infinite cost. There is always at least one such slot. */
    size_t capacity;
    double *blocks;
    dual_history *histories;
    cost_function *functions; /* scratch */
    double *marks;            /* scratch; NaN marks a candidate to drop */
    uint32_t *survivors;      /* scratch */
};

static inline double *dual_field(const dual_set *set, size_t k, size_t field) {
    return set->blocks + (k / LANES * set->family->fields + field) * LANES + k % LANES;
}

/* The number of candidates that have reached min_size. */
static inline size_t dual_eligible_count(const dual_set *set) {
    return set->head.count - set->head.waiting;
}

static inline void dual_record_best(dual_set *set, size_t k) {
    set->best = k;
    set->head.tip = set->histories[k].change;
}

/* The objective of candidate k, with its last segment. */
static inline double dual_objective(const dual_set *set, size_t k) {
    return set->histories[k].objective + set->family->segment_cost(set, k) +
           set->cost_per_weight * *dual_field(set, k, WEIGHT);
}

typedef struct {
    const dual_family *family;
    double penalty, unit, cost_per_weight;
    int64_t min_size;
    bool timed;
} dual_settings;

fpop_status dual_set_create(dual_settings settings, candidate_set **set);
bool dual_reserve(dual_set *set, size_t count);
fpop_status dual_set_step(candidate_set *head, const double *value, double weight,
                          stream_position at);
/* Bring the deferred candidates up to date. */
void dual_update_all(dual_set *set);
/* Set every candidate's mark, to NaN if it cannot win. All must be up to date. The costly tests
 * stop once only `enough` candidates are left. */
void dual_mark_dominated(dual_set *set, size_t enough);
void dual_prune(dual_set *set, size_t enough);

#endif
