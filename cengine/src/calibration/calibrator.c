/* A value's weight is the inverse of a variance. That variance starts as the long-run one. It is
 * raised while the noise surges, lowered just after a jump, and raised for an outlier. */
#include "calibration/calibrator.h"

#include "base/order_statistics.h"

#include <math.h>

_Static_assert(AUTO_MEDIAN_WINDOW == 9, "calibrator_step calls median_of_9");

/* The noise's variance is taken to be at least this share of the long-run one. */
#define MIN_NOISE_SHARE 0.01

/* A jump is a difference of more than this many standard deviations, with JUMP_SIDE values before
 * it and as many after it that stay on their own side. */
#define JUMP_SIGMAS 8.0
#define JUMP_SIDE (CALIBRATOR_RECENT / 2)
/* A value is on the far side of a jump if it has covered this share of it. The share is not a
 * simple fraction, so that whole-number data never ties with it. */
#define JUMP_HELD_SHARE 0.4137
/* A level that lasts fewer values than this is a burst. The variance stays lowered after a jump for
 * the same number of values. */
#define BURST_LENGTH 16
/* A jump of up to this many times the size of earlier bursts may be another burst. */
#define BURST_SIZE_MARGIN 1.5

/* How many values each running estimate remembers. */
#define DIFFERENCE_MEMORY 64.0
#define WEIGHT_MEMORY 256.0
#define BURST_MEMORY 2048.0
#define EXCURSION_MEMORY 4096

/* If the variance falls by this factor at once, the feed is stuck and only rounding error is left.
 * The old estimate then stays. */
#define STUCK_RATIO 1e-12
/* A floor that keeps variances above zero, and keeps decaying numbers from becoming subnormal,
 * which is slow. */
#define MIN_VARIANCE 1e-80

static double noise_variance(const calibrator *channel) {
    return max_of(calibrator_step_variance(channel), MIN_NOISE_SHARE * channel->long_run);
}

/* The difference variance, from the third largest of the newest eight differences. The largest two
 * are skipped, because a step makes one large difference and a spike makes two. */
static double recent_difference_variance(const double *recent) {
    top_three top = {0};
    for (int k = 7; k >= 0; k--) /* the newest last, so that the others need not wait for it */
        top_three_add(&top, square(recent[k] - recent[k + 1]));
    return top.third / 2;
}

static void track_excursions(calibrator *channel) {
    const double *recent = channel->recent;
    double size = square(recent[1] - median_of_3(recent[0], recent[1], recent[2]));
    double *excursions = channel->excursions;
    if (size > 0) {
        push_front(excursions, 2, excursions[0] > 0 ? min_of(size, 2 * excursions[0]) : size);
        channel->since_excursion = 0;
    } else if (++channel->since_excursion == EXCURSION_MEMORY) {
        excursions[0] = excursions[1] = 0;
        channel->since_excursion = 0;
    }
}

static bool holds_jump(double value, double from, double size) {
    return (value - from) * size > JUMP_HELD_SHARE * size * size;
}

/* Look for a jump in the middle of the recent values. All of them must lie on their own side of
 * it. */
static void detect_jump(jump *last, const double *recent, double variance) {
    double *bursts = last->bursts;
    last->age += last->age < MAX_COUNT;
    for (int k = 0; k < 2; k++)
        bursts[k] = max_of(bursts[k] * (1 - 1 / BURST_MEMORY), MIN_VARIANCE);
    double from = recent[JUMP_SIDE], to = recent[JUMP_SIDE - 1], size = to - from;
    if (square(size) <= square(JUMP_SIGMAS) * variance)
        return;
    for (int k = 0; k < JUMP_SIDE; k++)
        if (!holds_jump(recent[k], from, size) || !holds_jump(recent[JUMP_SIDE + k], to, -size))
            return;
    last->ended_burst = last->age < BURST_LENGTH;
    last->burst_sized = fabs(size) <= BURST_SIZE_MARGIN * bursts[1];
    if (last->ended_burst) {
        bursts[1] = median_of_3(bursts[0], bursts[1], fabs(size));
        bursts[0] = max_of(bursts[0], fabs(size));
    }
    last->from = from;
    last->size = size;
    last->age = 0;
}

