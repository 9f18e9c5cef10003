#include "kinds/adaptive/cycle/profile.h"

#include "base/interval.h"
#include "base/order_statistics.h"
#include "base/quantile.h"
#include "kinds/adaptive/cycle/steps.h"

#include <math.h>
#include <string.h>

#define MAX_VALUE 1e30
#define MEMORY_CYCLES 6
/* A new profile counts as this many cycles, and takes the median of at most the second number. */
#define SEED_CYCLES 2
#define MAX_SEED_CYCLES 9
#define MAX_SEED_RATE 0.7
#define MEDIAN_SIZE 0.6745 /* of a standard normal number */
#define MAX_MEAN_POINTS 16
#define OUTLIER_SCALES 4.5 /* median distances; 3 standard deviations */
/* The level is the median of at most this many bins, taken this often in a period. */
#define LEVEL_SAMPLES 64
#define LEVELS_PER_PERIOD 16
#define MIN_LEVEL_SHARE 0.45
#define SAME_PHASE 0.03 /* of a period */
#define LONG_AGO (-1e300)
/* With this many recorded cycles, their median leaves a step out. */
#define MEDIAN_CYCLES 3
/* While a change of level passes, the errors' spread is too large, so their scale grows slowly. */
#define SCALE_GROWTH 1.03
#define SCALE_RATE 0.2
#define SLIP_DEVIATIONS 3.0
#define MAX_SLIP 0.05 /* of a period */

#define NOISE_MEMORY 512.0
#define NOISE_PRIOR_COUNT 24.0
#define NOISE_CLIP 10.0
#define MAX_NOISE_RATIO 16.0
/* Ratios are moved towards 1 by this factor, by which they differ by chance. */
#define CHANCE_RATIO 1.15
/* A corner is sharp if the second difference of its bins exceeds this many noises. Where it falls
 * between two observations is then uncertain. */
#define CORNER_NOISES 5.0
#define CORNER_CLIP 3.0
#define FIRST_EDGE_SHARE 0.1
#define EDGE_MEMORY 32.0

int64_t profile_bin_count(double period) {
    period = clamp(period, 2, 1e15);
    return (int64_t)(period / ceil(period / (MAX_BINS + 0.4)) + 0.5);
}

static double phase_at(const profile *shape, double clock) {
    return shape->anchor_phase + (clock - shape->anchor) * (double)shape->bin_count / shape->period;
}

/* The position in the array of a bin that is counted on through the cycles. */
static int64_t wrap(const profile *shape, double bin) {
    double count = (double)shape->bin_count;
    return (int64_t)clamp(bin - count * floor(bin / count), 0, count - 1);
}

static int64_t neighbour(const profile *shape, int64_t bin, int64_t offset) {
    bin += offset;
    return bin < 0                   ? bin + shape->bin_count
           : bin >= shape->bin_count ? bin - shape->bin_count
                                     : bin;
}

static double value_near(const profile *shape, int64_t bin, int64_t offset) {
    return shape->bins[neighbour(shape, bin, offset)].value;
}

/* The slope within a bin is limited to twice that on either side, so that an edge does not ring. */
static double value_in_bin(const profile *shape, int64_t bin, double offset) {
    double own = shape->bins[bin].value;
    double left = own - value_near(shape, bin, -1), right = value_near(shape, bin, 1) - own;
    double slope = median_of_3(0, (left + right) / 2, 2 * median_of_3(0, left, right));
    return own + offset * slope - shape->sum / (double)shape->bin_count;
}

double profile_value(const profile *shape, double clock) {
    double phase = phase_at(shape, clock), nearest = floor(phase + 0.5);
    return value_in_bin(shape, wrap(shape, nearest), phase - nearest);
}

/* The squared size of the sharp corner at or beside a bin, or 0. */
static double corner_at(const profile *shape, int64_t bin) {
    double corner = 0;
    for (int64_t side = -1; side <= 1 && shape->bin_count > 2; side++) {
        double bend = value_near(shape, bin, side - 1) + value_near(shape, bin, side + 1) -
                      2 * value_near(shape, bin, side);
        corner = max_of(corner, bend * bend * (side ? 0.25 : 1));
    }
    return corner > CORNER_NOISES * CORNER_NOISES * shape->noise.overall ? corner : 0;
}

