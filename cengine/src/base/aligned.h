/* Memory that may be read as vectors. Windows has no aligned_alloc, and frees such memory by a
 * function of its own. */
#ifndef FPOP_ALIGNED_H
#define FPOP_ALIGNED_H

#include "base/cpu.h"

#include <stdlib.h>
#ifdef _WIN32
#include <malloc.h>
#endif

static inline void *allocate_aligned(size_t bytes) {
#ifdef _WIN32
    return _aligned_malloc(bytes, sizeof(lanes));
#else
    size_t whole_vectors = (bytes + sizeof(lanes) - 1) / sizeof(lanes);
    return aligned_alloc(sizeof(lanes), whole_vectors * sizeof(lanes));
#endif
}

/* Accepts NULL. */
static inline void free_aligned(void *block) {
#ifdef _WIN32
    _aligned_free(block);
#else
    free(block);
#endif
}

#endif
