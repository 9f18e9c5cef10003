/* What the simple step needs to know about each Gaussian piece, computed in one pass without
 * branches. The step's decisions are hard to predict. With these numbers at hand, none of them
 * waits for a division. */
#ifndef FPOP_SURVEY_H
#define FPOP_SURVEY_H

#include "sets/graph/piece.h"

/* Arrays by the pieces' positions. */
typedef struct {
    double *argmin, *lowest;
    double *left, *right; /* the costs at the two ends */
} survey;
#define SURVEY_ARRAYS 4

/* survey_with_loss may overwrite this many pieces after the last, and their entries. */
#define SURVEY_MARGIN 4

static inline survey survey_from(survey all, size_t position) {
    return (survey){all.argmin + position, all.lowest + position, all.left + position,
                    all.right + position};
}

lowest_two survey_pieces(const piece *pieces, size_t count, const survey *found);

/* Add a loss to the pieces, and then survey them. No piece may cross an end of the loss's window.
 */
lowest_two survey_with_loss(bool vector, piece *pieces, size_t count, const observed_loss *term,
                            const survey *found);

#endif