/* Correlated noise moves gradually, so a jump is a change however large the long-run variance is.
 * For a while after one, the variance is lowered until a value that holds the jump lies
 * AUTO_OUTLIER_SCALES scales from the old level. For a jump of the size of earlier bursts, this
 * starts only once it has lasted longer than a burst. */
static double variance_after_jump(const jump *last, double value, double variance) {
    int64_t age = last->age - (last->burst_sized ? BURST_LENGTH - JUMP_SIDE : 0);
    if (age < 0 || age >= BURST_LENGTH || !holds_jump(value, last->from, last->size))
        return variance;
    return min_of(variance, square(last->size / AUTO_OUTLIER_SCALES));
}

/* How many of the newest values the long-run estimator may compare. It may look across a jump only
 * if that belongs to a burst, since bursts are part of the noise. */
static int64_t measurable_span(const jump *last) {
    return last->ended_burst || last->burst_sized ? MAX_COUNT : last->age + 1;
}

static void update_estimates(calibrator *channel, double winsorized, double recent_variance) {
    long_run_estimator *estimator = &channel->estimator;
    double previous = estimator->count ? estimator->octaves[0].halves[0] : winsorized;
    double ceiling =
        square(AUTO_OUTLIER_SCALES) * max_of(calibrator_step_variance(channel), recent_variance);
    double rate = 1 / min_of((double)estimator->count + 1, DIFFERENCE_MEMORY);
    double difference_variance = min_of(square(winsorized - previous) / 2, ceiling);
    channel->difference_variance = max_of(
        channel->difference_variance + rate * (difference_variance - channel->difference_variance),
        MIN_VARIANCE);
    track_excursions(channel);
    if (long_run_add(estimator, winsorized, measurable_span(&channel->last_jump))) {
        double variance = long_run_estimate(estimator, channel->difference_variance);
        if (variance > STUCK_RATIO * channel->long_run)
            channel->long_run = clamp(variance, MIN_VARIANCE, MAX_VARIANCE);
    }
}

/* The noise is estimated for values of the usual weight, so the caller's weight counts relative to
 * the running geometric mean of the weights. */
static double apply_weight(calibrator *channel, double variance, double weight) {
    if (weight == 1 && fabs(channel->log_weight) < MIN_VARIANCE)
        return variance;
    double excess = log(weight) - channel->log_weight;
    if (!channel->repeated)
        channel->log_weight += excess / WEIGHT_MEMORY;
    return variance * exp(-excess);
}

weighted_value calibrator_step(calibrator *channel, double value, double weight) {
    double x = value / channel->sigma;
    if (fabs(x) > AUTO_MAX_VALUE) {
        x = copysign(AUTO_MAX_VALUE, x);
        value = x * channel->sigma;
    }
    push_front(channel->recent, CALIBRATOR_RECENT, x);
    detect_jump(&channel->last_jump, channel->recent, calibrator_step_variance(channel));
    double centre = median_of_9(channel->recent),
           recent_variance = recent_difference_variance(channel->recent);
    double noise = noise_variance(channel), band = AUTO_WINSORIZE_NOISES * sqrt(noise);

    double variance = calibrator_long_run(channel);
    if (recent_variance > AUTO_SURGE_RATIO * noise)
        variance *= recent_variance / noise - (AUTO_SURGE_RATIO - 1);
    variance = variance_after_jump(&channel->last_jump, x, variance);
    variance = apply_weight(channel, variance, weight);
    variance =
        max_of(variance, square(x - centre) * (1 / (AUTO_OUTLIER_SCALES * AUTO_OUTLIER_SCALES)));

    if (channel->repeated)
        channel->repeated--;
    else
        update_estimates(channel, clamp(x, centre - band, centre + band), recent_variance);
    return (weighted_value){value, 1 / clamp(variance, AUTO_MIN_WEIGHT, AUTO_MAX_WEIGHT),
                            max_of(noise, recent_variance)};
}

