#include "kinds/adaptive/scales/allan.h"

#include "base/order_statistics.h"

#include <math.h>

/* An octave remembers this many values, or MIN_MEMORY differences if that is longer. */
#define MEMORY_VALUES 2048.0
#define MIN_MEMORY 64.0
/* A difference counts as this many standard deviations at most, so that a change that was not
 * reported barely raises the estimate. */
#define CLIP_DEVIATIONS 3.2
/* With fewer differences than this, the octave below says more about the right size of the clip. */
#define FEW_DIFFERENCES 8
/* The recent variance remembers 2^RECENT_POWER values, within these limits on the power for its
 * differences. An estimate is out of date once it exceeds that by the factor
 * 1 + CALMED_MARGIN / sqrt(differences). */
#define RECENT_POWER 8
#define MIN_RECENT_POWER 3
#define MAX_RECENT_POWER 7
#define CALMED_MARGIN 16.0
#define MIN_RISING_OCTAVE 4
/* The mean difference starts at 0, which counts as this many differences. */
#define PRIOR_COUNT 3.0
/* An estimate from n differences is raised by the factor 1 + MARGIN / n, up to 2. That is about how
 * much Student's t exceeds the normal distribution at five deviations. */
#define MARGIN 13.0
/* From one octave to the next, A halves for independent noise and doubles for a random walk. */
#define MIN_GROWTH 0.5
#define MAX_GROWTH 2.0
/* An estimate may fall this far below the first of those, as it does by chance. */
#define LEAST_SHARE 0.85
/* Where A halves, the shorter blocks bear the estimate out, and it gets this share of the margin.
 */
#define MIN_DOUBT 0.25
/* For independent noise, A falls to a quarter over two octaves. */
#define WANDER_RATIO 0.75
#define WANDER_COUNT 12
#define SURE_COUNT 24
#define TAIL_OCTAVES 3

/* 2^-k. A product with one of these is the same as a quotient by 2^k, and much quicker. */
static const double inverse_powers[] = {0x1p0,  0x1p-1, 0x1p-2, 0x1p-3,  0x1p-4,  0x1p-5,  0x1p-6,
                                        0x1p-7, 0x1p-8, 0x1p-9, 0x1p-10, 0x1p-11, 0x1p-12, 0x1p-13};
_Static_assert(sizeof inverse_powers / sizeof(double) == OCTAVES + 1, "one for each octave");

static double least_variance(const allan_bound *bound, int octave) {
    return max_of(bound->white, bound->long_run) * inverse_powers[octave] + bound->floor;
}

/* Few deviations come near the limit, and only those need its root. */
static double clip_deviation(double deviation, double usual) {
    if (square(deviation) < CLIP_DEVIATIONS * CLIP_DEVIATIONS * 1.99 * usual)
        return deviation;
    double limit = CLIP_DEVIATIONS * sqrt(2 * usual);
    return clamp(deviation, -limit, limit);
}

void allan_add(allan_estimator *estimator, int octave, double difference,
               const allan_bound *bound) {
    double *count = &estimator->count[octave], *variance = &estimator->variance[octave];
    double usual = max_of(*variance, least_variance(bound, octave));
    if (*count < FEW_DIFFERENCES && octave > 0)
        usual = max_of(usual, variance[-1]);
    double deviation = clip_deviation(difference - estimator->mean[octave], usual);
    *count += *count < MIN_MEMORY || *count * (double)(1 << octave) < MEMORY_VALUES;
    double rate = 1 / (*count * (*count + PRIOR_COUNT));
    estimator->mean[octave] += deviation * (rate * *count);
    *variance += (deviation * deviation / 2 - *variance) * (rate * (*count + PRIOR_COUNT));
    double *recent = &estimator->recent[octave];
    int power = RECENT_POWER - octave;
    power = power < MIN_RECENT_POWER   ? MIN_RECENT_POWER
            : power > MAX_RECENT_POWER ? MAX_RECENT_POWER
                                       : power;
    double memory = 1 << power, excess = deviation * deviation / 2 + 1e-200 - *recent;
    *recent += *count < memory ? excess / *count : excess * inverse_powers[power];
    if (*variance > 2 * *recent && *variance > *recent * (1 + CALMED_MARGIN / sqrt(memory))) {
        *variance = (*recent + sqrt(*recent * *variance)) / 2;
        *count = min_of(*count, memory);
    }
    *variance = max_of(*variance, 1e-200); /* subnormal numbers are slow */
    if (fabs(estimator->mean[octave]) < 1e-100)
        estimator->mean[octave] = 0;
}

