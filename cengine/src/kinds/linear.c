/* `linear`: each segment is its own straight line, under Gaussian noise of a known sigma.
 *
 * A candidate's line is updated by recursive least squares, in the square-root-free Givens form,
 * whose every term is a product. The line is stored at the newest observation, so its numbers stay
 * small however far the values and times are from zero. */
#include "base/order_statistics.h"
#include "kinds/kind.h"
#include "sets/dual/dual_set.h"

/* A candidate's fields, in sigmas. */
enum {
    LAG = FIRST_OWN_FIELD, /* the newest x, less the mean x */
    X_SCATTER,             /* the weighted sum of (x - mean x)^2 */
    RESIDUAL,              /* the newest value, less the line there */
    SLOPE_HIGH,            /* The slope is the sum of these two. In one double, a long segment's */
    SLOPE_LOW,             /* corrections to a steep slope would be lost. */
    Y_SCATTER,             /* the weighted sum of squared residuals */
    FIELDS
};

/* A segment's parameter, in the data's units. Distances are along x, from the segment's start. */
enum { START_LEVEL, END_LEVEL, SLOPE, TO_CENTRE, TO_END, SCATTER, TOTAL_WEIGHT, PARAMETER_SIZE };

/* A cost function of the level a at the newest x and the slope b is
 * CONSTANT + 2 (A a + B b) + AA a^2 + 2 AB a b + BB b^2. */
enum { CONSTANT, AA, AB, BB, A, B };

/* Extrapolating a line over a long gap multiplies values, so their limit is lower than usual. */
#define MAX_SIGMAS 1e50

/* Appending a segment is two least-squares updates: one pools the two slopes, and one adds the
 * segment's centre as a point with all of its weight. One observation needs only the second. */
INLINE void add_to_block(bool avx2, lanes *block, const dual_step *step, const double *sentinel) {
    lanes zero = {0}, lag = block[LAG] + step->x, scatter = block[X_SCATTER];
    lanes error =
        (step->y - block[SLOPE_HIGH] * step->x) + (block[RESIDUAL] - block[SLOPE_LOW] * step->x);
    lanes turn = zero, added_cost = zero, slope_gap = zero;
    if (sentinel) {
        lanes gap = (sentinel[SLOPE_HIGH * LANES] - block[SLOPE_HIGH]) +
                    (sentinel[SLOPE_LOW * LANES] - block[SLOPE_LOW]);
        scatter += sentinel[X_SCATTER * LANES];
        lanes inverse = LANE_SELECT(LANE_EQUAL(scatter, 0), zero, 1 / scatter);
        turn = gap * (sentinel[X_SCATTER * LANES] * inverse);
        slope_gap = gap * (block[X_SCATTER] * inverse);
        added_cost = turn * block[X_SCATTER] * gap;
        lag -= sentinel[LAG * LANES];
        error -= sentinel[RESIDUAL * LANES] + gap * sentinel[LAG * LANES] + turn * lag;
    }
    lanes weight = block[WEIGHT] + step->weight, old_share = block[WEIGHT] / weight;
    lanes pull = old_share * step->weight * lag, new_scatter = scatter + pull * lag;
    /* While all x are equal, the slope stays 0 and the fit is a mean. */
    lanes no_slope = LANE_SELECT(LANE_EQUAL(new_scatter, 0), zero + 1, zero);
    lanes inverse = 1 / (new_scatter + no_slope), second_turn = pull * inverse * error;
    lanes residual = error * (old_share * ((scatter + no_slope) * inverse));
    block[WEIGHT] = weight;
    block[LAG] = lag * old_share;
    block[X_SCATTER] = new_scatter;
    block[RESIDUAL] = residual;
    lanes low = block[SLOPE_LOW] + second_turn, point_cost = step->weight * residual * error;
    if (sentinel) {
        low += turn;
        block[LAG] += sentinel[LAG * LANES];
        block[RESIDUAL] +=
            sentinel[RESIDUAL * LANES] + (slope_gap - second_turn) * sentinel[LAG * LANES];
        block[Y_SCATTER] += added_cost + sentinel[Y_SCATTER * LANES];
        block[COST] += added_cost + step->extra_cost;
    }
    lanes high = block[SLOPE_HIGH] + low;
    block[SLOPE_LOW] = low - (high - block[SLOPE_HIGH]);
    block[SLOPE_HIGH] = high;
    block[Y_SCATTER] += point_cost;
    block[COST] += point_cost;
}

