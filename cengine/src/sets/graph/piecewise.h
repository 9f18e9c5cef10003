/* Piecewise functions of the mean, in flat arrays, and what a graph's edges do to them.
 *
 * Pieces are in order and closed at both ends. Where two meet, the function takes the lower value;
 * where there is none, it is infinite. A piece may be a single point, as in a pinned state. Every
 * operation writes to memory of the caller's, whose least size it states. */
#ifndef FPOP_PIECEWISE_H
#define FPOP_PIECEWISE_H

#include "losses/loss.h"
#include "sets/tree.h"

typedef struct {
    curve shape; /* outside GAUSSIAN, centred where it is lowest */
    double low, high;
    double paid;    /* the penalties in its cost */
    double first;   /* once decayed to nothing, the parameter that it began with; else infinite */
    node_id change; /* that began its segment; in a proposal, the position of its source */
    uint16_t state; /* in which its segment began */
    /* Not 0 in a piece that would begin a segment now. It gets a node only if it survives. */
    uint16_t proposal;
} piece;

typedef struct {
    piece *pieces;
    size_t count;
} function;

/* An edge's effect: m' = ratio m + shift at its constraint, for the price of `penalty`. */
typedef struct {
    double ratio, shift, penalty;
    uint16_t proposal; /* marks the pieces that it proposes; plus 1 at an active constraint */
    bool silent;       /* where it leaves the mean as it was, the segment goes on */
} transition;

/* Costs that differ by less than this share of their size are tied. */
#define PIECE_TIE 0x1p-42

static inline double piece_argmin(const piece *p) {
    return clamp(curve_turn(&p->shape), p->low, p->high);
}

static inline double piece_lowest(const loss *form, const piece *p) {
    return curve_at(form, &p->shape, piece_argmin(p));
}

/* The position in f of its lowest piece. *tied says whether another may be as low. */
size_t piecewise_lowest(const loss *form, function f, double *lowest, bool *tied);

/* The constant that continues from the lowest point of `source`, at `position` among all pieces.
 * Takes 1 piece. */
function piecewise_plateau(const loss *form, const piece *source, double lowest, size_t position,
                           const transition *edge, piece *room);

/* The least of f over all means that the edge allows: lower ones if `rising`, or else higher ones.
 * f starts at `position` among all pieces. Takes 2 f.count pieces. */
function piecewise_running_minimum(const loss *form, function f, size_t position,
                                   const transition *edge, bool rising, piece *room);

/* f carried along a null edge, less the pieces that its ratio would squeeze into a point at 0. The
 * lowest of those is left in *faded, or NULL. Takes f.count pieces. */
function piecewise_carry(const loss *form, function f, const transition *edge, const piece **faded,
                         piece *room);

/* The lower of the two everywhere; f has the ties. Takes 4 (f.count + g.count) pieces. */
function piecewise_minimum(const loss *form, function f, function g, piece *room);

/* In place. */
function piecewise_clip(const loss *form, function f, interval means);

/* One observation's loss, less its own lowest value: D(statistic, m) inside `window`, and outside
 * it `cap`, plus `slope` per unit of distance. */
typedef struct {
    double statistic, weight;
    interval window;
    double cap, slope;
    double rebate; /* taken off everywhere, to keep costs small */
} observed_loss;

/* Takes f.count + 2 pieces. */
function piecewise_add(const loss *form, function f, const observed_loss *term, piece *room);

#endif
