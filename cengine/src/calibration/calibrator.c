#include "calibration/calibrator.h"

#include "base/order_statistics.h"

#include <math.h>

_Static_assert(AUTO_MEDIAN_WINDOW == 9, "calibrator_step calls median_of_9");

/* The noise's variance is taken to be at least this share of the long-run one. */
#define LEAST_SHARE 0.01

#define JUMP_SIGMAS 8.0
#define JUMP_SIDE (CALIBRATOR_RECENT / 2)
/* The part of a jump that a value must keep. No simple fraction, which counts would tie with. */
#define JUMP_KEPT 0.4137
/* A level that lasts fewer values than this is a burst. A jump is stressed for as many. */
#define BRIEF 16
#define FAMILIAR 1.5

/* Memories, in values. */
#define JITTER_MEMORY 64.0
#define WEIGHT_MEMORY 256.0
#define BURST_MEMORY 2048.0
#define FLICKER_MEMORY 4096

/* A variance that falls by this factor at once is rounding error: the feed is stuck. */
#define STUCK 1e-12
/* Keeps variances above zero, and whatever fades clear of the slow subnormal numbers. */
#define SMALLEST 1e-80

static double square(double x) {
    return x * x;
}

/* Of rounding to a grid as fine as the feed's flickers. It takes two, so one glitch sets none. */
static double rounding_variance(const calibrator *channel) {
    return lesser(channel->flickers[0], channel->flickers[1]) * (1.0 / 12);
}

static double short_run_variance(const calibrator *channel) {
    return greater(channel->jitter, rounding_variance(channel));
}

static double long_run_variance(const calibrator *channel) {
    return greater(channel->long_run, short_run_variance(channel));
}

static double noise_variance(const calibrator *channel) {
    return greater(short_run_variance(channel), LEAST_SHARE * channel->long_run);
}

/* The jitter by the third largest of the newest eight moves: a step makes one, and a spike two. */
static double newest_jitter(const double *recent) {
    podium top = {0};
    for (int k = 0; k < 8; k++)
        podium_add(&top, square(recent[k] - recent[k + 1]));
    return top.third / 2;
}

static void watch_flicker(calibrator *channel) {
    const double *recent = channel->recent;
    double size = square(recent[1] - median_of_3(recent[0], recent[1], recent[2]));
    double *flickers = channel->flickers;
    if (size > 0) {
        push_front(flickers, 2, flickers[0] > 0 ? lesser(size, 2 * flickers[0]) : size);
        channel->since_flicker = 0;
    } else if (++channel->since_flicker == FLICKER_MEMORY) {
        flickers[0] = flickers[1] = 0;
        channel->since_flicker = 0;
    }
}

static bool is_past(double value, double from, double size) {
    return (value - from) * size > JUMP_KEPT * size * size;
}

/* Look for a jump in the middle of the recent values, with all of them on their own side of it. */
static void watch_jump(jump *last, const double *recent, double variance) {
    double *bursts = last->bursts;
    last->age += last->age < COUNT_LIMIT;
    for (int k = 0; k < 2; k++)
        bursts[k] = greater(bursts[k] * (1 - 1 / BURST_MEMORY), SMALLEST);
    double from = recent[JUMP_SIDE], to = recent[JUMP_SIDE - 1], size = to - from;
    if (square(size) <= square(JUMP_SIGMAS) * variance)
        return;
    for (int k = 0; k < JUMP_SIDE; k++)
        if (!is_past(recent[k], from, size) || !is_past(recent[JUMP_SIDE + k], to, -size))
            return;
    last->ended_burst = last->age < BRIEF;
    last->familiar = fabs(size) <= FAMILIAR * bursts[1];
    if (last->ended_burst) {
        bursts[1] = median_of_3(bursts[0], bursts[1], fabs(size));
        bursts[0] = greater(bursts[0], fabs(size));
    }
    last->from = from;
    last->size = size;
    last->age = 0;
}

/* A feed that wanders does not jump, so for a while a value that keeps to a jump counts as
 * AUTO_OUTLIER_SCALES scales of evidence, however large the long-run variance. A familiar jump must
 * first outlast a burst. */
static double stressed(const jump *last, double value, double variance) {
    int64_t age = last->age - (last->familiar ? BRIEF - JUMP_SIDE : 0);
    if (age < 0 || age >= BRIEF || !is_past(value, last->from, last->size))
        return variance;
    return lesser(variance, square(last->size / AUTO_OUTLIER_SCALES));
}

/* Blocks may straddle a jump only if it belongs to the bursts, which are part of the noise. */
static int64_t reach(const jump *last) {
    return last->ended_burst || last->familiar ? COUNT_LIMIT : last->age + 1;
}

static void learn(calibrator *channel, double tamed, double newest) {
    wander *history = &channel->history;
    double previous = history->count ? history->octaves[0].halves[0] : tamed;
    double most = square(AUTO_OUTLIER_SCALES) * greater(short_run_variance(channel), newest);
    double rate = 1 / lesser((double)history->count + 1, JITTER_MEMORY);
    double jitter = lesser(square(tamed - previous) / 2, most);
    channel->jitter = greater(channel->jitter + rate * (jitter - channel->jitter), SMALLEST);
    watch_flicker(channel);
    if (wander_add(history, tamed, reach(&channel->last_jump))) {
        double variance = wander_variance(history, channel->jitter);
        if (variance > STUCK * channel->long_run)
            channel->long_run = clamp(variance, SMALLEST, LARGEST_VARIANCE);
    }
}

