#include "sets/tree.h"

#include <stdlib.h>
#include <string.h>

bool tree_init(tree *changes, size_t channels, int32_t states) {
    *changes = (tree){.nodes = list_of(sizeof(node) + tree_ending_bytes(channels, states)),
                      .channels = channels,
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

void tree_advance(tree *changes, node_id child) {
    tree_recycle(changes, changes->root);
    changes->root = child;
    tree_node(changes, child)->parent = NO_NODE;
}

void tree_transfer_ending(const tree *changes, codec *io, double *before) {
    codec_reals(io, before, changes->channels);
    if (!changes->states)
        return;
    link *earlier = link_of(before);
    codec_reals(io, &earlier->scale, 1);
    codec_reals(io, &earlier->offset, 1);
    codec_reals(io, &earlier->gain, 1);
    codec_reals(io, &earlier->tight, 1);
    codec_state(io, &earlier->state, changes->states);
}

static void transfer_node(tree_codec *nodes, node *change, int64_t least_depth) {
    codec *io = nodes->io;
    int64_t last_rank = nodes->next.rank > 0 ? nodes->next.rank - 1 : 0;
    codec_count(io, &change->start.rank, 0, last_rank);
    codec_count(io, &change->start.index, change->start.rank,
                change->start.rank + nodes->next.index - nodes->next.rank);
    codec_count(io, &change->depth, least_depth, change->start.rank);
    tree_transfer_ending(nodes->changes, io, change->before);
    if (io->version >= 2)
        codec_reals(io, &change->start.weight, 1);
    else
        change->start.weight = (double)change->start.rank;
}

tree_codec tree_codec_open(codec *io, tree *changes, place next) {
    tree_codec nodes = {.io = io, .changes = changes, .next = next, .count = 1};
    node *root = tree_node(changes, changes->root);
    transfer_node(&nodes, root, 0);
    if (io->reading) {
        changes->deepest = root->depth;
        return nodes;
    }
    size_t size = changes->nodes.count * sizeof(node_id);
    nodes.numbers = malloc(size);
    if (codec_require(io, nodes.numbers != NULL, FPOP_NO_MEMORY)) {
        memset(nodes.numbers, 0xFF, size);
        nodes.numbers[changes->root] = 0;
    }
    return nodes;
}

/* A reference is a chain of new nodes, newest first, and then the number of a known one. */
static void write_reference(tree_codec *nodes, node_id id) {
    while (codec_flag(nodes->io, nodes->numbers[id] == NO_NODE)) {
        nodes->numbers[id] = nodes->count++;
        transfer_node(nodes, tree_node(nodes->changes, id), 1);
        id = tree_node(nodes->changes, id)->parent;
    }
    codec_integer(nodes->io, nodes->numbers[id], 0, nodes->count);
}

static node_id read_reference(tree_codec *nodes) {
    codec *io = nodes->io;
    tree *changes = nodes->changes;
    node_id first = nodes->count;
    while (codec_flag(io, false) &&
           codec_require(io, list_reserve(&changes->nodes, nodes->count + 1), FPOP_NO_MEMORY)) {
        node *change = list_push(&changes->nodes);
        transfer_node(nodes, change, 1);
        change->holders = 1;
        change->parent = ++nodes->count;
    }
    node_id known = tree_hold(changes, (node_id)codec_integer(io, 0, 0, first - 1));
    if (first == nodes->count)
        return known;
    tree_node(changes, nodes->count - 1)->parent = known;
    for (node_id id = first; id < nodes->count; id++) {
        const node *child = tree_node(changes, id), *parent = tree_node(changes, child->parent);
        codec_require(io,
                      child->depth == parent->depth + 1 && child->start.rank > parent->start.rank &&
                          child->start.index > parent->start.index,
                      FPOP_BAD_STATE);
        if (child->depth > changes->deepest)
            changes->deepest = child->depth;
    }
    return first;
}

void tree_codec_reference(tree_codec *nodes, node_id *id) {
    if (nodes->io->reading)
        *id = read_reference(nodes);
    else if (codec_ok(nodes->io))
        write_reference(nodes, *id);
}

void tree_codec_close(tree_codec *nodes) {
    free(nodes->numbers);
}
