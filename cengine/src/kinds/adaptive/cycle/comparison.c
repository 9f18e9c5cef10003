#include "kinds/adaptive/cycle/comparison.h"

#include "base/order_statistics.h"

#include <math.h>

#define MIN_BLOCKS 16
/* To be better, the challenger must lower the logarithm of the variance by this many times
 * 1 / sqrt(blocks). It must also not raise the errors between neighbours by the second ratio. */
#define MIN_DEVIATIONS 2.2
#define MAX_FINE_RATIO 1.3
#define FAR_BETTER_RATIO 0.08
#define WORSE_RATIO 0.95
/* The share of the scores that is kept after a verdict. */
#define KEPT_SHARE 0.5

comparison comparison_over(double period, double block_width) {
    double width = max_of(block_width, 1);
    return (comparison){.width = width,
                        .differences = -1,
                        .blocks_per_verdict = max_of(period / width, MIN_BLOCKS)};
}

static void close_block(prediction_score *score, double samples, bool adjacent) {
    double mean = score->block_sum / samples, difference = adjacent ? mean - score->last_mean : 0;
    score->sum += difference;
    score->squares += difference * difference;
    score->last_mean = mean;
    score->block_sum = 0;
}

static void add_error(prediction_score *score, double error, bool first) {
    score->block_sum += error;
    score->fine += first ? 0 : fabs(error - score->last_error);
    score->last_error = error;
}

static double take_variance(prediction_score *score, double count) {
    double scatter = score->squares - score->sum * score->sum / count;
    double rounding = 1e-10 * score->squares + 1e-100;
    score->sum *= KEPT_SHARE;
    score->squares = max_of(score->squares * KEPT_SHARE, 1e-100);
    score->fine = max_of(score->fine * KEPT_SHARE, 1e-100);
    return max_of(scatter, rounding);
}

static verdict decide(comparison *scores) {
    double count = scores->differences;
    double ratio =
        take_variance(&scores->challenger, count) / take_variance(&scores->incumbent, count);
    scores->differences *= KEPT_SHARE;
    scores->blocks = 0;
    if (log(ratio) * sqrt(count) < -MIN_DEVIATIONS &&
        scores->challenger.fine <= MAX_FINE_RATIO * scores->incumbent.fine)
        return ratio < FAR_BETTER_RATIO ? VERDICT_FAR_BETTER : VERDICT_BETTER;
    return ratio > WORSE_RATIO ? VERDICT_WORSE : VERDICT_SIMILAR;
}

verdict comparison_add(comparison *scores, double clock, double incumbent, double challenger) {
    double block = floor((clock + 0.5) / scores->width);
    bool first = scores->samples == 0;
    if (block != scores->block && !first) {
        close_block(&scores->incumbent, scores->samples, scores->differences >= 0);
        close_block(&scores->challenger, scores->samples, scores->differences >= 0);
        scores->differences++;
        scores->blocks++;
        scores->samples = 0;
    }
    scores->block = block;
    scores->samples++;
    add_error(&scores->incumbent, incumbent, first);
    add_error(&scores->challenger, challenger, first);
    return scores->blocks >= scores->blocks_per_verdict ? decide(scores) : VERDICT_PENDING;
}

static void serialize_score(prediction_score *score, codec *io) {
    CODEC_REALS(io, &score->block_sum, &score->last_mean, &score->sum, &score->squares,
                &score->last_error, &score->fine);
}

void comparison_serialize(comparison *scores, codec *io) {
    CODEC_REALS(io, &scores->width, &scores->block, &scores->samples, &scores->differences,
                &scores->blocks, &scores->blocks_per_verdict);
    serialize_score(&scores->incumbent, io);
    serialize_score(&scores->challenger, io);
}
