/* The exact search that proposes changes of level: a set of `auto`, with a tree of its own.
 *
 * A proposal is a change on its best path. The newest ones that it has confirmed are remembered
 * too, since the evidence that they are unusual may come later. */
#ifndef FPOP_LEVEL_SEARCH_H
#define FPOP_LEVEL_SEARCH_H

#include "model/model.h"
#include "sets/candidates.h"

#define REMEMBERED_PROPOSALS 2
#define MAX_PROPOSALS 6
/* The limits on one channel's candidates. Noise needs about 70. A cycle that has yet to be learnt
 * is a smooth curve, and needs more if the search is to stay exact. */
#define MAX_CANDIDATES 88
#define MAX_CANDIDATES_WITH_CYCLES 160

typedef struct {
    int64_t index;
    int64_t start; /* the number of values before it */
    bool certain;  /* the search has confirmed it */
} proposal;

typedef struct {
    candidate_set *set;
    tree changes;
    size_t channels, max_candidates;
    stream_position next; /* its rank counts values */
    int64_t last_change;  /* the start of the best path's last segment */
    bool inexact;         /* a limit has dropped a candidate since the last restart */
    proposal remembered[REMEMBERED_PROPOSALS]; /* newest first; unused ones start at 0 */
    /* The newest abrupt jump. On a wander, one that leads back towards the mean of the search's
     * segment lowers its cost, so the search would never propose it. */
    proposal abrupt;
} level_search;

/* The caller frees the search whatever the status. Values are in units of `model->sigmas`. */
fpop_status level_search_init(level_search *search, const fpop_model *model);
void level_search_free(level_search *search);
size_t level_search_bytes(const level_search *search);

static inline bool level_search_reserve(level_search *search) {
    return search->set->ops->reserve(search->set);
}

/* Add a row with a weight for each channel. Returns whether the proposals have changed. */
bool level_search_step(level_search *search, const double *values, const double *weights,
                       int64_t index);

/* Keep only the best candidate, because the values that follow mean something else. The search is
 * exact again from here. */
void level_search_restart(level_search *search);

/* Write the newest proposals with more than `after` values before them, newest first, and return
 * how many there are. */
int level_search_proposals(const level_search *search, int64_t after,
                           proposal found[MAX_PROPOSALS]);

void level_search_serialize(level_search *search, codec *io, int64_t next_index);

#endif
