#include "sets/graph/compiled_graph.h"

#include "model/model.h"

#include <stdlib.h>

static bool edge_is_valid(const fpop_model *model, const fpop_edge *edge) {
    bool constrained = edge->type == FPOP_UP || edge->type == FPOP_DOWN || edge->type == FPOP_ABS;
    bool gap_fits = model->kind == FPOP_MEAN ? edge->gap > 0 && edge->gap / model->sigma <= 1e100
                                             : edge->gap >= 1 && edge->gap <= 1e10;
    return edge->from >= 0 && (size_t)edge->from < model->state_count && edge->to >= 0 &&
           (size_t)edge->to < model->state_count &&
           (constrained || edge->type == FPOP_NULL || edge->type == FPOP_STD) &&
           edge->penalty >= 0 && edge->penalty <= 1e100 &&
           (edge->gap == 0 || (constrained && gap_fits && model->kind != FPOP_NEGBIN)) &&
           (edge->decay == 0 || edge->decay == 1 ||
            (edge->type == FPOP_NULL && edge->decay >= 1e-10 && edge->decay < 1 &&
             model->kind != FPOP_NEGBIN)) &&
           outliers_are_valid(model, edge->outliers);
}

bool graph_is_valid(const fpop_model *model) {
    bool valid = model->states && model->edges && model->state_count <= FPOP_MOST_EDGES &&
                 model->edge_count > 0 && model->edge_count <= FPOP_MOST_EDGES;
    for (size_t k = 0; valid && k < model->state_count; k++)
        valid = bounds_are_valid(model, model->states[k].bounds) &&
                outliers_are_valid(model, model->states[k].outliers);
    for (size_t k = 0; valid && k < model->edge_count; k++)
        valid = edge_is_valid(model, &model->edges[k]);
    return valid;
}

/* A segment passes through min_size - 1 waiting states before it may rest in the last one. */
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

