/* The interface behind which each kind of candidate set stands.
 *
 * A candidate is a history of changes that could still become the best one. A set holds all of
 * them, as references into the shared tree. It knows the mathematics of its models and nothing
 * else: the engine handles gaps, events, confirmation, the limits and the kept segments. */
#ifndef FPOP_CANDIDATES_H
#define FPOP_CANDIDATES_H

#include "sets/tree.h"
#include "sets/tree_codec.h"

/* Adding a small cost to one this large loses too much of it to rounding. */
#define LARGE_COST 1e5
/* Steps between prunings just after a change. They are few, so that the change is confirmed
 * soon. */
#define MIN_PRUNE_INTERVAL 4
/* A rival is a candidate that disagrees with the best path. Rivals get a costly test, oldest first,
 * until this many have passed it. One that passes blocks confirmation anyway, so testing more would
 * gain nothing. */
#define MAX_SURVIVING_RIVALS 2

/* Costs closer than this are tied. A tie goes to the current best candidate, and then to the older
 * one. Without this rule, rounding would decide the many exact ties of quantised data. */
static inline double tie_tolerance(double penalty) {
    return penalty * 0x1p-40;
}

typedef struct candidate_ops candidate_ops;

/* The first member of every set. A new set fills in `ops`, and the engine fills in the rest. */
typedef struct {
    const candidate_ops *ops;
    tree *changes;
    node_id tip;    /* the last change of the best segmentation */
    int32_t state;  /* in which its last segment began */
    size_t count;   /* of candidates */
    size_t waiting; /* of those, how many are shorter than min_size; max_candidates spares them */
    bool vector;    /* use AVX2 */
    const double *weights; /* for a calibrated kind, each channel's weight for the coming step */
    const fpop_time *time; /* the date of the coming step, or NULL */
    bool inexact;          /* a limit of the set's own has affected a change on its path */
} candidate_set;

typedef struct {
    double objective;
    double cost;
} score;

/* `squares` says that the cost is a sum of squares, which rounding must not make negative. */
static inline score score_of(double objective, double penalties, bool squares) {
    objective = squares && objective < penalties ? penalties : objective;
    return (score){.objective = objective, .cost = objective - penalties};
}

struct candidate_ops {
    void (*free)(candidate_set *set);
    /* Optional: for a set whose changes need links (see tree.h), the number of states that those
     * can name. */
    int32_t (*link_states)(const candidate_set *set);

    /* For a set that serves a kind that calibrates: reserve memory, so that the next step, or
     * `finish`, cannot fail. */
    bool (*reserve)(candidate_set *set);
    /* Add an observation's statistic. On any status but FPOP_OK the set is unchanged. */
    fpop_status (*step)(candidate_set *set, const double *value, double weight, stream_position at);

    /* Optional: take up to `count` steps as `step` would, and move `next` past them. Only the last
     * of them may prune or change the tip. It may take none, and it stops before a gap. */
    void (*step_many)(candidate_set *set, const double *values, const double *weights, size_t count,
                      stream_position *next);

    /* Optional: before the first step, see the statistics of the whole stream, so as to drop the
     * candidates that those rule out. */
    void (*foresee)(candidate_set *set, const double *values, const double *weights, size_t count);

    /* The best segmentation's score, and its last segment's parameter. Both need at least one
     * observed value. */
    score (*best_score)(const candidate_set *set);
    void (*parameter)(const candidate_set *set, double *last_segment);

    /* Optional: do now any exact pruning that has been put off. */
    void (*prune)(candidate_set *set);
    /* These two enforce the limits, and drop candidates that could still win. `commit` drops those
     * that do not descend from a change on the best path; it returns false, and does nothing, if
     * that would leave no way to end the stream. `evict` drops the least promising until about
     * `count` are left. The best candidate always stays. */
    bool (*commit)(candidate_set *set, node_id change);
    void (*evict)(candidate_set *set, size_t count);
    /* Optional: under max_delay, drop histories that no commit will ever remove, even the best. */
    void (*drop_stale)(candidate_set *set, int64_t max_delay, stream_position next);
    /* Keep only the best candidate that may end the stream. If none may, return false and change
     * nothing. */
    bool (*finish)(candidate_set *set);

    /* Optional: the indices, beyond those in the tree, at which it could still place a change. */
    void (*possible_changes)(const candidate_set *set, index_collector *found);

    /* Optional: save or load what the set holds even before its first value. */
    void (*serialize_learnt)(candidate_set *set, codec *io, stream_position next);
    /* Save the set, or load it into an empty one. */
    void (*serialize)(candidate_set *set, tree_codec *nodes);
    size_t (*bytes)(const candidate_set *set);
};

#endif
