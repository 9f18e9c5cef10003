/* The path is traced from its end, because under a constraint a segment's parameter depends on the
 * next one's. */
#include "engine/path.h"

#include <math.h>
#include <string.h>

static void last_parameter(const tree *changes, const double *before, const double *after,
                           double *last) {
    memcpy(last, before, changes->parameter_size * sizeof(double));
    if (changes->states)
        *last += link_of(before)->scale * *after;
}

int32_t path_step_back(const tree *changes, const double *before, const double *after,
                       double *first) {
    last_parameter(changes, before, after, first);
    if (!changes->states)
        return 0;
    *first = link_of(before)->offset + link_of(before)->gain * *first;
    return link_of(before)->state;
}

bool path_is_forced(const tree *changes, const double *before, const double *after) {
    if (!changes->states)
        return false;
    const segment_link *earlier = link_of(before);
    return earlier->active_at == -INFINITY ||
           fabs(*after - earlier->active_at) <= 0x1p-48 * (fabs(*after) + fabs(*before));
}

void path_trace(path *segments, const candidate_set *set) {
    const tree *changes = set->changes;
    size_t count = tree_height(changes, set->tip) + 1, parameter_size = changes->parameter_size;
    assert(count <= segments->capacity);
    segments->first = 0;
    segments->count = count;
    set->ops->parameter(set, path_at(segments, count - 1)->parameters + parameter_size);
    node_id id = set->tip;
    int32_t state = set->state;
    for (size_t k = count; k-- > 0;) {
        const node *change = tree_node(changes, id);
        path_segment *own = path_at(segments, k);
        own->change = id;
        own->start = change->start;
        own->state = state;
        last_parameter(changes, change->before, own->parameters + parameter_size, own->parameters);
        if (k > 0)
            state = path_step_back(changes, change->before, own->parameters + parameter_size,
                                   path_at(segments, k - 1)->parameters + parameter_size);
        id = change->parent;
    }
}
