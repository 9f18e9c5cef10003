#include "calibration/long_run_variance.h"

#include "base/order_statistics.h"

#include <math.h>
#include <string.h>

/* So an octave remembers 128 blocks: 256 values for the shortest, and 4,096 for the longest. */
#define STRAYS_PER_RECORD 8
#define FEWEST_RECORDS 3
/* Records this many times the estimate, FEWEST_RECORDS in a row, mean that the noise has grown. */
#define OUTGROWN 2.0
/* The most growth assumed for each octave not yet measured, and for all those beyond the last. */
#define MOST_GROWTH 2.0
#define BEYOND 1.3

/* Of the three moves between four block means, a step makes one, or two adjacent ones the same way.
 * So a stray is the smaller move of an out-and-back, or the smaller of the outer two. For
 * independent blocks its mean square is 1.14 times their variance, which is left as a margin. */
static double stray(const double *halves) {
    double third = (halves[0] - halves[2]) + (halves[1] - halves[3]);
    double second = (halves[2] - halves[4]) + (halves[3] - halves[5]);
    double first = (halves[4] - halves[6]) + (halves[5] - halves[7]);
    double back = greater(lesser(third, -second), lesser(-third, second));
    return greater(back, lesser(fabs(first), fabs(third))) / 2;
}

/* The mean, with the largest one or two lowered to the next: what happened once is not noise. */
static double usual(const double *records, int64_t count) {
    podium top = {0};
    for (int64_t k = 0; k < count; k++)
        podium_add(&top, records[k]);
    double sum = 0, most = count < WANDER_RECORDS / 4 ? top.second : top.third;
    for (int64_t k = 0; k < count; k++)
        sum += lesser(records[k], most);
    return sum / (double)count;
}

static double largest_variance(const wander *feed) {
    double largest = 0;
    for (int k = 0; k < WANDER_OCTAVES; k++)
        largest = greater(largest, feed->octaves[k].variance);
    return largest;
}

/* Once the noise has grown, older records are out of date, and so are the longer blocks, which
 * would take thousands of values to catch up. */
static void forget_quieter_past(wander *feed, int k) {
    octave *blocks = &feed->octaves[k];
    double least = INFINITY;
    for (int j = 0; j < FEWEST_RECORDS; j++)
        least = lesser(least, blocks->records[j]);
    if (least <= OUTGROWN * largest_variance(feed))
        return;
    blocks->kept = FEWEST_RECORDS;
    while (++k < WANDER_OCTAVES) {
        feed->octaves[k].kept = 0;
        feed->octaves[k].variance = 0;
    }
}

static void close_record(wander *feed, int k) {
    octave *blocks = &feed->octaves[k];
    memmove(blocks->records + 1, blocks->records, (WANDER_RECORDS - 1) * sizeof(double));
    blocks->records[0] = blocks->open * (2 << k) / STRAYS_PER_RECORD;
    blocks->open = 0;
    blocks->strays = 0;
    blocks->kept += blocks->kept < WANDER_RECORDS;
    if (blocks->kept > FEWEST_RECORDS)
        forget_quieter_past(feed, k);
    if (blocks->kept >= FEWEST_RECORDS)
        blocks->variance = usual(blocks->records, blocks->kept);
}

bool wander_add(wander *feed, double value, int64_t reach) {
    bool changed = false;
    feed->count++;
    reach = reach < feed->count ? reach : feed->count;
    for (int k = 0; k < WANDER_OCTAVES; k++) {
        octave *blocks = &feed->octaves[k];
        int64_t half = INT64_C(1) << k;
        push_front(blocks->halves, WANDER_HALVES, value);
        if (reach >= WANDER_HALVES * half) {
            double distance = stray(blocks->halves);
            blocks->open += distance * distance;
            if (++blocks->strays == STRAYS_PER_RECORD) {
                close_record(feed, k);
                changed = true;
            }
        }
        if (feed->count & half)
            break;
        value = (value + blocks->halves[1]) / 2;
    }
    return changed;
}

/* A variance that has grown with the block size will go on growing, so the ratio to the jitter,
 * spread over four octaves, is carried on to the sizes that have not been measured. */
double wander_variance(const wander *feed, double jitter) {
    double variance = largest_variance(feed);
    if (variance <= jitter)
        return variance;
    double growth = lesser(sqrt(sqrt(variance / jitter)), MOST_GROWTH);
    for (int k = 0; k < WANDER_OCTAVES; k++)
        if (feed->octaves[k].kept < FEWEST_RECORDS)
            variance *= growth;
    return variance * lesser(growth, BEYOND);
}

void wander_transfer(wander *feed, codec *io) {
    codec_count(io, &feed->count, 0, COUNT_LIMIT);
    for (int k = 0; k < WANDER_OCTAVES; k++) {
        octave *blocks = &feed->octaves[k];
        codec_reals_within(io, blocks->halves, WANDER_HALVES, -AUTO_MAX_VALUE, AUTO_MAX_VALUE);
        codec_reals_within(io, blocks->records, WANDER_RECORDS, 0, LARGEST_VARIANCE);
        codec_count(io, &blocks->kept, 0, WANDER_RECORDS);
        codec_reals_within(io, &blocks->open, 1, 0, LARGEST_VARIANCE);
        codec_count(io, &blocks->strays, 0, STRAYS_PER_RECORD - 1);
        codec_reals_within(io, &blocks->variance, 1, 0, LARGEST_VARIANCE);
    }
}
