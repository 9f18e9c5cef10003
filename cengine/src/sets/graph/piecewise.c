#include "sets/graph/piecewise.h"

#include "base/cpu.h"

/* In units of sigma, a level this close to 0 is 0 for all that future data can tell. */
#define FADED_LEVEL 0x1p-34

/* Tells the compiler the family in the common case, so that its tests of it go away. */
static const loss gaussian = {.family = GAUSSIAN};
#define BY_FAMILY(operation, form, ...)                                                            \
    ((form)->family == GAUSSIAN ? operation(&gaussian, __VA_ARGS__) : operation(form, __VA_ARGS__))

INLINE void follow(const loss *form, piece *p, const transition *edge) {
    p->shape.cost += edge->penalty;
    p->paid += edge->penalty;
    if (edge->ratio == 1 && edge->shift == 0)
        return;
    p->low = p->low * edge->ratio + edge->shift;
    p->high = p->high * edge->ratio + edge->shift;
    p->shape.centre = p->shape.centre * edge->ratio + edge->shift;
    if (form->family != GAMMA)
        p->shape.weight /= edge->ratio;
    if (form->family == GAUSSIAN) {
        p->shape.weight /= edge->ratio;
        p->shape.pull /= edge->ratio;
    }
}

INLINE size_t lowest_piece(const loss *form, function f, double *lowest, bool *tied) {
    double first = INFINITY, second = INFINITY;
    size_t best = 0;
    for (size_t k = 0; k < f.count; k++) {
        double cost = piece_lowest(form, &f.pieces[k]);
        best = cost < first ? k : best;
        second = lesser(greater(cost, first), second);
        first = lesser(cost, first);
    }
    *lowest = first;
    *tied = f.count > 1 &&
            second - first <= 16 * PIECE_TIE * (fabs(first) + fabs(f.pieces[best].shape.cost));
    return best;
}

size_t piecewise_lowest(const loss *form, function f, double *lowest, bool *tied) {
    return BY_FAMILY(lowest_piece, form, f, lowest, tied);
}

/* Field by field and in place: to copy a piece that has just been written would stall. */
INLINE void set_flat(piece *p, const piece *source, size_t position, const transition *edge,
                     double mean, double cost) {
    p->shape = (curve){.centre = mean * edge->ratio + edge->shift, .cost = cost + edge->penalty};
    p->paid = source->paid + edge->penalty;
    p->first = INFINITY;
    p->change = (node_id)position;
    p->state = 0;
    p->proposal = edge->proposal;
}

function piecewise_plateau(const loss *form, const piece *source, double lowest, size_t position,
                           const transition *edge, piece *room) {
    interval domain = loss_domain(form);
    set_flat(room, source, position, edge, piece_argmin(source), lowest);
    room->low = domain.low;
    room->high = domain.high;
    return (function){room, 1};
}

/* Scanning in the edge's direction, the result follows f wherever f sets a new record, which is
 * where the constraint is active, and is flat from each record until the next. */
INLINE function running_minimum(const loss *form, function f, size_t position,
                                const transition *edge, bool rising, piece *room) {
    ptrdiff_t side = rising ? 1 : -1;
    piece *begin = rising ? room : room + 2 * f.count, *next = begin;
    size_t holder = 0;
    double record = INFINITY, bar = INFINITY, from = 0;
    for (size_t n = 0; n <= f.count; n++) {
        size_t k = rising ? n : f.count - 1 - n;
        double mean = 0, lowest = 0, start = side * INFINITY;
        if (n < f.count) {
            const piece *p = &f.pieces[k];
            mean = piece_argmin(p);
            lowest = curve_at(form, &p->shape, mean);
            if (!(lowest < bar))
                continue;
            start = rising ? p->low : p->high;
            if (record < INFINITY && curve_at(form, &p->shape, start) > 2 * record - bar) {
                curve excess = p->shape;
                excess.cost -= record;
                start = curve_root(form, &excess, rising ? start : mean, rising ? mean : start,
                                   !rising);
            }
        }
        if (record < INFINITY && start != from) {
            piece *out = rising ? next++ : --next;
            set_flat(out, &f.pieces[holder], position + holder, edge, from, record);
            out->low = (rising ? from : start) * edge->ratio + edge->shift;
            out->high = (rising ? start : from) * edge->ratio + edge->shift;
        }
        if (n == f.count)
            break;
        if (start != mean || edge->silent) {
            piece *out = rising ? next++ : --next;
            *out = f.pieces[k];
            out->low = rising ? start : mean;
            out->high = rising ? mean : start;
            if (!edge->silent) {
                out->change = (node_id)(position + k);
                out->proposal = edge->proposal + 1;
            }
            follow(form, out, edge);
        }
        holder = k, from = mean, record = lowest;
        bar = record - PIECE_TIE * (fabs(record) + fabs(f.pieces[k].shape.cost));
    }
    function result = {rising ? begin : next, (size_t)(side * (next - begin))};
    return piecewise_clip(form, result, loss_domain(form));
}