static double noise_class(const profile_noise *noise, double value) {
    return clamp((value - noise->low) * noise->scale, 0, NOISE_CLASSES - 1.001);
}

expectation profile_expect(const profile *shape, double clock) {
    const profile_noise *noise = &shape->noise;
    double phase = phase_at(shape, clock), nearest = floor(phase + 0.5);
    int64_t bin = wrap(shape, nearest);
    double value = value_in_bin(shape, bin, phase - nearest), position = noise_class(noise, value);
    const double *ratio = &noise->ratio[(int)position], *count = &noise->count[(int)position];
    double share = position - (int)position, upper = share * count[1];
    double variance =
        ratio[0] + (ratio[1] - ratio[0]) * upper / (upper + (1 - share) * count[0] + 1);
    double corner = corner_at(shape, bin);
    if (corner > 0)
        variance += noise->edge_share * corner / max_of(noise->overall, 1e-6 * corner);
    return (expectation){value, variance};
}

static void learn_noise(profile *shape, int64_t bin, double expected, double error) {
    profile_noise *noise = &shape->noise;
    double difference = error - noise->last_error, square = difference * difference / 2;
    double corner = corner_at(shape, bin);
    int own = (int)(noise_class(noise, expected) + 0.5);
    noise->last_error = error;
    if (corner > 0 && noise->overall > 0) {
        double share = clamp((square - noise->overall) / corner, -1, 1);
        noise->edge_share =
            max_of(noise->edge_share + (share - noise->edge_share) / EDGE_MEMORY, 0);
        square = min_of(square, CORNER_CLIP * noise->overall);
    }
    if (noise->overall > 0)
        square = min_of(square, NOISE_CLIP * max_of(noise->variance[own], noise->overall));
    noise->count[own] += noise->count[own] < NOISE_MEMORY;
    noise->variance[own] += (max_of(square, 1e-100) - noise->variance[own]) / noise->count[own];
}

static void update_noise_ratios(profile_noise *noise) {
    double total = 0, count = 0;
    for (int k = 0; k < NOISE_CLASSES; k++) {
        total += noise->count[k] * noise->variance[k];
        count += noise->count[k];
    }
    if (!(total > 0 && count >= NOISE_PRIOR_COUNT))
        return;
    noise->overall = total / count;
    for (int k = 0; k < NOISE_CLASSES; k++) {
        double own = noise->count[k] * noise->variance[k] / noise->overall;
        double prior =
            NOISE_PRIOR_COUNT * NOISE_PRIOR_COUNT / (noise->count[k] + NOISE_PRIOR_COUNT);
        double ratio = (own + prior) / (noise->count[k] + prior);
        ratio = median_of_3(ratio / CHANCE_RATIO, 1, ratio * CHANCE_RATIO);
        noise->ratio[k] = clamp(ratio, 1 / MAX_NOISE_RATIO, MAX_NOISE_RATIO);
    }
}

/* When the profile's range moves, each class takes what is known about the values that it now has.
 */
static void set_noise_range(profile_noise *noise, double low, double scale) {
    profile_noise old = *noise;
    noise->low = low;
    noise->scale = scale;
    for (int k = 0; k < NOISE_CLASSES && scale > 0; k++) {
        int source = (int)(noise_class(&old, low + k / scale) + 0.5);
        if (source == k)
            continue;
        bool is_known = old.count[source] > old.count[k];
        noise->variance[k] = is_known ? old.variance[source] : old.overall;
        noise->ratio[k] = is_known ? old.ratio[source] : 1;
        noise->count[k] = is_known ? min_of(old.count[source], NOISE_PRIOR_COUNT) : 0;
    }
}

static void measure_values(profile *shape) {
    double count = (double)shape->bin_count, low = INFINITY, high = -INFINITY, squares = 0;
    shape->sum = 0;
    for (int64_t k = 0; k < shape->bin_count; k++) {
        shape->sum += shape->bins[k].value;
        low = min_of(low, shape->bins[k].value);
        high = max_of(high, shape->bins[k].value);
    }
    double mean = shape->sum / count;
    for (int64_t k = 0; k < shape->bin_count; k++)
        squares += (shape->bins[k].value - mean) * (shape->bins[k].value - mean);
    shape->size = sqrt(squares / count);
    set_noise_range(&shape->noise, low - mean, high > low ? (NOISE_CLASSES - 1) / (high - low) : 0);
}

