/* The step that serves every graph and loss. Each move transforms the function of the state that it
 * leaves. The moves into a state are merged by their pointwise minimum, and then the observation's
 * loss is added. */
#include "sets/graph/step.h"

#include <string.h>

/* Take f along a null edge from `index`, and leave the result in `moved`. Of the pieces that have
 * decayed to 0, only the cheapest can still win. It goes on as a single point, which remembers its
 * first parameter. */
static bool apply_null_edge(graph_set *set, piecewise *f, const transition *effect, int64_t index) {
    const loss_function *loss = &set->graph.loss;
    const piece *vanished;
    piece *buffer = reserve_pieces(&set->moved, f->count);
    if (!buffer)
        return false;
    *f = piecewise_decay(loss, *f, effect, &vanished, buffer);
    if (!vanished)
        return true;
    piece point = *vanished;
    point.low = point.high = loss_is_gaussian(loss) ? 0 : ZERO_RATE * 1e-50;
    point.shape = (curve){.cost = piece_lowest(loss, vanished) + effect->penalty};
    point.penalties += effect->penalty;
    point.first = graph_first_parameter(set, vanished, index);
    if (!(buffer = reserve_pieces(&set->spare, 4 * (f->count + 1))))
        return false;
    *f = piecewise_minimum(loss, *f, (piecewise){&point, 1}, buffer);
    swap_buffers(&set->moved, &set->spare);
    return true;
}

static bool append(layer *functions, size_t state, piecewise f) {
    list *pieces = &functions->pieces;
    if (!reserve_pieces(pieces, pieces->count + f.count + 1))
        return false;
    functions->spans[state] = (span){.first = pieces->count, .count = f.count};
    for (size_t k = 0; k < f.count; k++)
        *piece_at(functions, pieces->count++) = f.pieces[k];
    return true;
}

/* Apply each state's decay over a gap of `steps`, and leave the result in `decayed`. */
static bool decay_through_gap(graph_set *set, int64_t steps) {
    set->decayed.pieces.count = 0;
    for (size_t state = 0; state < set->graph.state_count; state++) {
        transition decay = {
            .ratio = graph_decay_ratio(&set->graph, set->graph.states[state].decay, steps)};
        piecewise f = function_of(&set->now, state);
        if ((f.count && !apply_null_edge(set, &f, &decay, set->last_index)) ||
            !append(&set->decayed, state, f))
            return false;
    }
    graph_find_minima(set, &set->decayed);
    return true;
}

/* Set *f to the result of a move. If *copied is then true, the result lies in `moved`; otherwise it
 * is the source function itself. */
static bool apply_move(graph_set *set, const step_context *step, const move *m, piecewise *f,
                       bool *copied) {
    const loss_function *loss = &set->graph.loss;
    const graph_state *target = &set->graph.states[m->to];
    *f = function_of(step->from, m->from);
    *copied = m->type != STAY || m->effect.ratio != 1 || m->effect.penalty != 0 || target->bounded;
    if (!*copied)
        return true;
    piece *buffer = reserve_pieces(&set->moved, 2 * f->count);
    if (!buffer || (m->type == STAY && !apply_null_edge(set, f, &m->effect, step->at.index - 1)))
        return false;
    if (m->type == FREE) {
        const span *source = &step->from->spans[m->from];
        *f = piecewise_constant(loss, piece_at(step->from, source->best), source->lowest,
                                source->best, &m->effect, buffer);
    } else if (m->type != STAY) {
        span scanned = scanned_span(step->from, m);
        *f = (piecewise){piece_at(step->from, scanned.first), scanned.count};
        *f =
            piecewise_running_minimum(loss, *f, scanned.first, &m->effect, m->type == RISE, buffer);
    }
    if (target->bounded)
        *f = piecewise_clip(loss, *f, target->means);
    return true;
}

static const observed_loss *loss_term(const graph_set *set, step_context *step,
                                      fpop_outliers outliers) {
    if (outliers.cap != step->outliers.cap || outliers.slope != step->outliers.slope) {
        step->outliers = outliers;
        step->term = graph_loss(&set->graph, outliers, step->statistic, step->weight);
        step->term.cost_offset = step->cost_offset;
    }
    return &step->term;
}

static piecewise add_loss(graph_set *set, step_context *step, fpop_outliers outliers, piecewise f,
                          piece *buffer) {
    const loss_function *loss = &set->graph.loss;
    f = piecewise_add(loss, f, loss_term(set, step, outliers), buffer);
    /* A count above 0 rules out a rate of 0. */
    if (loss_is_for_counts(loss) && step->statistic > 0 && outliers.cap == 0)
        f = piecewise_clip(loss, f, (interval){ZERO_RATE, INFINITY});
    return f;
}

/* Add the loss to f, and make that the state's next function. */
static bool store_with_loss(graph_set *set, step_context *step, size_t state,
                            fpop_outliers outliers, piecewise f) {
    list *pieces = &set->next.pieces;
    piece *buffer = reserve_pieces(pieces, pieces->count + f.count + 2);
    if (!buffer)
        return false;
    f = add_loss(set, step, outliers, f, buffer + pieces->count);
    set->next.spans[state] = (span){.first = pieces->count, .count = f.count};
    pieces->count += f.count;
    return true;
}

