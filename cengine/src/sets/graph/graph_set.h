/* Candidates for graphs and robust losses: for each state, the least cost of the stream so far as a
 * piecewise function of the current mean. Each piece holds the history that gives it that cost.
 *
 * graph_step.c adds an observation, and graph_set.c chooses among the pieces and saves them. */
#ifndef FPOP_GRAPH_SET_H
#define FPOP_GRAPH_SET_H

#include "sets/candidates.h"
#include "sets/graph/compiled_graph.h"

/* One state's share of a layer. */
typedef struct {
    size_t first, count;
    size_t best; /* the position of its lowest piece, if it has any */
    double lowest;
} span;

/* The functions of all states, end to end. */
typedef struct {
    list pieces;
    span *spans;
} layer;

typedef struct {
    candidate_set head;
    graph plan;
    layer now;
    size_t best;   /* the position of the piece that holds the best segmentation */
    double lowest; /* its cost: objective = banked + lowest */
    double banked;
    int64_t first_index, last_index; /* of observed values */

    /* Scratch. A step builds `next` and then swaps it in, so it can fail and change nothing. */
    layer next, aged;
    list arrival, spare, held;
} graph_set;

static inline piece *piece_at(const layer *functions, size_t position) {
    return (piece *)functions->pieces.block + position;
}

fpop_status graph_step(candidate_set *head, const double *value, double weight, place at);

/* Find each state's lowest piece. */
void graph_survey(const graph_set *set, layer *functions);
/* The position of the lowest piece, of those in end states if `ending`; or else SIZE_MAX. */
size_t graph_lowest(const graph_set *set, bool ending);
void graph_crown(graph_set *set, size_t position);

/* The parameter where a piece is lowest: now, and at the start of its segment. */
double graph_parameter(const graph_set *set, const piece *p, size_t state);
double graph_first_parameter(const graph_set *set, const piece *p, int64_t index);
/* What decay has left of a segment's first parameter by `index`. */
double graph_growth(const graph_set *set, const piece *p, int64_t index);

#endif
