/* Piecewise functions of the mean, in flat arrays, and what a graph's edges do to them.
 *
 * Pieces are in order, and closed at both ends. Where two meet, the function takes the lower value,
 * and where there is none it is infinite. A piece may be a single point, as in a state whose bounds
 * are equal. Each operation writes to the caller's `buffer`, and says how many pieces that must
 * hold. */
#ifndef FPOP_PIECEWISE_H
#define FPOP_PIECEWISE_H

#include "sets/graph/survey.h"

typedef struct {
    piece *pieces;
    size_t count;
} piecewise;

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

/* Selects the pieces whose segments began at `first_rank` or later, and the parts of others that
 * reach further than `max_mean` from 0. */
typedef struct {
    const tree *changes;
    int64_t first_rank;
    double max_mean;
} piece_filter;

/* The same for the Gaussian loss, given the survey of all pieces. With a filter, the result has a
 * hole wherever it would follow a piece that is not selected. */
piecewise piecewise_surveyed_running_minimum(piecewise f, size_t position, const transition *edge,
                                             bool rising, const survey *all,
                                             const piece_filter *followed, piece *buffer);

/* f taken along a null edge, without the pieces that its decay would shrink to a point at 0.
 * *vanished is set to the lowest of those, or NULL. The buffer must hold f.count pieces. */
piecewise piecewise_decay(const loss_function *loss, piecewise f, const transition *edge,
                          const piece **vanished, piece *buffer);

/* The pointwise minimum, in which f wins ties. The buffer must hold 4 (f.count + g.count)
 * pieces. */
piecewise piecewise_minimum(const loss_function *loss, piecewise f, piecewise g, piece *buffer);

/* Restrict f to `means`, in place. */
piecewise piecewise_clip(const loss_function *loss, piecewise f, interval means);

/* f plus one observation's loss. The buffer must hold f.count + 2 pieces. */
piecewise piecewise_add(const loss_function *loss, piecewise f, const observed_loss *term,
                        piece *buffer);

#endif
