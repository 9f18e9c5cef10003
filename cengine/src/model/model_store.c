/* Copying, saving and freeing a model with the arrays that it points to. */
#include "model/model.h"

#include <stdlib.h>
#include <string.h>

/* Zeros if there are no `records` to copy. NULL for none, or for want of memory. */
static void *new_array(const void *records, size_t bytes) {
    void *block = bytes ? malloc(bytes) : NULL;
    return !block ? NULL : records ? memcpy(block, records, bytes) : memset(block, 0, bytes);
}

bool model_copy(fpop_model *copy, const fpop_model *model) {
    *copy = *model;
    copy->states = new_array(model->states, model->state_count * sizeof(fpop_state));
    copy->edges = new_array(model->edges, model->edge_count * sizeof(fpop_edge));
    copy->channels = model_has_channels(model) ? model->channels : 0;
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

static void transfer_bounds(codec *io, fpop_bounds *bounds) {
    codec_bool(io, &bounds->set);
    if (bounds->set) {
        codec_reals(io, &bounds->low, 1);
        codec_reals(io, &bounds->high, 1);
    }
}

static void transfer_outliers(codec *io, fpop_outliers *outliers) {
    codec_reals(io, &outliers->cap, 1);
    codec_reals(io, &outliers->slope, 1);
}

/* The length of an array. A reader gets that many zeroed records, or none on a fault. */
static void *transfer_array(codec *io, const void *records, size_t *count, size_t size) {
    size_t length = codec_length(io, *count, (size + 3) / 4);
    if (!io->reading)
        return (void *)records;
    void *block = new_array(NULL, length * size);
    *count = codec_require(io, block || !length, FPOP_NO_MEMORY) ? length : 0;
    return block;
}

static void transfer_graph(codec *io, fpop_model *model) {
    fpop_state *states = transfer_array(io, model->states, &model->state_count, sizeof *states);
    fpop_edge *edges = transfer_array(io, model->edges, &model->edge_count, sizeof *edges);
    if (io->reading)
        model->states = states, model->edges = edges;
    for (size_t k = 0; k < model->state_count; k++) {
        codec_bool(io, &states[k].start);
        codec_bool(io, &states[k].end);
        transfer_bounds(io, &states[k].bounds);
        transfer_outliers(io, &states[k].outliers);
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
        transfer_outliers(io, &edges[k].outliers);
    }
}

static void transfer_channels(codec *io, fpop_model *model) {
    int64_t geometry = codec_integer(io, model->geometry, FPOP_FASTEST, FPOP_DISK);
    double *sigmas = transfer_array(io, model->sigmas, &model->channels, sizeof *sigmas);
    if (io->reading)
        model->geometry = (fpop_geometry)geometry, model->sigmas = sigmas;
    codec_reals(io, sigmas, model->channels);
}

/* Keys of other kinds are never looked at, so they may hold anything, and are left out. */
void model_transfer(fpop_model *model, codec *io) {
    int64_t kind =
        codec_integer(io, model->kind, FPOP_MEAN, io->version >= 2 ? FPOP_AUTO : FPOP_MEAN);
    if (io->reading)
        model->kind = (fpop_kind)kind;
    codec_reals(io, &model->penalty, 1);
    codec_reals(io, &model->sigma, kind == FPOP_MEAN || kind == FPOP_DRIFT);
    if (io->version < 2)
        return;
    codec_reals(io, &model->center, kind == FPOP_VARIANCE);
    codec_reals(io, &model->size, kind == FPOP_NEGBIN);
    codec_reals(io, &model->drift_sigma, kind == FPOP_DRIFT);
    codec_reals(io, &model->phi, kind == FPOP_DRIFT);
    if (model_has_channels(model))
        transfer_channels(io, model);
    codec_count(io, &model->min_size, 0, COUNT_LIMIT);
    transfer_bounds(io, &model->bounds);
    transfer_outliers(io, &model->outliers);
    transfer_graph(io, model);
}
