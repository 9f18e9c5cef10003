/* Creating and freeing an engine. */
#include "base/cpu.h"
#include "engine/engine.h"
#include "model/model.h"

#include <stdlib.h>
#include <string.h>

const char *fpop_status_text(fpop_status status) {
    switch (status) {
    case FPOP_OK:
        return "no error";
    case FPOP_NO_MEMORY:
        return "out of memory";
    case FPOP_BAD_MODEL:
        return "a setting of the model is out of range";
    case FPOP_BAD_OPTIONS:
        return "an option is out of range";
    case FPOP_BAD_VALUE:
        return "the value is outside the model's range";
    case FPOP_BAD_WEIGHT:
        return "the weight is not between 1e-100 and 1e100, or the model takes none";
    case FPOP_BAD_STATE:
        return "the saved state is damaged";
    case FPOP_NEWER_STATE:
        return "the state was saved by a newer release";
    case FPOP_FINISHED:
        return "the stream has been finished";
    case FPOP_NO_PATH:
        return "no path through the graph fits the data";
    }
    return "unknown status";
}

fpop_options fpop_default_options(void) {
    return (fpop_options){.events = true,
                          .settle = 3,
                          .max_delay = FPOP_UNLIMITED,
                          .max_candidates = 4096,
                          .history = FPOP_UNLIMITED};
}

static bool limit_is_valid(int64_t limit, int64_t least) {
    return limit == FPOP_UNLIMITED || (limit >= least && limit <= COUNT_LIMIT);
}

static bool options_are_valid(const fpop_options *options) {
    return options->settle >= 0 && options->settle <= COUNT_LIMIT &&
           limit_is_valid(options->max_delay, 1) && limit_is_valid(options->max_candidates, 1) &&
           limit_is_valid(options->history, 0);
}

fpop_status engine_create(const fpop_model *model, const fpop_options *options,
                          fpop_engine **result) {
    *result = NULL;
    if (!model_is_valid(model))
        return FPOP_BAD_MODEL;
    if (!options_are_valid(options))
        return FPOP_BAD_OPTIONS;
    size_t channels = model_channels(model);
    fpop_engine *engine = malloc(sizeof *engine + channels * sizeof(interval));
    if (!engine)
        return FPOP_NO_MEMORY;
    int32_t states = model_states(model);
    *engine = (fpop_engine){
        .options = *options,
        .exact = true,
        .positive = loss_of(model).family == GAMMA,
        .closed = list_of(sizeof(closed_segment) + tree_ending_bytes(channels, states)),
        .due = NEVER,
        .best = path_of(channels)};
    for (size_t c = 0; c < channels; c++)
        engine->ranges[c] = model_range(model, c);
    announcer_init(&engine->events, &engine->model, channels, states, options->settle);
    const candidate_kind *kind = model_candidates(model);
    fpop_status status =
        model_copy(&engine->model, model) && tree_init(&engine->changes, channels, states)
            ? kind->create(model, &engine->set)
            : FPOP_NO_MEMORY;
    if (engine->set)
        engine->set->kind = kind;
    if (status == FPOP_OK && model->kind == FPOP_AUTO) {
        engine->events.calibrators = engine->calibrators = malloc(channels * sizeof(calibrator));
        engine->row = malloc(2 * channels * sizeof(double));
        status = engine->calibrators && engine->row ? FPOP_OK : FPOP_NO_MEMORY;
    }
    if (status != FPOP_OK) {
        fpop_free(engine);
        return status;
    }
    engine->tip = tree_hold(&engine->changes, engine->changes.root);
    *engine->set = (candidate_set){
        .kind = kind, .changes = &engine->changes, .tip = engine->tip, .vector = cpu_has_avx2()};
    *result = engine;
    return FPOP_OK;
}

fpop_status fpop_create(const fpop_model *model, const fpop_options *options,
                        fpop_engine **engine) {
    *engine = NULL;
    return model->kind == FPOP_AUTO ? FPOP_BAD_MODEL : engine_create(model, options, engine);
}

/* Prime a calibrator for each channel, and note the sigma that it asks for. `column` is scratch. */
static fpop_status prime(const fpop_auto *settings, calibrator *primed, double *sigmas,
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
        sigmas[c] = calibrator_prime(&primed[c], column, settings->weights, settings->count,
                                     settings->repeated);
    }
    return FPOP_OK;
}

fpop_status fpop_create_auto(const fpop_auto *settings, const fpop_options *options,
                             fpop_engine **engine) {
    size_t channels = settings->channels;
    *engine = NULL;
    if (channels < 1 || channels > FPOP_MOST_CHANNELS || settings->count > SIZE_MAX / 16 ||
        settings->repeated < 0 || settings->repeated > COUNT_LIMIT)
        return FPOP_BAD_MODEL;
    calibrator *primed = malloc(channels * sizeof *primed);
    double *sigmas = malloc((channels + settings->count) * sizeof *sigmas);
    fpop_model model = {
        .kind = FPOP_AUTO, .penalty = settings->penalty, .sigmas = sigmas, .channels = channels};
    fpop_status status =
        primed && sigmas ? prime(settings, primed, sigmas, sigmas + channels) : FPOP_NO_MEMORY;
    if (status == FPOP_OK && (status = engine_create(&model, options, engine)) == FPOP_OK)
        memcpy((*engine)->calibrators, primed, channels * sizeof *primed);
    free(primed);
    free(sigmas);
    return status;
}

void fpop_free(fpop_engine *engine) {
    if (!engine)
        return;
    if (engine->set)
        engine->set->kind->free(engine->set);
    free(engine->calibrators);
    free(engine->row);
    model_free(&engine->model);
    tree_free(&engine->changes);
    announcer_free(&engine->events);
    list_free(&engine->closed);
    list_free(&engine->best);
    free(engine);
}

void fpop_use_portable_code(fpop_engine *engine) {
    engine->set->vector = false;
}