static void add_state(graph *plan, graph_state *state, fpop_state given) {
    interval domain = loss_domain(&plan->form), parameters = bounds_interval(given.bounds);
    interval means = loss_means(&plan->form, parameters);
    if (plan->form.family != GAUSSIAN && means.high == 0) /* a rate of 0, with room for ratios */
        means.high = ZERO_RATE * 1e-20;
    *state = (graph_state){.parameters = parameters,
                           .means = {clamp(means.low / plan->unit, domain.low, domain.high),
                                     clamp(means.high / plan->unit, domain.low, domain.high)},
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
static void add_move(graph *plan, const fpop_edge *edge, move_type type, double direction) {
    move *added = &plan->moves[plan->move_count++];
    *added = (move){.type = type,
                    .from = (uint16_t)edge->from,
                    .to = (uint16_t)edge->to,
                    .effect = {.ratio = 1, .penalty = edge->penalty},
                    .outliers = edge->outliers,
                    .scale = 1};
    if (type == STAY)
        added->effect.ratio = graph_decay_ratio(plan, plan->states[edge->from].decay, 1);
    bool gapless = edge->gap == 0 || (plan->form.family != GAUSSIAN && edge->gap == 1);
    added->effect.silent = edge->from == edge->to && plan->states[edge->from].decay == 1 && gapless;
    if (direction == 0)
        return;
    if (plan->form.reversed)
        added->type = type == RISE ? FALL : RISE;
    if (plan->form.family == GAUSSIAN) {
        added->effect.shift = direction * edge->gap / plan->unit;
        added->offset = -direction * edge->gap;
    } else if (edge->gap > 0) {
        added->effect.ratio = added->type == RISE ? edge->gap : 1 / edge->gap;
        added->scale = direction > 0 ? 1 / edge->gap : edge->gap;
    }
}

static void add_edge(graph *plan, const fpop_edge *edge) {
    if (edge->type == FPOP_NULL) {
        add_move(plan, edge, STAY, 0);
    } else if (edge->type == FPOP_STD) {
        add_move(plan, edge, FREE, 0);
    } else {
        if (edge->type != FPOP_DOWN)
            add_move(plan, edge, RISE, 1);
        if (edge->type != FPOP_UP)
            add_move(plan, edge, FALL, -1);
    }
}

/* False unless all null edges at a state agree, which gives every segment a single decay. */
static bool share_decay(graph *plan, const fpop_edge *edge) {
    double decay = edge->decay > 0 ? edge->decay : 1;
    graph_state *from = &plan->states[edge->from], *to = &plan->states[edge->to];
    bool agreed =
        (from->decay == 0 || from->decay == decay) && (to->decay == 0 || to->decay == decay);
    from->decay = to->decay = decay;
    plan->decays |= decay < 1;
    return agreed;
}

/* A total order, so that ties between histories go the same way on every machine. */
static int in_order(const void *first, const void *second) {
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

/* Leave out moves that lead to no end. At first, `first_move` marks the states that lead to one. */
static bool index_moves(graph *plan) {
    for (size_t k = 0; k < plan->move_count; k++)
        plan->moves[k].effect.proposal = (uint16_t)k;
    qsort(plan->moves, plan->move_count, sizeof(move), in_order);
    for (size_t k = 0; k < plan->state_count; k++)
        plan->states[k].first_move = plan->states[k].end;
    for (bool spreading = true; spreading;) {
        spreading = false;
        for (const move *m = plan->moves + plan->move_count; m-- > plan->moves;) {
            if (plan->states[m->to].first_move && !plan->states[m->from].first_move)
                plan->states[m->from].first_move = 1, spreading = true;
        }
    }
    bool passable = false;
    for (size_t k = 0; k < plan->state_count; k++)
        passable |= plan->states[k].start &= plan->states[k].first_move;
    size_t kept = 0;
    for (size_t k = 0; k < plan->move_count; k++)
        if (plan->states[plan->moves[k].to].first_move)
            plan->moves[kept++] = plan->moves[k];
    plan->move_count = kept;
    for (size_t k = 0; k < kept; k++) {
        move *m = &plan->moves[k];
        graph_state *state = &plan->states[m->to];
        m->effect.proposal = (uint16_t)(2 * k + 2);
        if (state->moves++ == 0)
            state->first_move = k;
        state->mixed |= !same_outliers(m->outliers, plan->moves[state->first_move].outliers);
        const move *first = &plan->moves[state->first_move];
        if (m->type == FREE && first->type == STAY && first->from == first->to &&
            first->effect.penalty < m->effect.penalty &&
            same_outliers(first->outliers, m->outliers))
            m->effect.silent = false; /* staying put is cheaper along the null edge */
        plan->states[m->from].waiting &= m->type == STAY && m->from < m->to;
    }
    return passable;
}

fpop_status graph_init(graph *plan, const fpop_model *model) {
    bool implied = model->state_count == 0;
    size_t states = implied ? (size_t)model_min_size(model) : model->state_count;
    size_t edges = implied ? states + 1 : model->edge_count;
    double sigma = model->kind == FPOP_MEAN ? model->sigma : 1, unit = ldexp(1, ilogb(sigma));
    *plan = (graph){.form = loss_of(model),
                    .unit = unit,
                    .sigmas = unit / sigma,
                    .implied = implied,
                    .state_count = states,
                    .states = malloc(states * sizeof(graph_state)),
                    .moves = malloc(2 * edges * sizeof(move))};
    if (!plan->states || !plan->moves)
        return FPOP_NO_MEMORY;
    for (size_t k = 0; k < states; k++)
        add_state(plan, &plan->states[k], state_of(model, k, states));
    for (size_t k = 0; k < edges; k++) {
        fpop_edge edge = edge_of(model, k, states);
        if (edge.type == FPOP_NULL && !share_decay(plan, &edge))
            return FPOP_BAD_MODEL;
    }
    for (size_t k = 0; k < states; k++)
        plan->states[k].decay += plan->states[k].decay == 0;
    for (size_t k = 0; k < edges; k++) {
        fpop_edge edge = edge_of(model, k, states);
        add_edge(plan, &edge);
    }
    return index_moves(plan) ? FPOP_OK : FPOP_BAD_MODEL;
}

void graph_free(graph *plan) {
    free(plan->states);
    free(plan->moves);
}

double graph_decay_ratio(const graph *plan, double decay, int64_t ticks) {
    double ratio = fmax(pow(decay, (double)ticks), 1e-300);
    return plan->form.reversed ? 1 / ratio : ratio;
}

observed_loss graph_loss(const graph *plan, fpop_outliers outliers, double statistic,
                         double weight) {
    double square = plan->sigmas * plan->sigmas;
    observed_loss term = {.statistic = statistic / plan->unit,
                          .weight = weight * square,
                          .window = {-INFINITY, INFINITY}};
    if (outliers.cap > 0) {
        term.cap = outliers.cap / square;
        term.slope = outliers.slope / plan->sigmas;
        term.window = loss_within(&plan->form, term.statistic, term.cap);
    }
    return term;
}
