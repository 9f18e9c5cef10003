/* Creating an engine for `auto` or `adaptive`, which first warm up on a sample of the stream. */
#include "engine/engine.h"
#include "kinds/adaptive/warm_up.h"

#include <stdlib.h>
#include <string.h>

#define MAX_PERIOD 1e12

static fpop_status check_sample(const fpop_auto *settings) {
    size_t channels = settings->channels;
    if (channels < 1 || channels > FPOP_MOST_CHANNELS || settings->count > SIZE_MAX / 64 ||
        settings->repeated < 0 || settings->repeated > MAX_COUNT)
        return FPOP_BAD_MODEL;
    for (size_t c = 0; c < channels; c++) {
        for (size_t t = 0; t < settings->count; t++) {
            double value = settings->values[t * channels + c];
            if (isinf(value))
                return FPOP_BAD_VALUE;
            if (!isnan(value) && settings->weights && !is_weight(settings->weights[t]))
                return FPOP_BAD_WEIGHT;
        }
    }
    return FPOP_OK;
}

/* Warm up a calibrator for each channel, and write the sigma that it chooses. `column` is
 * scratch. */
static void warm_up(const fpop_auto *settings, calibrator *calibrators, double *sigmas,
                    double *column) {
    size_t channels = settings->channels;
    for (size_t c = 0; c < channels; c++) {
        for (size_t t = 0; t < settings->count; t++)
            column[t] = settings->values[t * channels + c];
        sigmas[c] = calibrator_warm_up(&calibrators[c], column, settings->weights, settings->count,
                                       settings->repeated);
    }
}

fpop_status fpop_create_auto(const fpop_auto *settings, const fpop_options *options,
                             fpop_engine **engine) {
    size_t channels = settings->channels;
    fpop_status status = check_sample(settings);
    *engine = NULL;
    if (status != FPOP_OK)
        return status;
    calibrator *calibrators = malloc(channels * sizeof *calibrators);
    double *sigmas = malloc((channels + settings->count) * sizeof *sigmas);
    fpop_model model = {
        .kind = FPOP_AUTO, .penalty = settings->penalty, .sigmas = sigmas, .channels = channels};
    if (calibrators && sigmas)
        warm_up(settings, calibrators, sigmas, sigmas + channels);
    status = calibrators && sigmas ? engine_create(&model, options, engine) : FPOP_NO_MEMORY;
    if (status == FPOP_OK)
        memcpy((*engine)->calibrators, calibrators, channels * sizeof *calibrators);
    free(calibrators);
    free(sigmas);
    return status;
}

static bool keys_are_valid(const fpop_adaptive *settings) {
    double seconds = settings->period_seconds, observations = settings->period_observations;
    bool has_period = seconds == 0 ? within(observations, 2, MAX_PERIOD)
                                   : seconds > 0 && seconds <= MAX_PERIOD && observations == 0;
    return settings->aspects <= ALL_ASPECTS && (unsigned)settings->cycle <= FPOP_YES &&
           (unsigned)settings->counter <= FPOP_YES &&
           (settings->cycle == FPOP_YES ? has_period : seconds == 0 && observations == 0);
}

fpop_status fpop_create_adaptive(const fpop_adaptive *settings, const fpop_options *options,
                                 fpop_engine **engine) {
    double sigmas[FPOP_MOST_CHANNELS];
    for (size_t c = 0; c < FPOP_MOST_CHANNELS; c++)
        sigmas[c] = 1;
    fpop_model model = {.kind = FPOP_ADAPTIVE,
                        .penalty = settings->start.penalty,
                        .sigmas = sigmas,
                        .channels = settings->start.channels};
    fpop_status status = keys_are_valid(settings) ? check_sample(&settings->start) : FPOP_BAD_MODEL;
    *engine = NULL;
    if (status == FPOP_OK && (status = engine_create(&model, options, engine)) == FPOP_OK)
        status = adaptive_warm_up((*engine)->set, settings);
    if (status != FPOP_OK) {
        fpop_free(*engine);
        *engine = NULL;
    }
    return status;
}
