/* Compiling a graph: turn edges into moves, drop the moves that lead to no end state, and sort the
 * rest by the state that they enter. */
#include "sets/graph/compiled_graph.h"

#include "model/model.h"

#include <stdlib.h>

/* In an implicit graph, a segment passes through min_size - 1 waiting states, and may then stay in
 * the last state. */
static fpop_state state_of(const fpop_model *model, size_t k, size_t states) {
    if (model->state_count)
        return model->states[k];
    return (fpop_state){.start = k == 0,
                        .end = k == states - 1,
                        .bounds = model->bounds,
                        .outliers = model->outliers};
}

static fpop_edge edge_of(const fpop_model *model, size_t k, size_t states) {
    if (model->state_count)
        return model->edges[k];
    int32_t last = (int32_t)states - 1, from = k < states ? (int32_t)k : last;
    fpop_edge edge = {.from = from, .to = from + (from < last), .outliers = model->outliers};
    if (k == states)
        edge.to = 0, edge.type = FPOP_STD, edge.penalty = model->penalty;
    return edge;
}

static void add_state(compiled_graph *graph, graph_state *state, fpop_state given) {
    interval domain = loss_domain(&graph->loss), parameters = bounds_interval(given.bounds);
    interval means = loss_means(&graph->loss, parameters);
    if (!loss_is_gaussian(&graph->loss) &&
        means.high == 0) /* a rate of 0, with a margin for gaps */
        means.high = ZERO_RATE * 1e-20;
    *state = (graph_state){.parameters = parameters,
                           .means = {clamp(means.low / graph->unit, domain.low, domain.high),
                                     clamp(means.high / graph->unit, domain.low, domain.high)},
                           .outliers = given.outliers,
                           .start = given.start,
                           .end = given.end,
                           .bounded = given.bounds.set,
                           .waiting = !given.end};
}

static bool same_outliers(fpop_outliers a, fpop_outliers b) {
    return a.cap == b.cap && a.slope == b.slope;
}

/* `direction` is that of the reported parameter. */
static void add_move(compiled_graph *graph, const fpop_edge *edge, move_type type,
                     double direction) {
    move *added = &graph->moves[graph->move_count++];
    *added = (move){.type = type,
                    .from = (uint16_t)edge->from,
                    .to = (uint16_t)edge->to,
                    .effect = {.ratio = 1, .penalty = edge->penalty},
                    .outliers = edge->outliers,
                    .scale = 1};
    if (type == STAY)
        added->effect.ratio = graph_decay_ratio(graph, graph->states[edge->from].decay, 1);
    bool gapless = edge->gap == 0 || (!loss_is_gaussian(&graph->loss) && edge->gap == 1);
    added->effect.continues_segment =
        edge->from == edge->to && graph->states[edge->from].decay == 1 && gapless;
    if (direction == 0)
        return;
    if (graph->loss.reversed)
        added->type = type == RISE ? FALL : RISE;
    if (loss_is_gaussian(&graph->loss)) {
        added->effect.shift = direction * edge->gap / graph->unit;
        added->offset = -direction * edge->gap;
    } else if (edge->gap > 0) {
        added->effect.ratio = added->type == RISE ? edge->gap : 1 / edge->gap;
        added->scale = direction > 0 ? 1 / edge->gap : edge->gap;
    }
}

static void add_edge(compiled_graph *graph, const fpop_edge *edge) {
    if (edge->type == FPOP_NULL) {
        add_move(graph, edge, STAY, 0);
    } else if (edge->type == FPOP_STD) {
        add_move(graph, edge, FREE, 0);
    } else {
        if (edge->type != FPOP_DOWN)
            add_move(graph, edge, RISE, 1);
        if (edge->type != FPOP_UP)
            add_move(graph, edge, FALL, -1);
    }
}

/* Give both ends of a null edge its decay. Returns false if either already has another, because a
 * segment must have a single decay. */
static bool share_decay(compiled_graph *graph, const fpop_edge *edge) {
    double decay = edge->decay > 0 ? edge->decay : 1;
    graph_state *from = &graph->states[edge->from], *to = &graph->states[edge->to];
    bool agreed =
        (from->decay == 0 || from->decay == decay) && (to->decay == 0 || to->decay == decay);
    from->decay = to->decay = decay;
    graph->decays |= decay < 1;
    return agreed;
}

/* A total order, so that ties between histories go the same way on every machine. */
static int compare_moves(const void *first, const void *second) {
    const move *a = first, *b = second;
    const double left[] = {a->to,   a->type,           a->from != a->to,
                           a->from, a->effect.penalty, a->effect.proposal};
    const double right[] = {b->to,   b->type,           b->from != b->to,
                            b->from, b->effect.penalty, b->effect.proposal};
    for (size_t k = 0; k < sizeof left / sizeof *left; k++)
        if (left[k] != right[k])
            return left[k] < right[k] ? -1 : 1;
    return 0;
}

