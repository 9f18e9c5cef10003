/* One step of the graph set: build the next layer, make it the current one, and find the best
 * piece. */
#include "sets/graph/step.h"

#include <float.h>

static void swap_layers(graph_set *set) {
    span *spans = set->now.spans;
    set->now.spans = set->next.spans;
    set->next.spans = spans;
    set->now.pieces.count = set->next.pieces.count;
    survey known = set->now.known;
    set->now.known = set->next.known;
    set->next.known = known;
    swap_buffers(&set->now.survey_rows, &set->next.survey_rows);
    swap_buffers(&set->now.pieces, &set->next.pieces);
}

static double lowest_cost(const graph_set *set) {
    double least = INFINITY;
    for (const span *own = set->now.spans; own < set->now.spans + set->graph.state_count; own++)
        least = own->count ? min_of(own->lowest, least) : least;
    return least;
}

/* Subtract a large cost that all histories share, or the next penalty would be lost in rounding.
 * The rounding error of that subtraction may itself be large, so it is repeated, up to once for
 * every 40 bits of the exponent's range. */
static void rebase_large_costs(graph_set *set) {
    for (int round = 0; round < DBL_MAX_EXP / 40; round++) {
        double least = lowest_cost(set);
        if (!(fabs(least) > LARGE_COST && isfinite(least)))
            return;
        for (piece *p = piece_at(&set->now, 0), *end = p + set->now.pieces.count; p < end; p++) {
            if (loss_is_gaussian(&set->graph.loss))
                p->shape = curve_recentred(&set->graph.loss, &p->shape, piece_argmin(p));
            p->shape.cost -= least;
        }
        set->accumulated += least;
        set->surveyed = false;
        graph_find_minima(set, &set->now);
    }
}

fpop_status graph_step(candidate_set *head, const double *value, double weight,
                       stream_position at) {
    graph_set *set = (graph_set *)head;
    double statistic = loss_is_for_counts(&set->graph.loss) && *value < ZERO_RATE ? 0 : *value;
    step_context step = {.from = &set->now,
                         .statistic = statistic,
                         .weight = weight,
                         .cost_offset = at.rank ? lowest_cost(set) : 0,
                         .at = at,
                         .outliers = {.cap = -1}}; /* matches no move, so `term` is computed */
    bool done = set->graph.simple && at.rank > 0 && graph_step_simple(set, &step);
    fpop_status status = done ? FPOP_OK : graph_step_general(set, &step);
    if (status != FPOP_OK)
        return status;
    swap_layers(set);
    set->surveyed = done;
    if (at.rank == 0)
        set->first_index = at.index;
    set->last_index = at.index;
    set->accumulated += step.cost_offset + weight * loss_minimum(&set->graph.loss, statistic);
    rebase_large_costs(set);
    size_t best = set->graph.implicit ? graph_best_piece(set, true) : SIZE_MAX;
    graph_record_best(set, best != SIZE_MAX ? best : graph_best_piece(set, false));
    if (set->future_bounds.count)
        graph_prune_by_future(set, at.rank + 1);
    return FPOP_OK;
}
