/* The step for simple graphs, such as a capped mean or `updown`. It does the arithmetic of
 * step_general.c, but takes advantage of how little one step changes.
 *
 * A first pass finds the few intervals in which a proposal beats the state's function. A second
 * lays those over the function, adds the observation's loss and finds the lowest piece. Most pieces
 * come through whole, and keep their reference in the tree. So only the others are noted, and only
 * their references move.
 *
 * Functions with holes or single points are left to the general step. */
#include "sets/graph/step.h"

#include "base/cpu.h"

static const loss_function *const loss = &unit_gaussian;

/* An interval in which a proposal is lower than the state's function. */
typedef struct {
    const piece *proposal;
    double low, high;
} win;

typedef struct {
    win *end;     /* the one before the first has no proposal */
    bool regular; /* no part of any piece has shrunk to a point */
} win_list;

INLINE void add_win(win_list *wins, const piece *proposal, double low, double high) {
    wins->regular &= low < high;
    if (wins->end[-1].proposal == proposal && wins->end[-1].high == low)
        wins->end[-1].high = high;
    else
        *wins->end++ = (win){proposal, low, high};
}

/* The flat must cover a part of p. `k` is p's position in the survey. */
INLINE void contest_with_constant(win_list *wins, const piece *p, const survey *known, size_t k,
                                  const piece *flat) {
    double low = p->low, high = p->high, left = known->left[k], right = known->right[k],
           vertex = known->argmin[k];
    if (flat->low > low)
        low = flat->low, left = curve_at(loss, &p->shape, low), vertex = max_of(vertex, low);
    if (flat->high < high)
        high = flat->high, right = curve_at(loss, &p->shape, high), vertex = min_of(vertex, high);
    interval kept = {low, high};
    if (!curve_below(loss, &p->shape, flat->shape.cost, left, right, vertex, &kept)) {
        add_win(wins, flat, low, high);
        return;
    }
    wins->regular &= kept.low < kept.high;
    double threshold = tie_threshold(&p->shape, flat->shape.cost);
    if (left > threshold)
        add_win(wins, flat, low, kept.low);
    if (right > threshold)
        add_win(wins, flat, kept.high, high);
}

INLINE void contest_with_curve(win_list *wins, const piece *p, const piece *q, double low,
                               double high) {
    contest won = piece_contest(loss, p, q, low, high);
    wins->regular &= won.from < won.to;
    if (won.inner == q) {
        wins->regular &= (!won.outer_left || low < won.from) && (!won.outer_right || won.to < high);
        add_win(wins, q, won.from, won.to);
        return;
    }
    if (won.outer_left)
        add_win(wins, q, low, won.from);
    if (won.outer_right)
        add_win(wins, q, won.to, high);
}

/* The function of `pieces` must span all the proposals. */
INLINE void find_wins(win_list *wins, const piece *pieces, survey known, piecewise proposals) {
    size_t k = 0;
    const piece *p = pieces;
    for (const piece *q = proposals.pieces; q < proposals.pieces + proposals.count; q++) {
        double from = q->low, to = q->high, level = q->shape.cost;
        if (!(from < to)) {
            wins->regular = false;
            return;
        }
        while (p->high <= from)
            p++, k++;
        if (q->shape.weight == 0 && q->shape.moment == 0) {
            for (;; p++, k++) {
                /* A piece is convex, so it is highest at one of its ends. */
                if (max_of(known.left[k], known.right[k]) > level)
                    contest_with_constant(wins, p, &known, k, q);
                if (p->high >= to)
                    break;
            }
        } else {
            for (;; p++, k++) {
                contest_with_curve(wins, p, q, max_of(p->low, from), min_of(p->high, to));
                if (p->high >= to)
                    break;
            }
        }
    }
}

/* Writes a state's next function, cut at the ends of the loss's window. */
typedef struct {
    double edge, next_edge; /* the ends of the window that are still ahead, or infinity */
    piece *next;
    piece **added;     /* the end of the pieces that need a reference */
    node_id *released; /* the end of the changes of the pieces that are gone */
} writer;

