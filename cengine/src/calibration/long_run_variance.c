/* Each octave averages its squared deviations into records, and estimates its variance from the
 * latest records. An octave passes every second block mean up to the next, so the work per value is
 * constant on average. */
#include "calibration/long_run_variance.h"

#include "base/order_statistics.h"

#include <math.h>
#include <string.h>

/* With this many, an octave remembers 128 blocks: 256 values for the shortest blocks, and 4,096 for
 * the longest. */
#define DEVIATIONS_PER_RECORD 8
#define MIN_RECORDS 3
/* The noise has grown if MIN_RECORDS records in a row exceed the estimate by this ratio. */
#define GROWN_NOISE_RATIO 2.0
/* The largest growth in variance that is assumed for each octave not yet measured, and for all
 * block sizes beyond the last octave together. */
#define MAX_GROWTH 2.0
#define MAX_TAIL_GROWTH 1.3

/* A measure of how far four block means vary that ignores a single step. Of the three differences
 * between them, a step makes one large, or two adjacent ones with the same sign. So the deviation
 * is the smaller of the last two if their signs differ, or the smaller of the outer two if that is
 * larger. For independent blocks its mean square is 1.14 times their variance; the excess is left
 * as a safety margin. */
static double block_deviation(const double *halves) {
    double third = (halves[0] - halves[2]) + (halves[1] - halves[3]);
    double second = (halves[2] - halves[4]) + (halves[3] - halves[5]);
    double first = (halves[4] - halves[6]) + (halves[5] - halves[7]);
    double back = max_of(min_of(third, -second), min_of(-third, second));
    return max_of(back, min_of(fabs(first), fabs(third))) / 2;
}

/* The mean, with the largest one or two records lowered to the next largest. Something that
 * happened only once is not noise. */
static double winsorized_mean(const double *records, int64_t count) {
    top_three top = {0};
    for (int64_t k = 0; k < count; k++)
        top_three_add(&top, records[k]);
    double sum = 0, ceiling = count < LONG_RUN_RECORDS / 4 ? top.second : top.third;
    for (int64_t k = 0; k < count; k++)
        sum += min_of(records[k], ceiling);
    return sum / (double)count;
}

static double largest_variance(const long_run_estimator *estimator) {
    double largest = 0;
    for (int k = 0; k < LONG_RUN_OCTAVES; k++)
        largest = max_of(largest, estimator->octaves[k].variance);
    return largest;
}

/* Once the noise has grown, older records are out of date. So are those of longer blocks, which
 * would take thousands of values to catch up. */
static void forget_quieter_past(long_run_estimator *estimator, int k) {
    long_run_octave *blocks = &estimator->octaves[k];
    double least = INFINITY;
    for (int j = 0; j < MIN_RECORDS; j++)
        least = min_of(least, blocks->records[j]);
    if (least <= GROWN_NOISE_RATIO * largest_variance(estimator))
        return;
    blocks->record_count = MIN_RECORDS;
    while (++k < LONG_RUN_OCTAVES) {
        estimator->octaves[k].record_count = 0;
        estimator->octaves[k].variance = 0;
    }
}

static void close_record(long_run_estimator *estimator, int k) {
    long_run_octave *blocks = &estimator->octaves[k];
    memmove(blocks->records + 1, blocks->records, (LONG_RUN_RECORDS - 1) * sizeof(double));
    blocks->records[0] = blocks->open_sum * (2 << k) / DEVIATIONS_PER_RECORD;
    blocks->open_sum = 0;
    blocks->open_count = 0;
    blocks->record_count += blocks->record_count < LONG_RUN_RECORDS;
    if (blocks->record_count > MIN_RECORDS)
        forget_quieter_past(estimator, k);
    if (blocks->record_count >= MIN_RECORDS)
        blocks->variance = winsorized_mean(blocks->records, blocks->record_count);
}

bool long_run_add(long_run_estimator *estimator, double value, int64_t span) {
    bool changed = false;
    estimator->count++;
    span = span < estimator->count ? span : estimator->count;
    for (int k = 0; k < LONG_RUN_OCTAVES; k++) {
        long_run_octave *blocks = &estimator->octaves[k];
        int64_t half = INT64_C(1) << k;
        push_front(blocks->halves, LONG_RUN_HALVES, value);
        if (span >= LONG_RUN_HALVES * half) {
            double distance = block_deviation(blocks->halves);
            blocks->open_sum += distance * distance;
            if (++blocks->open_count == DEVIATIONS_PER_RECORD) {
                close_record(estimator, k);
                changed = true;
            }
        }
        if (estimator->count & half)
            break;
        value = (value + blocks->halves[1]) / 2;
    }
    return changed;
}

/* A variance that has grown with the block size will go on growing. The growth per octave is taken
 * as the fourth root of the variance's ratio to that for b = 1, and is extrapolated to the block
 * sizes that have not been measured. */
double long_run_estimate(const long_run_estimator *estimator, double difference_variance) {
    double variance = largest_variance(estimator);
    if (variance <= difference_variance)
        return variance;
    double growth = min_of(sqrt(sqrt(variance / difference_variance)), MAX_GROWTH);
    for (int k = 0; k < LONG_RUN_OCTAVES; k++)
        if (estimator->octaves[k].record_count < MIN_RECORDS)
            variance *= growth;
    return variance * min_of(growth, MAX_TAIL_GROWTH);
}

void long_run_forget(long_run_estimator *estimator) {
    long_run_estimator fresh = {.count = estimator->count ? LONG_RUN_HALVES : 0};
    memcpy(fresh.octaves[0].halves, estimator->octaves[0].halves, sizeof fresh.octaves[0].halves);
    *estimator = fresh;
}

void long_run_serialize(long_run_estimator *estimator, codec *io) {
    codec_count(io, &estimator->count, 0, MAX_COUNT);
    for (int k = 0; k < LONG_RUN_OCTAVES; k++) {
        long_run_octave *blocks = &estimator->octaves[k];
        codec_reals_within(io, blocks->halves, LONG_RUN_HALVES, -AUTO_MAX_VALUE, AUTO_MAX_VALUE);
        codec_reals_within(io, blocks->records, LONG_RUN_RECORDS, 0, MAX_VARIANCE);
        codec_count(io, &blocks->record_count, 0, LONG_RUN_RECORDS);
        codec_reals_within(io, &blocks->open_sum, 1, 0, MAX_VARIANCE);
        codec_count(io, &blocks->open_count, 0, DEVIATIONS_PER_RECORD - 1);
        codec_reals_within(io, &blocks->variance, 1, 0, MAX_VARIANCE);
    }
}
