/* The checks that every kind of model shares. */
#include "kinds/kind.h"

#include "model/constraints.h"

bool kind_accepts(const model_kind *kind, const fpop_model *model) {
    return within(model->penalty, 0, MAX_MAGNITUDE) && model->min_size >= 0 &&
           model->min_size <= MAX_COUNT &&
           (!kind->has_channels || model_channels_are_valid(model)) &&
           (kind->takes_constraints || constraints_are_absent(model)) &&
           kind->keys_are_valid(model);
}
