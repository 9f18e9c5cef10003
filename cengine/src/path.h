/* The open part of the best segmentation: the root's segment, and one for each change after it. */
#ifndef FPOP_PATH_H
#define FPOP_PATH_H

#include "candidates.h"

typedef struct {
    node_id change;
    place start;
    double parameter[];
} path_segment;

typedef list path;

static inline path path_of(size_t channels) {
    return list_of(sizeof(path_segment) + channels * sizeof(double));
}

static inline path_segment *path_at(const path *segments, size_t k) {
    return list_at(segments, k);
}

/* Fill `segments`, which has room for them, from the set's best candidate. */
void path_trace(path *segments, const candidate_set *set);

#endif
