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

static void break_ties(const graph_set *set, const piece *pieces, span *own) {
    for (size_t k = own->first; k < own->first + own->count; k++) {
        double cost = piece_lowest(&set->plan.form, &pieces[k]);
        if (is_better(set, &pieces[k], cost, &pieces[own->best], own->lowest))
            own->best = k, own->lowest = cost;
    }
}

void graph_survey(const graph_set *set, layer *functions) {
    const piece *pieces = piece_at(functions, 0);
    for (span *own = functions->spans; own < functions->spans + set->plan.state_count; own++) {
        bool tied;
        own->best =
            own->first + piecewise_lowest(&set->plan.form,
                                          (function){piece_at(functions, own->first), own->count},
                                          &own->lowest, &tied);
        if (tied)
            break_ties(set, pieces, own);
    }
}

size_t graph_lowest(const graph_set *set, bool ending) {
    const span *best = NULL;
    for (size_t state = 0; state < set->plan.state_count; state++) {
        const span *own = &set->now.spans[state];
        if (own->count && (!ending || set->plan.states[state].end) &&
            (!best || is_better(set, piece_at(&set->now, own->best), own->lowest,
                                piece_at(&set->now, best->best), best->lowest)))
            best = own;
    }
    return best ? best->best : SIZE_MAX;
}

void graph_crown(graph_set *set, size_t position) {
    const piece *best = piece_at(&set->now, position);
    set->best = position;
    set->lowest = piece_lowest(&set->plan.form, best);
    set->head.tip = best->change;
    set->head.state = set->plan.implied ? 0 : best->state;
    set->head.count = set->now.pieces.count;
    set->head.waiting = 0;
    for (size_t state = 0; state < set->plan.state_count; state++)
        set->head.waiting += set->plan.states[state].waiting ? set->now.spans[state].count : 0;
}

static double unbounded_parameter(const graph_set *set, const piece *p) {
    const loss *form = &set->plan.form;
    double mean = piece_argmin(p);
    bool uncounted = p->shape.centre == 0 || p->shape.weight == 0; /* or only as outliers */
    if (loss_is_of_counts(form) && uncounted && mean < ZERO_RATE)
        mean = 0;
    return loss_parameter(form, mean * set->plan.unit);
}

double graph_parameter(const graph_set *set, const piece *p, size_t state) {
    interval bounds = set->plan.states[state].parameters;
    return clamp(unbounded_parameter(set, p), bounds.low, bounds.high);
}

double graph_growth(const graph_set *set, const piece *p, int64_t index) {
    double decay = set->plan.states[p->state].decay;
    if (decay == 1)
        return 1;
    int64_t start = change_of(set, p)->start.index;
    return fmax(pow(decay, (double)(index - (start > 0 ? start : set->first_index))), 1e-300);
}

double graph_first_parameter(const graph_set *set, const piece *p, int64_t index) {
    interval bounds = set->plan.states[p->state].parameters;
    if (isfinite(p->first))
        return p->first;
    return clamp(unbounded_parameter(set, p) / graph_growth(set, p, index), bounds.low,
                 bounds.high);
}

static score best(const candidate_set *head) {
    const graph_set *set = (const graph_set *)head;
    double objective = set->banked + set->lowest, paid = piece_at(&set->now, set->best)->paid;
    return score_of(objective, paid, set->plan.form.family == GAUSSIAN);
}

static void parameter(const candidate_set *head, double *last_segment) {
    const graph_set *set = (const graph_set *)head;
    *last_segment = graph_first_parameter(set, piece_at(&set->now, set->best), set->last_index);
}