INLINE void write_part(writer *out, const piece *p, double low, double high, bool is_new) {
    piece *to = out->next++;
    *to = *p;
    *(lane_pair *)&to->low = (lane_pair){low, high};
    if (is_new)
        *out->added++ = to;
}

/* Write p from `low` to `high`. Unless it `is_new`, its first part takes over p's reference. */
INLINE void write_piece(writer *out, const piece *p, double low, double high, bool is_new) {
    for (; out->edge < high; out->edge = out->next_edge, out->next_edge = INFINITY) {
        if (low < out->edge) {
            write_part(out, p, low, out->edge, is_new);
            low = out->edge, is_new = true;
        }
    }
    write_part(out, p, low, high, is_new);
}

/* The last win has no proposal, and starts where f ends. */
INLINE void overlay(writer *out, piecewise f, const win *won) {
    const piece *p = f.pieces, *end = p + f.count, *cut = NULL; /* `cut` has been written in part */
    for (double done = p->low;; won++) {
        double limit = won->low;
        if (done < limit) {
            if (p == cut) {
                write_piece(out, p, done, min_of(p->high, limit), true);
                done = p->high;
                p += done < limit;
            }
            for (; p->high < limit; done = p++->high)
                write_piece(out, p, done, p->high, false);
            if (done < limit)
                write_piece(out, cut = p, done, limit, false);
        }
        if (!won->proposal)
            return;
        write_piece(out, won->proposal, won->low, done = won->high, true);
        for (; p < end && p->high <= done; p++) {
            *out->released = p->change;
            out->released += p != cut;
        }
    }
}

static bool reserve_survey(layer *functions, size_t count) {
    list *rows = &functions->survey_rows;
    if (count <= rows->capacity)
        return true;
    if (!list_reserve(rows, count))
        return false;
    double *block = (double *)rows->block;
    size_t length = rows->capacity;
    functions->known = (survey){block, block + length, block + 2 * length, block + 3 * length};
    return true;
}

/* Returns false unless every state has a function, with no holes and no single points. */
static bool survey_current_layer(graph_set *set) {
    for (size_t state = 0; state < set->graph.state_count; state++) {
        piecewise f = function_of(&set->now, state);
        if (f.count == 0)
            return false;
        for (size_t k = 0; k < f.count; k++)
            if (!(f.pieces[k].low < f.pieces[k].high) ||
                (k > 0 && f.pieces[k - 1].high != f.pieces[k].low))
                return false;
    }
    if (!reserve_survey(&set->now, set->now.pieces.count))
        return false;
    survey_pieces(piece_at(&set->now, 0), set->now.pieces.count, &set->now.known);
    return set->surveyed = true;
}

static const move *change_into(const graph_set *set, size_t state) {
    return &set->graph.moves[set->graph.states[state].first_move + 1];
}

/* Reserve for the worst case, and return that number of new pieces, or 0 if memory is short. Each
 * pair of a piece and a proposal that overlap makes three parts at most, and the window two more.
 */
static size_t reserve_scratch(graph_set *set) {
    size_t max_count = SURVEY_MARGIN;
    for (size_t state = 0; state < set->graph.state_count; state++) {
        const move *m = change_into(set, state);
        size_t own = set->now.spans[state].count;
        max_count +=
            3 + (m->type == FREE ? 2 * own : 3 * (own + 2 * set->now.spans[m->from].count));
    }
    bool reserved =
        reserve_pieces(&set->next.pieces, max_count) && reserve_survey(&set->next, max_count) &&
        reserve_pieces(&set->moved, 2 * set->now.pieces.count) &&
        reserve_pieces(&set->spare, max_count / (sizeof(piece) / sizeof(win)) + 1) &&
        reserve_pieces(&set->merged,
                       max_count / (sizeof(piece) / (sizeof(piece *) + sizeof(node_id))) + 1);
    return reserved ? max_count : 0;
}

