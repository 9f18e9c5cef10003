/* Reading, adjusting and saving a profile. profile_start.c makes one, and profile_learning.c
 * improves it. */
#include "kinds/adaptive/cycle/profile.h"

#include "kinds/adaptive/cycle/profile_bins.h"
#include "kinds/adaptive/cycle/profile_noise.h"

int64_t profile_bin_count(double period) {
    period = clamp(period, 2, 1e15);
    return (int64_t)(period / ceil(period / (MAX_BINS + 0.4)) + 0.5);
}

double profile_value(const profile *shape, double clock) {
    double phase = phase_at(shape, clock), nearest = floor(phase + 0.5);
    return value_in_bin(shape, wrap(shape, nearest), phase - nearest);
}

expectation profile_expect(const profile *shape, double clock) {
    double phase = phase_at(shape, clock), nearest = floor(phase + 0.5);
    int64_t bin = wrap(shape, nearest);
    double value = value_in_bin(shape, bin, phase - nearest);
    return (expectation){value, profile_variance(shape, bin, value)};
}

void profile_measure_values(profile *shape) {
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
    profile_set_noise_range(&shape->noise, low - mean,
                            high > low ? (NOISE_CLASSES - 1) / (high - low) : 0);
}

void profile_scale(profile *shape, double factor) {
    for (int64_t k = 0; k < shape->bin_count; k++)
        shape->bins[k].value =
            (float)clamp(shape->bins[k].value * factor, -MAX_BIN_VALUE, MAX_BIN_VALUE);
    profile_measure_values(shape);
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
