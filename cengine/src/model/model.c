#include "model/model.h"

#include "sets/graph/compiled_graph.h"

#include <float.h>

static bool within(double x, double low, double high) {
    return low <= x && x <= high;
}

/* Only a graph may pin a rate to 0, since elsewhere any count would then be impossible. */
bool bounds_are_valid(const fpop_model *model, fpop_bounds bounds) {
    if (!bounds.set)
        return true;
    loss form = loss_of(model);
    interval means = loss_means(&form, bounds_interval(bounds));
    double unit = model->kind == FPOP_MEAN ? model->sigma : 1;
    if (!(bounds.low <= bounds.high && means.low / unit <= 1e100))
        return false;
    if (form.family == GAUSSIAN)
        return means.high / unit >= -1e100;
    return means.high >= 1e-99 || (means.high == 0 && form.family != GAMMA && model->state_count &&
                                   (form.family == POISSON || bounds.low == 1));
}

bool outliers_are_valid(const fpop_model *model, fpop_outliers outliers) {
    return within(outliers.cap, 0, 1e100) &&
           within(outliers.slope, 0, model->kind == FPOP_MEAN && outliers.cap > 0 ? 1e100 : 0);
}

static bool sigmas_are_valid(const fpop_model *model) {
    bool valid = model->sigmas && model->channels >= 1 && model->channels <= FPOP_MOST_CHANNELS;
    for (size_t c = 0; valid && c < model->channels; c++)
        valid = within(model->sigmas[c], 1e-305, 1e305);
    return valid;
}

static bool own_keys_are_valid(const fpop_model *model) {
    switch (model->kind) {
    case FPOP_MEAN:
        return within(model->sigma, 1e-305, 1e305);
    case FPOP_VARIANCE:
        return isfinite(model->center);
    case FPOP_NEGBIN:
        return within(model->size, 1e-10, 1e10);
    case FPOP_POISSON:
    case FPOP_EXPONENTIAL:
        return true;
    case FPOP_MULTIVARIATE:
        return sigmas_are_valid(model) && within(model->geometry, FPOP_FASTEST, FPOP_DISK);
    case FPOP_AUTO:
        return sigmas_are_valid(model) && model->geometry == FPOP_FASTEST && model->min_size == 0;
    case FPOP_DRIFT:
        return within(model->sigma, 1e-305, 1e305) && fabs(model->phi) < 1 &&
               within(model->drift_sigma / model->sigma, 0, 1.0001e8) && model->min_size <= 1;
    }
    return false;
}

bool model_is_valid(const fpop_model *model) {
    if (!own_keys_are_valid(model) || !within(model->penalty, 0, 1e100) ||
        !bounds_are_valid(model, model->bounds) || !outliers_are_valid(model, model->outliers))
        return false;
    if (model->kind > FPOP_NEGBIN &&
        (model->bounds.set || model->outliers.cap > 0 || model->state_count))
        return false;
    if (model->state_count || model->edge_count)
        return graph_is_valid(model) && within((double)model->min_size, 0, 1) &&
               !model->bounds.set && model->outliers.cap == 0;
    return model->min_size >= 0 &&
           model->min_size <= (model->outliers.cap > 0 ? FPOP_MOST_ROBUST_SIZE : COUNT_LIMIT);
}

size_t model_channels(const fpop_model *model) {
    return model_has_channels(model) ? model->channels : 1;
}

int32_t model_states(const fpop_model *model) {
    return model->state_count ? (int32_t)model->state_count
                              : model->outliers.cap > 0 || model->kind == FPOP_DRIFT;
}

const candidate_kind *model_candidates(const fpop_model *model) {
    if (model_has_channels(model))
        return model->kind == FPOP_AUTO && model->channels == 1 ? &mean_hull_kind : &channels_kind;
    if (model->kind == FPOP_DRIFT)
        return &drift_kind;
    if (model_states(model))
        return &graph_kind;
    bool plain = model->kind == FPOP_MEAN && model->min_size <= 1 && !model->bounds.set;
    return plain ? &mean_hull_kind : &family_hull_kind;
}

interval model_range(const fpop_model *model, size_t channel) {
    if (model->kind == FPOP_VARIANCE)
        return (interval){model->center - 1e50, model->center + 1e50};
    if (loss_of(model).family != GAUSSIAN)
        return (interval){0, 1e100};
    double most = model_candidates(model) == &mean_hull_kind ? DBL_MAX
                  : model->kind == FPOP_AUTO
                      ? DBL_MAX / 8
                      : fmin(1e100 * model_sigma(model, channel), DBL_MAX / 8);
    return (interval){-most, most};
}
