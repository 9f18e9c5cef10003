/* These loops take most of a graph model's time. So the main ones are compiled twice: once for the
 * Gaussian loss, whose pieces are parabolas, and once for all other losses. */
#include "sets/graph/piecewise.h"

#include "base/attributes.h"

/* A level within this many sigmas of 0 is treated as 0, since no future data can tell them
 * apart. */
#define VANISHED_LEVEL 0x1p-34

/* Passing this constant lets the compiler remove the tests of the family. */
static const loss_function gaussian = {.family = GAUSSIAN, .sigma = 1};
#define WITH_GAUSSIAN_COPY(operation, loss, ...)                                                   \
    (loss_is_gaussian(loss) ? operation(&gaussian, __VA_ARGS__) : operation(loss, __VA_ARGS__))

INLINE void apply_transition(const loss_function *loss, piece *p, const transition *edge) {
    p->shape.cost += edge->penalty;
    p->penalties += edge->penalty;
    if (edge->ratio == 1 && edge->shift == 0)
        return;
    p->low = p->low * edge->ratio + edge->shift;
    p->high = p->high * edge->ratio + edge->shift;
    p->shape.centre = p->shape.centre * edge->ratio + edge->shift;
    if (!loss_is_scale_invariant(loss))
        p->shape.weight /= edge->ratio;
    if (loss_is_gaussian(loss)) {
        p->shape.weight /= edge->ratio;
        p->shape.moment /= edge->ratio;
    }
}

INLINE size_t lowest_piece(const loss_function *loss, piecewise f, double *lowest, bool *tied) {
    double first = INFINITY, second = INFINITY;
    size_t best = 0;
    for (size_t k = 0; k < f.count; k++) {
        double cost = piece_lowest(loss, &f.pieces[k]);
        best = cost < first ? k : best;
        second = min_of(max_of(cost, first), second);
        first = min_of(cost, first);
    }
    *lowest = first;
    *tied = f.count > 1 &&
            second - first <= 16 * PIECE_TIE * (fabs(first) + fabs(f.pieces[best].shape.cost));
    return best;
}

size_t piecewise_lowest(const loss_function *loss, piecewise f, double *lowest, bool *tied) {
    return WITH_GAUSSIAN_COPY(lowest_piece, loss, f, lowest, tied);
}

/* Make p a constant piece. It is written field by field, because copying a piece that has just been
 * written would stall the processor. */
INLINE void set_flat(piece *p, const piece *source, size_t position, const transition *edge,
                     double mean, double cost) {
    p->shape = (curve){.centre = mean * edge->ratio + edge->shift, .cost = cost + edge->penalty};
    p->penalties = source->penalties + edge->penalty;
    p->first = INFINITY;
    p->change = (node_id)position;
    p->state = 0;
    p->proposal = edge->proposal;
}

piecewise piecewise_constant(const loss_function *loss, const piece *source, double lowest,
                             size_t position, const transition *edge, piece *buffer) {
    interval domain = loss_domain(loss);
    set_flat(buffer, source, position, edge, piece_argmin(source), lowest);
    buffer->low = domain.low;
    buffer->high = domain.high;
    return (piecewise){buffer, 1};
}

/* Scan f in the edge's direction. Wherever f sets a new record low, the constraint is active and
 * the result follows f. From each record to the next, the result is constant. */
INLINE piecewise running_minimum(const loss_function *loss, piecewise f, size_t position,
                                 const transition *edge, bool rising, piece *buffer) {
    ptrdiff_t side = rising ? 1 : -1;
    piece *begin = rising ? buffer : buffer + 2 * f.count, *next = begin;
    size_t record_piece = 0;
    double record = INFINITY, threshold = INFINITY, from = 0;
    for (size_t n = 0; n <= f.count; n++) {
        size_t k = rising ? n : f.count - 1 - n;
        double mean = 0, lowest = 0, start = side * INFINITY;
        if (n < f.count) {
            const piece *p = &f.pieces[k];
            mean = piece_argmin(p);
            lowest = curve_at(loss, &p->shape, mean);
            if (!(lowest < threshold))
                continue;
            start = rising ? p->low : p->high;
            if (record < INFINITY && curve_at(loss, &p->shape, start) > 2 * record - threshold) {
                curve excess = p->shape;
                excess.cost -= record;
                start = curve_root(loss, &excess, rising ? start : mean, rising ? mean : start,
                                   !rising);
            }
        }
        if (record < INFINITY && start != from) {
            piece *out = rising ? next++ : --next;
            set_flat(out, &f.pieces[record_piece], position + record_piece, edge, from, record);
            out->low = (rising ? from : start) * edge->ratio + edge->shift;
            out->high = (rising ? start : from) * edge->ratio + edge->shift;
        }
        if (n == f.count)
            break;
        if (start != mean || edge->continues_segment) {
            piece *out = rising ? next++ : --next;
            *out = f.pieces[k];
            out->low = rising ? start : mean;
            out->high = rising ? mean : start;
            if (!edge->continues_segment) {
                out->change = (node_id)(position + k);
                out->proposal = edge->proposal + 1;
            }
            apply_transition(loss, out, edge);
        }
        record_piece = k, from = mean, record = lowest;
        threshold = record - PIECE_TIE * (fabs(record) + fabs(f.pieces[k].shape.cost));
    }
    piecewise result = {rising ? begin : next, (size_t)(side * (next - begin))};
    return piecewise_clip(loss, result, loss_domain(loss));
}

