/* Saves or loads references to nodes of the tree.
 *
 * A node is written where it is first met, and by its number
 * after that, so the bytes do not depend on where nodes lie in memory. */
#ifndef FPOP_TREE_CODEC_H
#define FPOP_TREE_CODEC_H

#include "base/codec.h"
#include "sets/tree.h"

typedef struct {
    codec *io;
    tree *changes;
    stream_position next; /* of the next observation; no change lies this late */
    node_id *numbers;     /* writing: each node's number, or NO_NODE */
    node_id count;        /* numbers given so far; when reading, a node's id is its number */
} tree_codec;

void tree_serialize_payload(const tree *changes, codec *io, double *before);
tree_codec tree_codec_open(codec *io, tree *changes, stream_position next);
/* When reading, this also counts the reference in the node's `ref_count`. */
void tree_codec_reference(tree_codec *nodes, node_id *id);
void tree_codec_close(tree_codec *nodes);

#endif
