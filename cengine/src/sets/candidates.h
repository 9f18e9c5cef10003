/* The interface behind which each kind of candidate set stands.
 *
 * A set holds every history that could still become the best one, as references into the shared
 * tree. It knows the mathematics of its models and nothing else: gaps, events, confirmation, the
 * limits and the kept segments are the engine's. */
#ifndef FPOP_CANDIDATES_H
#define FPOP_CANDIDATES_H

#include "sets/tree.h"

/* Beside a cost this large, rounding takes too much of the small ones. */
#define SWAMPING 1e5
/* Steps between prunings just after a change: few, so that it is confirmed soon. */
#define SHORTEST_WAIT 4
/* Candidates that dispute the best path are examined oldest first, until this many have survived. A
 * survivor blocks confirmation anyway, so more would be waste. */
#define SURVIVING_RIVALS 2

/* Costs closer than this are tied, and a tie goes to the incumbent, then to the older candidate.
 * Without it, rounding would decide the many exact ties of quantised data. */
static inline double tie_under(double penalty) {
    return penalty * 0x1p-40;
}

typedef struct candidate_kind candidate_kind;

/* The first member of every set. */
typedef struct {
    const candidate_kind *kind;
    tree *changes;
    node_id tip;    /* the last change of the best segmentation */
    int32_t state;  /* in which its last segment began */
    size_t count;   /* of candidates */
    size_t waiting; /* of those, how many only sit out a least size; max_candidates spares them */
    bool vector;    /* use AVX2 */
    const double *weights; /* under `auto`, each channel's for the coming step */
} candidate_set;

typedef struct {
    double objective;
    double cost;
} score;

/* Rounding must not make a sum of squares negative. */
static inline score score_of(double objective, double penalties, bool squares) {
    objective = squares && objective < penalties ? penalties : objective;
    return (score){.objective = objective, .cost = objective - penalties};
}

struct candidate_kind {
    /* An empty set, which is to be freed whatever the status, unless it is NULL. The engine fills
     * in the first member. */
    fpop_status (*create)(const fpop_model *model, candidate_set **set);
    void (*free)(candidate_set *set);

    /* For the sets that serve `auto`: make sure that the next step cannot fail. */
    bool (*reserve)(candidate_set *set);
    /* Add an observation's statistic. On any status but FPOP_OK the set is unchanged. */
    fpop_status (*step)(candidate_set *set, const double *value, double weight, place at);

    /* Optional: take up to `count` steps as `step` would, and move `next` past them. Only the last
     * may prune or change the tip. It may take none, and it stops before a gap. */
    void (*glide)(candidate_set *set, const double *values, const double *weights, size_t count,
                  place *next);

    /* These need at least one observed value. */
    score (*best)(const candidate_set *set);
    void (*parameter)(const candidate_set *set, double *last_segment);

    /* Optional: do now whatever exact pruning has been put off. */
    void (*prune)(candidate_set *set);
    /* Drop candidates that could still win: those that do not descend from a change on the best
     * path, or the least promising until about `count` are left. The best one always stays. A
     * commit is refused if it would leave no way to end the stream. */
    bool (*commit)(candidate_set *set, node_id change);
    void (*shed)(candidate_set *set, size_t count);
    /* Optional: give up histories that commits will never get rid of, even the best one. */
    void (*steer)(candidate_set *set, int64_t max_delay, place next);
    /* Keep only the best candidate that may end the stream. False, with no change, if none may. */
    bool (*finish)(candidate_set *set);

    /* Save the set, or load it into an empty one. */
    void (*transfer)(candidate_set *set, tree_codec *nodes);
    size_t (*bytes)(const candidate_set *set);
};

extern const candidate_kind mean_hull_kind, family_hull_kind, graph_kind, channels_kind, drift_kind;

#endif
