/* A model's graph in the terms of its piecewise functions: means of the statistic, in which some
 * kinds run the other way, and for `mean` in a unit near sigma that is a power of two, so that
 * scaling loses no bits. A model without a graph gets the one that its keys amount to. */
#ifndef FPOP_COMPILED_GRAPH_H
#define FPOP_COMPILED_GRAPH_H

#include "sets/graph/piecewise.h"

typedef enum { STAY, FREE, RISE, FALL } move_type;

/* One way to take an edge; `abs` has two. */
typedef struct {
    move_type type;
    uint16_t from, to;
    transition effect;
    fpop_outliers outliers;
    double scale, offset; /* at the constraint, the parameter before = scale * after + offset */
} move;

typedef struct {
    interval parameters, means;
    double decay;             /* of the parameter, per index, in a segment that begins here */
    fpop_outliers outliers;   /* of the stream's first observation */
    size_t first_move, moves; /* those that lead here; the ones that change nothing come first */
    bool start, end;
    bool bounded;
    bool waiting; /* only passes pieces on, so that they cannot pile up here */
    bool mixed;   /* its moves differ in their outlier keys */
} graph_state;

typedef struct {
    loss form;
    double unit;   /* of the mean */
    double sigmas; /* in one unit */
    bool implied;  /* by a model without a graph */
    bool decays;
    size_t state_count, move_count;
    graph_state *states;
    move *moves;
} graph;

bool graph_is_valid(const fpop_model *model);
/* FPOP_BAD_MODEL if no start leads to an end. The graph is to be freed whatever the status. */
fpop_status graph_init(graph *plan, const fpop_model *model);
void graph_free(graph *plan);

/* What `ticks` steps of a decay do to the mean. */
double graph_decay_ratio(const graph *plan, double decay, int64_t ticks);
observed_loss graph_loss(const graph *plan, fpop_outliers outliers, double statistic,
                         double weight);

#endif
