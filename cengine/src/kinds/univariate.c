/* Choosing the set for a univariate loss, and measuring its changes. */
#include "kinds/univariate.h"

#include "sets/graph/graph_set.h"
#include "sets/hull/hull.h"

fpop_status univariate_create_set(const fpop_model *model, loss_function loss,
                                  candidate_set **set) {
    return model->state_count || model->outliers.cap > 0 ? graph_set_create(model, loss, set)
                                                         : hull_general_create(model, loss, set);
}

interval non_negative_range(UNUSED const fpop_model *model, UNUSED size_t channel) {
    return (interval){0, MAX_MAGNITUDE};
}

static double mean_at(const loss_function *loss, double parameter) {
    return loss_means(loss, (interval){parameter, parameter}).low;
}

/* The evidence is what the two segments would lose by sharing one mean. */
double univariate_measure_change(loss_function loss, stabiliser *stabilise,
                                 const change_sides *change, double *sigmas) {
    double from = mean_at(&loss, *change->before), to = mean_at(&loss, *change->after);
    double share = share_after(change), pooled = (1 - share) * from + share * to;
    double direction = loss.reversed ? -1 : 1;
    *sigmas = from == to ? 0 : direction * (stabilise(&loss, to) - stabilise(&loss, from));
    return change->weight_before * loss_divergence(&loss, from, pooled) +
           change->weight_after * loss_divergence(&loss, to, pooled);
}