static bool start_state(graph_set *set, step_context *step, size_t state) {
    const graph_state *own = &set->graph.states[state];
    piece whole = {.low = own->means.low,
                   .high = own->means.high,
                   .first = INFINITY,
                   .change = set->head.changes->root,
                   .state = (uint16_t)state};
    whole.shape.centre = clamp(step->statistic / set->graph.unit, whole.low, whole.high);
    return store_with_loss(set, step, state, own->outliers, (piecewise){&whole, own->start});
}

/* A free edge from a state to itself begins a segment at every mean except the one that its source
 * had. If the edge has won at that mean in the state just built, give that point back to the old
 * segment. */
static bool restore_unchanged_point(graph_set *set, const step_context *step, const move *m) {
    list *pieces = &set->next.pieces;
    span *own = &set->next.spans[m->to];
    if (!reserve_pieces(pieces, pieces->count + 2))
        return false;
    for (piece *p = piece_at(&set->next, own->first), *end = p + own->count; p < end; p++) {
        if (p->proposal != m->effect.proposal)
            continue;
        const piece *source = piece_at(step->from, p->change);
        double mean = piece_argmin(source);
        if (!(p->low <= mean && mean <= p->high))
            continue;
        piece whole = *p;
        size_t left = whole.low < mean, right = mean < whole.high;
        memmove(p + left + right, p, (size_t)(end - p) * sizeof *p);
        p[0] = p[left] = p[left + right] = whole;
        p[0].high = p[left].low = p[left].high = p[left + right].low = mean;
        p[left].change = source->change, p[left].state = source->state, p[left].proposal = 0;
        own->count += left + right;
        pieces->count += left + right;
        break;
    }
    return true;
}

static bool step_state(graph_set *set, step_context *step, size_t state) {
    const graph_state *own = &set->graph.states[state];
    piecewise least = {NULL, 0}, f;
    for (size_t k = 0; k < own->moves; k++) {
        const move *m = &set->graph.moves[own->first_move + k];
        bool copied;
        piece *buffer;
        if (step->from->spans[m->from].count == 0)
            continue;
        if (!apply_move(set, step, m, &f, &copied))
            return false;
        if (own->mixed_outliers) {
            if (!(buffer = reserve_pieces(&set->spare, f.count + 2)))
                return false;
            f = add_loss(set, step, m->outliers, f, buffer);
            swap_buffers(&set->moved, &set->spare);
        }
        if (least.count == 0) {
            least = f;
            if (copied || own->mixed_outliers)
                swap_buffers(&set->moved, &set->merged);
        } else {
            if (!(buffer = reserve_pieces(&set->spare, 4 * (least.count + f.count))))
                return false;
            least = piecewise_minimum(&set->graph.loss, least, f, buffer);
            swap_buffers(&set->spare, &set->merged);
        }
    }
    bool done =
        own->mixed_outliers || least.count == 0
            ? append(&set->next, state, least)
            : store_with_loss(set, step, state, set->graph.moves[own->first_move].outliers, least);
    for (size_t k = 0; done && k < own->moves; k++) {
        const move *m = &set->graph.moves[own->first_move + k];
        if (m->type == FREE && m->effect.continues_segment)
            done = restore_unchanged_point(set, step, m);
    }
    return done;
}

/* The new pieces take their references before the old ones release theirs, so no node that is still
 * needed is freed. */
static void move_references(graph_set *set, const step_context *step) {
    tree *changes = set->head.changes;
    const tree nodes = *changes; /* a copy stays in registers, and no node moves */
    latest_change latest = {0};
    for (piece *p = piece_at(&set->next, 0), *end = p + set->next.pieces.count; p < end; p++) {
        if (p->proposal)
            accept_proposal(set, step, p, &latest);
        else
            tree_node(&nodes, p->change)->ref_count++;
    }
    for (const piece *p = piece_at(&set->now, 0), *end = p + set->now.pieces.count; p < end; p++) {
        uint32_t *ref_count = &tree_node(&nodes, p->change)->ref_count;
        if (*ref_count > 1)
            --*ref_count;
        else
            tree_release(changes, p->change);
    }
}

fpop_status graph_step_general(graph_set *set, step_context *step) {
    stream_position at = step->at;
    if (set->graph.decays && at.rank > 0 && at.index - set->last_index > 1) {
        if (!decay_through_gap(set, at.index - set->last_index - 1))
            return FPOP_NO_MEMORY;
        step->from = &set->decayed;
    }
    set->next.pieces.count = 0;
    for (size_t state = 0; state < set->graph.state_count; state++)
        if (!(at.rank == 0 ? start_state : step_state)(set, step, state))
            return FPOP_NO_MEMORY;
    if (set->next.pieces.count == 0)
        return FPOP_NO_PATH;
    if (!reserve_for_commit(set))
        return FPOP_NO_MEMORY;
    move_references(set, step);
    graph_find_minima(set, &set->next);
    return FPOP_OK;
}
