/* Creating an engine, changing its options, and freeing it. */
#include "base/cpu.h"
#include "engine/engine.h"
#include "kinds/table.h"

#include <stdlib.h>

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
    case FPOP_BAD_TIME:
        return "the time is missing, out of range, or earlier than the one before";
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

static bool limit_is_valid(int64_t limit, int64_t minimum) {
    return limit == FPOP_UNLIMITED || (limit >= minimum && limit <= MAX_COUNT);
}

static bool options_are_valid(const fpop_options *options) {
    return options->settle >= 0 && options->settle <= MAX_COUNT &&
           limit_is_valid(options->max_delay, 1) && limit_is_valid(options->max_candidates, 1) &&
           limit_is_valid(options->history, 0);
}

static void init_value_checks(fpop_engine *engine, size_t channels) {
    const model_kind *kind = engine->kind;
    for (size_t c = 0; c < channels; c++)
        engine->ranges[c] = kind->value_range(&engine->model, c);
    engine->timed = kind->takes_axis && engine->model.axis == FPOP_TIME;
    engine->last_time = -MAX_TIME;
    engine->uses_distance = kind->statistic != NULL;
    if (engine->uses_distance)
        engine->distance = kind->statistic(&engine->model);
}

static bool init_calibration(fpop_engine *engine, size_t channels) {
    if (!engine->kind->calibrated)
        return true;
    engine->calibrators = malloc(channels * sizeof(calibrator));
    engine->row = malloc(2 * channels * sizeof(double));
    return engine->calibrators && engine->row;
}

/* Make the tree and what is derived from it, with the links that the set needs, and connect the
 * set to it. */
static bool init_history(fpop_engine *engine) {
    size_t size = kind_parameter_size(engine->kind, &engine->model);
    candidate_set *set = engine->set;
    int32_t states = set->ops->link_states ? set->ops->link_states(set) : 0;
    if (!tree_init(&engine->changes, size, states))
        return false;
    engine->closed = list_of(sizeof(closed_segment) + tree_payload_bytes(size, states));
    engine->best = path_of(size);
    tracker_init(&engine->events, engine->kind, &engine->model, engine->calibrators, states,
                 engine->options.settle);
    engine->tip = tree_retain(&engine->changes, engine->changes.root);
    *set = (candidate_set){
        .ops = set->ops, .changes = &engine->changes, .tip = engine->tip, .vector = cpu_has_avx2()};
    return true;
}

static fpop_status init_engine(fpop_engine *engine, const fpop_model *model, size_t channels) {
    if (!model_copy(&engine->model, model, engine->kind->has_channels))
        return FPOP_NO_MEMORY;
    init_value_checks(engine, channels);
    fpop_status status = engine->kind->create_set(&engine->model, &engine->set);
    if (status != FPOP_OK)
        return status;
    return init_calibration(engine, channels) && init_history(engine) ? FPOP_OK : FPOP_NO_MEMORY;
}

fpop_status engine_create(const fpop_model *model, const fpop_options *options,
                          fpop_engine **result) {
    *result = NULL;
    const model_kind *kind = kind_of(model->kind);
    if (!kind || !kind_accepts(kind, model))
        return FPOP_BAD_MODEL;
    if (!options_are_valid(options))
        return FPOP_BAD_OPTIONS;
    size_t channels = kind_channels(kind, model);
    fpop_engine *engine = malloc(sizeof *engine + channels * sizeof(interval));
    if (!engine)
        return FPOP_NO_MEMORY;
    *engine = (fpop_engine){
        .kind = kind, .channels = channels, .options = *options, .exact = true, .due = NEVER};
    fpop_status status = init_engine(engine, model, channels);
    if (status == FPOP_OK)
        *result = engine;
    else
        fpop_free(engine);
    return status;
}

fpop_status fpop_create(const fpop_model *model, const fpop_options *options,
                        fpop_engine **engine) {
    *engine = NULL;
    const model_kind *kind = kind_of(model->kind);
    return kind && kind->needs_sample ? FPOP_BAD_MODEL : engine_create(model, options, engine);
}

/* A segment that was hidden stays so: the caller may have forgotten the label of its start. */
static void set_history(fpop_engine *engine, int64_t history) {
    list *closed = &engine->closed;
    uint64_t kept = (uint64_t)history; /* unlimited is huge */
    if (kept > (uint64_t)engine->options.history && hidden_segments(engine))
        list_drop_front(closed, 1);
    else if (closed->count > kept)
        list_drop_front(closed, closed->count - kept - 1);
}

fpop_status fpop_set_options(fpop_engine *engine, const fpop_options *options) {
    const fpop_options *old = &engine->options;
    if (!options_are_valid(options) || options->events != old->events)
        return FPOP_BAD_OPTIONS;
    set_history(engine, options->history);
    tracker_set_settle(&engine->events, options->settle, engine->next);
    /* The next step must be a single one, and work out anew what is due. */
    if (engine->next.rank > 0 &&
        (options->settle != old->settle || options->max_delay != old->max_delay ||
         options->max_candidates != old->max_candidates))
        engine->due = engine->next.rank;
    engine->options = *options;
    return FPOP_OK;
}

void fpop_free(fpop_engine *engine) {
    if (!engine)
        return;
    if (engine->set)
        engine->set->ops->free(engine->set);
    free(engine->calibrators);
    free(engine->row);
    model_free(&engine->model);
    tree_free(&engine->changes);
    tracker_free(&engine->events);
    list_free(&engine->closed);
    list_free(&engine->best);
    free(engine);
}

void fpop_use_portable_code(fpop_engine *engine) {
    engine->set->vector = false;
}
