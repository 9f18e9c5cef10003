/* The graph set between steps: finding its best piece, dropping pieces under the limits, and saving
 * it. */
#include "sets/graph/graph_set.h"

#include "sets/cheapest.h"

#include <stdlib.h>

static const node *change_of(const graph_set *set, const piece *p) {
    return tree_node(set->head.changes, p->change);
}

/* A tie goes to the history with fewer changes, and then to the older last change. */
static bool is_better(const graph_set *set, const piece *p, double cost, const piece *rival,
                      double rival_cost) {
    double tie = PIECE_TIE * (fabs(cost) + fabs(p->shape.cost) + fabs(rival->shape.cost));
    if (!(fabs(cost - rival_cost) <= tie))
        return cost < rival_cost;
    const node *own = change_of(set, p), *other = change_of(set, rival);
    return own->depth != other->depth ? own->depth < other->depth
                                      : own->start.rank < other->start.rank;
}

void graph_break_ties(const graph_set *set, const piece *pieces, span *own) {
    for (size_t k = own->first; k < own->first + own->count; k++) {
        double cost = piece_lowest(&set->graph.loss, &pieces[k]);
        if (is_better(set, &pieces[k], cost, &pieces[own->best], own->lowest))
            own->best = k, own->lowest = cost;
    }
}

void graph_find_minima(const graph_set *set, layer *functions) {
    const piece *pieces = piece_at(functions, 0);
    for (span *own = functions->spans; own < functions->spans + set->graph.state_count; own++) {
        bool tied;
        own->best =
            own->first + piecewise_lowest(&set->graph.loss,
                                          (piecewise){piece_at(functions, own->first), own->count},
                                          &own->lowest, &tied);
        if (tied)
            graph_break_ties(set, pieces, own);
    }
}

size_t graph_best_piece(const graph_set *set, bool ending) {
    const span *best = NULL;
    for (size_t state = 0; state < set->graph.state_count; state++) {
        const span *own = &set->now.spans[state];
        if (own->count && (!ending || set->graph.states[state].end) &&
            (!best || is_better(set, piece_at(&set->now, own->best), own->lowest,
                                piece_at(&set->now, best->best), best->lowest)))
            best = own;
    }
    return best ? best->best : SIZE_MAX;
}

void graph_record_best(graph_set *set, size_t position) {
    const piece *best = piece_at(&set->now, position);
    set->best = position;
    set->head.tip = best->change;
    set->head.state = set->graph.implicit ? 0 : best->state;
    set->head.count = set->now.pieces.count;
    set->head.waiting = 0;
    for (size_t state = 0; state < set->graph.state_count; state++)
        set->head.waiting += set->graph.states[state].waiting ? set->now.spans[state].count : 0;
}

static double unbounded_parameter(const graph_set *set, const piece *p) {
    const loss_function *loss = &set->graph.loss;
    double mean = piece_argmin(p);
    bool uncounted = p->shape.centre == 0 || p->shape.weight == 0; /* no counts, or only outliers */
    if (loss_is_for_counts(loss) && uncounted && mean < ZERO_RATE)
        mean = 0;
    return loss_parameter(loss, mean * set->graph.unit);
}

double graph_parameter(const graph_set *set, const piece *p, size_t state) {
    interval bounds = set->graph.states[state].parameters;
    return clamp(unbounded_parameter(set, p), bounds.low, bounds.high);
}

double graph_decay_since_start(const graph_set *set, const piece *p, int64_t index) {
    double decay = set->graph.states[p->state].decay;
    if (decay == 1)
        return 1;
    int64_t start = change_of(set, p)->start.index;
    return fmax(pow(decay, (double)(index - (start > 0 ? start : set->first_index))), 1e-300);
}

double graph_first_parameter(const graph_set *set, const piece *p, int64_t index) {
    interval bounds = set->graph.states[p->state].parameters;
    if (isfinite(p->first))
        return p->first;
    return clamp(unbounded_parameter(set, p) / graph_decay_since_start(set, p, index), bounds.low,
                 bounds.high);
}

static score best_score(const candidate_set *head) {
    const graph_set *set = (const graph_set *)head;
    const piece *best = piece_at(&set->now, set->best);
    double objective = set->accumulated + piece_lowest(&set->graph.loss, best);
    return score_of(objective, best->penalties, loss_is_gaussian(&set->graph.loss));
}

static void parameter(const candidate_set *head, double *last_segment) {
    const graph_set *set = (const graph_set *)head;
    *last_segment = graph_first_parameter(set, piece_at(&set->now, set->best), set->last_index);
}

/* Drop the pieces whose `proposal` is set. No piece is a proposal between steps, so callers use
 * that field as a mark. */
