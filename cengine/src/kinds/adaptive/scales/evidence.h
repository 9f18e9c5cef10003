/* Weighs the evidence for a change at one place in a channel's past.
 *
 * Each score is a squared number of standard deviations, like the cost that a change saves. Each
 * function adds one channel's scores to a table, so that the channels are summed at the same time
 * scale and place before the best is chosen. */
#ifndef FPOP_EVIDENCE_H
#define FPOP_EVIDENCE_H

#include "kinds/adaptive/scales/regime.h"

/* The mean of 2, 4, 8 ... values after the change is compared with that of as many before it, and
 * with those of longer windows before it. */
#define JUMP_SCALES (OCTAVES + 2)
#define WINDOW_RATIOS 3

typedef struct {
    double scores[JUMP_SCALES][WINDOW_RATIOS];
    double plateau;  /* the score of the step between two flat stretches, if it is one */
    int scale_count; /* the last scale's window reaches the present */
} jump_table;

/* `before` has been fitted to the blocks before the change, which is `age` values old. */
void add_jump_scores(jump_table *table, const view *past, const regime *before,
                     const allan_curve *curve, int64_t age);

typedef struct {
    double score;   /* the best of all */
    double count;   /* the values after the change in that comparison */
    double lasting; /* the best with all the values since */
} jump_score;

jump_score best_jump(const jump_table *table);

/* For each edge of a window around a change, how well a step there explains the window, and how
 * well a bend does. A bend at the window's oldest edge is one straight line. */
typedef struct {
    int newer, older;
    double steps[MAX_EDGES], bends[MAX_EDGES];
} shape_table;

/* Start a table for a change that is `age` values old, and was clearest over `count` values. */
void shape_table_init(shape_table *table, const view *past, int64_t age, double count);
void add_shape_scores(shape_table *table, const view *past, const regime *before,
                      const allan_curve *curve, double count);

/* A change in the noise's size. */
typedef struct {
    int edge; /* 0 if there is none */
    double score;
    double ratio; /* of the variances, after to before */
} spread_change;

/* The best change in the mean of `log_noise`, whose Allan variance `curve` is. A variance of
 * the noise below `floor` counts as that. `usual` is the regime's, and stands in for a window
 * before the change that happened to be far calmer. */
spread_change best_spread_change(const view *past, const allan_curve *curve, double floor,
                                 double usual);

#endif
