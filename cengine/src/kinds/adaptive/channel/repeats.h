/* What runs of equal values say about a feed: that it is stuck, or that it is coarsely rounded.
 *
 * A feed is stuck when a run is far longer than its usual ones. Rounded and held readings repeat
 * all the time, so for them that length is great. A value at which a feed has stuck twice before is
 * where it rests, like a solar panel at night, and is no fault. */
#ifndef FPOP_REPEATS_H
#define FPOP_REPEATS_H

#include "base/codec.h"

typedef struct {
    double value;           /* the newest */
    int64_t run, run_index; /* how often it has come in a row, and the index of the first time */
    double runs;            /* how many have ended, up to the memory of the next two */
    double mean_run, longest_run;
    int64_t limit; /* the length at which the present run is stuck, once that is worked out */

    bool stuck;
    double stuck_value;
    int64_t episodes;             /* in a row at that value */
    int64_t moves;                /* away from it, since the feed last looked stuck */
    int64_t move_age, move_index; /* of the first of those */

    int64_t stairs;    /* moves in a row that each ended a run and went the same way */
    double stair;      /* the newest of those moves */
    double resolution; /* of a slow ramp in whole steps, or 0 */
} repeats;

typedef enum {
    REPEATS_USUAL,
    REPEATS_STUCK,    /* `run` values ago, at `run_index` */
    REPEATS_RECOVERED /* `move_age` values ago, at `move_index` */
} repeats_news;

/* Without `may_stick`, runs are only counted. */
repeats_news repeats_step(repeats *state, double value, int64_t index, bool may_stick);

/* Whether the present run will be called stuck within a few values, if it goes on. */
bool repeats_nearly_stuck(const repeats *state);

/* Whether it will be called stuck before very long, if it goes on, and is already longer than
 * `count`. */
bool repeats_may_stick(const repeats *state, int64_t count);

/* Keep the habits of the sample that has been stepped through, and go back to the stream's start.
 */
void repeats_end_sample(repeats *state);

void repeats_serialize(repeats *state, codec *io, int64_t next_index);

#endif
