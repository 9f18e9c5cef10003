/* `meanvar`: each segment has its own mean, and its own variance of at least min_sigma^2.
 *
 * In units of min_sigma, a segment of weight W whose values have the variance u costs
 * W (log v + u / v), with v = max(u, 1). A step adds the change in that, and never subtracts two
 * such costs, which would lose digits on a long segment. */
#include "base/order_statistics.h"
#include "base/vector_log.h"
#include "kinds/kind.h"
#include "sets/dual/dual_set.h"

#define DEFAULT_MIN_SIZE 2

/* A candidate's fields, in units of min_sigma. */
enum {
    RESIDUAL = FIRST_OWN_FIELD, /* the newest value, less the mean */
    VARIANCE,                   /* u */
    LOG_VARIANCE,               /* log v */
    FIELDS
};

/* A segment's parameter, in the data's units. */
enum { MEAN, SPREAD, TOTAL_WEIGHT, PARAMETER_SIZE };

/* A cost function of the mean m and the variance v is
 * CONSTANT + COUNT log v + (SQUARES - 2 SUM m + COUNT m^2) / v. */
enum { CONSTANT, COUNT, SUM, SQUARES };

/* One observation is a segment whose own fields are all 0. */
KERNEL(double, add, (lanes * block, size_t count, const dual_step *given), (block, count, given)) {
    dual_step step = *given;
    double own_residual = 0, own_u = 0, own_cost = 0;
    if (step.sentinel) {
        own_residual = step.sentinel[RESIDUAL * LANES];
        own_u = step.sentinel[VARIANCE * LANES];
        own_cost = step.sentinel[LOG_VARIANCE * LANES] + min_of(own_u, 1);
    }
    lanes lowest = LANE_FILL(INFINITY);
    for (; count > 0; count--, block += FIELDS) {
        lanes weight = block[WEIGHT] + step.weight, inverse = 1 / weight;
        lanes old_share = block[WEIGHT] * inverse, new_share = step.weight * inverse;
        lanes error = (step.y - own_residual) + block[RESIDUAL], residual = old_share * error;
        lanes added_u = own_u + residual * error;
        lanes old_u = block[VARIANCE], u = old_share * old_u + new_share * added_u;
        lanes growth = new_share * (added_u - old_u);
        /* u is the sum of v and u / v, less 1. At most one of those two changes, unless u
         * crosses 1. */
        lanes old_v = LANE_MAX(old_u, 1), v = LANE_MAX(u, 1), fit = LANE_MIN(u, 1), log_growth;
        lanes lower = LANE_MIN(u, old_u), higher = LANE_MAX(u, old_u), old_fit = LANE_MIN(old_u, 1);
        lanes v_growth = LANE_SELECT(LANE_LESS(1, lower), growth, v - old_v);
        lanes fit_growth = LANE_SELECT(LANE_LESS(higher, 1), growth, fit - old_fit);
        log_ratio(avx2, &v, &old_v, &v_growth, &log_growth);
        block[LOG_VARIANCE] += log_growth;
        block[COST] += step.extra_cost + step.weight * (block[LOG_VARIANCE] + fit - own_cost) +
                       block[WEIGHT] * (log_growth + fit_growth);
        block[WEIGHT] = weight;
        block[RESIDUAL] = own_residual + residual;
        block[VARIANCE] = u;
        lowest = LANE_MIN(block[COST], lowest);
    }
    return min_lane(&lowest);
}

static double floored_variance(const dual_set *set, size_t k) {
    return max_of(*dual_field(set, k, VARIANCE), 1);
}

static double segment_cost(const dual_set *set, size_t k) {
    const double *own = dual_field(set, k, 0);
    return own[WEIGHT * LANES] * (own[LOG_VARIANCE * LANES] + min_of(own[VARIANCE * LANES], 1));
}

static void parameter(const dual_set *set, UNUSED double end_x, double *segment) {
    segment[MEAN] = set->last_y - *dual_field(set, set->best, RESIDUAL) * set->unit;
    segment[SPREAD] = sqrt(floored_variance(set, set->best)) * set->unit;
    segment[TOTAL_WEIGHT] = *dual_field(set, set->best, WEIGHT);
}

/* Values are standardised by the best fit. This also takes each log v afresh, so that the rounding
 * errors of its updates do not add up. */
static void expand(dual_set *set, size_t count) {
    double best_residual = *dual_field(set, set->best, RESIDUAL);
    double best_variance = floored_variance(set, set->best), best_log = log(best_variance);
    double inverse = 1 / best_variance, scale = sqrt(inverse);
    for (size_t k = 0; k < count; k++) {
        double *own = set->blocks + k / LANES * FIELDS * LANES + k % LANES;
        double weight = own[WEIGHT * LANES], u = own[VARIANCE * LANES];
        double mean = (best_residual - own[RESIDUAL * LANES]) * scale;
        double log_variance = log(max_of(u, 1) * inverse);
        own[LOG_VARIANCE * LANES] = u > 1 ? best_log + log_variance : 0;
        set->functions[k] = (cost_function){{
            [CONSTANT] = own[COST * LANES] - weight * (log_variance + min_of(u, 1)),
            [COUNT] = weight,
            [SUM] = weight * mean,
            [SQUARES] = weight * (u * inverse + mean * mean),
        }};
    }
}