static double nth_jump(const profile *shape, const profile_input *input, int k) {
    return k < KNOWN_JUMPS ? input->jumps[k] : shape->own_jumps[k - KNOWN_JUMPS];
}

static bool has_jump_at(const profile *shape, const profile_input *input, double clock) {
    bool found = false;
    for (int k = 0; k < KNOWN_JUMPS + 2; k++)
        found |= fabs(nth_jump(shape, input, k) - clock) <= SAME_PHASE * shape->period;
    return found;
}

/* Note a step in the errors of the last period, before the bins around it learn from them. */
static void find_own_jump(profile *shape, int64_t head, const profile_input *input) {
    double errors[LEVEL_SAMPLES], width = shape->period / (double)shape->bin_count;
    int64_t ages[LEVEL_SAMPLES], bins = shape->bin_count;
    int count = 0;
    for (int64_t age = 1; age <= bins; age += (bins - 1) / LEVEL_SAMPLES + 1) {
        const profile_bin *bin = &shape->bins[neighbour(shape, head, -age)];
        errors[count] = bin->error;
        ages[count] = age;
        count += bin->samples > 0;
    }
    found_step step = find_dominant_step(errors, count);
    if (!step.position || ages[step.position] > bins / 2)
        return;
    /* The step lies where the most errors are nearer to the mean of their own side. */
    double middle = (step.before + step.after) / 2, sum = 0, most = 0;
    int64_t oldest_after = ages[step.position - 2];
    for (int64_t age = oldest_after + 1; age < ages[step.position + 1]; age++) {
        const profile_bin *bin = &shape->bins[neighbour(shape, head, -age)];
        sum += bin->samples ? (bin->error - middle) * (step.before - step.after) : 0;
        oldest_after = sum > most ? age : oldest_after;
        most = max_of(most, sum);
    }
    double clock = input->clock - ((double)oldest_after - 0.5) * width;
    if (!has_jump_at(shape, input, clock))
        push_front(shape->own_jumps, 2, clock);
}

/* The bins, by how many have been passed since each, that lie between the same two jumps as the
 * middle one. If those are too few to outlast a weekend, it is all the bins. A jump that comes a
 * period after another does not count, since it is an error of the profile. */
static interval bins_at_middle_level(const profile *shape, const profile_input *input) {
    double count = (double)shape->bin_count;
    interval ages = {0, count};
    for (int k = 0; k < KNOWN_JUMPS + 2; k++) {
        double jump = nth_jump(shape, input, k), age = shape->head - phase_at(shape, jump);
        if (!(age < count) || has_jump_at(shape, input, jump - shape->period))
            continue;
        if (age < floor((count + 1) / 2))
            ages.low = max_of(ages.low, age + 0.5);
        else
            ages.high = min_of(ages.high, age + 0.5);
    }
    return ages.high - ages.low >= MIN_LEVEL_SHARE * count ? ages : (interval){0, count};
}

/* Without enough bins, the level is unknown, and the scale is set to 0. */
static void measure_level(profile *shape, int64_t head, interval ages) {
    double errors[LEVEL_SAMPLES];
    int64_t newest = (int64_t)clamp(ages.low + 1, 1, (double)shape->bin_count);
    int64_t span =
        (int64_t)clamp(ages.high - (double)newest + 1, 0, (double)(shape->bin_count - newest + 1));
    int64_t wanted = span < LEVEL_SAMPLES ? span : LEVEL_SAMPLES;
    size_t count = 0;
    for (int64_t k = 0; k < wanted; k++) {
        const profile_bin *bin = &shape->bins[neighbour(shape, head, -newest - k * span / wanted)];
        errors[count] = bin->error;
        count += bin->samples > 0;
    }
    if (count < 2 || 5 * count < (size_t)wanted) {
        shape->error_scale = 0;
        return;
    }
    shape->level = median_of(errors, count);
    for (size_t k = 0; k < count; k++)
        errors[k] = fabs(errors[k] - shape->level);
    double scale = max_of(quantile_of(errors, count, 0.5), 1e-6 * shape->size + 1e-30);
    double old = shape->error_scale > 0 ? shape->error_scale : scale;
    shape->error_scale = min_of(old + SCALE_RATE * (scale - old), SCALE_GROWTH * old);
    update_noise_ratios(&shape->noise);
}

