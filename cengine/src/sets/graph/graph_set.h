/* Candidates for graphs and capped losses. For each state, the set keeps the lowest cost of the
 * stream so far as a piecewise function of the current mean. Each piece is a candidate, and holds
 * the history that gives it that cost.
 *
 * step.c adds an observation, through step_simple.c where it can and otherwise step_general.c.
 * graph_set.c chooses among the pieces, drops them and saves them. */
#ifndef FPOP_GRAPH_SET_H
#define FPOP_GRAPH_SET_H

#include "sets/candidates.h"
#include "sets/graph/foresight.h"

/* The pieces of a layer that belong to one state. */
typedef struct {
    size_t first, count;
    size_t best; /* the position of its lowest piece, if it has any */
    double lowest;
    bool tied; /* scratch: another piece may be as low */
} span;

/* The functions of all states, end to end. */
typedef struct {
    list pieces;
    span *spans;
    survey known;     /* only the simple step uses it */
    list survey_rows; /* its memory */
} layer;

typedef struct {
    candidate_set head;
    compiled_graph graph;
    layer now;
    bool surveyed; /* its functions have no holes or single points, and its survey is current */
    size_t best;   /* the position of the piece that holds the best segmentation */
    double accumulated;              /* the objective is this plus that piece's lowest cost */
    int64_t first_index, last_index; /* of observed values */

    list future_bounds; /* see foresight.h; empty unless the whole series is known */

    /* Scratch. A step builds `next` and then swaps it with `now`, so a step that fails changes
     * nothing. */
    layer next, decayed;
    list moved;  /* the result of one move */
    list merged; /* the minimum of the moves into a state so far */
    list spare;  /* the output of an operation on those two */
} graph_set;

static inline piece *piece_at(const layer *functions, size_t position) {
    return (piece *)functions->pieces.block + position;
}

fpop_status graph_set_create(const fpop_model *model, loss_function loss, candidate_set **set);
fpop_status graph_step(candidate_set *head, const double *value, double weight, stream_position at);

/* Find each state's lowest piece. */
void graph_find_minima(const graph_set *set, layer *functions);
/* Choose again among a state's pieces, when others may be as low as its `best`. */
void graph_break_ties(const graph_set *set, const piece *pieces, span *own);
/* The position of the lowest piece, or SIZE_MAX if there is none. With `ending`, only the pieces of
 * end states count. */
size_t graph_best_piece(const graph_set *set, bool ending);
void graph_record_best(graph_set *set, size_t position);

/* Drop the pieces that the future rules out, if that is due after `observed` values. */
void graph_prune_by_future(graph_set *set, int64_t observed);

/* The parameter where a piece is lowest: now, and at the start of its segment. */
double graph_parameter(const graph_set *set, const piece *p, size_t state);
double graph_first_parameter(const graph_set *set, const piece *p, int64_t index);
/* The factor by which a segment's first parameter has decayed by `index`. */
double graph_decay_since_start(const graph_set *set, const piece *p, int64_t index);

#endif
