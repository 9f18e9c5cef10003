/* How a profile learns from each value: its bins, its level and trend, and its period. profile.h
 * describes the method. */
#include "base/interval.h"
#include "base/quantile.h"
#include "kinds/adaptive/cycle/profile_bins.h"
#include "kinds/adaptive/cycle/profile_noise.h"
#include "kinds/adaptive/cycle/steps.h"

#define MEMORY_CYCLES 6
#define MAX_SEED_RATE 0.7
#define MEDIAN_SIZE 0.6745 /* of a standard normal number */
#define OUTLIER_SCALES 4.5 /* median distances; 3 standard deviations */
/* The level is the median of at most this many bins, taken this often in a period. */
#define LEVEL_SAMPLES 64
#define LEVELS_PER_PERIOD 16
#define MIN_LEVEL_SHARE 0.45
#define SAME_PHASE 0.03 /* of a period */
/* While a change of level passes, the errors' spread is too large, so their scale grows slowly. */
#define SCALE_GROWTH 1.03
#define SCALE_RATE 0.2
#define SLIP_DEVIATIONS 3.0
#define MAX_SLIP 0.05 /* of a period */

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
    profile_update_noise_ratios(&shape->noise);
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
    float value = (float)clamp(bin->value + rate * error, -MAX_BIN_VALUE, MAX_BIN_VALUE);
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
        shape->bins[k].error =
            (float)clamp(shape->bins[k].error - line, -MAX_BIN_VALUE, MAX_BIN_VALUE);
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
        profile_measure_values(shape);
        correct_period(shape, clock);
        if (shape->error_scale > 0)
            follow_trend(shape, clock);
    }
    shape->bins[bin].samples = 0;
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
    profile_learn_noise(shape, number, expected, error);
    error -= shape->line_level + shape->line_slope * (clock - shape->line_clock);
    profile_bin *bin = &shape->bins[number];
    bin->samples += bin->samples < UINT8_MAX;
    double mean = bin->samples > 1 ? bin->error + (error - bin->error) / bin->samples : error;
    bin->error = (float)clamp(mean, -MAX_BIN_VALUE, MAX_BIN_VALUE);
}
