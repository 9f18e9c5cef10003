/* An fpop_model as plain data: its limits, its copies, and the keys that several kinds share.
 * Nothing here depends on the model's kind; kinds/ holds all that does. */
#ifndef FPOP_MODEL_H
#define FPOP_MODEL_H

#include "base/codec.h"
#include "base/interval.h"

#include <math.h>

/* The limit that fpop.h puts on values in sigmas, on weights and on penalties. Squares of such
 * values, times such weights, are still finite. */
#define MAX_MAGNITUDE 1e100

static inline bool sigma_is_valid(double sigma) {
    return within(sigma, 1e-305, 1e305);
}

/* Whether `channels` and `sigmas` are valid. */
bool model_channels_are_valid(const fpop_model *model);

static inline int64_t model_min_size(const fpop_model *model) {
    return model->min_size > 1 ? model->min_size : 1;
}

static inline interval bounds_interval(fpop_bounds bounds) {
    return bounds.set ? (interval){bounds.low, bounds.high} : (interval){-INFINITY, INFINITY};
}

/* A copy owns its arrays, and so does a model that has been loaded. The caller frees either one
 * even after a failure. `sigmas` is copied only if `has_channels` is set. */
bool model_copy(fpop_model *copy, const fpop_model *model, bool has_channels);
void model_free(fpop_model *model);
size_t model_bytes(const fpop_model *model);

/* Save or load `geometry`, `channels` and `sigmas`. */
void model_serialize_channels(fpop_model *model, codec *io);
/* Save or load `min_size`, `bounds`, `outliers` and the graph. */
void model_serialize_constraints(fpop_model *model, codec *io);

#endif
