/* The unconfirmed part of the best segmentation: the root's segment, and one for each change after
 * it. */
#ifndef FPOP_PATH_H
#define FPOP_PATH_H

#include "sets/candidates.h"

typedef struct {
    node_id change;
    int32_t state;
    stream_position start;
    double parameters[]; /* the parameter just before its start, and then its own */
} path_segment;

typedef list path;

static inline path path_of(size_t parameter_size) {
    return list_of(sizeof(path_segment) + 2 * parameter_size * sizeof(double));
}

static inline path_segment *path_at(const path *segments, size_t k) {
    return list_at(segments, k);
}

/* Fill `segments` from the set's best candidate. The caller has reserved enough of them. */
void path_trace(path *segments, const candidate_set *set);

/* From a change's `before` and the parameter after it, find the first parameter of the segment that
 * it ends, and return that segment's state. */
int32_t path_step_back(const tree *changes, const double *before, const double *after,
                       double *first);
/* Whether a change meets its constraint with equality. */
bool path_is_forced(const tree *changes, const double *before, const double *after);

#endif
