/* The ranges here are those that fpop.h documents. Whether a graph has a path from a start to an
 * end is found later, when it is compiled. */
#include "model/constraints.h"

#include "model/model.h"

static bool bounds_are_valid(const fpop_model *model, const loss_function *loss,
                             fpop_bounds bounds) {
    if (!bounds.set)
        return true;
    interval means = loss_means(loss, bounds_interval(bounds));
    if (!(bounds.low <= bounds.high && means.low / loss->sigma <= MAX_MAGNITUDE))
        return false;
    if (loss_is_gaussian(loss))
        return means.high / loss->sigma >= -MAX_MAGNITUDE;
    /* Only a graph may fix a rate at 0. Without other states, any count would be impossible. */
    bool zero_rate =
        loss_is_for_counts(loss) && means.high == 0 && (!loss->reversed || bounds.low == 1);
    return means.high >= 1e-99 || (zero_rate && model->state_count);
}

static bool outliers_are_valid(const loss_function *loss, fpop_outliers outliers) {
    bool takes_slope = loss_is_gaussian(loss) && outliers.cap > 0;
    return within(outliers.cap, 0, MAX_MAGNITUDE) &&
           within(outliers.slope, 0, takes_slope ? MAX_MAGNITUDE : 0);
}

static bool gap_is_valid(const loss_function *loss, const fpop_edge *edge) {
    if (edge->gap == 0)
        return true;
    if (edge->type == FPOP_NULL || edge->type == FPOP_STD || !loss_can_rescale(loss))
        return false;
    return loss_is_gaussian(loss) ? edge->gap > 0 && edge->gap / loss->sigma <= MAX_MAGNITUDE
                                  : within(edge->gap, 1, 1e10);
}

static bool decay_is_valid(const loss_function *loss, const fpop_edge *edge) {
    return edge->decay == 0 || edge->decay == 1 ||
           (edge->type == FPOP_NULL && loss_can_rescale(loss) && within(edge->decay, 1e-10, 1));
}

static bool is_state(const fpop_model *model, int32_t position) {
    return position >= 0 && (size_t)position < model->state_count;
}

static bool edge_is_valid(const fpop_model *model, const loss_function *loss,
                          const fpop_edge *edge) {
    return is_state(model, edge->from) && is_state(model, edge->to) &&
           within(edge->type, FPOP_NULL, FPOP_ABS) && within(edge->penalty, 0, MAX_MAGNITUDE) &&
           gap_is_valid(loss, edge) && decay_is_valid(loss, edge) &&
           outliers_are_valid(loss, edge->outliers);
}

static bool graph_is_valid(const fpop_model *model, const loss_function *loss) {
    bool valid = model->states && model->edges && model->state_count <= FPOP_MOST_EDGES &&
                 model->edge_count > 0 && model->edge_count <= FPOP_MOST_EDGES;
    for (size_t k = 0; valid && k < model->state_count; k++)
        valid = bounds_are_valid(model, loss, model->states[k].bounds) &&
                outliers_are_valid(loss, model->states[k].outliers);
    for (size_t k = 0; valid && k < model->edge_count; k++)
        valid = edge_is_valid(model, loss, &model->edges[k]);
    return valid;
}

bool constraints_are_absent(const fpop_model *model) {
    return !model->bounds.set && model->outliers.cap == 0 && model->outliers.slope == 0 &&
           !model->state_count && !model->edge_count;
}

bool constraints_are_valid(const fpop_model *model, const loss_function *loss) {
    if (!bounds_are_valid(model, loss, model->bounds) || !outliers_are_valid(loss, model->outliers))
        return false;
    if (model->state_count || model->edge_count)
        return graph_is_valid(model, loss) && model->min_size <= 1 && !model->bounds.set &&
               model->outliers.cap == 0;
    return model->outliers.cap == 0 || model->min_size <= FPOP_MOST_ROBUST_SIZE;
}
