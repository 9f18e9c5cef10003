/* Compares two predictions of a feed on values that neither has seen.
 *
 * Each is scored by the variance of the differences between its mean errors over consecutive blocks
 * of the clock. That measures the cycle's shape, and ignores the level and any trend. */
#ifndef FPOP_COMPARISON_H
#define FPOP_COMPARISON_H

#include "base/codec.h"

typedef struct {
    double block_sum, last_mean; /* of errors, in the open block and the one before */
    double sum, squares;         /* of the differences between blocks */
} prediction_score;

typedef struct {
    double width;          /* of a block */
    double block, samples; /* the open block's number, and the errors in it */
    double differences;    /* in the sums; -1 until a block has been closed */
    prediction_score incumbent, challenger;
} block_scores;

/* Long blocks show a smooth cycle best, and short ones a cycle with edges. */
enum { LONG_BLOCKS, SHORT_BLOCKS, BLOCK_SIZES };

typedef struct {
    block_scores sizes[BLOCK_SIZES];
    double blocks; /* long ones, closed since the last verdict */
} comparison;

typedef enum {
    VERDICT_PENDING,
    VERDICT_WORSE,
    VERDICT_SIMILAR,
    VERDICT_BETTER,
    VERDICT_FAR_BETTER
} verdict;

/* A verdict comes once in each `period`, or less often if that is only a few observations. */
comparison comparison_over(double period);

/* Add both errors for a value. The verdict is on the challenger. */
verdict comparison_add(comparison *scores, double clock, double incumbent, double challenger);

void comparison_serialize(comparison *scores, codec *io);

#endif
