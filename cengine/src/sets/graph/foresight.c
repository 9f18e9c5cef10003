/* The backward passes that find the bounds, and the tests that use them. */
#include "sets/graph/foresight.h"

/* A piece goes only if it loses by this share of the costs involved, which is far above both their
 * rounding and a tie. */
#define MARGIN 0x1p-24
/* A bound is widened by this share for each value in its sums, to cover their rounding. */
#define ROUNDING 0x1p-50

static bool has_bound(const compiled_graph *graph) {
    const move *stay = graph->moves, *rise = stay + 1;
    if (graph->state_count != 1 || graph->move_count != 2 || stay->type != STAY ||
        rise->type != RISE)
        return false;
    bool plain = stay->effect.penalty == 0 && rise->effect.shift == 0 && rise->effect.ratio == 1 &&
                 stay->outliers.cap == 0 && rise->outliers.cap == 0;
    return plain && (!graph->decays || (loss_is_gaussian(&graph->loss) && !graph->states->bounded));
}

/* Neighbouring values that share a level in the isotonic regression of the future. */
typedef struct {
    double weight, sum;
    double magnitude, count; /* the sum of the terms' sizes, and their number */
} pool;

/* Put a value in front, and return the lowest mean of any prefix, which is that of the first pool.
 * The stack has the first pool on top, and must have room for one more. */
static double pool_in_front(list *pools, double value, double weight) {
    pool first = {weight, weight * value, weight * fabs(value), 1};
    for (; pools->count > 0; pools->count--) {
        const pool *next = list_at(pools, pools->count - 1);
        if (first.sum / first.weight < next->sum / next->weight)
            break;
        first = (pool){first.weight + next->weight, first.sum + next->sum,
                       first.magnitude + next->magnitude, first.count + next->count};
    }
    *(pool *)list_push(pools) = first;
    return (first.sum - ROUNDING * first.count * first.magnitude) / first.weight;
}

static double gain_in_front(const compiled_graph *graph, double bound, double value,
                            double weight) {
    double term = -2 * weight * value, total = bound + term + ROUNDING * (bound + fabs(term));
    double held = total - 2 * sqrt(weight * graph->moves[1].effect.penalty);
    return max_of(max_of(graph->states->decay * total, held), 0);
}

void foresight_find_bounds(const compiled_graph *graph, const double *values, const double *weights,
                           size_t count, list *bounds) {
    if (!has_bound(graph) || !list_reserve(bounds, count / FORESIGHT_INTERVAL + 1))
        return;
    size_t rank = 0;
    for (size_t t = 0; t < count; t++)
        rank += !isnan(values[t]);
    bounds->count = rank / FORESIGHT_INTERVAL;
    list pools = list_of(sizeof(pool));
    double bound = graph->decays ? 0 : INFINITY;
    for (size_t t = count; t-- > 0;) {
        if (isnan(values[t])) {
            bound *= graph->states->decay;
            continue;
        }
        if (rank-- % FORESIGHT_INTERVAL == 0)
            *(double *)list_at(bounds, rank / FORESIGHT_INTERVAL) = bound;
        observed_loss term =
            graph_loss(graph, (fpop_outliers){0}, values[t], weights ? weights[t] : 1);
        if (graph->decays) {
            bound = gain_in_front(graph, bound, term.statistic, term.weight);
        } else if (list_reserve(&pools, pools.count + 1)) {
            bound = pool_in_front(&pools, term.statistic, term.weight);
        } else {
            bounds->count = 0;
            break;
        }
    }
    list_free(&pools);
}

/* The cost of a curve at a mean, moved by the margin towards `side`, which is -1 or 1. */
static double cost_with_margin(const loss_function *loss, const curve *f, double mean,
                               double side) {
    double cost = curve_at(loss, f, mean);
    return cost + side * MARGIN * (1 + fabs(cost) + fabs(f->cost));
}

/* Each piece's witness is the cheapest point to its right that is not above the bound. */
static bool mark_below_rise(const loss_function *loss, piecewise f, double bound) {
    double witness = INFINITY;
    bool any = false;
    for (piece *p = f.pieces + f.count; p-- > f.pieces;) {
        if (!(p->low <= bound))
            continue;
        double mean = piece_argmin(p);
        any |= p->proposal = cost_with_margin(loss, &p->shape, mean, -1) > witness;
        witness = min_of(cost_with_margin(loss, &p->shape, min_of(mean, bound), 1), witness);
    }
    return any;
}

static bool mark_below_zero(const loss_function *loss, piecewise f, double bound) {
    double witness = INFINITY;
    for (const piece *p = f.pieces; p < f.pieces + f.count; p++)
        if (within(0, p->low, p->high))
            witness = min_of(cost_with_margin(loss, &p->shape, 0, 1), witness);
    bool any = false;
    for (piece *p = f.pieces; p < f.pieces + f.count && p->high < 0; p++) {
        piece tilted = *p; /* its cost plus bound * mean, which takes off all that it can gain */
        tilted.shape.cost += bound * p->shape.centre;
        tilted.shape.moment -= bound / 2;
        any |= p->proposal =
            cost_with_margin(loss, &tilted.shape, piece_argmin(&tilted), -1) > witness;
    }
    return any;
}

bool foresight_mark_dominated(const compiled_graph *graph, piecewise f, double bound) {
    return (graph->decays ? mark_below_zero : mark_below_rise)(&graph->loss, f, bound);
}