static void learn_bin(profile *shape, int64_t number, double gain) {
    profile_bin *bin = &shape->bins[number];
    if (!bin->samples || shape->error_scale == 0)
        return;
    double error = (bin->error - shape->level) / gain;
    int64_t reach = 1 + shape->bin_count / 64;
    double gradient = (value_near(shape, number, reach) - value_near(shape, number, -reach)) /
                      (double)(2 * reach);
    shape->slip.products += error * gradient;
    shape->slip.weights += gradient * gradient;
    shape->slip.error_squares += error * error;
    shape->slip.count++;

    uint8_t outlier =
        fabs(error) * gain <= OUTLIER_SCALES * shape->error_scale ? 0 : 1 + (error < 0);
    double rate = 1 / (bin->cycles + 1.0);
    /* A seed whose errors are far above the noise is worth less than its count of cycles. */
    double error_variance = shape->error_scale * shape->error_scale / (MEDIAN_SIZE * MEDIAN_SIZE);
    if (bin->cycles <= SEED_CYCLES + 1)
        rate = max_of(rate, min_of(1 - shape->noise.overall / error_variance, MAX_SEED_RATE));
    if (outlier)
        rate = bin->cycles <= SEED_CYCLES || outlier == bin->outlier;
    bin->outlier = rate == 1 ? 0 : outlier;
    bin->cycles += bin->cycles < MEMORY_CYCLES - 1;
    float value = (float)clamp(bin->value + rate * error, -MAX_VALUE, MAX_VALUE);
    shape->sum += (double)value - bin->value;
    bin->value = value;
}

static void close_stretch(slip_fit *fit) {
    fit->all_products += fit->products;
    fit->all_weights += fit->weights;
    fit->squares[0] += fit->products * fit->products;
    fit->squares[1] += fit->products * fit->weights;
    fit->squares[2] += fit->weights * fit->weights;
    fit->products = fit->weights = 0;
}

/* By how many bins the cycle was ahead of the profile, or 0 if that is not clear. */
static double clear_slip(const slip_fit *fit) {
    double weight = fit->all_weights, slip = fit->all_products / weight;
    double between = fit->squares[0] - slip * (2 * fit->squares[1] - slip * fit->squares[2]);
    double variance = max_of(between, fit->error_squares / fit->count * weight) / (weight * weight);
    return slip * slip > SLIP_DEVIATIONS * SLIP_DEVIATIONS * variance ? slip : 0;
}

/* A slip counts if it shows in two periods running. The bins follow a slip by themselves within
 * their memory, so it has built up over that long at most. */
static void correct_period(profile *shape, double clock) {
    double count = (double)shape->bin_count, slip = clear_slip(&shape->slip);
    double cycles = min_of(shape->slip.quiet_cycles + 1, MEMORY_CYCLES);
    slip = clamp(slip, -MAX_SLIP * count, MAX_SLIP * count);
    if (slip * shape->slip.last > 0 && !shape->fixed) {
        shape->anchor_phase = phase_at(shape, clock) + slip;
        shape->anchor = clock;
        shape->period *= 1 - slip / count / (cycles + 1);
        slip = cycles = 0;
    }
    shape->slip = (slip_fit){.last = slip, .quiet_cycles = cycles};
}

/* Move the line to the level. Its slope is the median of three periods', which ignores a step. */
static void follow_trend(profile *shape, double clock) {
    double slope = shape->line_slope + shape->level / shape->period;
    double new_slope = median_of_3(slope, shape->slopes[0], shape->slopes[1]);
    double turn = (new_slope - shape->line_slope) * shape->period / (double)shape->bin_count;
    push_front(shape->slopes, 2, slope);
    shape->line_level += shape->line_slope * (clock - shape->line_clock) + shape->level +
                         turn * (double)shape->bin_count / 2;
    shape->line_clock = clock;
    shape->line_slope = new_slope;
    for (int64_t k = 0; k < shape->bin_count; k++) {
        double line = shape->level + turn * ((double)k - (double)shape->bin_count / 2);
        shape->bins[k].error = (float)clamp(shape->bins[k].error - line, -MAX_VALUE, MAX_VALUE);
    }
    shape->level = 0;
}

