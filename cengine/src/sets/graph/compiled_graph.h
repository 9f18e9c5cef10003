/* A model's graph, compiled into the units of the piecewise functions.
 *
 * Those are functions of the statistic's mean, so an edge that raises the parameter lowers the mean
 * if the loss is reversed. A Gaussian mean is measured in a power of two near sigma, so that
 * scaling loses no bits. A model without a graph gets an implicit one, which has the same effect as
 * its penalty, min_size, bounds and outliers. */
#ifndef FPOP_COMPILED_GRAPH_H
#define FPOP_COMPILED_GRAPH_H

#include "fpop.h"
#include "sets/graph/piecewise.h"

typedef enum { STAY, FREE, RISE, FALL } move_type;

/* One way to take an edge; `abs` has two. */
typedef struct {
    move_type type;
    uint16_t from, to;
    transition effect;
    fpop_outliers outliers;
    double scale, offset; /* at the constraint, the parameter before = scale * after + offset */
    /* In a simple graph: it has no gap, and joins states with the same loss. Taking it now with the
     * constraint active then costs the same as having taken it a step ago. So such a proposal can
     * win only if the segment that it ends is one step long. This is not set for a loss with a
     * slope, under which old pieces outlive a spike, and its rounding then exceeds a tie. */
    bool repeats_itself;
} move;

typedef struct {
    interval parameters, means;
    double decay;             /* of the parameter, per index, in a segment that begins here */
    fpop_outliers outliers;   /* for the stream's first observation */
    size_t first_move, moves; /* the moves into it; STAY moves come first */
    bool start, end;
    bool can_end; /* some path leads from it to an end state */
    bool bounded;
    bool waiting;        /* it only passes pieces on, so they cannot accumulate here */
    bool mixed_outliers; /* its moves differ in their outlier keys */
} graph_state;

typedef struct {
    loss_function loss;
    double unit;   /* of the mean */
    double sigmas; /* in one unit */
    bool implicit; /* the model has no graph of its own */
    bool decays;
    /* The loss is Gaussian, and each state has no bounds and two moves into it, with the same
     * outlier keys: a null edge from itself that changes nothing, and a change. */
    bool simple;
    size_t state_count, move_count;
    graph_state *states;
    move *moves;
} compiled_graph;

/* Returns FPOP_BAD_MODEL if no start leads to an end, or if a state has two decays. The caller
 * frees the graph whatever the status. */
fpop_status graph_compile(compiled_graph *graph, const fpop_model *model, loss_function loss);
void graph_free(compiled_graph *graph);

/* The factor by which `steps` steps of a decay multiply the mean. */
double graph_decay_ratio(const compiled_graph *graph, double decay, int64_t steps);

INLINE observed_loss graph_loss(const compiled_graph *graph, fpop_outliers outliers,
                                double statistic, double weight) {
    double square = graph->sigmas * graph->sigmas;
    observed_loss term = {.statistic = statistic / graph->unit,
                          .weight = weight * square,
                          .window = {-INFINITY, INFINITY}};
    if (outliers.cap > 0) {
        term.cap = outliers.cap / square;
        term.slope = outliers.slope / graph->sigmas;
        term.window = loss_sublevel_set(&graph->loss, term.statistic, term.cap);
    }
    return term;
}

#endif
