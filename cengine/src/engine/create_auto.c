/* Creating an engine for `auto`, whose calibrators first warm up on a sample of the stream. */
#include "engine/engine.h"

#include <stdlib.h>
#include <string.h>

/* Warm up a calibrator for each channel, and write the sigma that it chooses. `column` is
 * scratch. */
static fpop_status warm_up(const fpop_auto *settings, calibrator *calibrators, double *sigmas,
                           double *column) {
    size_t channels = settings->channels;
    for (size_t c = 0; c < channels; c++) {
        for (size_t t = 0; t < settings->count; t++) {
            double weight = settings->weights ? settings->weights[t] : 1;
            column[t] = settings->values[t * channels + c];
            if (isinf(column[t]))
                return FPOP_BAD_VALUE;
            if (!isnan(column[t]) && !is_weight(weight))
                return FPOP_BAD_WEIGHT;
        }
        sigmas[c] = calibrator_warm_up(&calibrators[c], column, settings->weights, settings->count,
                                       settings->repeated);
    }
    return FPOP_OK;
}

fpop_status fpop_create_auto(const fpop_auto *settings, const fpop_options *options,
                             fpop_engine **engine) {
    size_t channels = settings->channels;
    *engine = NULL;
    if (channels < 1 || channels > FPOP_MOST_CHANNELS || settings->count > SIZE_MAX / 16 ||
        settings->repeated < 0 || settings->repeated > MAX_COUNT)
        return FPOP_BAD_MODEL;
    calibrator *calibrators = malloc(channels * sizeof *calibrators);
    double *sigmas = malloc((channels + settings->count) * sizeof *sigmas);
    fpop_model model = {
        .kind = FPOP_AUTO, .penalty = settings->penalty, .sigmas = sigmas, .channels = channels};
    fpop_status status = calibrators && sigmas
                             ? warm_up(settings, calibrators, sigmas, sigmas + channels)
                             : FPOP_NO_MEMORY;
    if (status == FPOP_OK && (status = engine_create(&model, options, engine)) == FPOP_OK)
        memcpy((*engine)->calibrators, calibrators, channels * sizeof *calibrators);
    free(calibrators);
    free(sigmas);
    return status;
}