static void pass_bin(profile *shape, const profile_input *input) {
    int64_t bin = wrap(shape, ++shape->head), stride = shape->bin_count / LEVELS_PER_PERIOD;
    double clock = input->clock;
    bool ends_stretch = bin % (stride > 4 ? stride : 4) == 0;
    if (ends_stretch && input->is_hidden)
        find_own_jump(shape, bin, input);
    interval ages = bins_at_middle_level(shape, input);
    bool at_jump = ages.high - (double)((shape->bin_count + 1) / 2) < 2;
    if (ends_stretch || at_jump || shape->error_scale == 0)
        measure_level(shape, bin, ages);
    learn_bin(shape, neighbour(shape, bin, -(shape->bin_count + 1) / 2), input->gain);
    if (ends_stretch)
        close_stretch(&shape->slip);
    if (bin == 0) {
        measure_values(shape);
        correct_period(shape, clock);
        if (shape->error_scale > 0)
            follow_trend(shape, clock);
    }
    shape->bins[bin].samples = 0;
}

void profile_scale(profile *shape, double factor) {
    for (int64_t k = 0; k < shape->bin_count; k++)
        shape->bins[k].value = (float)clamp(shape->bins[k].value * factor, -MAX_VALUE, MAX_VALUE);
    measure_values(shape);
}

void profile_shift(profile *shape, double lead) {
    shape->anchor -= lead;
    shape->head = round(shape->head + lead * (double)shape->bin_count / shape->period);
    for (int64_t k = 0; k < shape->bin_count; k++)
        shape->bins[k].samples = shape->bins[k].outlier = 0;
}

void profile_scale_noise(profile *shape, double ratio) {
    for (int k = 0; k < NOISE_CLASSES; k++)
        shape->noise.variance[k] = min_of(shape->noise.variance[k] * ratio, 1e100);
    shape->noise.overall = min_of(shape->noise.overall * ratio, 1e100);
    shape->error_scale = min_of(shape->error_scale * sqrt(ratio), 1e100);
}

void profile_learn(profile *shape, const profile_input *input) {
    double clock = input->clock, expected = input->expected;
    double target = floor(phase_at(shape, clock) + 0.5), count = (double)shape->bin_count;
    if (!(target >= shape->head - count / 2 && target <= shape->head + count))
        shape->head = target - count;
    for (int64_t k = 0; k < shape->bin_count && shape->head < target; k++)
        pass_bin(shape, input);

    double error = input->value - input->gain * expected;
    if (isinf(shape->line_level)) {
        shape->line_level = shape->noise.last_error = error;
        shape->line_clock = clock;
    }
    int64_t number = wrap(shape, target);
    learn_noise(shape, number, expected, error);
    error -= shape->line_level + shape->line_slope * (clock - shape->line_clock);
    profile_bin *bin = &shape->bins[number];
    bin->samples += bin->samples < UINT8_MAX;
    double mean = bin->samples > 1 ? bin->error + (error - bin->error) / bin->samples : error;
    bin->error = (float)clamp(mean, -MAX_VALUE, MAX_VALUE);
}

static void start_profile(profile *shape, double period, bool fixed, double slope) {
    int64_t count = profile_bin_count(period);
    memset(shape, 0, profile_bytes(count));
    shape->bin_count = count;
    shape->period = period;
    shape->fixed = fixed;
    shape->line_level = INFINITY; /* until the first value */
    shape->line_slope = shape->slopes[0] = shape->slopes[1] = slope;
    shape->own_jumps[0] = shape->own_jumps[1] = LONG_AGO;
    shape->noise.edge_share = FIRST_EDGE_SHARE;
    for (int k = 0; k < NOISE_CLASSES; k++)
        shape->noise.ratio[k] = 1;
    for (int64_t k = 0; k < count; k++)
        shape->bins[k].cycles = SEED_CYCLES;
}

/* The rise from one slot to the next, from the differences a period apart. */
static double series_slope(const grid_series *series, double period) {
    double rises[RING_SLOTS];
    size_t count = 0;
    for (int t = 0; t < series->count; t++) {
        rises[count] = series->means[t] - grid_series_at(series, t - period);
        count += !isnan(rises[count]);
    }
    return median_of(rises, count) / period;
}