function piecewise_running_minimum(const loss *form, function f, size_t position,
                                   const transition *edge, bool rising, piece *room) {
    return rising ? BY_FAMILY(running_minimum, form, f, position, edge, true, room)
                  : BY_FAMILY(running_minimum, form, f, position, edge, false, room);
}

/* Whether all of a piece, or all of it that is not absurdly dear, would come to lie at 0. */
static bool fades(const loss *form, const piece *p, double ratio) {
    if (form->family == GAMMA || ratio == 1)
        return false;
    double reach = (form->family == GAUSSIAN ? FADED_LEVEL : ZERO_RATE) / ratio;
    double steepness = p->shape.weight * (form->family == GAUSSIAN ? reach * reach : reach);
    return greater(-p->low, p->high) < reach || (fabs(piece_argmin(p)) < reach && steepness > 1);
}

function piecewise_carry(const loss *form, function f, const transition *edge, const piece **faded,
                         piece *room) {
    function result = {room, 0};
    *faded = NULL;
    for (const piece *p = f.pieces; p < f.pieces + f.count; p++) {
        if (!fades(form, p, edge->ratio)) {
            room[result.count] = *p;
            follow(form, &room[result.count++], edge);
        } else if (!*faded || piece_lowest(form, p) < piece_lowest(form, *faded)) {
            *faded = p;
        }
    }
    return piecewise_clip(form, result, loss_domain(form));
}

/* Appends parts of pieces, and joins neighbouring parts of the same one. */
typedef struct {
    piece *begin, *next;
    const piece *latest;
} builder;

INLINE void emit(builder *out, const piece *p, double low, double high) {
    if (!(low < high))
        return;
    if (p != out->latest) {
        *out->next = *p;
        out->next++->low = low;
        out->latest = p;
    }
    out->next[-1].high = high;
}

/* A point is worth keeping only if it lies below the piece that ends there. */
INLINE void emit_point(const loss *form, builder *out, const piece *p, double mean) {
    piece point = *p;
    point.low = point.high = mean;
    if (out->next > out->begin && out->next[-1].high == mean) {
        double other = curve_at(form, &out->next[-1].shape, mean);
        if (curve_at(form, &p->shape, mean) >= other - PIECE_TIE * fabs(other))
            return;
        out->next -= out->next[-1].low == mean;
    }
    *out->next++ = point;
    out->latest = NULL;
}

/* At a huge mean a parabola is narrower than the spacing of the numbers, and wins in a point. */
INLINE void emit_won(const loss *form, builder *out, const piece *p, double low, double high) {
    if (low < high)
        emit(out, p, low, high);
    else
        emit_point(form, out, p, low);
}

/* g - f. Parts that are only rounding are cleared, since distant means would magnify them. */
INLINE curve difference(const loss *form, const curve *g, const curve *f, double low, double high) {
    double centre = f->weight >= g->weight ? f->centre : g->centre, size = 0;
    if (form->family != GAUSSIAN) {
        centre =
            clamp(greater(f->weight > 0 ? f->centre : 0, g->weight > 0 ? g->centre : 0), low, high);
        size = f->weight * centre;
    }
    curve a = curve_about(form, g, centre), b = curve_about(form, f, centre);
    curve d = {centre, a.weight - b.weight, a.pull - b.pull, a.cost - b.cost};
    if (fabs(d.weight) <= 0x1p-48 * b.weight) {
        d.weight = 0;
        d.pull = fabs(d.pull) <= 0x1p-48 * (fabs(b.pull) + size) ? 0 : d.pull;
    }
    return d;
}

