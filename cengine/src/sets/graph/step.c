/* One step of the graph set. Each move transforms the function of the state that it leaves; the
 * moves into a state are merged by their pointwise minimum; and then the loss is added. */
#include "sets/graph/graph_set.h"

#include <float.h>
#include <string.h>

typedef struct {
    const layer *from;
    double statistic, weight;
    double rebate; /* the least cost so far, which this step takes off all */
    place at;
    fpop_outliers keys; /* those of `term`, which is dear to work out for a capped loss */
    observed_loss term;
} stepping;

static piece *room_for(list *buffer, size_t count) {
    return count <= buffer->capacity || list_reserve(buffer, count) ? (piece *)buffer->block : NULL;
}

/* Their memory only. */
static void swap(list *a, list *b) {
    unsigned char *block = a->block;
    size_t capacity = a->capacity;
    a->block = b->block, a->capacity = b->capacity;
    b->block = block, b->capacity = capacity;
}

static function function_of(const layer *functions, size_t state) {
    const span *own = &functions->spans[state];
    return (function){piece_at(functions, own->first), own->count};
}

/* Along a null edge from `index`, into `arrival`. Of all that has decayed to nothing only the
 * cheapest piece can matter, and it goes on as a point that remembers how it began. */
static bool carry(graph_set *set, function *f, const transition *effect, int64_t index) {
    const loss *form = &set->plan.form;
    const piece *faded;
    piece *room = room_for(&set->arrival, f->count);
    if (!room)
        return false;
    *f = piecewise_carry(form, *f, effect, &faded, room);
    if (!faded)
        return true;
    piece point = *faded;
    point.low = point.high = form->family == GAUSSIAN ? 0 : ZERO_RATE * 1e-50;
    point.shape = (curve){.cost = piece_lowest(form, faded) + effect->penalty};
    point.paid += effect->penalty;
    point.first = graph_first_parameter(set, faded, index);
    if (!(room = room_for(&set->spare, 4 * (f->count + 1))))
        return false;
    *f = piecewise_minimum(form, *f, (function){&point, 1}, room);
    swap(&set->arrival, &set->spare);
    return true;
}

static bool append(layer *functions, size_t state, function f) {
    list *pieces = &functions->pieces;
    if (!room_for(pieces, pieces->count + f.count + 1))
        return false;
    functions->spans[state] = (span){.first = pieces->count, .count = f.count};
    for (size_t k = 0; k < f.count; k++)
        *piece_at(functions, pieces->count++) = f.pieces[k];
    return true;
}

/* Let the decays run through a gap of `ticks`. */
static bool age(graph_set *set, int64_t ticks) {
    set->aged.pieces.count = 0;
    for (size_t state = 0; state < set->plan.state_count; state++) {
        transition decay = {
            .ratio = graph_decay_ratio(&set->plan, set->plan.states[state].decay, ticks)};
        function f = function_of(&set->now, state);
        if ((f.count && !carry(set, &f, &decay, set->last_index)) || !append(&set->aged, state, f))
            return false;
    }
    graph_survey(set, &set->aged);
    return true;
}

/* What a move makes of its source. It lies in `arrival`, unless it is the source itself. */
static bool arrive(graph_set *set, const stepping *step, const move *m, function *f, bool *copied) {
    const loss *form = &set->plan.form;
    const graph_state *target = &set->plan.states[m->to];
    const span *source = &step->from->spans[m->from];
    *f = function_of(step->from, m->from);
    *copied = m->type != STAY || m->effect.ratio != 1 || m->effect.penalty != 0 || target->bounded;
    if (!*copied)
        return true;
    piece *room = room_for(&set->arrival, 2 * f->count);
    if (!room || (m->type == STAY && !carry(set, f, &m->effect, step->at.index - 1)))
        return false;
    if (m->type == FREE) {
        *f = piecewise_plateau(form, piece_at(step->from, source->best), source->lowest,
                               source->best, &m->effect, room);
    } else if (m->type != STAY) {
        /* No record is set beyond the lowest piece. */
        size_t first = m->type == RISE ? source->first : source->best;
        size_t end = m->type == FALL ? source->first + source->count : source->best + 1;
        *f = (function){piece_at(step->from, first), end - first};
        *f = piecewise_running_minimum(form, *f, first, &m->effect, m->type == RISE, room);
    }
    if (target->bounded)
        *f = piecewise_clip(form, *f, target->means);
    return true;
}

