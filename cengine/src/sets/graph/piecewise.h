/* Piecewise functions of the mean, in flat arrays, and what a graph's edges do to them.
 *
 * Pieces are in order, and closed at both ends. Where two meet, the function takes the lower value,
 * and where there is none it is infinite. A piece may be a single point, as in a state whose bounds
 * are equal. Each operation writes to the caller's `buffer`, and says how many pieces that must
 * hold. */
#ifndef FPOP_PIECEWISE_H
#define FPOP_PIECEWISE_H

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

typedef struct {
    piece *pieces;
    size_t count;
} piecewise;

/* An edge's effect: m' = ratio m + shift at its constraint, for the price of `penalty`. */
typedef struct {
    double ratio, shift, penalty;
    /* The mark of the pieces that it proposes: 2 k + 2 for the graph's move k. A piece at which the
     * constraint is active gets 1 more. */
    uint16_t proposal;
    bool continues_segment; /* leaving the mean as it was is not a change */
} transition;

/* Costs that differ by less than this share of their size are tied. */
#define PIECE_TIE 0x1p-42

static inline double piece_argmin(const piece *p) {
    return clamp(curve_vertex(&p->shape), p->low, p->high);
}

static inline double piece_lowest(const loss_function *loss, const piece *p) {
    return curve_at(loss, &p->shape, piece_argmin(p));
}

/* The position in f of its lowest piece. *tied says whether another piece may be as low. */
size_t piecewise_lowest(const loss_function *loss, piecewise f, double *lowest, bool *tied);

/* The constant function at `lowest`, the minimum of `source`, plus the edge's penalty. `position`
 * is that of the source among all pieces. The buffer must hold 1 piece. */
piecewise piecewise_constant(const loss_function *loss, const piece *source, double lowest,
                             size_t position, const transition *edge, piece *buffer);

/* The minimum of f over all earlier means that the edge allows: lower ones if `rising`, and
 * otherwise higher ones. f starts at `position` among all pieces. The buffer must hold 2 f.count
 * pieces. */
piecewise piecewise_running_minimum(const loss_function *loss, piecewise f, size_t position,
                                    const transition *edge, bool rising, piece *buffer);

/* f taken along a null edge, without the pieces that its decay would shrink to a point at 0.
 * *vanished is set to the lowest of those, or NULL. The buffer must hold f.count pieces. */
piecewise piecewise_decay(const loss_function *loss, piecewise f, const transition *edge,
                          const piece **vanished, piece *buffer);

/* The pointwise minimum, in which f wins ties. The buffer must hold 4 (f.count + g.count)
 * pieces. */
piecewise piecewise_minimum(const loss_function *loss, piecewise f, piecewise g, piece *buffer);

/* Restrict f to `means`, in place. */
piecewise piecewise_clip(const loss_function *loss, piecewise f, interval means);

/* One observation's loss, less its own lowest value: D(statistic, m) inside `window`, and outside
 * it `cap`, plus `slope` per unit of distance. */
typedef struct {
    double statistic, weight;
    interval window;
    double cap, slope;
    double cost_offset; /* subtracted everywhere, to keep costs small */
} observed_loss;

/* f plus one observation's loss. The buffer must hold f.count + 2 pieces. */
piecewise piecewise_add(const loss_function *loss, piecewise f, const observed_loss *term,
                        piece *buffer);

#endif