KERNEL(double, add, (lanes * block, size_t count, const dual_step *given), (block, count, given)) {
    dual_step step = *given;
    lanes lowest = (lanes){0} + INFINITY;
    for (; count > 0; count--, block += FIELDS) {
        if (step.sentinel)
            add_to_block(avx2, block, &step, step.sentinel);
        else
            add_to_block(avx2, block, &step, NULL);
        lowest = LANE_MIN(block[COST], lowest);
    }
    return min_lane(&lowest);
}

static double segment_cost(const dual_set *set, size_t k) {
    return *dual_field(set, k, Y_SCATTER);
}

static void parameter(const dual_set *set, double end_x, double *line) {
    const double *own = dual_field(set, set->best, 0);
    double start_x = set->histories[set->best].start_x, span = set->last_x - start_x;
    double level = set->last_y - own[RESIDUAL * LANES] * set->unit;
    double slope = clamp(own[SLOPE_HIGH * LANES] * set->unit, -DBL_MAX, DBL_MAX);
    line[START_LEVEL] = clamp(level - slope * span, -DBL_MAX, DBL_MAX);
    line[END_LEVEL] = clamp(level + slope * (end_x - set->last_x), -DBL_MAX, DBL_MAX);
    line[SLOPE] = slope;
    line[TO_CENTRE] = span - own[LAG * LANES];
    line[TO_END] = end_x - start_x;
    line[SCATTER] = own[X_SCATTER * LANES];
    line[TOTAL_WEIGHT] = own[WEIGHT * LANES];
}

static void expand(dual_set *set, size_t count) {
    const double *best = dual_field(set, set->best, 0);
    for (size_t k = 0; k < count; k++) {
        const double *own = set->blocks + k / LANES * FIELDS * LANES + k % LANES;
        double weight = own[WEIGHT * LANES], lag = own[LAG * LANES];
        double scatter = own[X_SCATTER * LANES];
        double slope = (own[SLOPE_HIGH * LANES] - best[SLOPE_HIGH * LANES]) +
                       (own[SLOPE_LOW * LANES] - best[SLOPE_LOW * LANES]);
        double centre = best[RESIDUAL * LANES] - own[RESIDUAL * LANES] - slope * lag;
        set->functions[k] = (cost_function){{
            [CONSTANT] = own[COST * LANES] + weight * centre * centre + scatter * slope * slope,
            [AA] = weight,
            [AB] = -weight * lag,
            [BB] = weight * lag * lag + scatter,
            [A] = -weight * centre,
            [B] = weight * lag * centre - scatter * slope,
        }};
    }
}

/* Find the level and the slope at which a cost function is lowest. False if it has no minimum. */
static bool minimize(const double *terms, double *level, double *slope) {
    double ratio = terms[AB] / terms[AA], scatter = terms[BB] - ratio * terms[AB];
    if (!(terms[AA] > 0 && scatter > 0))
        return false;
    *slope = (ratio * terms[A] - terms[B]) / scatter;
    *level = -terms[A] / terms[AA] - ratio * *slope;
    return true;
}

/* Each cost function is a sum of squares, so by the Cauchy-Schwarz inequality, lowering its three
 * diagonal terms allows for the errors of all six. */
static double lower_bound(UNUSED const dual_set *set, const cost_function *sum,
                          const cost_function *size) {
    cost_function lowered = *sum;
    double *terms = lowered.terms, level, slope;
    terms[CONSTANT] -= TERM_ERROR * size->terms[CONSTANT];
    terms[AA] -= TERM_ERROR * size->terms[AA];
    terms[BB] -= TERM_ERROR * size->terms[BB];
    return minimize(terms, &level, &slope) ? terms[CONSTANT] + terms[A] * level + terms[B] * slope
                                           : -INFINITY;
}

/* The curvature is a matrix. Its trace, in the metric of the candidate's own, stands for it. */
static void linearize(const cost_function *own, const cost_function *best, linear_map *map) {
    double before[TERMS], level = 0, slope = 0;
    for (size_t term = 0; term < TERMS; term++)
        before[term] = best->terms[term] - own->terms[term];
    minimize(before, &level, &slope);
    const double *metric = own->terms;
    double scale = sqrt(metric[AA] / metric[BB]);
    *map = (linear_map){{
        [AA] = {level, 0, 1},
        [AB] = {slope, scale * level, -2 * metric[AB] / metric[BB]},
        [BB] = {0, scale * slope, metric[AA] / metric[BB]},
        [A] = {1, 0, 0},
        [B] = {0, scale, 0},
    }};
}