INLINE piecewise propose(graph_set *set, const step_context *step, const move *m) {
    const layer *now = &set->now;
    piece *buffer = (piece *)set->moved.block;
    if (m->type == FREE) {
        const span *source = &now->spans[m->from];
        piece_set_flat(buffer, piece_at(now, source->best), source->best, &m->effect,
                       now->known.argmin[source->best], source->lowest);
        buffer->low = loss_domain(loss).low, buffer->high = loss_domain(loss).high;
        return (piecewise){buffer, 1};
    }
    span scanned = scanned_span(now, m);
    piece_filter recent = {set->head.changes, step->at.rank - 1};
    return piecewise_surveyed_running_minimum(
        (piecewise){piece_at(now, scanned.first), scanned.count}, scanned.first, &m->effect,
        m->type == RISE, &now->known, m->repeats_itself ? &recent : NULL, buffer);
}

/* Whether f is defined wherever the move could propose a change. */
INLINE bool spans_proposals(const graph_set *set, piecewise f, const move *m) {
    piecewise source = function_of(&set->now, m->from);
    interval domain = loss_domain(loss);
    double low = m->type == RISE ? source.pieces->low + m->effect.shift : domain.low;
    double high =
        m->type == FALL ? source.pieces[source.count - 1].high + m->effect.shift : domain.high;
    return f.pieces->low <= low && high <= f.pieces[f.count - 1].high;
}

INLINE bool step_state(graph_set *set, const step_context *step, size_t state, writer *out) {
    const move *m = change_into(set, state);
    observed_loss term = graph_loss(&set->graph, m->outliers, step->statistic, step->weight);
    term.cost_offset = step->cost_offset;
    piecewise f = function_of(&set->now, state);
    if (!(term.window.low < term.window.high) || !spans_proposals(set, f, m))
        return false;
    win *before_first = (win *)set->spare.block;
    before_first->proposal = NULL;
    win_list wins = {before_first + 1, true};
    find_wins(&wins, f.pieces, survey_from(set->now.known, set->now.spans[state].first),
              propose(set, step, m));
    if (!wins.regular)
        return false;
    *wins.end = (win){.low = f.pieces[f.count - 1].high};
    piece *first = out->next, *pieces = piece_at(&set->next, 0);
    out->edge = term.cap > 0 ? term.window.low : INFINITY, out->next_edge = term.window.high;
    overlay(out, f, before_first + 1);
    span *own = &set->next.spans[state];
    own->first = (size_t)(first - pieces), own->count = (size_t)(out->next - first);
    survey known = survey_from(set->next.known, own->first);
    lowest_two least = survey_with_loss(set->head.vector, first, own->count, &term, &known);
    own->best = (size_t)(least.best - pieces), own->lowest = least.first;
    own->tied = lowest_two_are_tied(least);
    return true;
}

bool graph_step_simple(graph_set *set, step_context *step) {
    size_t max_count = set->surveyed || survey_current_layer(set) ? reserve_scratch(set) : 0;
    if (max_count == 0)
        return false;
    piece *pieces = piece_at(&set->next, 0), **added = (piece **)set->merged.block;
    node_id *released = (node_id *)(added + max_count);
    writer out = {.next = pieces, .added = added, .released = released};
    for (size_t state = 0; state < set->graph.state_count; state++)
        if (!step_state(set, step, state, &out))
            return false;
    set->next.pieces.count = (size_t)(out.next - pieces);
    if (!reserve_for_commit(set))
        return false;
    latest_change latest = {0};
    for (; added < out.added; added++) {
        if ((*added)->proposal)
            accept_proposal(set, step, *added, &latest);
        else
            tree_retain(set->head.changes, (*added)->change);
    }
    for (; released < out.released; released++)
        tree_release(set->head.changes, *released);
    for (span *own = set->next.spans; own < set->next.spans + set->graph.state_count; own++)
        if (own->tied)
            graph_break_ties(set, pieces, own);
    return true;
}