/* Share out an interval that both pieces cover. */
INLINE void contest(const loss *form, builder *out, const piece *p, const piece *q, double low,
                    double high) {
    curve d = difference(form, &q->shape, &p->shape, low, high);
    double tie = PIECE_TIE * (fabs(p->shape.cost) + fabs(q->shape.cost));
    double left = curve_at(form, &d, low), right = curve_at(form, &d, high);
    /* Most differences do not turn between the ends, which spares a division. */
    bool turns = (d.weight * (low - d.centre) < d.pull) != (d.weight * (high - d.centre) < d.pull);
    double turn = turns ? clamp(curve_turn(&d), low, high) : low;
    double middle = turns ? curve_at(form, &d, turn) : left;
    if (!((left < -tie) | (middle < -tie) | (right < -tie))) {
        emit(out, p, low, high);
    } else if (!((left > tie) | (middle > tie) | (right > tie))) {
        emit(out, q, low, high);
    } else {
        const piece *inner = middle < 0 ? q : p, *outer = middle < 0 ? p : q;
        double sign = middle < 0 ? 1 : -1;
        double from = sign * left > tie ? curve_root(form, &d, low, turn, inner == p) : low;
        double to = sign * right > tie ? curve_root(form, &d, turn, high, inner == q) : high;
        if (sign * left > tie)
            emit_won(form, out, outer, low, from);
        emit_won(form, out, inner, from, to);
        if (sign * right > tie)
            emit_won(form, out, outer, to, high);
    }
}

/* Two pieces that are both present at `mean`, where one of them at least is a point. */
INLINE void contest_point(const loss *form, builder *out, const piece *p, const piece *q,
                          double mean) {
    double own = curve_at(form, &p->shape, mean);
    const piece *lower = curve_at(form, &q->shape, mean) < own - PIECE_TIE * fabs(own) ? q : p;
    if (lower->high == mean)
        emit_point(form, out, lower, mean);
}

INLINE function minimum(const loss *form, function f, function g, piece *room) {
    builder out = {room, room, NULL};
    const piece *p = f.pieces, *q = g.pieces, *p_end = p + f.count, *q_end = q + g.count;
    double done = -INFINITY;
    while (p < p_end || q < q_end) {
        double p_low = p == p_end ? INFINITY : p->low > done ? p->low : done;
        double q_low = q == q_end ? INFINITY : q->low > done ? q->low : done;
        if (p_low == q_low) {
            double low = p_low;
            do { /* for as long as neither has a hole */
                done = lesser(p->high, q->high);
                if (!(low < done))
                    contest_point(form, &out, p, q, done);
                else
                    contest(form, &out, p, q, low, done);
                p += p->high <= done;
                q += q->high <= done;
                low = done;
            } while (p < p_end && q < q_end && greater(p->low, q->low) <= done);
            continue;
        }
        const piece *alone = p_low < q_low ? p : q;
        double low = lesser(p_low, q_low);
        done = lesser(alone->high, greater(p_low, q_low));
        if (low < done)
            emit(&out, alone, low, done);
        else
            emit_point(form, &out, alone, done);
        *(p_low < q_low ? &p : &q) += alone->high <= done;
    }
    return (function){room, (size_t)(out.next - room)};
}

/* The minimum with a constant that spans all of f: each piece keeps what lies below the level. */
INLINE function level_off(const loss *form, function f, const piece *flat, piece *room) {
    piece *next = room;
    double level = flat->shape.cost, done = flat->low;
    for (const piece *p = f.pieces; p < f.pieces + f.count; p++) {
        double low = p->low, high = p->high,
               bar = level + PIECE_TIE * (fabs(level) + fabs(p->shape.cost));
        double left = curve_at(form, &p->shape, low), right = curve_at(form, &p->shape, high);
        if (greater(left, right) > bar) {
            double turn = piece_argmin(p);
            curve excess = p->shape;
            excess.cost -= level;
            if (curve_at(form, &excess, turn) >= level - bar)
                continue;
            low = left > bar ? curve_root(form, &excess, low, turn, false) : low;
            high = right > bar ? curve_root(form, &excess, turn, high, true) : high;
        }
        if (done < low) {
            *next = *flat;
            next->low = done;
            next++->high = low;
        }
        *next = *p;
        next->low = low;
        next++->high = done = high;
    }
    if (done < flat->high || next == room) {
        *next = *flat;
        next++->low = done;
    }
    return (function){room, (size_t)(next - room)};
}

