/* Nodes live in one array, and the free ones form a linked list inside it. */
#include "sets/tree.h"

#include <string.h>

bool tree_init(tree *changes, size_t parameter_size, int32_t states) {
    *changes = (tree){.nodes = list_of(sizeof(node) + tree_payload_bytes(parameter_size, states)),
                      .parameter_size = parameter_size,
                      .states = states,
                      .first_free = NO_NODE};
    if (!list_reserve(&changes->nodes, 1))
        return false;
    node *root = memset(list_push(&changes->nodes), 0, changes->nodes.stride);
    root->parent = NO_NODE;
    return true;
}

void tree_free(tree *changes) {
    list_free(&changes->nodes);
}

bool tree_grow(tree *changes, size_t more) {
    list *nodes = &changes->nodes;
    size_t used = nodes->count;
    if (more > NO_NODE / 2 || used > NO_NODE / 2 - more || !list_reserve(nodes, used + more))
        return false;
    nodes->count = nodes->capacity;
    for (size_t id = nodes->count; id-- > used;)
        tree_recycle(changes, (node_id)id);
    return true;
}

bool tree_descends(const tree *changes, node_id id, node_id ancestor) {
    int64_t depth = tree_node(changes, ancestor)->depth;
    while (tree_node(changes, id)->depth > depth)
        id = tree_node(changes, id)->parent;
    return id == ancestor;
}

void tree_advance_root(tree *changes, node_id child) {
    tree_recycle(changes, changes->root);
    changes->root = child;
    tree_node(changes, child)->parent = NO_NODE;
}

bool collect_index(index_collector *found, int64_t index) {
    if (index < found->since)
        return false;
    if (found->count < found->capacity)
        found->indices[found->count] = index;
    found->count++;
    return true;
}

void tree_collect_indices(const tree *changes, index_collector *found) {
    for (node_id id = 0; id < changes->nodes.count; id++)
        if (tree_node(changes, id)->ref_count > 0)
            collect_index(found, tree_node(changes, id)->start.index);
}