static void drop_marked(graph_set *set) {
    size_t kept = 0, best = SIZE_MAX;
    for (span *own = set->now.spans; own < set->now.spans + set->graph.state_count; own++) {
        size_t first = kept;
        for (size_t k = own->first; k < own->first + own->count; k++) {
            const piece *p = piece_at(&set->now, k);
            if (p->proposal) {
                tree_release(set->head.changes, p->change);
                continue;
            }
            best = k == set->best ? kept : best;
            *piece_at(&set->now, kept++) = *p;
        }
        *own = (span){.first = first, .count = kept - first};
    }
    set->now.pieces.count = kept;
    set->surveyed = false;
    graph_find_minima(set, &set->now);
    graph_record_best(set, best != SIZE_MAX ? best : graph_best_piece(set, false));
}

static void foresee(candidate_set *head, const double *values, const double *weights,
                    size_t count) {
    graph_set *set = (graph_set *)head;
    foresight_find_bounds(&set->graph, values, weights, count, &set->future_bounds);
}

void graph_prune_by_future(graph_set *set, int64_t observed) {
    size_t place = (size_t)observed / FORESIGHT_INTERVAL - 1;
    if (observed % FORESIGHT_INTERVAL != 0 || place >= set->future_bounds.count)
        return;
    piecewise f = {piece_at(&set->now, 0), set->now.pieces.count};
    if (foresight_mark_dominated(&set->graph, f, *(double *)list_at(&set->future_bounds, place)))
        drop_marked(set);
}

static bool can_end_after(const graph_set *set, node_id change) {
    for (size_t state = 0; state < set->graph.state_count; state++) {
        const span *own = &set->now.spans[state];
        for (size_t k = 0; set->graph.states[state].end && k < own->count; k++)
            if (tree_descends(set->head.changes, piece_at(&set->now, own->first + k)->change,
                              change))
                return true;
    }
    return false;
}

static void drop_by_descent(graph_set *set, node_id change, bool descendants) {
    for (size_t k = 0; k < set->head.count; k++) {
        piece *p = piece_at(&set->now, k);
        p->proposal = tree_descends(set->head.changes, p->change, change) == descendants;
    }
    drop_marked(set);
}

static bool commit(candidate_set *head, node_id change) {
    graph_set *set = (graph_set *)head;
    if (graph_best_piece(set, true) != SIZE_MAX && !can_end_after(set, change))
        return false;
    drop_by_descent(set, change, false);
    return true;
}

/* Drop the best path if its first change is overdue but no history through it can end the stream,
 * so that no commit is possible. A history needs at most as many steps as there are states to reach
 * an end state, unless its values forbid it. */
static void drop_stale(candidate_set *head, int64_t max_delay, stream_position next) {
    graph_set *set = (graph_set *)head;
    const tree *changes = head->changes;
    int64_t max_age = max_delay + (int64_t)set->graph.state_count;
    while (head->tip != changes->root && graph_best_piece(set, true) != SIZE_MAX) {
        node_id first = head->tip;
        while (tree_node(changes, first)->parent != changes->root)
            first = tree_node(changes, first)->parent;
        if (next.rank - tree_node(changes, first)->start.rank < max_age ||
            can_end_after(set, first))
            break;
        drop_by_descent(set, first, true);
    }
    /* A rival with more open changes than this is older than max_delay, and would grow for ever. */
    size_t ending = graph_best_piece(set, true),
           max_height = tree_height(changes, head->tip) + (size_t)max_age;
    bool any = false;
    for (size_t k = 0; k < head->count; k++) {
        piece *p = piece_at(&set->now, k);
        any |= p->proposal = k != ending && tree_height(changes, p->change) > max_height;
    }
    if (any)
        drop_marked(set);
}

/* A piece is compared with the best of its own state, which always stays. */
static void evict(candidate_set *head, size_t count) {
    graph_set *set = (graph_set *)head;
    double *costs = (double *)set->next.pieces.block;
    for (size_t state = 0; state < set->graph.state_count; state++) {
        const span *own = &set->now.spans[state];
        for (size_t k = own->first; k < own->first + own->count; k++)
            costs[k] = set->graph.states[state].waiting || k == own->best || k == set->best
                           ? -INFINITY
                           : piece_lowest(&set->graph.loss, piece_at(&set->now, k)) - own->lowest;
    }
    size_t spared = 0;
    for (size_t k = 0; k < head->count; k++)
        spared += costs[k] == -INFINITY;
    keep_cheapest(costs, head->count,
                  count + head->waiting > spared ? count + head->waiting : spared);
    for (size_t k = 0; k < head->count; k++)
        piece_at(&set->now, k)->proposal = isnan(costs[k]) != 0;
    drop_marked(set);
}

static bool finish(candidate_set *head) {
    graph_set *set = (graph_set *)head;
    size_t best = set->graph.implicit ? set->best : graph_best_piece(set, true);
    if (best == SIZE_MAX)
        return false;
    for (size_t k = 0; k < head->count; k++)
        piece_at(&set->now, k)->proposal = k != best;
    drop_marked(set);
    return true;
}

