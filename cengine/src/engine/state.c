/* Saved state: a magic number, the format version, the model and options, the engine, and a
 * checksum.
 *
 * Integers and reals take eight little-endian bytes, and flags take one. The checksum detects
 * accidental damage. Every count and reference is checked as well, so that no input can make a
 * loaded engine touch memory that is not its own. */
#include "engine/engine.h"
#include "kinds/table.h"

#define MAGIC INT64_C(0x01474E45504F5046) /* "FPOPENG\1" */
#define VERSION 3
#define CHECKSUM_BYTES 8

/* Version 1 of the format knew only `mean`, without constraints. */
static void serialize_model(codec *io, fpop_model *model) {
    int64_t value =
        codec_integer(io, model->kind, 0, io->version >= 2 ? kind_count - 1 : FPOP_MEAN);
    if (io->reading)
        model->kind = (fpop_kind)value;
    const model_kind *kind = kind_of(model->kind);
    codec_reals(io, &model->penalty, 1);
    if (kind->serialize_keys)
        kind->serialize_keys(model, io);
    if (io->version >= 2)
        model_serialize_constraints(model, io);
}

static void serialize_settings(codec *io, fpop_model *model, fpop_options *options) {
    codec_integer(io, MAGIC, MAGIC, MAGIC);
    io->version = codec_integer(io, VERSION, 1, INT64_MAX);
    codec_require(io, io->version <= VERSION, FPOP_NEWER_STATE);
    serialize_model(io, model);
    codec_bool(io, &options->events);
    codec_count(io, &options->settle, 0, MAX_COUNT);
    codec_count(io, &options->max_delay, FPOP_UNLIMITED, MAX_COUNT);
    codec_count(io, &options->max_candidates, FPOP_UNLIMITED, MAX_COUNT);
    codec_count(io, &options->history, FPOP_UNLIMITED, MAX_COUNT);
}

static void serialize_aspect(codec *io, const model_kind *kind, fpop_aspect *aspect) {
    int64_t value =
        kind->describe_change ? codec_integer(io, *aspect, FPOP_LEVEL, FPOP_STUCK) : kind->aspect;
    if (io->reading)
        *aspect = (fpop_aspect)value;
}

static void serialize_closed(codec *io, fpop_engine *engine) {
    int64_t earliest = 0;
    int64_t latest = tree_node(&engine->changes, engine->changes.root)->start.index - 1;
    bool all_weights_are_1 = engine->next.weight == (double)engine->next.index;
    codec_list(io, &engine->closed);
    for (size_t k = 0; k < engine->closed.count; k++) {
        closed_segment *segment = list_at(&engine->closed, k);
        codec_count(io, &segment->start, earliest, latest);
        tree_serialize_payload(&engine->changes, io, segment->before);
        if (engine->changes.states)
            codec_bool(io, &segment->forced);
        serialize_aspect(io, engine->kind, &segment->aspect);
        if (io->version >= 3)
            codec_reals(io, &segment->weight, 1);
        else
            segment->weight = all_weights_are_1 ? (double)segment->start : -1;
        earliest = segment->start + 1;
    }
    codec_require(
        io, engine->closed.count - hidden_segments(engine) <= (uint64_t)engine->options.history,
        FPOP_BAD_STATE);
}

static void serialize_engine(codec *io, fpop_engine *engine) {
    tree *changes = &engine->changes;
    codec_count(io, &engine->next.index, 0, MAX_COUNT);
    codec_count(io, &engine->next.rank, 0, engine->next.index);
    codec_bool(io, &engine->exact);
    codec_bool(io, &engine->finished);
    if (io->version >= 2) {
        codec_reals(io, &engine->next.weight, 1);
        codec_count(io, &engine->leading_gaps, 0, engine->next.index - engine->next.rank);
        codec_reals(io, &engine->smallest, 1);
    } else {
        engine->next.weight = (double)engine->next.rank;
        engine->leading_gaps = engine->next.rank ? 0 : engine->next.index;
    }
    if (engine->timed)
        codec_reals_within(io, &engine->last_time, 1, -MAX_TIME, MAX_TIME);
    for (size_t c = 0; engine->calibrators && c < engine->channels; c++)
        calibrator_serialize(&engine->calibrators[c], io);
    if (engine->set->ops->serialize_learnt)
        engine->set->ops->serialize_learnt(engine->set, io, engine->next);
    if (engine->next.rank == 0 || !codec_ok(io))
        return;
    codec_count(io, &engine->due, 0, NEVER);
    tree_codec nodes = tree_codec_open(io, changes, engine->next);
    engine->set->ops->serialize(engine->set, &nodes);
    tree_codec_close(&nodes);
    if (!codec_ok(io))
        return;
    if (io->reading) {
        engine->tip = tree_retain(changes, engine->set->tip);
        tree_release(changes, changes->root);
    }
    serialize_closed(io, engine);
    if (engine->options.events)
        tracker_serialize(&engine->events, io, engine->next, tree_height(changes, engine->tip));
}

fpop_status fpop_save(const fpop_engine *engine, uint8_t *buffer, size_t capacity, size_t *size) {
    codec io = {.target = buffer, .size = capacity};
    fpop_engine *source = (fpop_engine *)engine; /* a codec that writes never changes it */
    serialize_settings(&io, &source->model, &source->options);
    serialize_engine(&io, source);
    codec_integer(&io, io.position <= capacity ? checksum(buffer, io.position) : 0, 0, UINT32_MAX);
    *size = io.position;
    return io.status;
}

static bool checksum_matches(const uint8_t *buffer, size_t size) {
    if (size < CHECKSUM_BYTES)
        return false;
    codec io = {.reading = true, .source = buffer, .size = size, .position = size - CHECKSUM_BYTES};
    return codec_integer(&io, 0, -1, UINT32_MAX) == checksum(buffer, size - CHECKSUM_BYTES);
}

fpop_status fpop_load(const uint8_t *buffer, size_t size, fpop_engine **engine) {
    *engine = NULL;
    if (!checksum_matches(buffer, size))
        return FPOP_BAD_STATE;
    codec io = {.reading = true, .source = buffer, .size = size - CHECKSUM_BYTES};
    fpop_model model = {0};
    fpop_options options = {0};
    serialize_settings(&io, &model, &options);
    fpop_status status = codec_ok(&io) ? engine_create(&model, &options, engine) : io.status;
    model_free(&model);
    if (status != FPOP_OK)
        return status == FPOP_NO_MEMORY || status == FPOP_NEWER_STATE ? status : FPOP_BAD_STATE;
    serialize_engine(&io, *engine);
    if (!codec_require(&io, io.position == io.size, FPOP_BAD_STATE)) {
        fpop_free(*engine);
        *engine = NULL;
    }
    return io.status;
}
