/* The interface behind which each kind of candidate set stands.
 *
 * A set holds every history that could still become the best one, as references into the shared
 * tree. It knows the mathematics of its models and nothing else: gaps, events, confirmation, the
 * limits and the kept segments are the engine's. */
#ifndef FPOP_CANDIDATES_H
#define FPOP_CANDIDATES_H

#include "tree.h"

typedef struct candidate_kind candidate_kind;

/* The first member of every set. */
typedef struct {
    const candidate_kind *kind;
    tree *changes;
    node_id tip;  /* the last change of the best segmentation */
    size_t count; /* of candidates */
    bool vector;  /* use AVX2 */
} candidate_set;

typedef struct {
    double objective;
    double cost;
} score;

struct candidate_kind {
    /* An empty set, or NULL for want of memory. The engine fills in the first member. */
    candidate_set *(*create)(const fpop_model *model);
    void (*free)(candidate_set *set);

    /* Add an observed value. False, with the set unchanged, for want of memory. */
    bool (*step)(candidate_set *set, const double *value, double weight, place at);

    /* These need at least one observed value. */
    score (*best)(const candidate_set *set);
    void (*parameter)(const candidate_set *set, double *last_segment);

    /* Do now whatever exact pruning has been put off. `next` is the next observation's place. */
    void (*prune)(candidate_set *set, place next);
    /* Drop candidates that could still win: those that do not descend from a change on the best
     * path, or the least promising until `count` or fewer are left. The best one always stays. */
    void (*commit)(candidate_set *set, node_id change);
    void (*shed)(candidate_set *set, size_t count);

    /* Save the set, or load it into an empty one. */
    void (*transfer)(candidate_set *set, tree_codec *nodes);
    size_t (*bytes)(const candidate_set *set);
};

extern const candidate_kind hull_kind;

#endif
