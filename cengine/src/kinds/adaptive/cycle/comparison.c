#include "kinds/adaptive/cycle/comparison.h"

#include "base/order_statistics.h"

#include <math.h>

#define LONG_BLOCKS_PER_PERIOD 16
#define SHORT_BLOCKS_PER_PERIOD 112
/* To be better, the challenger must lower the logarithm of the variance for one size of block by
 * this many times 1 / sqrt(blocks). It must not raise the other variance by the second ratio. */
#define MIN_DEVIATIONS 2.4
#define MAX_RATIO 1.4
#define FAR_BETTER_RATIO 0.08
#define WORSE_RATIO 0.95
/* The share of the scores that is kept after a verdict. */
#define KEPT_SHARE 0.5

comparison comparison_over(double period) {
    return (comparison){
        .sizes = {{.width = max_of(period / LONG_BLOCKS_PER_PERIOD, 1), .differences = -1},
                  {.width = max_of(period / SHORT_BLOCKS_PER_PERIOD, 1), .differences = -1}}};
}

static void close_block(prediction_score *score, double samples, bool adjacent) {
    double mean = score->block_sum / samples, difference = adjacent ? mean - score->last_mean : 0;
    score->sum += difference;
    score->squares += difference * difference;
    score->last_mean = mean;
    score->block_sum = 0;
}

/* Returns whether a block was closed. */
static bool add_errors(block_scores *own, double clock, double incumbent, double challenger) {
    double block = floor((clock + 0.5) / own->width);
    bool closes = block != own->block && own->samples > 0;
    if (closes) {
        close_block(&own->incumbent, own->samples, own->differences >= 0);
        close_block(&own->challenger, own->samples, own->differences >= 0);
        own->differences++;
        own->samples = 0;
    }
    own->block = block;
    own->samples++;
    own->incumbent.block_sum += incumbent;
    own->challenger.block_sum += challenger;
    return closes;
}

static double take_variance(prediction_score *score, double count) {
    double scatter = score->squares - score->sum * score->sum / count;
    double rounding = 1e-10 * score->squares + 1e-100;
    score->sum *= KEPT_SHARE;
    score->squares = max_of(score->squares * KEPT_SHARE, 1e-100);
    return max_of(scatter, rounding);
}

static verdict decide(comparison *scores) {
    double lowest = INFINITY, highest = 0, deviations = 0;
    for (int k = 0; k < BLOCK_SIZES; k++) {
        block_scores *own = &scores->sizes[k];
        double count = own->differences;
        double ratio =
            take_variance(&own->challenger, count) / take_variance(&own->incumbent, count);
        lowest = min_of(ratio, lowest);
        highest = max_of(ratio, highest);
        deviations = max_of(-log(ratio) * sqrt(count), deviations);
        own->differences *= KEPT_SHARE;
    }
    scores->blocks = 0;
    if (deviations > MIN_DEVIATIONS && highest <= MAX_RATIO)
        return lowest < FAR_BETTER_RATIO ? VERDICT_FAR_BETTER : VERDICT_BETTER;
    return lowest > WORSE_RATIO ? VERDICT_WORSE : VERDICT_SIMILAR;
}

verdict comparison_add(comparison *scores, double clock, double incumbent, double challenger) {
    add_errors(&scores->sizes[SHORT_BLOCKS], clock, incumbent, challenger);
    scores->blocks += add_errors(&scores->sizes[LONG_BLOCKS], clock, incumbent, challenger);
    return scores->blocks >= LONG_BLOCKS_PER_PERIOD ? decide(scores) : VERDICT_PENDING;
}

static void serialize_score(prediction_score *score, codec *io) {
    CODEC_REALS(io, &score->block_sum, &score->last_mean, &score->sum, &score->squares);
}

void comparison_serialize(comparison *scores, codec *io) {
    codec_reals(io, &scores->blocks, 1);
    for (int k = 0; k < BLOCK_SIZES; k++) {
        block_scores *own = &scores->sizes[k];
        CODEC_REALS(io, &own->width, &own->block, &own->samples, &own->differences);
        serialize_score(&own->incumbent, io);
        serialize_score(&own->challenger, io);
    }
}