/* The noise is learnt from values of the usual weight, so a weight counts relative to that. */
static double weighted(calibrator *channel, double variance, double weight) {
    if (weight == 1 && fabs(channel->log_weight) < SMALLEST)
        return variance;
    double excess = log(weight) - channel->log_weight;
    if (!channel->replay)
        channel->log_weight += excess / WEIGHT_MEMORY;
    return variance * exp(-excess);
}

reading calibrator_step(calibrator *channel, double value, double weight) {
    double x = value / channel->sigma;
    if (fabs(x) > AUTO_MAX_VALUE) {
        x = copysign(AUTO_MAX_VALUE, x);
        value = x * channel->sigma;
    }
    push_front(channel->recent, CALIBRATOR_RECENT, x);
    watch_jump(&channel->last_jump, channel->recent, short_run_variance(channel));
    double centre = median_of_9(channel->recent), newest = newest_jitter(channel->recent);
    double noise = noise_variance(channel), band = AUTO_WINSORIZE_NOISES * sqrt(noise);

    double variance = long_run_variance(channel);
    if (newest > AUTO_SURGE_RATIO * noise)
        variance *= newest / noise - (AUTO_SURGE_RATIO - 1);
    variance = stressed(&channel->last_jump, x, variance);
    variance = weighted(channel, variance, weight);
    variance =
        greater(variance, square(x - centre) * (1 / (AUTO_OUTLIER_SCALES * AUTO_OUTLIER_SCALES)));

    if (channel->replay)
        channel->replay--;
    else
        learn(channel, clamp(x, centre - band, centre + band), newest);
    return (reading){value, 1 / clamp(variance, AUTO_MIN_WEIGHT, AUTO_MAX_WEIGHT)};
}

/* The first values have no past, so they get the mirror image of what follows them. */
static void rewind_to(calibrator *channel, const double *values, size_t count) {
    size_t found = 0;
    for (size_t t = 0; t < count && found < CALIBRATOR_RECENT; t++)
        if (!isnan(values[t]))
            channel->recent[found++] =
                clamp(values[t] / channel->sigma, -AUTO_MAX_VALUE, AUTO_MAX_VALUE);
    for (size_t k = found; found && k < CALIBRATOR_RECENT; k++)
        channel->recent[k] = channel->recent[k - found];
    channel->last_jump = (jump){.age = COUNT_LIMIT};
}

/* A sigma for values that show no noise: far below their smallest move, or if they make none, below
 * any that is likely to come. */
static double noiseless_sigma(const double *values, size_t count) {
    double smallest = INFINITY, previous = NAN;
    for (size_t t = 0; t < count; t++) {
        if (isnan(values[t]))
            continue;
        double move = fabs(values[t] / 2 - previous / 2);
        if (move > 0 && move < smallest)
            smallest = move;
        previous = values[t];
    }
    if (isinf(smallest))
        return fabs(previous) > 0 ? 1e-16 * fabs(previous) : 1 / sqrt(AUTO_MAX_VALUE);
    return AUTO_NOISELESS_SHARE * smallest;
}

static void study(calibrator *channel, double sigma, const double *values, size_t count) {
    *channel = (calibrator){
        .sigma = clamp(sigma, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA), .jitter = SMALLEST, .long_run = 1};
    rewind_to(channel, values, count);
    for (size_t t = 0; t < count; t++)
        if (!isnan(values[t]))
            calibrator_step(channel, values[t], 1);
}

double calibrator_prime(calibrator *channel, const double *values, const double *weights,
                        size_t count, int64_t replay) {
    /* The first pass only finds the scale, so that the second tames by a band that fits. */
    study(channel, noiseless_sigma(values, count), values, count);
    study(channel, calibrator_scale(channel), values, count);
    rewind_to(channel, values, count);
    double observed = 0;
    for (size_t t = 0; weights && t < count; t++)
        if (!isnan(values[t]))
            channel->log_weight += (log(weights[t]) - channel->log_weight) / ++observed;
    channel->replay = replay;
    return channel->sigma;
}

double calibrator_noise(const calibrator *channel) {
    return clamp(channel->sigma * sqrt(noise_variance(channel)), AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
}

double calibrator_scale(const calibrator *channel) {
    return clamp(channel->sigma * sqrt(long_run_variance(channel)), AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
}

static void transfer_jump(jump *last, codec *io) {
    codec_reals_within(io, &last->from, 1, -AUTO_MAX_VALUE, AUTO_MAX_VALUE);
    codec_reals_within(io, &last->size, 1, -2 * AUTO_MAX_VALUE, 2 * AUTO_MAX_VALUE);
    codec_count(io, &last->age, 0, COUNT_LIMIT);
    codec_bool(io, &last->ended_burst);
    codec_bool(io, &last->familiar);
    codec_reals_within(io, last->bursts, 2, 0, 2 * AUTO_MAX_VALUE);
}

void calibrator_transfer(calibrator *channel, codec *io) {
    codec_reals_within(io, &channel->sigma, 1, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
    codec_reals_within(io, channel->recent, CALIBRATOR_RECENT, -AUTO_MAX_VALUE, AUTO_MAX_VALUE);
    codec_count(io, &channel->replay, 0, COUNT_LIMIT);
    codec_reals_within(io, &channel->log_weight, 1, log(1e-101), log(1e101));
    codec_reals_within(io, &channel->jitter, 1, SMALLEST, LARGEST_VARIANCE);
    codec_reals_within(io, channel->flickers, 2, 0, LARGEST_VARIANCE);
    codec_count(io, &channel->since_flicker, 0, FLICKER_MEMORY - 1);
    codec_reals_within(io, &channel->long_run, 1, SMALLEST, LARGEST_VARIANCE);
    wander_transfer(&channel->history, io);
    transfer_jump(&channel->last_jump, io);
}