/* Between steps no piece is a proposal, so that field marks those to drop. */
static void drop_marked(graph_set *set) {
    size_t kept = 0, best = SIZE_MAX;
    for (span *own = set->now.spans; own < set->now.spans + set->plan.state_count; own++) {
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
    graph_survey(set, &set->now);
    graph_crown(set, best != SIZE_MAX ? best : graph_lowest(set, false));
}

static bool can_end_after(const graph_set *set, node_id change) {
    for (size_t state = 0; state < set->plan.state_count; state++) {
        const span *own = &set->now.spans[state];
        for (size_t k = 0; set->plan.states[state].end && k < own->count; k++)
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
    if (graph_lowest(set, true) != SIZE_MAX && !can_end_after(set, change))
        return false;
    drop_by_descent(set, change, false);
    return true;
}

/* A history can reach an end in as many steps as there are states, unless its values forbid it. */
static void steer(candidate_set *head, int64_t max_delay, place next) {
    graph_set *set = (graph_set *)head;
    const tree *changes = head->changes;
    int64_t patience = max_delay + (int64_t)set->plan.state_count;
    while (head->tip != changes->root && graph_lowest(set, true) != SIZE_MAX) {
        node_id first = head->tip;
        while (tree_node(changes, first)->parent != changes->root)
            first = tree_node(changes, first)->parent;
        if (next.rank - tree_node(changes, first)->start.rank < patience ||
            can_end_after(set, first))
            break;
        drop_by_descent(set, first, true);
    }
    /* A rival with more open changes than this is older than max_delay, and would grow for ever. */
    size_t ending = graph_lowest(set, true),
           tallest = tree_height(changes, head->tip) + (size_t)patience;
    bool any = false;
    for (size_t k = 0; k < head->count; k++) {
        piece *p = piece_at(&set->now, k);
        any |= p->proposal = k != ending && tree_height(changes, p->change) > tallest;
    }
    if (any)
        drop_marked(set);
}

/* Pieces are judged within their own state, whose best always stays. */
static void shed(candidate_set *head, size_t count) {
    graph_set *set = (graph_set *)head;
    double *costs = (double *)set->next.pieces.block;
    for (size_t state = 0; state < set->plan.state_count; state++) {
        const span *own = &set->now.spans[state];
        for (size_t k = own->first; k < own->first + own->count; k++)
            costs[k] = set->plan.states[state].waiting || k == own->best || k == set->best
                           ? -INFINITY
                           : piece_lowest(&set->plan.form, piece_at(&set->now, k)) - own->lowest;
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
    size_t best = set->plan.implied ? set->best : graph_lowest(set, true);
    if (best == SIZE_MAX)
        return false;
    for (size_t k = 0; k < head->count; k++)
        piece_at(&set->now, k)->proposal = k != best;
    drop_marked(set);
    return true;
}

static void transfer_piece(graph_set *set, tree_codec *nodes, piece *p, double earliest) {
    codec *io = nodes->io;
    double *fields[] = {&p->shape.centre, &p->shape.weight, &p->shape.pull, &p->shape.cost,
                        &p->low,          &p->high,         &p->paid,       &p->first};
    for (size_t k = 0; k < sizeof fields / sizeof *fields; k++)
        codec_reals(io, fields[k], 1);
    int64_t state = codec_integer(io, p->state, 0, (int64_t)set->plan.state_count - 1);
    tree_codec_reference(nodes, &p->change);
    if (io->reading) {
        interval domain = loss_domain(&set->plan.form);
        p->state = (uint16_t)state;
        codec_require(
            io, fmax(earliest, domain.low) <= p->low && p->low <= p->high && p->high <= domain.high,
            FPOP_BAD_STATE);
    }
}

static void transfer(candidate_set *head, tree_codec *nodes) {
    graph_set *set = (graph_set *)head;
    codec *io = nodes->io;
    codec_reals(io, &set->banked, 1);
    codec_count(io, &set->first_index, 0, nodes->next.index - 1);
    codec_count(io, &set->last_index, set->first_index, nodes->next.index - 1);
    codec_list(io, &set->now.pieces);
    size_t done = 0, count = set->now.pieces.count;
    int64_t best = codec_integer(io, (int64_t)set->best, 0, (int64_t)count - 1);
    for (span *own = set->now.spans; own < set->now.spans + set->plan.state_count; own++) {
        size_t length = (size_t)codec_integer(io, (int64_t)own->count, 0, (int64_t)(count - done));
        if (io->reading)
            *own = (span){.first = done, .count = length};
        for (size_t k = 0; k < length; k++, done++)
            transfer_piece(set, nodes, piece_at(&set->now, done),
                           k ? piece_at(&set->now, done - 1)->high : -INFINITY);
    }
    if (codec_require(io, done == count, FPOP_BAD_STATE) && io->reading) {
        graph_survey(set, &set->now);
        graph_crown(set, (size_t)best);
    }
}

static size_t bytes(const candidate_set *head) {
    const graph_set *set = (const graph_set *)head;
    return sizeof *set + set->plan.state_count * (sizeof(graph_state) + 3 * sizeof(span)) +
           set->plan.move_count * sizeof(move) + list_bytes(&set->now.pieces) +
           list_bytes(&set->next.pieces) + list_bytes(&set->aged.pieces) +
           list_bytes(&set->arrival) + list_bytes(&set->spare) + list_bytes(&set->held);
}

static void destroy(candidate_set *head) {
    graph_set *set = (graph_set *)head;
    layer *layers[] = {&set->now, &set->next, &set->aged};
    for (size_t k = 0; k < 3; k++) {
        list_free(&layers[k]->pieces);
        free(layers[k]->spans);
    }
    list_free(&set->arrival);
    list_free(&set->spare);
    list_free(&set->held);
    graph_free(&set->plan);
    free(set);
}

static fpop_status create(const fpop_model *model, candidate_set **result) {
    graph_set *set = malloc(sizeof *set);
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    list empty = list_of(sizeof(piece));
    *set = (graph_set){.arrival = empty, .spare = empty, .held = empty};
    fpop_status status = graph_init(&set->plan, model);
    layer *layers[] = {&set->now, &set->next, &set->aged};
    for (size_t k = 0; k < 3; k++) {
        *layers[k] = (layer){empty, malloc(set->plan.state_count * sizeof(span))};
        if (!layers[k]->spans || !list_reserve(&layers[k]->pieces, 1))
            status = FPOP_NO_MEMORY;
    }
    return status;
}

const candidate_kind graph_kind = {
    .create = create,
    .free = destroy,
    .step = graph_step,
    .best = best,
    .parameter = parameter,
    .commit = commit,
    .steer = steer,
    .shed = shed,
    .finish = finish,
    .transfer = transfer,
    .bytes = bytes,
};