function piecewise_minimum(const loss *form, function f, function g, piece *room) {
    if (g.count == 1 && f.count > 0 && g.pieces->shape.weight == 0 && g.pieces->shape.pull == 0 &&
        g.pieces->low <= f.pieces->low && g.pieces->high >= f.pieces[f.count - 1].high)
        return BY_FAMILY(level_off, form, f, g.pieces, room);
    return BY_FAMILY(minimum, form, f, g, room);
}

function piecewise_clip(const loss *form, function f, interval means) {
    if (f.count == 0)
        return f;
    piece *first = f.pieces, *last = first + f.count - 1;
    if (first->high > means.low && last->low < means.high && means.low < means.high) {
        first->low = first->low > means.low ? first->low : means.low;
        last->high = last->high < means.high ? last->high : means.high;
        return f;
    }
    /* A gap that just spans two bounds may miss by rounding. */
    double least = means.low - 0x1p-50 * fabs(means.low);
    double most = means.high + 0x1p-50 * fabs(means.high);
    builder out = {first, first, NULL};
    for (const piece *p = first; p <= last; p++) {
        double low = clamp(p->low, means.low, means.high);
        double high = clamp(p->high, means.low, means.high);
        if (low < high)
            emit(&out, p, low, high);
        else if (p->high >= least && p->low <= most)
            emit_point(form, &out, p, low);
    }
    return (function){first, (size_t)(out.next - first)};
}

INLINE void add_inlier(const loss *form, piece *p, const observed_loss *term) {
    curve *f = &p->shape;
    double x = term->statistic, weight = term->weight;
    if (form->family == GAUSSIAN) {
        if (weight > 4 * f->weight) /* the newcomer decides where this piece will be lowest */
            *f = curve_about(form, f, clamp(x, p->low, p->high));
        double pull = weight * (x - f->centre);
        f->pull += pull;
        f->cost += pull * (x - f->centre) - term->rebate;
    } else if (f->weight == 0 || f->centre == x) {
        f->centre = x;
        f->cost -= term->rebate;
    } else {
        double mean = (f->weight * f->centre + weight * x) / (f->weight + weight);
        f->cost = curve_at(form, f, mean) + (weight * divergence(form, x, mean) - term->rebate);
        f->centre = mean;
    }
    f->weight += weight;
}

/* `side` is -1 below the window, and 1 above it. */
INLINE void add_outlier(piece *p, const observed_loss *term, double side) {
    curve *f = &p->shape;
    f->cost += term->weight * term->cap - term->rebate;
    if (term->slope > 0) {
        double slope = side * term->weight * term->slope;
        if (f->weight == 0 && f->pull == 0)
            f->centre = clamp(term->statistic, p->low, p->high);
        f->cost += slope * (f->centre - (side < 0 ? term->window.low : term->window.high));
        f->pull -= slope / 2;
    }
}

/* A window that is one point splits off a piece on either side of it, and only the lower matters.
 */
INLINE piece *merge_points(const loss *form, const piece *begin, piece *end) {
    if (end - begin < 2 || end[-2].low != end[-1].high)
        return end;
    if (piece_lowest(form, &end[-1]) < piece_lowest(form, &end[-2]))
        end[-2] = end[-1];
    return end - 1;
}

INLINE function add(const loss *form, function f, const observed_loss *term, piece *room) {
    piece *next = room;
    double low = term->window.low, high = term->window.high;
    for (const piece *p = f.pieces; p < f.pieces + f.count; p++) {
        if (p->low >= low && p->high <= high) {
            *next = *p;
            add_inlier(form, next++, term);
            next = low == high ? merge_points(form, room, next) : next;
            continue;
        }
        double from = clamp(low, p->low, p->high), to = clamp(high, p->low, p->high);
        if (p->low < low) {
            *next = *p;
            next->high = from;
            add_outlier(next++, term, -1);
        }
        if (from < to || (low == high && p->low <= low && high <= p->high)) {
            *next = *p;
            next->low = from, next->high = to;
            add_inlier(form, next++, term);
            next = low == high ? merge_points(form, room, next) : next;
        }
        if (p->high > high) {
            *next = *p;
            next->low = to;
            add_outlier(next++, term, 1);
        }
    }
    return (function){room, (size_t)(next - room)};
}

function piecewise_add(const loss *form, function f, const observed_loss *term, piece *room) {
    observed_loss own = *term; /* so that stores to pieces cannot be taken to change it */
    return BY_FAMILY(add, form, f, &own, room);
}