piecewise piecewise_running_minimum(const loss_function *loss, piecewise f, size_t position,
                                    const transition *edge, bool rising, piece *buffer) {
    return rising ? WITH_GAUSSIAN_COPY(running_minimum, loss, f, position, edge, true, buffer)
                  : WITH_GAUSSIAN_COPY(running_minimum, loss, f, position, edge, false, buffer);
}

/* Whether a decay would bring all of a piece to 0, or all of it that is cheap enough to matter. */
static bool vanishes(const loss_function *loss, const piece *p, double ratio) {
    if (loss_is_scale_invariant(loss) || ratio == 1)
        return false;
    double near_zero = (loss_is_gaussian(loss) ? VANISHED_LEVEL : ZERO_RATE) / ratio;
    double curvature =
        p->shape.weight * (loss_is_gaussian(loss) ? near_zero * near_zero : near_zero);
    return max_of(-p->low, p->high) < near_zero ||
           (fabs(piece_argmin(p)) < near_zero && curvature > 1);
}

piecewise piecewise_decay(const loss_function *loss, piecewise f, const transition *edge,
                          const piece **vanished, piece *buffer) {
    piecewise result = {buffer, 0};
    *vanished = NULL;
    for (const piece *p = f.pieces; p < f.pieces + f.count; p++) {
        if (!vanishes(loss, p, edge->ratio)) {
            buffer[result.count] = *p;
            apply_transition(loss, &buffer[result.count++], edge);
        } else if (!*vanished || piece_lowest(loss, p) < piece_lowest(loss, *vanished)) {
            *vanished = p;
        }
    }
    return piecewise_clip(loss, result, loss_domain(loss));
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
INLINE void emit_point(const loss_function *loss, builder *out, const piece *p, double mean) {
    piece point = *p;
    point.low = point.high = mean;
    if (out->next > out->begin && out->next[-1].high == mean) {
        double other = curve_at(loss, &out->next[-1].shape, mean);
        if (curve_at(loss, &p->shape, mean) >= other - PIECE_TIE * fabs(other))
            return;
        out->next -= out->next[-1].low == mean;
    }
    *out->next++ = point;
    out->latest = NULL;
}

/* At a huge mean a parabola can be narrower than the spacing of doubles, so that it wins at only
 * one point. */
INLINE void emit_interval_or_point(const loss_function *loss, builder *out, const piece *p,
                                   double low, double high) {
    if (low < high)
        emit(out, p, low, high);
    else
        emit_point(loss, out, p, low);
}

/* g - f. Coefficients that are only rounding error are set to 0, since distant means would magnify
 * them. */
INLINE curve difference(const loss_function *loss, const curve *g, const curve *f, double low,
                        double high) {
    double centre = f->weight >= g->weight ? f->centre : g->centre, size = 0;
    if (!loss_is_gaussian(loss)) {
        centre =
            clamp(max_of(f->weight > 0 ? f->centre : 0, g->weight > 0 ? g->centre : 0), low, high);
        size = f->weight * centre;
    }
    curve a = curve_recentred(loss, g, centre), b = curve_recentred(loss, f, centre);
    curve d = {centre, a.weight - b.weight, a.moment - b.moment, a.cost - b.cost};
    if (fabs(d.weight) <= 0x1p-48 * b.weight) {
        d.weight = 0;
        d.moment = fabs(d.moment) <= 0x1p-48 * (fabs(b.moment) + size) ? 0 : d.moment;
    }
    return d;
}

/* Emit the lower of two pieces over an interval that both cover. */
INLINE void emit_lower(const loss_function *loss, builder *out, const piece *p, const piece *q,
                       double low, double high) {
    curve d = difference(loss, &q->shape, &p->shape, low, high);
    double tie = PIECE_TIE * (fabs(p->shape.cost) + fabs(q->shape.cost));
    double left = curve_at(loss, &d, low), right = curve_at(loss, &d, high);
    /* Most differences have no vertex between the ends, which saves a division. */
    bool turns =
        (d.weight * (low - d.centre) < d.moment) != (d.weight * (high - d.centre) < d.moment);
    double vertex = turns ? clamp(curve_vertex(&d), low, high) : low;
    double middle = turns ? curve_at(loss, &d, vertex) : left;
    if (!((left < -tie) | (middle < -tie) | (right < -tie))) {
        emit(out, p, low, high);
    } else if (!((left > tie) | (middle > tie) | (right > tie))) {
        emit(out, q, low, high);
    } else {
        const piece *inner = middle < 0 ? q : p, *outer = middle < 0 ? p : q;
        double sign = middle < 0 ? 1 : -1;
        double from = sign * left > tie ? curve_root(loss, &d, low, vertex, inner == p) : low;
        double to = sign * right > tie ? curve_root(loss, &d, vertex, high, inner == q) : high;
        if (sign * left > tie)
            emit_interval_or_point(loss, out, outer, low, from);
        emit_interval_or_point(loss, out, inner, from, to);
        if (sign * right > tie)
            emit_interval_or_point(loss, out, outer, to, high);
    }
}

/* Emit the lower of two pieces that are both present at `mean`, where at least one is a point. */
INLINE void emit_lower_point(const loss_function *loss, builder *out, const piece *p,
                             const piece *q, double mean) {
    double own = curve_at(loss, &p->shape, mean);
    const piece *lower = curve_at(loss, &q->shape, mean) < own - PIECE_TIE * fabs(own) ? q : p;
    if (lower->high == mean)
        emit_point(loss, out, lower, mean);
}

INLINE piecewise minimum(const loss_function *loss, piecewise f, piecewise g, piece *buffer) {
    builder out = {buffer, buffer, NULL};
    const piece *p = f.pieces, *q = g.pieces, *p_end = p + f.count, *q_end = q + g.count;
    double done = -INFINITY;
    while (p < p_end || q < q_end) {
        double p_low = p == p_end ? INFINITY : p->low > done ? p->low : done;
        double q_low = q == q_end ? INFINITY : q->low > done ? q->low : done;
        if (p_low == q_low) {
            double low = p_low;
            do { /* for as long as neither has a hole */
                done = min_of(p->high, q->high);
                if (!(low < done))
                    emit_lower_point(loss, &out, p, q, done);
                else
                    emit_lower(loss, &out, p, q, low, done);
                p += p->high <= done;
                q += q->high <= done;
                low = done;
            } while (p < p_end && q < q_end && max_of(p->low, q->low) <= done);
            continue;
        }
        const piece *alone = p_low < q_low ? p : q;
        double low = min_of(p_low, q_low);
        done = min_of(alone->high, max_of(p_low, q_low));
        if (low < done)
            emit(&out, alone, low, done);
        else
            emit_point(loss, &out, alone, done);
        *(p_low < q_low ? &p : &q) += alone->high <= done;
    }
    return (piecewise){buffer, (size_t)(out.next - buffer)};
}

/* The minimum with a constant that spans all of f: each piece keeps what lies below the level. */
INLINE piecewise minimum_with_constant(const loss_function *loss, piecewise f, const piece *flat,
                                       piece *buffer) {
    piece *next = buffer;
    double level = flat->shape.cost, done = flat->low;
    for (const piece *p = f.pieces; p < f.pieces + f.count; p++) {
        double low = p->low, high = p->high,
               threshold = level + PIECE_TIE * (fabs(level) + fabs(p->shape.cost));
        double left = curve_at(loss, &p->shape, low), right = curve_at(loss, &p->shape, high);
        if (max_of(left, right) > threshold) {
            double vertex = piece_argmin(p);
            curve excess = p->shape;
            excess.cost -= level;
            if (curve_at(loss, &excess, vertex) >= level - threshold)
                continue;
            low = left > threshold ? curve_root(loss, &excess, low, vertex, false) : low;
            high = right > threshold ? curve_root(loss, &excess, vertex, high, true) : high;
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
    if (done < flat->high || next == buffer) {
        *next = *flat;
        next++->low = done;
    }
    return (piecewise){buffer, (size_t)(next - buffer)};
}

piecewise piecewise_minimum(const loss_function *loss, piecewise f, piecewise g, piece *buffer) {
    if (g.count == 1 && f.count > 0 && g.pieces->shape.weight == 0 && g.pieces->shape.moment == 0 &&
        g.pieces->low <= f.pieces->low && g.pieces->high >= f.pieces[f.count - 1].high)
        return WITH_GAUSSIAN_COPY(minimum_with_constant, loss, f, g.pieces, buffer);
    return WITH_GAUSSIAN_COPY(minimum, loss, f, g, buffer);
}

piecewise piecewise_clip(const loss_function *loss, piecewise f, interval means) {
    if (f.count == 0)
        return f;
    piece *first = f.pieces, *last = first + f.count - 1;
    if (first->high > means.low && last->low < means.high && means.low < means.high) {
        first->low = first->low > means.low ? first->low : means.low;
        last->high = last->high < means.high ? last->high : means.high;
        return f;
    }
    /* A gap that just spans two bounds may miss by rounding. */
    double min_mean = means.low - 0x1p-50 * fabs(means.low);
    double max_mean = means.high + 0x1p-50 * fabs(means.high);
    builder out = {first, first, NULL};
    for (const piece *p = first; p <= last; p++) {
        double low = clamp(p->low, means.low, means.high);
        double high = clamp(p->high, means.low, means.high);
        if (low < high)
            emit(&out, p, low, high);
        else if (p->high >= min_mean && p->low <= max_mean)
            emit_point(loss, &out, p, low);
    }
    return (piecewise){first, (size_t)(out.next - first)};
}

INLINE void add_inlier(const loss_function *loss, piece *p, const observed_loss *term) {
    curve *f = &p->shape;
    double x = term->statistic, weight = term->weight;
    if (loss_is_gaussian(loss)) {
        if (weight > 4 * f->weight) /* the new value decides where the piece is lowest */
            *f = curve_recentred(loss, f, clamp(x, p->low, p->high));
        double moment = weight * (x - f->centre);
        f->moment += moment;
        f->cost += moment * (x - f->centre) - term->cost_offset;
    } else if (f->weight == 0 || f->centre == x) {
        f->centre = x;
        f->cost -= term->cost_offset;
    } else {
        double mean = (f->weight * f->centre + weight * x) / (f->weight + weight);
        f->cost =
            curve_at(loss, f, mean) + (weight * loss_divergence(loss, x, mean) - term->cost_offset);
        f->centre = mean;
    }
    f->weight += weight;
}

/* `side` is -1 below the window, and 1 above it. */
INLINE void add_outlier(piece *p, const observed_loss *term, double side) {
    curve *f = &p->shape;
    f->cost += term->weight * term->cap - term->cost_offset;
    if (term->slope > 0) {
        double slope = side * term->weight * term->slope;
        if (f->weight == 0 && f->moment == 0)
            f->centre = clamp(term->statistic, p->low, p->high);
        f->cost += slope * (f->centre - (side < 0 ? term->window.low : term->window.high));
        f->moment -= slope / 2;
    }
}

/* A window that is a single point makes a point piece from the piece on either side of it. Keep
 * only the lower of the two. */
INLINE piece *merge_points(const loss_function *loss, const piece *begin, piece *end) {
    if (end - begin < 2 || end[-2].low != end[-1].high)
        return end;
    if (piece_lowest(loss, &end[-1]) < piece_lowest(loss, &end[-2]))
        end[-2] = end[-1];
    return end - 1;
}

INLINE piecewise add(const loss_function *loss, piecewise f, const observed_loss *term,
                     piece *buffer) {
    piece *next = buffer;
    double low = term->window.low, high = term->window.high;
    for (const piece *p = f.pieces; p < f.pieces + f.count; p++) {
        if (p->low >= low && p->high <= high) {
            *next = *p;
            add_inlier(loss, next++, term);
            next = low == high ? merge_points(loss, buffer, next) : next;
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
            add_inlier(loss, next++, term);
            next = low == high ? merge_points(loss, buffer, next) : next;
        }
        if (p->high > high) {
            *next = *p;
            next->low = to;
            add_outlier(next++, term, 1);
        }
    }
    return (piecewise){buffer, (size_t)(next - buffer)};
}

piecewise piecewise_add(const loss_function *loss, piecewise f, const observed_loss *term,
                        piece *buffer) {
    observed_loss own = *term; /* a copy, which stores to pieces cannot alias */
    return WITH_GAUSSIAN_COPY(add, loss, f, &own, buffer);
}