static const dual_family family = {
    .fields = FIELDS,
    .cheap_count = 1024,
    .add = add,
    .segment_cost = segment_cost,
    .parameter = parameter,
    .expand = expand,
    .lower_bound = lower_bound,
    .linearize = linearize,
};

static bool keys_are_valid(const fpop_model *model) {
    return sigma_is_valid(model->sigma) && within(model->axis, FPOP_INDEX, FPOP_TIME);
}

static void serialize_keys(fpop_model *model, codec *io) {
    codec_reals(io, &model->sigma, 1);
    int64_t axis = codec_integer(io, model->axis, FPOP_INDEX, FPOP_TIME);
    if (io->reading)
        model->axis = (fpop_axis)axis;
}

static interval value_range(const fpop_model *model, UNUSED size_t channel) {
    double limit = fmin(MAX_SIGMAS * model->sigma, gaussian_value_range(model->sigma).high);
    return (interval){-limit, limit};
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return dual_set_create((dual_settings){.family = &family,
                                           .penalty = model->penalty,
                                           .unit = model->sigma,
                                           .min_size = model_min_size(model),
                                           .timed = model->axis == FPOP_TIME},
                           set);
}

/* How much the cost would rise if two neighbouring lines were held to one constraint, or both. */
typedef struct {
    double parallel; /* they have the same slope */
    double joined;   /* they meet at the change */
    double same;     /* they are one line */
} constraint_costs;

/* The variance of a line's level at some distance from its centre. Without scatter its slope is 0.
 */
static double level_variance(const double *line, double distance) {
    return 1 / line[TOTAL_WEIGHT] + (line[SCATTER] > 0 ? distance * distance / line[SCATTER] : 0);
}

static constraint_costs costs_of_constraints(double sigma, const double *before,
                                             const double *after) {
    double offset = (after[START_LEVEL] - before[END_LEVEL]) / sigma;
    double bend = (after[SLOPE] - before[SLOPE]) / sigma;
    double back = before[TO_END] - before[TO_CENTRE], ahead = after[TO_CENTRE];
    double scatter = before[SCATTER] + after[SCATTER];
    double after_share = scatter > 0 ? after[SCATTER] / scatter : 0;
    constraint_costs costs = {
        .parallel = bend * (bend * after_share * before[SCATTER]),
        .joined = offset * offset / (level_variance(before, back) + level_variance(after, ahead)),
    };
    /* Once the lines are parallel, this gap is left between them. */
    double gap = offset + bend * ((1 - after_share) * ahead - after_share * back);
    double variance = 1 / before[TOTAL_WEIGHT] + 1 / after[TOTAL_WEIGHT];
    double distance = back + ahead;
    costs.same = costs.parallel +
                 gap * gap / (variance + (distance > 0 ? distance * distance / scatter : 0));
    return costs;
}

/* The size of a change is the widest gap between the two lines, over the new segment. */
static double measure_change(const fpop_model *model, const change_sides *change, double *sigmas) {
    const double *before = change->before, *after = change->after;
    double at_start = after[START_LEVEL] - before[END_LEVEL];
    double at_end = at_start + (after[SLOPE] - before[SLOPE]) * after[TO_END];
    *sigmas = (fabs(at_end) > fabs(at_start) ? at_end : at_start) / model->sigma;
    return costs_of_constraints(model->sigma, before, after).same;
}

/* A change is one of trend if parallel lines would explain it worse than joined ones. */
static void describe_change(const fpop_model *model, const double *before, const double *after,
                            fpop_event *event) {
    constraint_costs costs = costs_of_constraints(model->sigma, before, after);
    event->aspect = costs.parallel > costs.joined ? FPOP_TREND : FPOP_LEVEL;
    event->before = &before[END_LEVEL];
    event->slope_before = &before[SLOPE];
    event->slope_after = &after[SLOPE];
}

static double segment_span(UNUSED const fpop_model *model, const double *line) {
    return line[TO_END];
}

const model_kind linear_kind = {
    .takes_weights = true,
    .takes_axis = true,
    .extra_parameters = PARAMETER_SIZE - 1,
    .keys_are_valid = keys_are_valid,
    .serialize_keys = serialize_keys,
    .value_range = value_range,
    .create_set = create_set,
    .measure_change = measure_change,
    .describe_change = describe_change,
    .segment_span = segment_span,
};
