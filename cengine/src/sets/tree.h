/* The tree of past changes, shared by all candidates.
 *
 * A node is a change, and its parent is the change before it. Each candidate holds a counted
 * reference to its newest change, so a node lives exactly as long as some candidate descends from
 * it. The root is the newest confirmed change, or the start of the stream. When the only reference
 * to the root comes from one child, every future segmentation passes through that child. The child
 * is then confirmed and becomes the root. So there is no backtracking array, and nothing grows with
 * the stream. */
#ifndef FPOP_TREE_H
#define FPOP_TREE_H

#include "base/list.h"

#include <stdint.h>

typedef uint32_t node_id;
#define NO_NODE UINT32_MAX

/* Where an observation stands in the stream. */
typedef struct {
    int64_t index; /* counting gaps */
    int64_t rank;  /* not counting gaps; sizes and delays are differences of ranks */
    double weight; /* of all observations before it */
} stream_position;

typedef struct {
    stream_position start;
    int64_t depth;      /* changes from the start of the stream, this one included */
    node_id parent;     /* in a free node, the next free one */
    uint32_t ref_count; /* children and candidates; 0 in a free node */
    double before[];    /* the parameter just before this change, then a segment_link if any */
} node;

/* Under a constraint, a segment's parameter may still depend on later data when the segment ends. A
 * link records how. With `after` the first parameter of the next segment,
 *
 *     last parameter = before + scale * after,     first parameter = offset + gain * last. */
typedef struct {
    double scale, offset, gain;
    double active_at; /* the `after` at which the constraint is active: -inf any, inf none */
    int32_t state;    /* in which the segment began */
} segment_link;

static inline segment_link *link_of(const double *before) {
    return (segment_link *)(before + 1);
}

typedef struct {
    list nodes;
    size_t parameter_size; /* the numbers in one segment's parameter */
    int32_t states;        /* 0 if nodes have no links */
    node_id root;
    node_id first_free;
    size_t free_count;
    int64_t max_depth; /* no node has been deeper */
} tree;

/* The bytes of a node's `before`, with its link. */
static inline size_t tree_payload_bytes(size_t parameter_size, int32_t states) {
    return parameter_size * sizeof(double) + (states ? sizeof(segment_link) : 0);
}

bool tree_init(tree *changes, size_t parameter_size, int32_t states);
void tree_free(tree *changes);
bool tree_grow(tree *changes, size_t more);

static inline node *tree_node(const tree *changes, node_id id) {
    return (node *)(changes->nodes.block + id * changes->nodes.stride);
}

/* Reserve nodes for `more` calls of tree_add_child. */
static inline bool tree_reserve(tree *changes, size_t more) {
    return changes->free_count >= more || tree_grow(changes, more);
}

static inline node_id tree_retain(tree *changes, node_id id) {
    tree_node(changes, id)->ref_count++;
    return id;
}

/* A new change after `parent`, with one reference. The caller fills in `before`. */
static inline node_id tree_add_child(tree *changes, node_id parent, stream_position start) {
    node_id id = changes->first_free;
    node *child = tree_node(changes, id);
    changes->first_free = child->parent;
    changes->free_count--;
    child->start = start;
    child->depth = tree_node(changes, parent)->depth + 1;
    child->parent = tree_retain(changes, parent);
    child->ref_count = 1;
    if (child->depth > changes->max_depth)
        changes->max_depth = child->depth;
    return id;
}

static inline void tree_recycle(tree *changes, node_id id) {
    tree_node(changes, id)->ref_count = 0;
    tree_node(changes, id)->parent = changes->first_free;
    changes->first_free = id;
    changes->free_count++;
}

static inline void tree_release(tree *changes, node_id id) {
    while (--tree_node(changes, id)->ref_count == 0 && id != changes->root) {
        node_id parent = tree_node(changes, id)->parent;
        tree_recycle(changes, id);
        id = parent;
    }
}

/* Unconfirmed changes on the way from the root to `id`, that one included. */
static inline size_t tree_height(const tree *changes, node_id id) {
    return (size_t)(tree_node(changes, id)->depth - tree_node(changes, changes->root)->depth);
}

bool tree_descends(const tree *changes, node_id id, node_id ancestor);

/* Gathers the indices from `since` on. It counts those that do not fit. */
typedef struct {
    int64_t since;
    int64_t *indices;
    size_t capacity, count;
} index_collector;

/* Returns whether the index was late enough. */
bool collect_index(index_collector *found, int64_t index);
void tree_collect_indices(const tree *changes, index_collector *found);

/* Make `child` the root. It must hold the only reference to the old root. */
void tree_advance_root(tree *changes, node_id child);

#endif
