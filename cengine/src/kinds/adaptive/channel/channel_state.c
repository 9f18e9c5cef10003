#include "kinds/adaptive/channel/channel_state.h"

#include <float.h>
#include <math.h>

/* Movement is ignored below these shares of the value, of a step of the trend, of the cycle's size
 * and of a rounding step. Errors of that size remain however clean the feed is. */
#define PRECISION_SHARE (8 * DBL_EPSILON)
#define TREND_SHARE 1e-3
#define CYCLE_SHARE 1e-3
#define RESOLUTION_SHARE 0.5
#define MIN_FLOOR 1e-12
/* A level this small beside the origin and the unit is the rounding error of a level of 0. */
#define ZERO_SHARE 1e-14

double channel_units(const channel *state, double value) {
    return clamp((value / 2 - state->origin / 2) / state->unit * 2, -AUTO_MAX_VALUE,
                 AUTO_MAX_VALUE);
}

double channel_reading(const channel *state, double value) {
    double reading = clamp(2 * (state->origin / 2 + value / 2 * state->unit), -DBL_MAX, DBL_MAX);
    return fabs(reading) > ZERO_SHARE * (fabs(state->origin) + state->unit) ? reading : 0;
}

double channel_noise(const channel *state) {
    return sqrt(max_of(channel_variance(state), state->floor));
}

double channel_sigma(const channel *state) {
    return clamp(channel_noise(state) * state->unit, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
}

double channel_floor(const channel *state, double level, double step) {
    const double *rates = state->total.rates;
    double precision = PRECISION_SHARE * (fabs(level) + fabs(state->origin) / state->unit);
    double trend =
        state->total.active ? median_of_3(rates[0], rates[1], rates[2]) : state->now.slope;
    double floor = max_of(precision / (state->total.active ? step : 1), TREND_SHARE * fabs(trend));
    if (state->rhythm.used.active)
        floor = max_of(floor, CYCLE_SHARE * state->rhythm.used.shape->size);
    if (!state->total.active)
        floor = max_of(floor, RESOLUTION_SHARE * state->runs.resolution / state->unit);
    return square(clamp(floor, MIN_FLOOR, AUTO_MAX_VALUE));
}

void channel_serialize(channel *state, codec *io, int64_t next_index) {
    spread_watch *spread = &state->spread;
    bool has_last_cycle = codec_flag(io, !io->reading && !isnan(state->last_cycle));
    if (has_last_cycle)
        codec_reals(io, &state->last_cycle, 1);
    else if (io->reading)
        state->last_cycle = NAN;
    codec_reals_within(io, &state->unit, 1, AUTO_MIN_SIGMA, AUTO_MAX_SIGMA);
    CODEC_REALS(io, &state->origin, &state->removed, &state->floor, &state->searched, &state->band,
                &state->spike_share, &state->despiked, &state->last_clean.residual,
                &state->last_clean.difference, &spread->reference, &spread->fast, &spread->slow,
                &spread->turns, &spread->last_move, &spread->fast_moves, &spread->slow_moves);
    codec_reals(io, state->last_jumps, KNOWN_JUMPS);
    codec_reals(io, state->jump_sizes, 2);
    codec_reals(io, state->last_changes, KNOWN_JUMPS);
    codec_reals(io, state->residuals, AUTO_MEDIAN_WINDOW);
    codec_bool(io, &state->follows_index);
    codec_bool(io, &state->reports_stuck);
    repeats_serialize(&state->runs, io, next_index);
    counter_serialize(&state->total, io);
    cycle_serialize(&state->rhythm, io);
    calibrator_serialize(&state->weights, io);

    codec_count(io, &state->count, 0, next_index);
    codec_count(io, &state->learnt_count, 0, MAX_COUNT);
    codec_count(io, &state->signal_start, 0, state->count);
    regime_serialize(&state->now, io, state->count);
    regime_serialize(&state->before, io, state->count);
    for (int k = 0; k < PENDING_VALUES; k++)
        block_serialize(&state->pending[k], io, next_index);
    pyramid_serialize(&state->past, io, next_index);
    int64_t cleaned = state->count > PENDING_VALUES ? state->count - PENDING_VALUES : 0;
    codec_require(io, state->past.count == cleaned, FPOP_BAD_STATE);
    tail_serialize(&state->tail, io);
    allan_serialize(&state->usual, io);
    allan_serialize(&spread->usual, io);
    codec_count(io, &spread->start, 0, INT64_MAX);
}