static function add_loss(graph_set *set, stepping *step, fpop_outliers keys, function f,
                         piece *room) {
    const loss *form = &set->plan.form;
    if (keys.cap != step->keys.cap || keys.slope != step->keys.slope) {
        step->keys = keys;
        step->term = graph_loss(&set->plan, keys, step->statistic, step->weight);
        step->term.rebate = step->rebate;
    }
    f = piecewise_add(form, f, &step->term, room);
    /* A count above 0 rules out a rate of 0. */
    if (loss_is_of_counts(form) && step->statistic > 0 && keys.cap == 0)
        f = piecewise_clip(form, f, (interval){ZERO_RATE, INFINITY});
    return f;
}

/* Add the loss to f, and make that the state's next function. */
static bool settle(graph_set *set, stepping *step, size_t state, fpop_outliers keys, function f) {
    list *pieces = &set->next.pieces;
    piece *room = room_for(pieces, pieces->count + f.count + 2);
    if (!room)
        return false;
    f = add_loss(set, step, keys, f, room + pieces->count);
    set->next.spans[state] = (span){.first = pieces->count, .count = f.count};
    pieces->count += f.count;
    return true;
}

static bool begin(graph_set *set, stepping *step, size_t state) {
    const graph_state *own = &set->plan.states[state];
    piece whole = {.low = own->means.low,
                   .high = own->means.high,
                   .first = INFINITY,
                   .change = set->head.changes->root,
                   .state = (uint16_t)state};
    whole.shape.centre = clamp(step->statistic / set->plan.unit, whole.low, whole.high);
    return settle(set, step, state, own->outliers, (function){&whole, own->start});
}

/* A free self-edge begins a segment at every mean but the one that its source had. If it has won
 * there in the state just built, give that point back to the old segment. */
