#include "model.h"

bool model_is_valid(const fpop_model *model) {
    return model->kind == FPOP_MEAN && model->penalty >= 0 && model->penalty <= 1e100 &&
           model->sigma >= 1e-305 && model->sigma <= 1e305;
}

size_t model_channels(const fpop_model *model) {
    (void)model;
    return 1;
}

const candidate_kind *model_candidates(const fpop_model *model) {
    (void)model;
    return &hull_kind;
}

void model_transfer(fpop_model *model, codec *io) {
    int64_t kind = codec_integer(io, model->kind, FPOP_MEAN, FPOP_MEAN);
    if (io->reading)
        model->kind = (fpop_kind)kind;
    codec_reals(io, &model->penalty, 1);
    codec_reals(io, &model->sigma, 1);
}
