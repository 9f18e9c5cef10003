/* These loops take most of a graph model's time. So the main ones are compiled twice: once for the
 * Gaussian loss, whose pieces are parabolas, and once for all other losses. */
#include "sets/graph/piecewise.h"

#include "base/attributes.h"

/* A level within this many sigmas of 0 is treated as 0, since no future data can tell them
 * apart. */
#define VANISHED_LEVEL 0x1p-34

#define WITH_GAUSSIAN_COPY(operation, loss, ...)                                                   \
    (loss_is_gaussian(loss) ? operation(&unit_gaussian, __VA_ARGS__) : operation(loss, __VA_ARGS__))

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
    lowest_two found = {INFINITY, INFINITY, f.pieces};
    for (const piece *p = f.pieces; p < f.pieces + f.count; p++)
        lowest_two_add(&found, p, piece_lowest(loss, p));
    *lowest = found.first;
    *tied = f.count > 1 && lowest_two_are_tied(found);
    return (size_t)(found.best - f.pieces);
}

size_t piecewise_lowest(const loss_function *loss, piecewise f, double *lowest, bool *tied) {
    return WITH_GAUSSIAN_COPY(lowest_piece, loss, f, lowest, tied);
}

piecewise piecewise_constant(const loss_function *loss, const piece *source, double lowest,
                             size_t position, const transition *edge, piece *buffer) {
    interval domain = loss_domain(loss);
    piece_set_flat(buffer, source, position, edge, piece_argmin(source), lowest);
    buffer->low = domain.low;
    buffer->high = domain.high;
    return (piecewise){buffer, 1};
}

INLINE bool is_selected(const piece_filter *filter, const piece *p, double from, double to) {
    return !filter || max_of(fabs(from), fabs(to)) > filter->max_mean ||
           tree_node(filter->changes, p->change)->start.rank >= filter->first_rank;
}

/* Scan f in the edge's direction. Wherever f sets a new record low, the constraint is active and
 * the result follows f. From each record to the next, the result is constant. */
INLINE piecewise running_minimum(const loss_function *loss, piecewise f, size_t position,
                                 const transition *edge, bool rising, const piece_filter *followed,
                                 const survey *known, piece *buffer) {
    ptrdiff_t side = rising ? 1 : -1;
    piece *begin = rising ? buffer : buffer + 2 * f.count, *next = begin;
    size_t record_piece = 0;
    double record = INFINITY, threshold = INFINITY, from = 0;
    for (size_t n = 0; n <= f.count; n++) {
        size_t k = rising ? n : f.count - 1 - n;
        double mean = 0, lowest = 0, start = side * INFINITY;
        if (n < f.count) {
            const piece *p = &f.pieces[k];
            mean = known ? known->argmin[k] : piece_argmin(p);
            lowest = known ? known->lowest[k] : curve_at(loss, &p->shape, mean);
            if (!(lowest < threshold))
                continue;
            start = rising ? p->low : p->high;
            if (record < INFINITY &&
                (known ? (rising ? known->left : known->right)[k]
                       : curve_at(loss, &p->shape, start)) > 2 * record - threshold) {
                curve excess = p->shape;
                excess.cost -= record;
                start = curve_root(loss, &excess, rising ? start : mean, rising ? mean : start,
                                   !rising);
            }
        }
        if (record < INFINITY && start != from) {
            piece *out = rising ? next++ : --next;
            piece_set_flat(out, &f.pieces[record_piece], position + record_piece, edge, from,
                           record);
            out->low = (rising ? from : start) * edge->ratio + edge->shift;
            out->high = (rising ? start : from) * edge->ratio + edge->shift;
        }
        if (n == f.count)
            break;
        if ((start != mean || edge->continues_segment) &&
            is_selected(followed, &f.pieces[k], start, mean)) {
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
    return rising ? WITH_GAUSSIAN_COPY(running_minimum, loss, f, position, edge, true, NULL, NULL,
                                       buffer)
                  : WITH_GAUSSIAN_COPY(running_minimum, loss, f, position, edge, false, NULL, NULL,
                                       buffer);
}

piecewise piecewise_surveyed_running_minimum(piecewise f, size_t position, const transition *edge,
                                             bool rising, const survey *all,
                                             const piece_filter *followed, piece *buffer) {
    survey known = survey_from(*all, position);
    return rising
               ? running_minimum(&unit_gaussian, f, position, edge, true, followed, &known, buffer)
               : running_minimum(&unit_gaussian, f, position, edge, false, followed, &known,
                                 buffer);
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

/* Emit the lower of two pieces over an interval that both cover. */
INLINE void emit_lower(const loss_function *loss, builder *out, const piece *p, const piece *q,
                       double low, double high) {
    contest won = piece_contest(loss, p, q, low, high);
    if (!won.outer) {
        emit(out, won.inner, low, high);
        return;
    }
    if (won.outer_left)
        emit_interval_or_point(loss, out, won.outer, low, won.from);
    emit_interval_or_point(loss, out, won.inner, won.from, won.to);
    if (won.outer_right)
        emit_interval_or_point(loss, out, won.outer, won.to, high);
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
        interval kept = {p->low, p->high};
        if (!curve_below(loss, &p->shape, level, curve_at(loss, &p->shape, p->low),
                         curve_at(loss, &p->shape, p->high), piece_argmin(p), &kept))
            continue;
        double low = kept.low, high = kept.high;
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
            piece_add_inlier(loss, next++, term);
            next = low == high ? merge_points(loss, buffer, next) : next;
            continue;
        }
        double from = clamp(low, p->low, p->high), to = clamp(high, p->low, p->high);
        if (p->low < low) {
            *next = *p;
            next->high = from;
            piece_add_outlier(next++, term, -1);
        }
        if (from < to || (low == high && p->low <= low && high <= p->high)) {
            *next = *p;
            next->low = from, next->high = to;
            piece_add_inlier(loss, next++, term);
            next = low == high ? merge_points(loss, buffer, next) : next;
        }
        if (p->high > high) {
            *next = *p;
            next->low = to;
            piece_add_outlier(next++, term, 1);
        }
    }
    return (piecewise){buffer, (size_t)(next - buffer)};
}

piecewise piecewise_add(const loss_function *loss, piecewise f, const observed_loss *term,
                        piece *buffer) {
    observed_loss own = *term; /* a copy, which stores to pieces cannot alias */
    return WITH_GAUSSIAN_COPY(add, loss, f, &own, buffer);
}