/* Moves that compare equal otherwise keep the order of their edges. */
static void sort_moves(compiled_graph *graph) {
    for (size_t k = 0; k < graph->move_count; k++)
        graph->moves[k].effect.proposal = (uint16_t)k;
    qsort(graph->moves, graph->move_count, sizeof(move), compare_moves);
}

static void mark_states_that_can_end(compiled_graph *graph) {
    for (size_t k = 0; k < graph->state_count; k++)
        graph->states[k].can_end = graph->states[k].end;
    for (bool changed = true; changed;) {
        changed = false;
        for (const move *m = graph->moves + graph->move_count; m-- > graph->moves;) {
            if (graph->states[m->to].can_end && !graph->states[m->from].can_end)
                graph->states[m->from].can_end = changed = true;
        }
    }
}

/* Drop the starts and the moves that lead to no end state. Returns whether a start is left. */
static bool drop_dead_ends(compiled_graph *graph) {
    mark_states_that_can_end(graph);
    bool has_path = false;
    for (size_t k = 0; k < graph->state_count; k++)
        has_path |= graph->states[k].start &= graph->states[k].can_end;
    size_t kept = 0;
    for (size_t k = 0; k < graph->move_count; k++)
        if (graph->states[graph->moves[k].to].can_end)
            graph->moves[kept++] = graph->moves[k];
    graph->move_count = kept;
    return has_path;
}

/* Number the sorted moves' proposals, and tell each state which moves enter it. */
static void index_moves(compiled_graph *graph) {
    for (size_t k = 0; k < graph->move_count; k++) {
        move *m = &graph->moves[k];
        graph_state *state = &graph->states[m->to];
        m->effect.proposal = (uint16_t)(2 * k + 2);
        if (state->moves++ == 0)
            state->first_move = k;
        const move *first = &graph->moves[state->first_move];
        state->mixed_outliers |= !same_outliers(m->outliers, first->outliers);
        if (m->type == FREE && first->type == STAY && first->from == first->to &&
            first->effect.penalty < m->effect.penalty &&
            same_outliers(first->outliers, m->outliers))
            m->effect.continues_segment = false; /* the null edge is a cheaper way to stay */
        graph->states[m->from].waiting &= m->type == STAY && m->from < m->to;
    }
}

static bool is_simple(const compiled_graph *graph) {
    for (const graph_state *own = graph->states; own < graph->states + graph->state_count; own++) {
        if (own->moves != 2 || own->bounded || own->mixed_outliers)
            return false;
        const move *stay = &graph->moves[own->first_move], *change = stay + 1;
        if (stay->type != STAY || stay->from != stay->to || stay->effect.penalty != 0 ||
            change->type == STAY || (change->type == FREE && change->effect.continues_segment))
            return false;
    }
    return loss_is_gaussian(&graph->loss) && !graph->decays;
}

fpop_status graph_compile(compiled_graph *graph, const fpop_model *model, loss_function loss) {
    bool implicit = model->state_count == 0;
    size_t states = implicit ? (size_t)model_min_size(model) : model->state_count;
    size_t edges = implicit ? states + 1 : model->edge_count;
    double unit = ldexp(1, ilogb(loss.sigma));
    *graph = (compiled_graph){.loss = loss,
                              .unit = unit,
                              .sigmas = unit / loss.sigma,
                              .implicit = implicit,
                              .state_count = states,
                              .states = malloc(states * sizeof(graph_state)),
                              .moves = malloc(2 * edges * sizeof(move))};
    if (!graph->states || !graph->moves)
        return FPOP_NO_MEMORY;
    for (size_t k = 0; k < states; k++)
        add_state(graph, &graph->states[k], state_of(model, k, states));
    for (size_t k = 0; k < edges; k++) {
        fpop_edge edge = edge_of(model, k, states);
        if (edge.type == FPOP_NULL && !share_decay(graph, &edge))
            return FPOP_BAD_MODEL;
    }
    for (size_t k = 0; k < states; k++)
        graph->states[k].decay += graph->states[k].decay == 0;
    for (size_t k = 0; k < edges; k++) {
        fpop_edge edge = edge_of(model, k, states);
        add_edge(graph, &edge);
    }
    sort_moves(graph);
    if (!drop_dead_ends(graph))
        return FPOP_BAD_MODEL;
    index_moves(graph);
    graph->simple = is_simple(graph);
    for (move *m = graph->moves; graph->simple && m < graph->moves + graph->move_count; m++)
        m->repeats_itself =
            m->effect.shift == 0 && m->outliers.slope == 0 &&
            same_outliers(m->outliers, graph->moves[graph->states[m->from].first_move].outliers);
    return FPOP_OK;
}

void graph_free(compiled_graph *graph) {
    free(graph->states);
    free(graph->moves);
}

double graph_decay_ratio(const compiled_graph *graph, double decay, int64_t steps) {
    double ratio = fmax(pow(decay, (double)steps), 1e-300);
    return graph->loss.reversed ? 1 / ratio : ratio;
}
