/* What every kind of model shares. */
#include "kinds/kind.h"

#include "model/constraints.h"

bool kind_accepts(const model_kind *kind, const fpop_model *model) {
    return within(model->penalty, 0, MAX_MAGNITUDE) && model->min_size >= 0 &&
           model->min_size <= MAX_COUNT &&
           (!kind->has_channels || model_channels_are_valid(model)) &&
           (kind->takes_constraints || constraints_are_absent(model)) &&
           kind->keys_are_valid(model);
}

/* The evidence is NaN or negative if a segment's weight was lost in rounding the stream's. */
double kind_measure_change(const model_kind *kind, const fpop_model *model,
                           const change_sides *change, double *sigmas) {
    double evidence = kind->measure_change(model, change, sigmas);
    return evidence > 0 ? evidence : 0;
}

void kind_describe_change(const model_kind *kind, const fpop_model *model, const double *before,
                          const double *after, fpop_event *event) {
    event->before = before;
    event->after = after;
    event->aspect = kind->aspect;
    event->counter = false;
    event->slope_before = event->slope_after = event->spread_before = event->spread_after = NULL;
    if (kind->describe_change)
        kind->describe_change(model, before, after, event);
}

fpop_aspect kind_aspect_of(const model_kind *kind, const fpop_model *model, const double *before,
                           const double *after) {
    fpop_event event;
    kind_describe_change(kind, model, before, after, &event);
    return event.aspect;
}
