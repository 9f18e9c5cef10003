/* A channel's past as one run of blocks, newest first, with running sums for quick means.
 *
 * Edge i lies just before the i newest blocks, so edge 0 is the present. An age counts values. */
#ifndef FPOP_VIEW_H
#define FPOP_VIEW_H

#include "kinds/adaptive/scales/pyramid.h"

/* The newest values wait this long for their later neighbours, which show whether they are spikes.
 */
#define PENDING_VALUES 4
#define MAX_EDGES (PENDING_VALUES + OCTAVE_BLOCKS + 1 + (OCTAVES - 1) * (OCTAVE_BLOCKS / 2 + 1))

/* `value` and `x` are measured from the view's origin. */
typedef struct {
    double count, weight;
    double value, x, cycle; /* weighted */
    double log_noise;
} moments;

typedef struct {
    int64_t age;
    const block *first; /* the block that begins at this edge; NULL at edge 0 */
    /* Whether a change may be placed here. Callers keep the time of each such edge, so they are
     * few, and an edge that is not one never becomes one. */
    bool nameable;
    moments sums; /* over all the newer blocks */
} edge;

typedef struct {
    int last;             /* the oldest edge */
    double value, x;      /* the origin: the newest value, and its x */
    double newest_excess; /* of the median of the newest three values, unclipped, over the newest */
    block pending[PENDING_VALUES];
    edge edges[MAX_EDGES];
} view;

/* Cover the `pending_count` blocks that are already in `pending`, newest first, and then the whole
 * blocks of the pyramid up to `max_age`. */
void view_fill(view *past, const pyramid *blocks, int pending_count, int64_t max_age);

/* The oldest edge that is no older than `age`, and the newest that is no newer. Both are within the
 * view. */
int view_edge_within(const view *past, double age);
int view_edge_beyond(const view *past, double age);

/* The count, the total weight and the means of the blocks between two different edges. */
static inline moments view_means(const view *past, int newer, int older) {
    const moments *a = &past->edges[newer].sums, *b = &past->edges[older].sums;
    double count = b->count - a->count, weight = b->weight - a->weight, share = 1 / weight;
    return (moments){count,
                     weight,
                     (b->value - a->value) * share,
                     (b->x - a->x) * share,
                     (b->cycle - a->cycle) * share,
                     (b->log_noise - a->log_noise) / count};
}

/* The noise's variance between two edges, from the differences between neighbours; 0 if the edges
 * are the same. */
double view_variance(const view *past, int newer, int older);

#endif
