/* What the two steps of the graph set share. Each builds the layer `next`, finds its minima, and
 * moves the references in the tree to it. step.c chooses the step, and does the rest. */
#ifndef FPOP_GRAPH_STEP_H
#define FPOP_GRAPH_STEP_H

#include "sets/graph/graph_set.h"

typedef struct {
    const layer *from;
    double statistic, weight;
    double cost_offset; /* the lowest cost so far, which this step subtracts */
    stream_position at;
    fpop_outliers outliers; /* those of `term`, which is slow to compute for a capped loss */
    observed_loss term;
} step_context;

static inline piece *reserve_pieces(list *buffer, size_t count) {
    return count <= buffer->capacity || list_reserve(buffer, count) ? (piece *)buffer->block : NULL;
}

/* Swap the memory of two lists, but not their counts. */
static inline void swap_buffers(list *a, list *b) {
    unsigned char *block = a->block;
    size_t capacity = a->capacity;
    a->block = b->block, a->capacity = b->capacity;
    b->block = block, b->capacity = capacity;
}

static inline piecewise function_of(const layer *functions, size_t state) {
    const span *own = &functions->spans[state];
    return (piecewise){piece_at(functions, own->first), own->count};
}

fpop_status graph_step_general(graph_set *set, step_context *step);
/* For a graph that is `simple`, after the first step. Returns false, and changes nothing, if it
 * lacks memory or meets a case that it leaves to the general step. */
bool graph_step_simple(graph_set *set, step_context *step);

/* The pieces that a RISE or a FALL must scan. Its running minimum is constant beyond the lowest
 * piece, so the rest can be left out. */
static inline span scanned_span(const layer *functions, const move *m) {
    const span *source = &functions->spans[m->from];
    size_t first = m->type == RISE ? source->first : source->best;
    size_t end = m->type == FALL ? source->first + source->count : source->best + 1;
    return (span){.first = first, .count = end - first};
}

/* `evict` keeps a cost for each new piece in the old layer's memory, so this reserves that too. */
static inline bool reserve_for_commit(graph_set *set) {
    return tree_reserve(set->head.changes, set->next.pieces.count) &&
           reserve_pieces(&set->now.pieces, set->next.pieces.count);
}

/* Make the tree node for a proposal that has survived. Where the constraint is active, the
 * parameter before the change depends on the one after it. */
static inline node_id new_change(graph_set *set, const step_context *step, const piece *proposed) {
    tree *changes = set->head.changes;
    const move *m = &set->graph.moves[proposed->proposal / 2 - 1];
    const piece *source = piece_at(step->from, proposed->change);
    node_id id = tree_add_child(changes, source->change, step->at);
    double *before = tree_node(changes, id)->before;
    bool simple = set->surveyed; /* then no bound or decay applies to a parameter */
    segment_link *earlier = link_of(before);
    *earlier =
        (segment_link){.active_at = INFINITY, .state = set->graph.implicit ? 0 : source->state};
    if (proposed->proposal % 2) {
        *before = m->offset;
        earlier->scale = m->scale;
        earlier->active_at = -INFINITY;
        earlier->gain = simple ? 1 : 1 / graph_decay_since_start(set, source, step->at.index - 1);
    } else {
        *before = simple ? step->from->known.argmin[proposed->change] * set->graph.unit
                         : graph_parameter(set, source, m->from);
        earlier->offset = simple ? *before : graph_first_parameter(set, source, step->at.index - 1);
        if (m->type != FREE)
            earlier->active_at = (*before - m->offset) / m->scale;
    }
    return id;
}

/* The newest node of this step, which the parts of one proposal share. */
typedef struct {
    uint16_t proposal;
    node_id source, made;
} latest_change;

static inline void accept_proposal(graph_set *set, const step_context *step, piece *p,
                                   latest_change *latest) {
    if (p->proposal == latest->proposal && p->change == latest->source)
        tree_retain(set->head.changes, latest->made);
    else
        *latest = (latest_change){p->proposal, p->change, new_change(set, step, p)};
    p->change = latest->made;
    p->state = set->graph.moves[p->proposal / 2 - 1].to;
    p->proposal = 0;
}

#endif
