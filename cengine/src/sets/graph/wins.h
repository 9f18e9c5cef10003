/* Where proposals beat a state's function, under the Gaussian loss. This finds what
 * piecewise_minimum would, but lists only the changes that it would make. Most proposals are
 * constants, and most pieces lie wholly below them, which the survey shows without arithmetic. */
#ifndef FPOP_WINS_H
#define FPOP_WINS_H

#include "sets/graph/piecewise.h"

/* An interval in which a proposal is the lower. */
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
    double threshold = tie_threshold(&p->shape, flat->shape.cost);
    if (known->lowest[k] > threshold) {
        add_win(wins, flat, max_of(low, flat->low), min_of(high, flat->high));
        return;
    }
    if (flat->low > low)
        low = flat->low, left = curve_at(&unit_gaussian, &p->shape, low),
        vertex = max_of(vertex, low);
    if (flat->high < high)
        high = flat->high, right = curve_at(&unit_gaussian, &p->shape, high),
        vertex = min_of(vertex, high);
    interval kept = {low, high};
    if (!curve_below(&unit_gaussian, &p->shape, flat->shape.cost, left, right, vertex, &kept)) {
        add_win(wins, flat, low, high);
        return;
    }
    wins->regular &= kept.low < kept.high;
    if (left > threshold)
        add_win(wins, flat, low, kept.low);
    if (right > threshold)
        add_win(wins, flat, kept.high, high);
}

INLINE void contest_with_curve(win_list *wins, const piece *p, const piece *q, double low,
                               double high) {
    contest won = piece_contest(&unit_gaussian, p, q, low, high);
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

/* Write the wins in order from `first` on, then one without a proposal that starts where f ends,
 * and return the place after that. Return NULL if the minimum would have a single point.
 *
 * f must span the proposals, with no holes or single points, and `given` is its survey. The entry
 * before `first` must have no proposal. There must be room for 2 (f.count + proposals.count) + 1.
 */
INLINE win *find_wins(piecewise f, const survey *given, piecewise proposals, win *first) {
    survey known = *given; /* a copy stays in registers */
    win_list wins = {first, true};
    size_t k = 0;
    const piece *p = f.pieces;
    for (const piece *q = proposals.pieces; q < proposals.pieces + proposals.count; q++) {
        double from = q->low, to = q->high, level = q->shape.cost;
        if (!(from < to))
            return NULL;
        while (p->high <= from)
            p++, k++;
        if (q->shape.weight == 0 && q->shape.moment == 0) {
            for (;; p++, k++) {
                /* A piece is convex, so it is highest at one of its ends. */
                if (max_of(known.left[k], known.right[k]) > level)
                    contest_with_constant(&wins, p, &known, k, q);
                if (p->high >= to)
                    break;
            }
        } else {
            for (;; p++, k++) {
                contest_with_curve(&wins, p, q, max_of(p->low, from), min_of(p->high, to));
                if (p->high >= to)
                    break;
            }
        }
    }
    *wins.end = (win){.low = f.pieces[f.count - 1].high};
    return wins.regular ? wins.end + 1 : NULL;
}

#endif