static bool keep_resting_point(graph_set *set, const stepping *step, const move *m) {
    list *pieces = &set->next.pieces;
    span *own = &set->next.spans[m->to];
    if (!room_for(pieces, pieces->count + 2))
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

static bool advance(graph_set *set, stepping *step, size_t state) {
    const graph_state *own = &set->plan.states[state];
    function least = {NULL, 0}, f;
    for (size_t k = 0; k < own->moves; k++) {
        const move *m = &set->plan.moves[own->first_move + k];
        bool copied;
        piece *room;
        if (step->from->spans[m->from].count == 0)
            continue;
        if (!arrive(set, step, m, &f, &copied))
            return false;
        if (own->mixed) {
            if (!(room = room_for(&set->spare, f.count + 2)))
                return false;
            f = add_loss(set, step, m->outliers, f, room);
            swap(&set->arrival, &set->spare);
        }
        if (least.count == 0) {
            least = f;
            if (copied || own->mixed)
                swap(&set->arrival, &set->held);
        } else {
            if (!(room = room_for(&set->spare, 4 * (least.count + f.count))))
                return false;
            least = piecewise_minimum(&set->plan.form, least, f, room);
            swap(&set->spare, &set->held);
        }
    }
    bool done = own->mixed || least.count == 0
                    ? append(&set->next, state, least)
                    : settle(set, step, state, set->plan.moves[own->first_move].outliers, least);
    for (size_t k = 0; done && k < own->moves; k++) {
        const move *m = &set->plan.moves[own->first_move + k];
        if (m->type == FREE && m->effect.silent)
            done = keep_resting_point(set, step, m);
    }
    return done;
}

/* The node for a proposal that has survived. Where the constraint is active, the parameter before
 * the change will follow the one after it. */
static node_id branch(graph_set *set, const stepping *step, const piece *proposed) {
    tree *changes = set->head.changes;
    const move *m = &set->plan.moves[proposed->proposal / 2 - 1];
    const piece *source = piece_at(step->from, proposed->change);
    node_id id = tree_branch(changes, source->change, step->at);
    double *before = tree_node(changes, id)->before;
    link *earlier = link_of(before);
    *earlier = (link){.tight = INFINITY, .state = set->plan.implied ? 0 : source->state};
    if (proposed->proposal % 2) {
        *before = m->offset;
        earlier->scale = m->scale;
        earlier->tight = -INFINITY;
        earlier->gain = 1 / graph_growth(set, source, step->at.index - 1);
    } else {
        *before = graph_parameter(set, source, m->from);
        earlier->offset = graph_first_parameter(set, source, step->at.index - 1);
        if (m->type != FREE)
            earlier->tight = (*before - m->offset) / m->scale;
    }
    return id;
}

/* New pieces are held before old ones are let go. */
static void adopt(graph_set *set, const stepping *step) {
    tree *changes = set->head.changes;
    const tree nodes = *changes; /* a copy stays in registers, and no node moves */
    node_id source = NO_NODE, made = NO_NODE;
    uint16_t proposal = 0;
    for (piece *p = piece_at(&set->next, 0), *end = p + set->next.pieces.count; p < end; p++) {
        if (!p->proposal) {
            tree_node(&nodes, p->change)->holders++;
            continue;
        }
        if (p->proposal == proposal && p->change == source) {
            tree_hold(changes, made);
        } else {
            proposal = p->proposal, source = p->change;
            made = branch(set, step, p);
        }
        p->change = made;
        p->state = set->plan.moves[proposal / 2 - 1].to;
        p->proposal = 0;
    }
    for (const piece *p = piece_at(&set->now, 0), *end = p + set->now.pieces.count; p < end; p++) {
        uint32_t *holders = &tree_node(&nodes, p->change)->holders;
        if (*holders > 1)
            --*holders;
        else
            tree_release(changes, p->change);
    }
    span *spans = set->now.spans;
    set->now.spans = set->next.spans;
    set->next.spans = spans;
    set->now.pieces.count = set->next.pieces.count;
    swap(&set->now.pieces, &set->next.pieces);
}

static double least_cost(const graph_set *set) {
    double least = INFINITY;
    for (const span *own = set->now.spans; own < set->now.spans + set->plan.state_count; own++)
        least = own->count ? lesser(own->lowest, least) : least;
    return least;
}

/* A cost that no history could avoid must go at once, or it would swallow the next penalty. Its
 * rounding may be as harmful, so this takes up to one round for every 40 bits. */
static void bank_swamping_costs(graph_set *set) {
    for (int round = 0; round < DBL_MAX_EXP / 40; round++) {
        double least = least_cost(set);
        if (!(fabs(least) > SWAMPING && isfinite(least)))
            return;
        for (piece *p = piece_at(&set->now, 0), *end = p + set->now.pieces.count; p < end; p++) {
            if (set->plan.form.family == GAUSSIAN)
                p->shape = curve_about(&set->plan.form, &p->shape, piece_argmin(p));
            p->shape.cost -= least;
        }
        set->banked += least;
        graph_survey(set, &set->now);
    }
}

fpop_status graph_step(candidate_set *head, const double *value, double weight, place at) {
    graph_set *set = (graph_set *)head;
    double statistic = loss_is_of_counts(&set->plan.form) && *value < ZERO_RATE ? 0 : *value;
    stepping step = {.from = &set->now,
                     .statistic = statistic,
                     .weight = weight,
                     .rebate = at.rank ? least_cost(set) : 0,
                     .at = at,
                     .keys = {.cap = -1}};
    if (set->plan.decays && at.rank > 0 && at.index - set->last_index > 1) {
        if (!age(set, at.index - set->last_index - 1))
            return FPOP_NO_MEMORY;
        step.from = &set->aged;
    }
    set->next.pieces.count = 0;
    for (size_t state = 0; state < set->plan.state_count; state++)
        if (!(at.rank == 0 ? begin : advance)(set, &step, state))
            return FPOP_NO_MEMORY;
    if (set->next.pieces.count == 0)
        return FPOP_NO_PATH;
    /* The old layer's memory must hold a cost for each new piece, in case some are to be shed. */
    if (!tree_reserve(head->changes, set->next.pieces.count) ||
        !room_for(&set->now.pieces, set->next.pieces.count))
        return FPOP_NO_MEMORY;
    adopt(set, &step);
    if (at.rank == 0)
        set->first_index = at.index;
    set->last_index = at.index;
    set->banked += step.rebate + weight * loss_lowest(&set->plan.form, statistic);
    graph_survey(set, &set->now);
    bank_swamping_costs(set);
    size_t best = set->plan.implied ? graph_lowest(set, true) : SIZE_MAX;
    graph_crown(set, best != SIZE_MAX ? best : graph_lowest(set, false));
    return FPOP_OK;
}
