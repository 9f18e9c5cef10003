/* The tree of past changes, shared by all candidates.
 *
 * A node is a change, and its parent is the change before it. Each candidate holds a counted
 * reference to its newest ancestor, so a history lives exactly as long as some candidate descends
 * from it. The root is the newest confirmed change, or the start of the stream. When nothing holds
 * the root but one child, every future segmentation passes through that child: it is confirmed and
 * becomes the root. So there is no backtracking array, and nothing grows with the stream. */
#ifndef FPOP_TREE_H
#define FPOP_TREE_H

#include "base/codec.h"
#include "base/list.h"

typedef uint32_t node_id;
#define NO_NODE UINT32_MAX

/* Where an observation stands in the stream. */
typedef struct {
    int64_t index; /* counting gaps */
    int64_t rank;  /* not counting them: sizes and delays are differences of ranks */
    double weight; /* of all observations before it */
} place;

typedef struct {
    place start;
    int64_t depth;    /* changes from the start of the stream, this one included */
    node_id parent;   /* in a free node, the next free one */
    uint32_t holders; /* children and candidates; 0 in a free node */
    double before[]; /* the parameter just before this change; in a tree with states, then a link */
} node;

/* Under a constraint, a segment's parameter may still depend on later data when the segment ends.
 * With `after` the first parameter of the next segment,
 *
 *     last parameter = before + scale * after,     first parameter = offset + gain * last. */
typedef struct {
    double scale, offset, gain;
    double tight;  /* the `after` that makes the constraint active: -inf for any, inf for none */
    int32_t state; /* in which the segment began */
} link;

static inline link *link_of(const double *before) {
    return (link *)(before + 1);
}

typedef struct {
    list nodes;
    size_t channels;
    int32_t states; /* 0 if nodes have no links */
    node_id root;
    node_id first_free;
    size_t free_count;
    int64_t deepest; /* no node has been deeper */
} tree;

/* The bytes of a node's `before`, with its link. */
static inline size_t tree_ending_bytes(size_t channels, int32_t states) {
    return channels * sizeof(double) + (states ? sizeof(link) : 0);
}

bool tree_init(tree *changes, size_t channels, int32_t states);
void tree_free(tree *changes);
bool tree_grow(tree *changes, size_t more);

static inline node *tree_node(const tree *changes, node_id id) {
    return (node *)(changes->nodes.block + id * changes->nodes.stride);
}

/* Make room for `more` calls of tree_branch. */
static inline bool tree_reserve(tree *changes, size_t more) {
    return changes->free_count >= more || tree_grow(changes, more);
}

static inline node_id tree_hold(tree *changes, node_id id) {
    tree_node(changes, id)->holders++;
    return id;
}

/* A new change after `parent`, held once. The caller fills in `before`. */
static inline node_id tree_branch(tree *changes, node_id parent, place start) {
    node_id id = changes->first_free;
    node *child = tree_node(changes, id);
    changes->first_free = child->parent;
    changes->free_count--;
    child->start = start;
    child->depth = tree_node(changes, parent)->depth + 1;
    child->parent = tree_hold(changes, parent);
    child->holders = 1;
    if (child->depth > changes->deepest)
        changes->deepest = child->depth;
    return id;
}

static inline void tree_recycle(tree *changes, node_id id) {
    tree_node(changes, id)->holders = 0;
    tree_node(changes, id)->parent = changes->first_free;
    changes->first_free = id;
    changes->free_count++;
}

static inline void tree_release(tree *changes, node_id id) {
    while (--tree_node(changes, id)->holders == 0 && id != changes->root) {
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

/* Make `child`, the root's only holder, the root. */
void tree_advance(tree *changes, node_id child);

/* Saves or loads references to nodes. A node is written where it is first met, and by its number
 * after that, so the bytes do not depend on where nodes lie in memory. */
typedef struct {
    codec *io;
    tree *changes;
    place next;       /* of the next observation; no change lies this late */
    node_id *numbers; /* writing: each node's number, or NO_NODE */
    node_id count;    /* numbers given so far; a reader's ids are its numbers */
} tree_codec;

void tree_transfer_ending(const tree *changes, codec *io, double *before);
tree_codec tree_codec_open(codec *io, tree *changes, place next);
/* A reader's reference is already counted in the node's holders. */
void tree_codec_reference(tree_codec *nodes, node_id *id);
void tree_codec_close(tree_codec *nodes);

#endif
