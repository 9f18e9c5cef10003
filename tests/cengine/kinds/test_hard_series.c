/* Every model on series that strain its arithmetic, saved and loaded on the way. */
#include "oracles/oracle.h"

typedef enum {
    STEPS,
    EQUAL,
    ALTERNATING,
    TINY,
    VAST,
    SPIKES,
    OVERLOADS,
    LARGEST,
    COUNTS,
    ZEROS,
    OFFSET,
    SHAPES
} shape;

typedef enum { PLAIN, GAPPY, WEIGHTED, VARIANTS } variant;

/* Most series step up and down every `period` values. */
enum { PERIODS = 5 };
#define MAX_GAP 1e10

static double value_of(shape series, int t, int period) {
    double usual = 1 + uniform() + 3 * (t / period % 2);
    int phase = t % period;
    switch (series) {
    case EQUAL:
        return 0.1;
    case ALTERNATING:
        return t % 2 * 9;
    case TINY:
        return usual * 1e-300;
    case VAST:
        return usual * 1e300;
    case SPIKES:
        return phase == period / 3 && t / period % 4 == 1 ? 1e40 : usual;
    case OVERLOADS:
        return phase >= period / 3 && phase <= period / 3 + 1 + t / period % 2 ? 9.9e37 : usual;
    case LARGEST:
        return phase == period / 3 ? 1e300 : phase == period / 2 ? 1e99 : usual;
    case COUNTS:
        return floor(usual * 1e5) + 0x1p33 * (t / (2 * period));
    case OFFSET:
        return t == 2 * period + period / 3 ? 1 : 1e9 + usual;
    case ZEROS:
        return 10 * phase < 8 * period ? 0 : floor(usual);
    default:
        return usual;
    }
}

typedef struct {
    double values[MAX_LENGTH][3], weights[MAX_LENGTH];
    int length;
    bool gappy;
} recording;

/* Under a minimum size, a far value costs precision in proportion to the spread of the weights. */
static double max_weight(const fpop_model *model, shape series, variant extra) {
    if (extra != WEIGHTED || model->kind == FPOP_DRIFT)
        return 1;
    return model->min_size > 1 && series >= SPIKES && series != ZEROS ? 1e2 : 1e9;
}

static void record(recording *feed, const fpop_model *model, shape series, variant extra,
                   int period) {
    feed->length = PERIODS * period;
    feed->gappy = extra == GAPPY;
    for (int t = 0; t < feed->length; t++) {
        for (int c = 0; c < 3; c++)
            feed->values[t][c] = value_of(c < 2 ? series : EQUAL, t, period);
        if (model->axis == FPOP_TIME)
            feed->values[t][1] = time_of(t);
        feed->weights[t] = pow(max_weight(model, series, extra), 2 * uniform() - 1);
    }
}

static double max_value(const fpop_model *model) {
    if (model->kind == FPOP_MEANVAR)
        return 1e100 * model->min_sigma;
    return model->kind == FPOP_VARIANCE || model->kind == FPOP_LINEAR ? 1e50 : 1e100;
}

/* The ranges in fpop.h. The models' sigmas are near 1, and their centres far above 1e-300. */
static bool is_in_range(const fpop_model *model, double value) {
    bool plain = model->kind == FPOP_MEAN && !model->min_size && !model->bounds.set &&
                 !model->outliers.cap && !model->states;
    return plain || calibrates(model) ||
           (value <= max_value(model) &&
            (model->kind != FPOP_EXPONENTIAL || value == 0 || value >= 1e-100));
}

/* A deviation or a waiting time of 0 counts as half the smallest other so far, or as a gap. */
static void add_observation(answer *found, int64_t index, const double *row, double weight,
                            long double *smallest) {
    const fpop_model *model = found->model;
    observation next = {index, {row[0], row[1], row[2]}, weight};
    if (model->kind == FPOP_VARIANCE || model->kind == FPOP_EXPONENTIAL) {
        long double size = fabs(*row - model->center);
        *smallest = size > 0 ? fminl(*smallest, size) : *smallest;
        size = size > 0 ? size : *smallest / 2;
        *next.value = model->kind == FPOP_VARIANCE ? size * size : size;
    }
    if (isfinite(*next.value))
        found->series[found->count++] = next;
}

