/* Copying, saving and freeing a model with the arrays that it points to. */
#include "model/model.h"

#include <stdlib.h>
#include <string.h>

bool model_channels_are_valid(const fpop_model *model) {
    bool valid = model->sigmas && model->channels >= 1 && model->channels <= FPOP_MOST_CHANNELS;
    for (size_t c = 0; valid && c < model->channels; c++)
        valid = sigma_is_valid(model->sigmas[c]);
    return valid;
}

/* A copy of `records`, or zeros if that is NULL. Returns NULL for 0 bytes or if memory runs out. */
static void *new_array(const void *records, size_t bytes) {
    void *block = bytes ? malloc(bytes) : NULL;
    return !block ? NULL : records ? memcpy(block, records, bytes) : memset(block, 0, bytes);
}

bool model_copy(fpop_model *copy, const fpop_model *model, bool has_channels) {
    *copy = *model;
    copy->states = new_array(model->states, model->state_count * sizeof(fpop_state));
    copy->edges = new_array(model->edges, model->edge_count * sizeof(fpop_edge));
    copy->channels = has_channels ? model->channels : 0;
    copy->sigmas = new_array(model->sigmas, copy->channels * sizeof(double));
    return (copy->sigmas || !copy->channels) && (copy->states || !model->state_count) &&
           (copy->edges || !model->edge_count);
}

void model_free(fpop_model *model) {
    free((void *)model->states);
    free((void *)model->edges);
    free((void *)model->sigmas);
}

size_t model_bytes(const fpop_model *model) {
    return model->state_count * sizeof(fpop_state) + model->edge_count * sizeof(fpop_edge) +
           model->channels * sizeof(double);
}

static void serialize_bounds(codec *io, fpop_bounds *bounds) {
    codec_bool(io, &bounds->set);
    if (bounds->set) {
        codec_reals(io, &bounds->low, 1);
        codec_reals(io, &bounds->high, 1);
    }
}

static void serialize_outliers(codec *io, fpop_outliers *outliers) {
    codec_reals(io, &outliers->cap, 1);
    codec_reals(io, &outliers->slope, 1);
}

/* The length of an array. When reading, it returns that many zeroed records, or none on an
 * error. */
static void *serialize_array(codec *io, const void *records, size_t *count, size_t size) {
    size_t length = codec_length(io, *count, (size + 3) / 4);
    if (!io->reading)
        return (void *)records;
    void *block = new_array(NULL, length * size);
    *count = codec_require(io, block || !length, FPOP_NO_MEMORY) ? length : 0;
    return block;
}

static void serialize_graph(codec *io, fpop_model *model) {
    fpop_state *states = serialize_array(io, model->states, &model->state_count, sizeof *states);
    fpop_edge *edges = serialize_array(io, model->edges, &model->edge_count, sizeof *edges);
    if (io->reading)
        model->states = states, model->edges = edges;
    for (size_t k = 0; k < model->state_count; k++) {
        codec_bool(io, &states[k].start);
        codec_bool(io, &states[k].end);
        serialize_bounds(io, &states[k].bounds);
        serialize_outliers(io, &states[k].outliers);
    }
    for (size_t k = 0; k < model->edge_count; k++) {
        int64_t type = codec_integer(io, edges[k].type, FPOP_NULL, FPOP_ABS);
        if (io->reading)
            edges[k].type = (fpop_edge_type)type;
        codec_state(io, &edges[k].from, FPOP_MOST_EDGES);
        codec_state(io, &edges[k].to, FPOP_MOST_EDGES);
        codec_reals(io, &edges[k].penalty, 1);
        codec_reals(io, &edges[k].gap, 1);
        codec_reals(io, &edges[k].decay, 1);
        serialize_outliers(io, &edges[k].outliers);
    }
}

void model_serialize_channels(fpop_model *model, codec *io) {
    int64_t geometry = codec_integer(io, model->geometry, FPOP_FASTEST, FPOP_DISK);
    double *sigmas = serialize_array(io, model->sigmas, &model->channels, sizeof *sigmas);
    if (io->reading)
        model->geometry = (fpop_geometry)geometry, model->sigmas = sigmas;
    codec_reals(io, sigmas, model->channels);
}

void model_serialize_constraints(fpop_model *model, codec *io) {
    codec_count(io, &model->min_size, 0, MAX_COUNT);
    serialize_bounds(io, &model->bounds);
    serialize_outliers(io, &model->outliers);
    serialize_graph(io, model);
}