static void serialize_piece(graph_set *set, tree_codec *nodes, piece *p, double earliest) {
    codec *io = nodes->io;
    double *fields[] = {&p->shape.centre, &p->shape.weight, &p->shape.moment, &p->shape.cost,
                        &p->low,          &p->high,         &p->penalties,    &p->first};
    for (size_t k = 0; k < sizeof fields / sizeof *fields; k++)
        codec_reals(io, fields[k], 1);
    int64_t state = codec_integer(io, p->state, 0, (int64_t)set->graph.state_count - 1);
    tree_codec_reference(nodes, &p->change);
    if (io->reading) {
        interval domain = loss_domain(&set->graph.loss);
        p->state = (uint16_t)state;
        codec_require(
            io, fmax(earliest, domain.low) <= p->low && p->low <= p->high && p->high <= domain.high,
            FPOP_BAD_STATE);
    }
}

static void serialize(candidate_set *head, tree_codec *nodes) {
    graph_set *set = (graph_set *)head;
    codec *io = nodes->io;
    codec_reals(io, &set->accumulated, 1);
    codec_count(io, &set->first_index, 0, nodes->next.index - 1);
    codec_count(io, &set->last_index, set->first_index, nodes->next.index - 1);
    codec_list(io, &set->now.pieces);
    size_t done = 0, count = set->now.pieces.count;
    int64_t best = codec_integer(io, (int64_t)set->best, 0, (int64_t)count - 1);
    for (span *own = set->now.spans; own < set->now.spans + set->graph.state_count; own++) {
        size_t length = (size_t)codec_integer(io, (int64_t)own->count, 0, (int64_t)(count - done));
        if (io->reading)
            *own = (span){.first = done, .count = length};
        for (size_t k = 0; k < length; k++, done++)
            serialize_piece(set, nodes, piece_at(&set->now, done),
                            k ? piece_at(&set->now, done - 1)->high : -INFINITY);
    }
    if (codec_require(io, done == count, FPOP_BAD_STATE) && io->reading) {
        graph_find_minima(set, &set->now);
        graph_record_best(set, (size_t)best);
    }
}

/* The states of an implicit graph are internal, and are all reported as state 0. */
static int32_t link_states(const candidate_set *head) {
    const compiled_graph *graph = &((const graph_set *)head)->graph;
    return graph->implicit ? 1 : (int32_t)graph->state_count;
}

static size_t bytes(const candidate_set *head) {
    const graph_set *set = (const graph_set *)head;
    return sizeof *set + set->graph.state_count * (sizeof(graph_state) + 3 * sizeof(span)) +
           set->graph.move_count * sizeof(move) + list_bytes(&set->now.pieces) +
           list_bytes(&set->next.pieces) + list_bytes(&set->decayed.pieces) +
           list_bytes(&set->future_bounds) + list_bytes(&set->moved) + list_bytes(&set->spare) +
           list_bytes(&set->merged) + list_bytes(&set->now.survey_rows) +
           list_bytes(&set->next.survey_rows);
}

static void destroy(candidate_set *head) {
    graph_set *set = (graph_set *)head;
    layer *layers[] = {&set->now, &set->next, &set->decayed};
    for (size_t k = 0; k < 3; k++) {
        list_free(&layers[k]->pieces);
        list_free(&layers[k]->survey_rows);
        free(layers[k]->spans);
    }
    list_free(&set->future_bounds);
    list_free(&set->moved);
    list_free(&set->spare);
    list_free(&set->merged);
    graph_free(&set->graph);
    free(set);
}

static const candidate_ops ops = {
    .free = destroy,
    .link_states = link_states,
    .step = graph_step,
    .foresee = foresee,
    .best_score = best_score,
    .parameter = parameter,
    .commit = commit,
    .drop_stale = drop_stale,
    .evict = evict,
    .finish = finish,
    .serialize = serialize,
    .bytes = bytes,
};

fpop_status graph_set_create(const fpop_model *model, loss_function loss, candidate_set **result) {
    graph_set *set = malloc(sizeof *set);
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    list empty = list_of(sizeof(piece));
    *set = (graph_set){.head.ops = &ops,
                       .moved = empty,
                       .spare = empty,
                       .merged = empty,
                       .future_bounds = list_of(sizeof(double))};
    fpop_status status = graph_compile(&set->graph, model, loss);
    layer *layers[] = {&set->now, &set->next, &set->decayed};
    for (size_t k = 0; k < 3; k++) {
        *layers[k] = (layer){.pieces = empty,
                             .spans = malloc(set->graph.state_count * sizeof(span)),
                             .survey_rows = list_of(SURVEY_ARRAYS * sizeof(double))};
        if (!layers[k]->spans || !list_reserve(&layers[k]->pieces, 1))
            status = FPOP_NO_MEMORY;
    }
    return status;
}