static fpop_engine *restored(fpop_engine *engine) {
    size_t size;
    CHECK(fpop_save(engine, NULL, 0, &size) == FPOP_OK);
    uint8_t *bytes = malloc(size);
    CHECK(fpop_save(engine, bytes, size, &size) == FPOP_OK);
    fpop_free(engine);
    CHECK(fpop_load(bytes, size, &engine) == FPOP_OK);
    free(bytes);
    return engine;
}

/* Run the engine to the end, check the form of what it says, and return the objective. */
static double solve(fpop_engine *engine, const recording *feed, answer *found) {
    long double smallest = INFINITY;
    found->count = 0;
    for (int t = 0; t < feed->length; t++) {
        const double *row = feed->values[t];
        fpop_status status = fpop_update(engine, row, feed->weights[t]);
        CHECK(status == (is_in_range(found->model, *row) ? FPOP_OK : FPOP_BAD_VALUE));
        if (status == FPOP_OK)
            add_observation(found, fpop_observations(engine) - 1, row, feed->weights[t], &smallest);
        if (feed->gappy && t % 20 == 7)
            CHECK(fpop_update_run(engine, (double[]){NAN, NAN, NAN}, 1,
                                  (int64_t)pow(MAX_GAP, uniform())) == FPOP_OK);
        engine = t % 10 == 1 ? restored(engine) : engine;
    }
    CHECK(fpop_finish(engine) == FPOP_OK);
    fpop_summary summary = fpop_summarize(engine);
    CHECK(isfinite(summary.objective) && summary.cost <= summary.objective);
    found->segment_count = summary.segments;
    fpop_segments(engine, found->segments, found->parameters);
    for (size_t k = 0; k < summary.segments * summary.channels; k++)
        CHECK(isfinite(found->parameters[k]));
    static double evidence[MAX_LENGTH], details[3][3 * MAX_LENGTH];
    fpop_kind kind = found->model->kind;
    fpop_segment_details(engine, evidence, details[0], details[1], details[2]);
    for (size_t k = 0; k < summary.segments * summary.channels; k++) {
        bool is_first = k < summary.channels;
        CHECK((is_first ? isnan(*evidence) : evidence[k / summary.channels] >= 0) &&
              !isnan(details[0][k]) == !is_first);
        CHECK(!isfinite(details[1][k]) == (kind != FPOP_LINEAR && kind != FPOP_ADAPTIVE) &&
              !isfinite(details[2][k]) == (kind != FPOP_MEANVAR && kind != FPOP_ADAPTIVE));
    }
    size_t confirmed = 0;
    for (fpop_event event; fpop_next_event(engine, &event);) {
        CHECK(isfinite(*event.before) && isfinite(*event.after) && !isnan(*event.sigmas) &&
              event.evidence >= 0);
        if (event.kind == FPOP_CONFIRMED)
            CHECK(++confirmed < summary.segments &&
                  found->segments[confirmed].start == event.index);
    }
    CHECK(confirmed == (size_t)summary.changes);
    fpop_free(engine);
    return summary.objective;
}

static bool needs_graph(const fpop_model *model) {
    return model->states || model->outliers.cap > 0;
}

/* NaN stands for an objective that is not known. Rounding may take `share` of the whole of it. */
static bool is_right(const answer *found, double objective, double share) {
    const fpop_model *model = found->model;
    if (found->count == 0)
        return found->segment_count == 0 && objective == 0;
    cost_comparison costs = model->kind == FPOP_DRIFT ? search_drift(found)
                            : needs_graph(model)      ? search_graph(found)
                                                      : search_partitions(found);
    long double whole = costs.own, size = costs.own;
    for (const observation *at = found->series; at < found->series + found->count; at++) {
        whole += at->weight * lowest_loss(model, *at->value);
        size += at->weight * fabsl(lowest_loss(model, *at->value));
    }
    if (isfinite(costs.own) &&
        costs.own - costs.least <= 1e-6 + 1e-9 * costs.least + share * size &&
        !(fabsl(objective - whole) > 1e-4 + 1e-9 * size))
        return true;
    fprintf(stderr, "costs %.15Lg, rival %.15Lg; objective %.15g, really %.15Lg\n", costs.own,
            costs.least, objective, whole);
    return false;
}

/* A spike's cost can hide any fault in a sum. But where segments do not bind each other, every run
 * of them is also the best answer for its own values. */