void allan_rescale(allan_estimator *estimator, double ratio) {
    for (int k = 0; k < OCTAVES; k++) {
        estimator->variance[k] = min_of(estimator->variance[k] * ratio, 1e100);
        estimator->recent[k] = estimator->variance[k];
        estimator->count[k] = ratio > 0 ? min_of(estimator->count[k], WANDER_COUNT) : 0;
        estimator->mean[k] = 0;
    }
}

bool allan_wanders(const allan_estimator *estimator) {
    int top = OCTAVES - 1;
    while (top > 0 && estimator->count[top] < WANDER_COUNT)
        top--;
    const double *variance = estimator->variance + top;
    return top >= 3 && variance[0] + variance[-1] > WANDER_RATIO * (variance[-2] + variance[-3]);
}

void allan_serialize(allan_estimator *estimator, codec *io) {
    codec_reals(io, estimator->variance, OCTAVES);
    codec_reals(io, estimator->recent, OCTAVES);
    codec_reals(io, estimator->mean, OCTAVES);
    codec_reals(io, estimator->count, OCTAVES);
}

allan_curve allan_curve_of(const allan_estimator *estimator, allan_bound bound, allan_prior prior) {
    allan_curve curve = {.floor = bound.floor};
    double tail = bound.tail;
    double previous = 2 * bound.white, growth = MIN_GROWTH, last_growth = MIN_GROWTH;
    for (int k = 0; k <= OCTAVES; k++) {
        double count = k < OCTAVES ? estimator->count[k] : 0;
        double measured = k < OCTAVES ? estimator->variance[k] : 0;
        /* A curve that has begun to turn upwards goes on turning. */
        double expected =
            previous * clamp(growth * max_of(growth / last_growth, 1), 0, prior.max_growth);
        double variance = (count * measured + prior.count * expected) / (count + prior.count);
        variance = max_of(variance, max_of(LEAST_SHARE * MIN_GROWTH * previous, 1e-200));
        variance = max_of(variance, bound.white * inverse_powers[k]);
        /* A few differences that happen to be small must not end a rise. */
        if (count < SURE_COUNT && growth > 1 && k >= MIN_RISING_OCTAVE)
            variance = max_of(variance, expected);
        last_growth = growth;
        growth = k > 0 ? clamp(variance / previous, MIN_GROWTH, MAX_GROWTH) : MIN_GROWTH;
        previous = variance;
        double doubt = clamp((growth - MIN_GROWTH) / MIN_GROWTH, MIN_DOUBT, 1);
        curve.variance[k] = variance * (1 + doubt * MARGIN / max_of(count, MARGIN)) + bound.floor;
        curve.variance[k] = max_of(curve.variance[k], tail);
        tail /= k < TAIL_OCTAVES ? 1 : 4;
    }
    return curve;
}

/* b A(b) is constant for independent noise, so that is what is interpolated. */
double allan_at(const allan_curve *curve, double count) {
    count = clamp(count, 1, 1 << OCTAVES);
    int k = 31 - __builtin_clz((unsigned)count);
    k -= k == OCTAVES;
    double size = (double)(1 << k), share = count * inverse_powers[k] - 1;
    return ((1 - share) * curve->variance[k] + share * 2 * curve->variance[k + 1]) * size / count;
}

/* The short window's mean differs from that of a window twice as long by a term of variance A / 2.
 * These terms are added until the windows match. The sum is exact for independent noise, and too
 * large for a random walk unless the lengths are equal. */
double allan_contrast_variance(const allan_curve *curve, double first, double second) {
    double length = max_of(min_of(first, second), 1), longer = max_of(first, second), variance = 0;
    for (; 2 * length <= longer && length < 1 << OCTAVES; length *= 2)
        variance += allan_at(curve, length) / 2;
    return variance + allan_at(curve, length) + allan_at(curve, longer);
}

double allan_best_count(const allan_curve *curve) {
    int best = 1;
    for (int k = 2; k < OCTAVES && curve->variance[k] < curve->variance[best]; k++)
        best = k;
    return (double)(1 << best);
}