static double mean_value(const profile *shape, double centre, double width) {
    int count = (int)clamp(width + 0.5, 1, MAX_MEAN_POINTS);
    double sum = 0;
    for (int k = 0; k < count; k++)
        sum += profile_value(shape, centre + width * ((k + 0.5) / count - 0.5));
    return sum / count;
}

static void add_shorter(profile *shape, const profile *shorter) {
    double width = shape->period / (double)shape->bin_count;
    for (int64_t bin = 0; bin < shape->bin_count; bin++) {
        double value = mean_value(shorter, shape->anchor + (double)bin * width, width);
        shape->bins[bin].value =
            (float)clamp(shape->bins[bin].value + value, -MAX_VALUE, MAX_VALUE);
    }
}

void profile_from_series(profile *shape, double period, bool fixed, grid_series *series,
                         const profile *ripple, double clock) {
    for (int t = 0; ripple && t < series->count; t++)
        series->means[t] -= mean_value(ripple, series->start + t * series->width, series->width);
    double slots = period / series->width;
    if (series->count < MEDIAN_CYCLES * slots)
        remove_lone_step(series, slots);
    double slope = series_slope(series, slots);
    double levels[MAX_SEED_CYCLES] = {0}, end = series->count - 0.5;
    int cycles = (int)clamp(series->count / slots, 1, MAX_SEED_CYCLES);
    for (int k = 0; k < cycles; k++) {
        double count = 0;
        for (int t = 0; t < series->count; t++)
            if (floor((end - t) / slots) == k && !isnan(series->means[t]))
                levels[k] += (series->means[t] - slope * t - levels[k]) / ++count;
    }
    start_profile(shape, period, fixed, slope / series->width);
    for (int64_t bin = 0; bin < shape->bin_count; bin++) {
        double values[MAX_SEED_CYCLES];
        double position =
            ((double)bin * period / (double)shape->bin_count - series->start) / series->width;
        position += slots * floor((end - position) / slots);
        size_t count = 0;
        for (int k = 0; k < cycles; k++, position -= slots) {
            values[count] = grid_series_at(series, position) - slope * position - levels[k];
            count += !isnan(values[count]);
        }
        double value = count || !bin ? median_of(values, count) : shape->bins[bin - 1].value;
        shape->bins[bin].value = (float)clamp(value, -MAX_VALUE, MAX_VALUE);
    }
    if (ripple)
        add_shorter(shape, ripple);
    shape->head = floor(phase_at(shape, clock) + 0.5);
    measure_values(shape);
}

void profile_from_shorter(profile *shape, int repeats, const profile *shorter, double clock) {
    start_profile(shape, repeats * shorter->period, shorter->fixed, shorter->line_slope);
    shape->anchor =
        shorter->anchor - shorter->anchor_phase * shorter->period / (double)shorter->bin_count;
    add_shorter(shape, shorter);
    shape->noise = shorter->noise;
    shape->head = floor(phase_at(shape, clock) + 0.5);
    measure_values(shape);
}

void profile_serialize(profile *shape, codec *io) {
    profile_noise *noise = &shape->noise;
    slip_fit *slip = &shape->slip;
    codec_bool(io, &shape->fixed);
    codec_reals(io, shape->slopes, 2);
    codec_reals(io, shape->own_jumps, 2);
    CODEC_REALS(io, &shape->period, &shape->anchor, &shape->anchor_phase, &shape->head, &shape->sum,
                &shape->size, &shape->line_clock, &shape->line_level, &shape->line_slope,
                &shape->level, &shape->error_scale, &slip->products, &slip->weights,
                &slip->all_products, &slip->all_weights, &slip->error_squares, &slip->count,
                &slip->last, &slip->quiet_cycles);
    codec_reals(io, slip->squares, 3);
    codec_reals(io, noise->variance, NOISE_CLASSES);
    codec_reals(io, noise->count, NOISE_CLASSES);
    codec_reals(io, noise->ratio, NOISE_CLASSES);
    CODEC_REALS(io, &noise->overall, &noise->edge_share, &noise->low, &noise->scale,
                &noise->last_error);
    for (int64_t k = 0; k < shape->bin_count; k++) {
        profile_bin *bin = &shape->bins[k];
        CODEC_FLOATS(io, &bin->value, &bin->error);
        codec_byte_field(io, &bin->samples);
        codec_byte_field(io, &bin->cycles);
        codec_byte_field(io, &bin->outlier);
    }
}
