#include "path.h"

#include <string.h>

void path_trace(path *segments, const candidate_set *set) {
    const tree *changes = set->changes;
    size_t count = tree_height(changes, set->tip) + 1;
    assert(count <= segments->capacity);
    segments->first = 0;
    segments->count = count;
    set->kind->parameter(set, path_at(segments, count - 1)->parameter);
    node_id id = set->tip;
    for (size_t k = count; k-- > 0;) {
        const node *change = tree_node(changes, id);
        path_at(segments, k)->change = id;
        path_at(segments, k)->start = change->start;
        if (k > 0)
            memcpy(path_at(segments, k - 1)->parameter, change->before,
                   changes->channels * sizeof(double));
        id = change->parent;
    }
}
