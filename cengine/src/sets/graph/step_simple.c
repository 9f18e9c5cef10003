/* The step for simple graphs, such as a capped mean or `updown`. It does the arithmetic of
 * step_general.c, but takes advantage of how little one step changes.
 *
 * It finds the few intervals in which a proposal beats a state's function, and lays those over the
 * function. One more pass adds the observation's loss and surveys the pieces for the next step.
 * Most pieces come through whole, and keep their reference in the tree. So only the others are
 * noted, and only their references move.
 *
 * Functions with holes or single points are left to the general step. */
#include "sets/graph/step.h"

#include "base/cpu.h"
#include "sets/graph/wins.h"

/* A move that repeats itself need not propose an old piece again. But further from 0 than this, the
 * ends of pieces are rounded by more than a tie, and such a proposal can win in the sliver between
 * two ends. There it is still made, so that both steps keep the same candidates. */
#define MAX_PRECISE_MEAN 64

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

/* Returns the place after the list of wins. */
INLINE const win *overlay(writer *out, piecewise f, const win *won) {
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
            return won + 1;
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

/* Borrow a buffer of pieces for other records. */
static void *reserve_bytes(list *buffer, size_t bytes) {
    return reserve_pieces(buffer, bytes / sizeof(piece) + 1);
}

static size_t max_proposals(const graph_set *set, const move *m) {
    return m->type == FREE ? 1 : 2 * set->now.spans[m->from].count;
}

INLINE piecewise propose(graph_set *set, const step_context *step, const move *m, piece *buffer) {
    const layer *now = &set->now;
    if (m->type == FREE) {
        const span *source = &now->spans[m->from];
        piece_set_flat(buffer, piece_at(now, source->best), source->best, &m->effect,
                       now->known.argmin[source->best], source->lowest);
        buffer->low = gaussian_traits.domain.low, buffer->high = gaussian_traits.domain.high;
        return (piecewise){buffer, 1};
    }
    span scanned = scanned_span(now, m);
    piece_filter recent = {set->head.changes, step->at.rank - 1, MAX_PRECISE_MEAN};
    return piecewise_surveyed_running_minimum(
        (piecewise){piece_at(now, scanned.first), scanned.count}, scanned.first, &m->effect,
        m->type == RISE, &now->known, m->repeats_itself ? &recent : NULL, buffer);
}

/* Whether f is defined wherever the move could propose a change. */
INLINE bool spans_proposals(const graph_set *set, piecewise f, const move *m) {
    piecewise source = function_of(&set->now, m->from);
    interval domain = gaussian_traits.domain;
    double low = m->type == RISE ? source.pieces->low + m->effect.shift : domain.low;
    double high =
        m->type == FALL ? source.pieces[source.count - 1].high + m->effect.shift : domain.high;
    return f.pieces->low <= low && high <= f.pieces[f.count - 1].high;
}

/* List the wins in each state, one list after another. Returns the first, and sets *count. Returns
 * NULL to leave the step to step_general.c. */
INLINE const win *find_all_wins(graph_set *set, const step_context *step, size_t *count) {
    size_t states = set->graph.state_count, proposals = 0;
    for (size_t state = 0; state < states; state++)
        proposals += max_proposals(set, change_into(set, state));
    size_t max_wins = 2 * (set->now.pieces.count + proposals) + states + 1;
    piece *buffer = reserve_pieces(&set->moved, proposals);
    win *wins = reserve_bytes(&set->spare, max_wins * sizeof(win));
    if (!buffer || !wins)
        return NULL;
    wins++->proposal = NULL;
    win *end = wins;
    for (size_t state = 0; state < states; state++) {
        const move *m = change_into(set, state);
        piecewise f = function_of(&set->now, state);
        survey known = survey_from(set->now.known, set->now.spans[state].first);
        if (!spans_proposals(set, f, m) ||
            !(end = find_wins(f, &known, propose(set, step, m, buffer), end)))
            return NULL;
        buffer += max_proposals(set, m);
    }
    *count = (size_t)(end - wins);
    return wins;
}

/* Write a state's next function, and move *wins past its list. Returns false if the loss's window
 * is a single point. */
INLINE bool write_state(graph_set *set, const step_context *step, size_t state, const win **wins,
                        writer *out) {
    observed_loss term =
        graph_loss(&set->graph, change_into(set, state)->outliers, step->statistic, step->weight);
    term.cost_offset = step->cost_offset;
    if (!(term.window.low < term.window.high))
        return false;
    piece *first = out->next, *pieces = piece_at(&set->next, 0);
    out->edge = term.cap > 0 ? term.window.low : INFINITY, out->next_edge = term.window.high;
    *wins = overlay(out, function_of(&set->now, state), *wins);
    span *own = &set->next.spans[state];
    own->first = (size_t)(first - pieces), own->count = (size_t)(out->next - first);
    survey known = survey_from(set->next.known, own->first);
    lowest_two least = survey_with_loss(set->head.vector, first, own->count, &term, &known);
    own->best = (size_t)(least.best - pieces), own->lowest = least.first;
    own->tied = lowest_two_are_tied(least);
    return true;
}

/* New references are taken before old ones are released, so no node that is still needed is freed.
 */
INLINE void move_references(graph_set *set, const step_context *step, writer start, writer end) {
    latest_change latest = {0};
    for (piece **added = start.added; added < end.added; added++) {
        if ((*added)->proposal)
            accept_proposal(set, step, *added, &latest);
        else
            tree_retain(set->head.changes, (*added)->change);
    }
    for (const node_id *released = start.released; released < end.released; released++)
        tree_release(set->head.changes, *released);
}

bool graph_step_simple(graph_set *set, step_context *step) {
    size_t win_count;
    const win *wins =
        set->surveyed || survey_current_layer(set) ? find_all_wins(set, step, &win_count) : NULL;
    if (!wins)
        return false;
    /* A win adds two pieces at most. So does a state's window, for which its list's end counts. */
    size_t max_count = set->now.pieces.count + 2 * win_count + SURVEY_MARGIN;
    writer start = {
        .next = reserve_pieces(&set->next.pieces, max_count),
        .added = reserve_bytes(&set->merged, max_count * (sizeof(piece *) + sizeof(node_id)))};
    if (!start.next || !start.added || !reserve_survey(&set->next, max_count))
        return false;
    start.released = (node_id *)(start.added + max_count);
    writer out = start;
    for (size_t state = 0; state < set->graph.state_count; state++)
        if (!write_state(set, step, state, &wins, &out))
            return false;
    set->next.pieces.count = (size_t)(out.next - start.next);
    if (!reserve_for_commit(set))
        return false;
    move_references(set, step, start, out);
    for (span *own = set->next.spans; own < set->next.spans + set->graph.state_count; own++)
        if (own->tied)
            graph_break_ties(set, start.next, own);
    return true;
}
