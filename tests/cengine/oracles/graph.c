/* Paths through a graph on which every segment starts at one of a list of parameters.
 *
 * With only the answer's own changes and parameters on offer, the cheapest path is the answer, if
 * the graph allows it. With the means of many windows on offer as well, it is a rival to beat. One
 * history is kept per state and choice, so under decay the rival is legal but need not be the best
 * of its kind. */
#include "oracles/oracle.h"

enum { MAX_STATES = 4, CHOICES = 64 };

typedef struct {
    long double parameter, cost;
} history;

typedef history layer[MAX_STATES][CHOICES];

/* The graph for a minimum size, bounds and a cap: a chain of states, and a change from its end. */
static fpop_model with_graph(fpop_model model, fpop_state *states, fpop_edge *edges) {
    if (model.states)
        return model;
    int32_t last = model.min_size > 1 ? (int32_t)model.min_size - 1 : 0;
    for (int32_t k = 0; k <= last; k++) {
        states[k] = (fpop_state){k == 0, k == last, model.bounds, model.outliers};
        edges[k] = (fpop_edge){.from = k, .to = k + (k < last), .outliers = model.outliers};
    }
    edges[last + 1] = (fpop_edge){
        .from = last, .type = FPOP_STD, .penalty = model.penalty, .outliers = model.outliers};
    model.states = states, model.state_count = (size_t)last + 1;
    model.edges = edges, model.edge_count = (size_t)last + 2;
    return model;
}

/* A parameter that is off by rounding may still meet a constraint. */
static bool at_least(long double a, long double b) {
    return a >= b - 0x1p-46 * (fabsl(a) + fabsl(b));
}

static bool allows(const fpop_model *model, const fpop_edge *edge, long double before,
                   long double after) {
    long double gap = edge->gap * (1 - 0x1p-46), ratio = gap > 0 ? gap : 1;
    bool up = at_least(after, model->kind == FPOP_MEAN ? before + gap : before * ratio);
    bool down = at_least(before, model->kind == FPOP_MEAN ? after + gap : after * ratio);
    return edge->type == FPOP_STD || (up && edge->type != FPOP_DOWN) ||
           (down && edge->type != FPOP_UP);
}

static void enter_state(const fpop_model *model, const observation *at, int32_t state,
                        fpop_outliers outliers, history arrival, history *best) {
    fpop_bounds bounds = model->states[state].bounds;
    if (isinf(arrival.cost) ||
        (bounds.set && !(at_least(arrival.parameter, bounds.low) &&
                         at_least(fmin(bounds.high, 1e300), arrival.parameter))))
        return;
    long double loss = divergence(model, 0, *at->value, mean_of(model, arrival.parameter));
    if (outliers.cap > 0 && !(loss <= outliers.cap))
        loss = outliers.cap +
               (outliers.slope > 0 ? outliers.slope * (sqrtl(loss) - sqrtl(outliers.cap)) : 0);
    arrival.cost += at->weight * loss;
    *best = arrival.cost < best->cost ? arrival : *best;
}

static long double decay_in(const fpop_model *model, int32_t state) {
    for (const fpop_edge *edge = model->edges; edge < model->edges + model->edge_count; edge++)
        if (edge->type == FPOP_NULL && edge->from == state && edge->decay > 0)
            return edge->decay;
    return 1;
}

static void take_edge(const fpop_model *model, const fpop_edge *edge, const observation *at,
                      const long double *choices, int count, layer now, layer next) {
    long double decay = decay_in(model, edge->from);
    long double gap_decay = powl(decay, (long double)(at->index - at[-1].index - 1));
    for (int k = 0; k < count; k++) {
        history arrival = {choices[k], INFINITY}, *from = now[edge->from];
        if (edge->type == FPOP_NULL)
            arrival = (history){from[k].parameter * gap_decay * decay, from[k].cost};
        for (int old = 0; edge->type != FPOP_NULL && old < count; old++)
            if (from[old].cost < arrival.cost &&
                allows(model, edge, from[old].parameter * gap_decay, choices[k]))
                arrival.cost = from[old].cost;
        arrival.cost += edge->penalty;
        enter_state(model, at, edge->to, edge->outliers, arrival, &next[edge->to][k]);
    }
}

/* Without `rivals`, the only choice is the answer's own. */
static long double cheapest_path(const fpop_model *model, const answer *given,
                                 const long double *rivals) {
    static layer now, next;
    int count = rivals ? CHOICES : 1;
    size_t segment = 0;
    for (int t = 0; t < given->count; t++) {
        const observation *at = &given->series[t];
        bool changes = at->index >= given->segments[segment].end;
        segment += changes;
        const long double own = given->parameters[segment], *choices = rivals ? rivals : &own;
        for (int32_t state = 0; state < (int32_t)model->state_count; state++) {
            for (int k = 0; k < count; k++) {
                next[state][k] = (history){0, INFINITY};
                if (t == 0 && model->states[state].start)
                    enter_state(model, at, state, model->states[state].outliers,
                                (history){choices[k], 0}, &next[state][k]);
            }
        }
        for (const fpop_edge *edge = model->edges; edge < model->edges + model->edge_count; edge++)
            if (t > 0 && (rivals || changes == (edge->type != FPOP_NULL)))
                take_edge(model, edge, at, choices, count, now, next);
        memcpy(now, next, sizeof now);
    }
    long double least = INFINITY;
    for (size_t state = 0; state < model->state_count; state++)
        for (int k = 0; model->states[state].end && k < count; k++)
            least = fminl(least, now[state][k].cost);
    return least;
}

static long double random_window(const answer *given) {
    int start = (int)(uniform() * given->count);
    int end = start + (int)pow(given->count - start, uniform());
    long double weight = 0, sum = 0;
    for (const observation *at = given->series + start; at < given->series + end; at++)
        weight += at->weight, sum += at->weight * *at->value;
    return parameter_of(given->model, sum / weight);
}

cost_comparison search_graph(const answer *given) {
    fpop_state states[MAX_STATES];
    fpop_edge edges[MAX_STATES + 1];
    CHECK(given->model->min_size <= MAX_STATES && given->model->state_count <= MAX_STATES);
    fpop_model model = with_graph(*given->model, states, edges);
    long double rivals[CHOICES];
    for (size_t k = 0; k < CHOICES; k++)
        rivals[k] = k < CHOICES / 2 && k < given->segment_count ? given->parameters[k]
                                                                : random_window(given);
    long double own = cheapest_path(&model, given, NULL);
    return (cost_comparison){own, fminl(own, cheapest_path(&model, given, rivals))};
}