/* Lowering COUNT and SQUARES allows for the error of SUM too. Where v is below 1, a lower COUNT
 * raises the function, but by no more than the extra amount taken from SQUARES lowers it. */
static double lower_bound(const dual_set *set, const cost_function *sum,
                          const cost_function *size) {
    double count_error = TERM_ERROR * size->terms[COUNT], count = sum->terms[COUNT] - count_error;
    if (!(count > 0))
        return -INFINITY;
    double constant = sum->terms[CONSTANT] - TERM_ERROR * size->terms[CONSTANT] - count_error;
    double squares = sum->terms[SQUARES] - TERM_ERROR * size->terms[SQUARES] - 2 * count_error;
    double scatter = squares - sum->terms[SUM] / count * sum->terms[SUM];
    double variance = max_of(scatter / count, 1 / floored_variance(set, set->best));
    return constant + count * log(variance) + scatter / variance;
}

/* In the natural parameters, a gradient is how far the two sums are from what the fit expects. */
static void linearize(const cost_function *own, const cost_function *best, linear_map *map) {
    double count = best->terms[COUNT] - own->terms[COUNT];
    double mean = (best->terms[SUM] - own->terms[SUM]) / count;
    double square = (best->terms[SQUARES] - own->terms[SQUARES]) / count;
    *map = (linear_map){{[COUNT] = {-mean, -square, 1}, [SUM] = {1, 0, 0}, [SQUARES] = {0, 1, 0}}};
}

static const dual_family family = {
    .fields = FIELDS,
    .cheap_count = 128,
    .add = add,
    .segment_cost = segment_cost,
    .parameter = parameter,
    .expand = expand,
    .lower_bound = lower_bound,
    .linearize = linearize,
};

static bool keys_are_valid(const fpop_model *model) {
    return sigma_is_valid(model->min_sigma);
}

static void serialize_keys(fpop_model *model, codec *io) {
    codec_reals(io, &model->min_sigma, 1);
}

static interval value_range(const fpop_model *model, UNUSED size_t channel) {
    return gaussian_value_range(model->min_sigma);
}

static fpop_status create_set(const fpop_model *model, candidate_set **set) {
    return dual_set_create(
        (dual_settings){.family = &family,
                        .penalty = model->penalty,
                        .unit = model->min_sigma,
                        .cost_per_weight = 2 * log(model->min_sigma),
                        .min_size = model->min_size ? model->min_size : DEFAULT_MIN_SIZE},
        set);
}

/* How much the cost would rise if two neighbouring segments shared a variance, and then how much
 * more if they also shared a mean. */
typedef struct {
    double spread, level;
} constraint_costs;

static constraint_costs costs_of_constraints(const double *before, const double *after) {
    double weight = before[TOTAL_WEIGHT] + after[TOTAL_WEIGHT];
    double before_share = before[TOTAL_WEIGHT] / weight, after_share = after[TOTAL_WEIGHT] / weight;
    double ratio = after[SPREAD] / before[SPREAD];
    double shift = (after[MEAN] - before[MEAN]) / before[SPREAD];
    double pooled = before_share + after_share * ratio * ratio;
    return (constraint_costs){
        .spread = weight * (log(pooled) - after_share * 2 * log(ratio)),
        .level = weight * log1p(before_share * after_share * shift * shift / pooled),
    };
}

static bool is_change_of_spread(constraint_costs costs) {
    return costs.spread > costs.level;
}

/* A change of spread is measured as under `variance`. */
static double measure_change(UNUSED const fpop_model *model, const change_sides *change,
                             double *sigmas) {
    const double *before = change->before, *after = change->after;
    constraint_costs costs = costs_of_constraints(before, after);
    *sigmas = is_change_of_spread(costs) ? sqrt(2) * log(after[SPREAD] / before[SPREAD])
                                         : (after[MEAN] - before[MEAN]) / before[SPREAD];
    return costs.spread + costs.level;
}

static void describe_change(UNUSED const fpop_model *model, const double *before,
                            const double *after, fpop_event *event) {
    event->aspect =
        is_change_of_spread(costs_of_constraints(before, after)) ? FPOP_SPREAD : FPOP_LEVEL;
    event->spread_before = &before[SPREAD];
    event->spread_after = &after[SPREAD];
}

const model_kind meanvar_kind = {
    .takes_weights = true,
    .extra_parameters = PARAMETER_SIZE - 1,
    .keys_are_valid = keys_are_valid,
    .serialize_keys = serialize_keys,
    .value_range = value_range,
    .create_set = create_set,
    .measure_change = measure_change,
    .describe_change = describe_change,
};
