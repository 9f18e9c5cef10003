/* One piece of a piecewise function of the mean, and the arithmetic on one or two pieces. Both
 * steps of the graph set use it, which is why they give the same bits. */
#ifndef FPOP_PIECE_H
#define FPOP_PIECE_H

#include "losses/curve.h"
#include "sets/tree.h"

typedef struct {
    curve shape; /* outside GAUSSIAN, centred where it is lowest */
    double low, high;
    double penalties; /* the penalties in its cost */
    double first;     /* its first parameter, once it has decayed to 0; else infinite */
    node_id change;   /* that began its segment; in a proposal, the position of its source */
    uint16_t state;   /* in which its segment began */
    /* Not 0 in a proposal, which is a piece that would begin a segment now. A proposal gets a tree
     * node only if it survives the step. */
    uint16_t proposal;
} piece;

/* An edge's effect: m' = ratio m + shift at its constraint, for the price of `penalty`. */
typedef struct {
    double ratio, shift, penalty;
    /* The mark of the pieces that it proposes: 2 k + 2 for the graph's move k. A piece at which the
     * constraint is active gets 1 more. */
    uint16_t proposal;
    bool continues_segment; /* leaving the mean as it was is not a change */
} transition;

/* Passing this constant lets the compiler remove the tests of the family. */
static const loss_function unit_gaussian = {.family = GAUSSIAN, .sigma = 1};

/* Costs that differ by less than this share of their size are tied. */
#define PIECE_TIE 0x1p-42

INLINE double piece_argmin(const piece *p) {
    return clamp(curve_vertex(&p->shape), p->low, p->high);
}

INLINE double piece_lowest(const loss_function *loss, const piece *p) {
    return curve_at(loss, &p->shape, piece_argmin(p));
}

/* Make p a constant piece. It is written field by field, because copying a piece that has just been
 * written would stall the processor. */
INLINE void piece_set_flat(piece *p, const piece *source, size_t position, const transition *edge,
                           double mean, double cost) {
    p->shape = (curve){.centre = mean * edge->ratio + edge->shift, .cost = cost + edge->penalty};
    p->penalties = source->penalties + edge->penalty;
    p->first = INFINITY;
    p->change = (node_id)position;
    p->state = 0;
    p->proposal = edge->proposal;
}

/* The two lowest costs among some pieces, and the first piece with the lowest. */
typedef struct {
    double first, second;
    const piece *best;
} lowest_two;

INLINE void lowest_two_add(lowest_two *found, const piece *p, double cost) {
    found->best = cost < found->first ? p : found->best;
    found->second = min_of(max_of(cost, found->first), found->second);
    found->first = min_of(cost, found->first);
}

/* Whether they may be tied. The margin is wide, since the caller then tests each piece. */
INLINE bool lowest_two_are_tied(lowest_two found) {
    return found.second - found.first <=
           16 * PIECE_TIE * (fabs(found.first) + fabs(found.best->shape.cost));
}

/* A curve counts as above `level` only where it is above this. */
INLINE double tie_threshold(const curve *f, double level) {
    return level + PIECE_TIE * (fabs(level) + fabs(f->cost));
}

/* Set *part to where a convex curve is not above `level`, within *part. `left` and `right` are its
 * costs at the two ends, and `vertex` is where it is lowest between them. Returns false if it is
 * nowhere below the level. */
INLINE bool curve_below(const loss_function *loss, const curve *f, double level, double left,
                        double right, double vertex, interval *part) {
    double threshold = tie_threshold(f, level);
    if (!(max_of(left, right) > threshold))
        return true;
    curve excess = *f;
    excess.cost -= level;
    if (curve_at(loss, &excess, vertex) >= level - threshold)
        return false;
    if (left > threshold)
        part->low = curve_root(loss, &excess, part->low, vertex, false);
    if (right > threshold)
        part->high = curve_root(loss, &excess, vertex, part->high, true);
    return true;
}

/* g - f. Coefficients that are only rounding error are set to 0, since distant means would magnify
 * them. */
INLINE curve curve_difference(const loss_function *loss, const curve *g, const curve *f, double low,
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

/* Which of two pieces is the lower, over an interval. `inner` is from `from` to `to`, and `outer`
 * is to the left or the right of that, as the flags say. `outer` is NULL if it is lower nowhere. */
typedef struct {
    const piece *inner, *outer;
    double from, to;
    bool outer_left, outer_right;
} contest;

/* Both pieces must cover the interval. p wins ties. */
INLINE contest piece_contest(const loss_function *loss, const piece *p, const piece *q, double low,
                             double high) {
    curve d = curve_difference(loss, &q->shape, &p->shape, low, high);
    double tie = PIECE_TIE * (fabs(p->shape.cost) + fabs(q->shape.cost));
    double left = curve_at(loss, &d, low), right = curve_at(loss, &d, high);
    /* Most differences have no vertex between the ends, which saves a division. */
    bool turns =
        (d.weight * (low - d.centre) < d.moment) != (d.weight * (high - d.centre) < d.moment);
    double vertex = turns ? clamp(curve_vertex(&d), low, high) : low;
    double middle = turns ? curve_at(loss, &d, vertex) : left;
    if (!((left < -tie) | (middle < -tie) | (right < -tie)))
        return (contest){.inner = p, .from = low, .to = high};
    if (!((left > tie) | (middle > tie) | (right > tie)))
        return (contest){.inner = q, .from = low, .to = high};
    double sign = middle < 0 ? 1 : -1;
    contest won = {.inner = middle < 0 ? q : p,
                   .outer = middle < 0 ? p : q,
                   .outer_left = sign * left > tie,
                   .outer_right = sign * right > tie};
    won.from = won.outer_left ? curve_root(loss, &d, low, vertex, won.inner == p) : low;
    won.to = won.outer_right ? curve_root(loss, &d, vertex, high, won.inner == q) : high;
    return won;
}

/* One observation's loss, less its own lowest value: D(statistic, m) inside `window`, and outside
 * it `cap`, plus `slope` per unit of distance. */
typedef struct {
    double statistic, weight;
    interval window;
    double cap, slope;
    double cost_offset; /* subtracted everywhere, to keep costs small */
} observed_loss;

INLINE void piece_add_inlier(const loss_function *loss, piece *p, const observed_loss *term) {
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
INLINE void piece_add_outlier(piece *p, const observed_loss *term, double side) {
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

#endif
