/* What a model allows, and which candidate set solves it. */
#ifndef FPOP_MODEL_H
#define FPOP_MODEL_H

#include "losses/loss.h"
#include "sets/candidates.h"

bool model_is_valid(const fpop_model *model);
bool bounds_are_valid(const fpop_model *model, fpop_bounds bounds);
bool outliers_are_valid(const fpop_model *model, fpop_outliers outliers);

size_t model_channels(const fpop_model *model);
/* How many states its tree's links can name; 0 if it needs no links. */
int32_t model_states(const fpop_model *model);
const candidate_kind *model_candidates(const fpop_model *model);
/* Where a channel's values must lie. */
interval model_range(const fpop_model *model, size_t channel);

static inline bool model_has_channels(const fpop_model *model) {
    return model->kind == FPOP_MULTIVARIATE || model->kind == FPOP_AUTO;
}

static inline double model_sigma(const fpop_model *model, size_t channel) {
    return model_has_channels(model) ? model->sigmas[channel] : model->sigma;
}

static inline int64_t model_min_size(const fpop_model *model) {
    return model->min_size > 1 ? model->min_size : 1;
}

static inline interval bounds_interval(fpop_bounds bounds) {
    return bounds.set ? (interval){bounds.low, bounds.high} : (interval){-INFINITY, INFINITY};
}

/* A copy, or a model that has been read, owns its arrays, and is to be freed whatever happened. */
bool model_copy(fpop_model *copy, const fpop_model *model);
void model_transfer(fpop_model *model, codec *io);
void model_free(fpop_model *model);
size_t model_bytes(const fpop_model *model);

#endif