/* The first values of a stream have no past, so fill the window with their mirror image. */
static void reset_window(calibrator *channel, const double *values, size_t count) {
    size_t found = 0;
    for (size_t t = 0; t < count && found < CALIBRATOR_RECENT; t++)
        if (!isnan(values[t]))
            channel->recent[found++] =
                clamp(values[t] / channel->sigma, -AUTO_MAX_VALUE, AUTO_MAX_VALUE);
    for (size_t k = found; found && k < CALIBRATOR_RECENT; k++)
        channel->recent[k] = channel->recent[k - found];
    channel->last_jump = (jump){.age = MAX_COUNT};
}

/* A sigma for values that show no noise. It is far below their smallest difference or, if they are
 * all equal, below any difference that is likely to come. */
static double noiseless_sigma(const double *values, size_t count) {
    double smallest = INFINITY, previous = NAN;
    for (size_t t = 0; t < count; t++) {
        if (isnan(values[t]))
            continue;
        double difference = fabs(values[t] / 2 - previous / 2);
        if (difference > 0 && difference < smallest)
            smallest = difference;
        previous = values[t];
    }
    if (isinf(smallest))
        return fabs(previous) > 0 ? 1e-16 * fabs(previous) : 1 / sqrt(AUTO_MAX_VALUE);
    return AUTO_NOISELESS_SHARE * smallest;
}

static void estimate_from_sample(calibrator *channel, double sigma, const double *values,
                                 size_t count) {
    *channel = (calibrator){.sigma = clamp(sigma, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA),
                            .difference_variance = MIN_VARIANCE,
                            .long_run = 1};
    reset_window(channel, values, count);
    for (size_t t = 0; t < count; t++)
        if (!isnan(values[t]))
            calibrator_step(channel, values[t], 1);
}

double calibrator_warm_up(calibrator *channel, const double *values, const double *weights,
                          size_t count, int64_t repeated) {
    /* The first pass only finds the scale, so that the second pass winsorizes at the right
     * distance. */
    estimate_from_sample(channel, noiseless_sigma(values, count), values, count);
    estimate_from_sample(channel, calibrator_scale(channel), values, count);
    reset_window(channel, values, count);
    double observed = 0;
    for (size_t t = 0; weights && t < count; t++)
        if (!isnan(values[t]))
            channel->log_weight += (log(weights[t]) - channel->log_weight) / ++observed;
    channel->repeated = repeated;
    return channel->sigma;
}

double calibrator_noise(const calibrator *channel) {
    return clamp(channel->sigma * sqrt(noise_variance(channel)), AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
}

double calibrator_scale(const calibrator *channel) {
    return clamp(channel->sigma * sqrt(calibrator_long_run(channel)), AUTO_MIN_SIGMA,
                 AUTO_MAX_SIGMA);
}

void calibrator_forget(calibrator *channel) {
    long_run_forget(&channel->estimator);
}

static void serialize_jump(jump *last, codec *io) {
    codec_reals_within(io, &last->from, 1, -AUTO_MAX_VALUE, AUTO_MAX_VALUE);
    codec_reals_within(io, &last->size, 1, -2 * AUTO_MAX_VALUE, 2 * AUTO_MAX_VALUE);
    codec_count(io, &last->age, 0, MAX_COUNT);
    codec_bool(io, &last->ended_burst);
    codec_bool(io, &last->burst_sized);
    codec_reals_within(io, last->bursts, 2, 0, 2 * AUTO_MAX_VALUE);
}

void calibrator_serialize(calibrator *channel, codec *io) {
    codec_reals_within(io, &channel->sigma, 1, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
    codec_reals_within(io, channel->recent, CALIBRATOR_RECENT, -AUTO_MAX_VALUE, AUTO_MAX_VALUE);
    codec_count(io, &channel->repeated, 0, MAX_COUNT);
    codec_reals_within(io, &channel->log_weight, 1, log(1e-101), log(1e101));
    codec_reals_within(io, &channel->difference_variance, 1, MIN_VARIANCE, MAX_VARIANCE);
    codec_reals_within(io, channel->excursions, 2, 0, MAX_VARIANCE);
    codec_count(io, &channel->since_excursion, 0, EXCURSION_MEMORY - 1);
    codec_reals_within(io, &channel->long_run, 1, MIN_VARIANCE, MAX_VARIANCE);
    long_run_serialize(&channel->estimator, io);
    serialize_jump(&channel->last_jump, io);
}