static bool parts_are_right(const answer *found, double share) {
    enum { RUN = 3 };
    static answer part;
    const fpop_model *model = part.model = found->model;
    for (size_t k = 0;
         !model->states && model->kind != FPOP_DRIFT && k + RUN <= found->segment_count;
         k += RUN - 1) {
        part.segment_count = RUN, part.count = 0;
        memcpy(part.segments, found->segments + k, RUN * sizeof *part.segments);
        memcpy(part.parameters, found->parameters + k, RUN * sizeof *part.parameters);
        for (const observation *at = found->series; at < found->series + found->count; at++)
            if (at->index >= part.segments->start && at->index < part.segments[RUN - 1].end)
                part.series[part.count++] = *at;
        if (!is_right(&part, NAN, share))
            return false;
    }
    return true;
}

void hard_series_get_the_best_answer_or_a_status(void) {
    static const int periods[] = {4, 20, MAX_LENGTH / PERIODS};
    static recording feed;
    static answer found;
    fpop_options options = fpop_default_options();
    for (const fpop_model *model = models; model < models + model_count; model++) {
        size_t lengths = COUNT(periods) - needs_graph(model); /* the graph oracle is slow */
        for (size_t k = 0; !calibrates(model) && k < lengths * VARIANTS * SHAPES;
             k += case_stride) {
            shape series = (shape)(k % SHAPES);
            variant extra = (variant)(k / SHAPES % VARIANTS);
            fpop_engine *engine;
            record(&feed, model, series, extra, periods[k / SHAPES / VARIANTS]);
            CHECK(fpop_create(model, &options, &engine) == FPOP_OK);
            found.model = model;
            /* Only a hard shape with weights may miss the optimum by the objective's rounding. */
            double share = extra == WEIGHTED && series != STEPS ? 1e-14 : 0;
            bool right = is_right(&found, solve(engine, &feed, &found), share) &&
                         parts_are_right(&found, share);
            if (!right)
                fprintf(stderr, "model %td, shape %d, strain %d\n", model - models, series, extra);
            CHECK(right);
        }
    }
}

/* Each step is found to within `margin` values, and nothing else is. */
static void check_steps(const answer *found, int period, int margin) {
    CHECK(found->segment_count == PERIODS);
    for (int k = 1; k < PERIODS; k++) {
        CHECK(found->segments[k].start >= found->series[k * period - margin].index);
        CHECK(found->segments[k].start <= found->series[k * period + margin].index);
    }
}

/* `auto` and `adaptive` choose their own weights, so the oracle is how the series was made: its
 * steps are changes, and its spikes are not. */
void auto_finds_just_the_steps_of_hard_series(void) {
    enum { PERIOD = MAX_LENGTH / PERIODS, SAMPLE = PERIOD - 10 };
    static recording feed;
    static answer found;
    fpop_options options = fpop_default_options();
    for (const fpop_model *model = models; model < models + model_count; model++) {
        for (int k = 0; calibrates(model) && k <= WEIGHTED * SHAPES; k++) {
            shape series = (shape)(k % SHAPES);
            variant extra = (variant)(k / SHAPES);
            double sample[3 * SAMPLE];
            record(&feed, model, series, extra, PERIOD);
            for (int t = 0; extra == WEIGHTED && t < feed.length; t++)
                for (int c = 0; c < 2; c++) /* the noise must match the weights */
                    feed.values[t][c] =
                        3 * (t / PERIOD % 2) + (uniform() - 0.5) / sqrt(feed.weights[t]);
            for (size_t at = 0; at < SAMPLE * model->channels; at++)
                sample[at] = feed.values[at / model->channels][at % model->channels];
            fpop_auto settings = {34.6, model->channels, sample, feed.weights, SAMPLE, SAMPLE};
            fpop_engine *engine;
            CHECK((model->kind == FPOP_AUTO
                       ? fpop_create_auto(&settings, &options, &engine)
                       : fpop_create_adaptive(&(fpop_adaptive){.start = settings}, &options,
                                              &engine)) == FPOP_OK);
            found.model = model;
            solve(engine, &feed, &found);
            if (series == EQUAL || series == ALTERNATING)
                CHECK(found.segment_count == 1);
            else if (series != ZEROS) /* `auto` may take its short levels for bursts */
                check_steps(&found, PERIOD, extra == WEIGHTED ? 10 : 0);
        }
    }
}
