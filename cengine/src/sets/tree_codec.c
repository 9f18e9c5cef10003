/* Each node is checked as it is loaded, so that damaged bytes cannot make a cycle or a reference
 * out of bounds. */
#include "sets/tree_codec.h"

#include <stdlib.h>
#include <string.h>

void tree_serialize_payload(const tree *changes, codec *io, double *before) {
    codec_reals(io, before, changes->parameter_size);
    if (!changes->states)
        return;
    segment_link *earlier = link_of(before);
    codec_reals(io, &earlier->scale, 1);
    codec_reals(io, &earlier->offset, 1);
    codec_reals(io, &earlier->gain, 1);
    codec_reals(io, &earlier->active_at, 1);
    codec_state(io, &earlier->state, changes->states);
}

static void serialize_node(tree_codec *nodes, node *change, int64_t min_depth) {
    codec *io = nodes->io;
    int64_t last_rank = nodes->next.rank > 0 ? nodes->next.rank - 1 : 0;
    codec_count(io, &change->start.rank, 0, last_rank);
    codec_count(io, &change->start.index, change->start.rank,
                change->start.rank + nodes->next.index - nodes->next.rank);
    codec_count(io, &change->depth, min_depth, change->start.rank);
    tree_serialize_payload(nodes->changes, io, change->before);
    if (io->version >= 2)
        codec_reals(io, &change->start.weight, 1);
    else
        change->start.weight = (double)change->start.rank;
}

tree_codec tree_codec_open(codec *io, tree *changes, stream_position next) {
    tree_codec nodes = {.io = io, .changes = changes, .next = next, .count = 1};
    node *root = tree_node(changes, changes->root);
    serialize_node(&nodes, root, 0);
    if (io->reading) {
        changes->max_depth = root->depth;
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

/* A reference is saved as a chain of nodes not yet written, newest first, and then the number of a
 * node that has been. */
static void write_reference(tree_codec *nodes, node_id id) {
    while (codec_flag(nodes->io, nodes->numbers[id] == NO_NODE)) {
        nodes->numbers[id] = nodes->count++;
        serialize_node(nodes, tree_node(nodes->changes, id), 1);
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
        serialize_node(nodes, change, 1);
        change->ref_count = 1;
        change->parent = ++nodes->count;
    }
    node_id known = tree_retain(changes, (node_id)codec_integer(io, 0, 0, first - 1));
    if (first == nodes->count)
        return known;
    tree_node(changes, nodes->count - 1)->parent = known;
    for (node_id id = first; id < nodes->count; id++) {
        const node *child = tree_node(changes, id), *parent = tree_node(changes, child->parent);
        codec_require(io,
                      child->depth == parent->depth + 1 && child->start.rank > parent->start.rank &&
                          child->start.index > parent->start.index,
                      FPOP_BAD_STATE);
        if (child->depth > changes->max_depth)
            changes->max_depth = child->depth;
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
