/* Feeding an engine: check each observation, turn it into a statistic, and step the set. */
#include "engine/after_step.h"
#include "engine/for_binding.h"

#include <math.h>

/* The numbers that the caller gives for each observation. */
static inline size_t observation_size(const fpop_engine *engine) {
    return engine->channels + engine->timed;
}

static inline bool is_gap(const fpop_engine *engine, const double *value) {
    bool missing = isnan(value[0]);
    for (size_t k = 1; k < engine->channels; k++)
        missing |= isnan(value[k]);
    return missing;
}

/* `last_time` is the time of the observation before, and becomes this one's. */
static inline fpop_status check(const fpop_engine *engine, const double *value, double weight,
                                double *last_time) {
    for (size_t k = 0; k < engine->channels; k++)
        if (value[k] < engine->ranges[k].low || value[k] > engine->ranges[k].high)
            return FPOP_BAD_VALUE;
    if (engine->uses_distance) {
        double distance = fabs(*value - engine->distance.center);
        if (distance > 0 && distance < engine->distance.min_distance)
            return FPOP_BAD_VALUE;
    }
    if (engine->timed && !isnan(*value)) {
        if (!within(value[1], *last_time, MAX_TIME))
            return FPOP_BAD_TIME;
        *last_time = value[1];
    }
    bool weight_is_valid = weight == 1 || (engine->kind->takes_weights && is_weight(weight));
    return weight_is_valid || is_gap(engine, value) ? FPOP_OK : FPOP_BAD_WEIGHT;
}

static inline fpop_status skip_gap(fpop_engine *engine) {
    engine->next.index++;
    engine->leading_gaps += engine->next.rank == 0;
    return FPOP_OK;
}

static inline fpop_status step(fpop_engine *engine, const double *statistic, double weight) {
    candidate_set *set = engine->set;
    fpop_status status = after_step_reserve(engine)
                             ? set->ops->step(set, statistic, weight, engine->next)
                             : FPOP_NO_MEMORY;
    if (status != FPOP_OK)
        return status;
    engine->next.index++;
    engine->next.rank++;
    engine->next.weight += weight;
    after_step(engine);
    return FPOP_OK;
}

/* Take as many steps at once as can pass before an event is due or a limit is reached, and return
 * how many. */
static size_t step_many(fpop_engine *engine, const double *values, const double *weights,
                        size_t count) {
    candidate_set *set = engine->set;
    int64_t first = engine->next.rank;
    uint64_t until_due = (uint64_t)(engine->due - first),
             until_full = (uint64_t)engine->options.max_candidates - set->count;
    count = count < until_due ? count : until_due;
    count = count < until_full ? count : until_full;
    if (first == 0 || engine->due <= first || !after_step_reserve(engine))
        return 0;
    set->ops->step_many(set, values, weights, count, &engine->next);
    if (engine->next.rank > first)
        after_step(engine);
    return (size_t)(engine->next.rank - first);
}

/* A distance of 0 counts as half the smallest other one so far, or as a gap while there is none. */
static inline fpop_status step_distance(fpop_engine *engine, double value, double weight) {
    bool squared = engine->distance.squared;
    double distance = value - engine->distance.center;
    double statistic = squared ? distance * distance : fabs(distance);
    double smallest = engine->smallest;
    if (statistic > 0)
        smallest = smallest > 0 && smallest < statistic ? smallest : statistic;
    else
        statistic = smallest / (squared ? 4 : 2);
    fpop_status status = statistic > 0 ? step(engine, &statistic, weight) : skip_gap(engine);
    if (status == FPOP_OK)
        engine->smallest = smallest;
    return status;
}

/* A calibrator's step cannot be undone, so all memory is reserved before it. */
static fpop_status step_calibrated(fpop_engine *engine, const double *value, double weight) {
    size_t channels = engine->channels;
    double *weights = engine->row + channels;
    if (!after_step_reserve(engine) || !engine->set->ops->reserve(engine->set))
        return FPOP_NO_MEMORY;
    for (size_t c = 0; c < channels; c++) {
        weighted_value calibrated = calibrator_step(&engine->calibrators[c], value[c], weight);
        engine->row[c] = calibrated.value;
        weights[c] = calibrated.weight;
    }
    engine->set->weights = weights;
    return step(engine, engine->row, channels == 1 ? *weights : 1);
}

static fpop_status step_timed(fpop_engine *engine, const double *value, double weight) {
    fpop_status status = step(engine, value, weight);
    if (status == FPOP_OK)
        engine->last_time = value[1];
    return status;
}

static inline fpop_status feed(fpop_engine *engine, const double *value, double weight) {
    if (is_gap(engine, value))
        return skip_gap(engine);
    if (engine->calibrators)
        return step_calibrated(engine, value, weight);
    if (engine->timed)
        return step_timed(engine, value, weight);
    return engine->uses_distance ? step_distance(engine, *value, weight)
                                 : step(engine, value, weight);
}

fpop_status fpop_update(fpop_engine *engine, const double *value, double weight) {
    double last_time = engine->last_time;
    fpop_status status =
        engine->finished ? FPOP_FINISHED : check(engine, value, weight, &last_time);
    return status == FPOP_OK ? feed(engine, value, weight) : status;
}

fpop_status fpop_update_at(fpop_engine *engine, const double *value, double weight,
                           const fpop_time *time) {
    engine->set->time = time;
    fpop_status status = fpop_update(engine, value, weight);
    engine->set->time = NULL;
    return status;
}

fpop_status fpop_update_run(fpop_engine *engine, const double *value, double weight,
                            int64_t count) {
    const fpop_model *model = &engine->model;
    if (count < 1 || count > MAX_COUNT - engine->next.index)
        return FPOP_BAD_VALUE;
    if (!is_gap(engine, value) &&
        (model->min_size > 1 || model->state_count || !engine->kind->takes_runs))
        return FPOP_BAD_MODEL;
    int64_t rank = engine->next.rank;
    fpop_status status = fpop_update(
        engine, value, is_weight(weight) ? fmin(weight * (double)count, MAX_WEIGHT) : weight);
    if (status != FPOP_OK)
        return status;
    engine->next.index += count - 1;
    engine->next.rank += engine->next.rank > rank ? count - 1 : 0;
    engine->leading_gaps += engine->next.rank == 0 ? count - 1 : 0;
    return FPOP_OK;
}

#define CHECK_BLOCK 64
#define KEPT_EVENTS 24

/* The loop has no early exit, so that the compiler vectorises it. Gaps count as in range. */
static bool all_within(const double *values, interval range) {
    double outside = 0;
    for (size_t t = 0; t < CHECK_BLOCK; t++)
        outside = ((values[t] < range.low) | (values[t] > range.high)) ? 1 : outside;
    return outside == 0;
}

static bool all_are_weights(const double *weights) {
    double outside = 0;
    for (size_t t = 0; t < CHECK_BLOCK; t++)
        outside = ((weights[t] >= MIN_WEIGHT) & (weights[t] <= MAX_WEIGHT)) ? outside : 1;
    return outside == 0;
}

fpop_status fpop_check(const fpop_engine *engine, const double *values, const double *weights,
                       size_t count, size_t *reached) {
    fpop_status status = engine->finished ? FPOP_FINISHED : FPOP_OK;
    double last_time = engine->last_time;
    size_t t = 0;
    if (status == FPOP_OK && !engine->uses_distance && observation_size(engine) == 1 &&
        (!weights || engine->kind->takes_weights))
        while (t + CHECK_BLOCK <= count && all_within(values + t, *engine->ranges) &&
               (!weights || all_are_weights(weights + t)))
            t += CHECK_BLOCK;
    while (status == FPOP_OK && t < count) {
        status = check(engine, values + t * observation_size(engine), weights ? weights[t] : 1,
                       &last_time);
        t += status == FPOP_OK;
    }
    *reached = t;
    return status;
}

static fpop_trace snapshot(const fpop_engine *engine) {
    const candidate_set *set = engine->set;
    return (fpop_trace){.objective = engine->next.rank ? set->ops->best_score(set).objective : 0,
                        .last_change = tree_node(&engine->changes, set->tip)->start.index,
                        .candidates = (int64_t)set->count};
}

/* These two feed checked observations from *reached up to `end`, and move *reached past them. */
static fpop_status feed_undated(fpop_engine *engine, const double *values, const double *weights,
                                size_t end, fpop_trace *trace, size_t *reached) {
    bool batched =
        engine->set->ops->step_many && !engine->calibrators && !engine->uses_distance && !trace;
    for (size_t t = *reached; t < end; t++) {
        for (size_t taken = batched; taken && t + 1 < end; t += taken)
            taken = step_many(engine, values + t, weights ? weights + t : NULL, end - t - 1);
        fpop_status status =
            feed(engine, values + t * observation_size(engine), weights ? weights[t] : 1);
        if (status != FPOP_OK) {
            *reached = t;
            return status;
        }
        if (trace)
            trace[t] = snapshot(engine);
    }
    *reached = end;
    return FPOP_OK;
}

static fpop_status feed_dated(fpop_engine *engine, const double *values, const double *weights,
                              const fpop_time *times, size_t end, size_t *reached) {
    fpop_status status = FPOP_OK;
    for (size_t t = *reached; status == FPOP_OK && t < end; t++) {
        engine->set->time = &times[t];
        status = feed(engine, values + t * observation_size(engine), weights ? weights[t] : 1);
        *reached = t + (status == FPOP_OK);
    }
    engine->set->time = NULL;
    return status;
}

fpop_status fpop_update_many(fpop_engine *engine, const double *values, const double *weights,
                             size_t count, fpop_trace *trace, size_t *reached) {
    fpop_status status = fpop_check(engine, values, weights, count, reached);
    if (status != FPOP_OK)
        return status;
    *reached = 0;
    return feed_undated(engine, values, weights, count, trace, reached);
}

fpop_status fpop_update_many_at(fpop_engine *engine, const double *values, const double *weights,
                                const fpop_time *times, size_t count, size_t *reached) {
    if (!times)
        return fpop_update_many(engine, values, weights, count, NULL, reached);
    fpop_status status = fpop_check(engine, values, weights, count, reached);
    if (status != FPOP_OK)
        return status;
    *reached = 0;
    return feed_dated(engine, values, weights, times, count, reached);
}

/* A step visits each candidate about once for each channel or edge. A slice makes at most this many
 * visits, so the dearer the steps have become, the fewer it takes. */
#define SLICE_VISITS (1 << 19)
/* What a step costs beside its candidates, counted as candidates. It also keeps a slice too short
 * for their number to grow far. */
#define STEP_OVERHEAD 256

static size_t slice_end(const fpop_engine *engine, size_t start, size_t count) {
    size_t visits =
        (engine->set->count + STEP_OVERHEAD) * (engine->channels + engine->model.edge_count);
    size_t end = start + 1 + SLICE_VISITS / visits;
    return end < count ? end : count;
}

fpop_status engine_feed_slice(fpop_engine *engine, const double *values, const double *weights,
                              const fpop_time *times, size_t count, fpop_trace *trace,
                              size_t *reached) {
    size_t end = slice_end(engine, *reached, count);
    return times ? feed_dated(engine, values, weights, times, end, reached)
                 : feed_undated(engine, values, weights, end, trace, reached);
}

fpop_status engine_check_and_feed_slice(fpop_engine *engine, const double *values,
                                        const double *weights, size_t count, size_t *reached) {
    size_t start = *reached, end = slice_end(engine, start, count), checked;
    fpop_status status = fpop_check(engine, values + start * observation_size(engine),
                                    weights ? weights + start : NULL, end - start, &checked);
    return status == FPOP_OK ? feed_undated(engine, values, weights, end, NULL, reached) : status;
}

void engine_foresee(fpop_engine *engine, const double *values, const double *weights,
                    size_t count) {
    candidate_set *set = engine->set;
    if (set->ops->foresee && !engine->uses_distance && engine->next.index == 0)
        set->ops->foresee(set, values, weights, count);
}

fpop_status fpop_finish(fpop_engine *engine) {
    if (engine->finished)
        return FPOP_OK;
    if (!after_step_reserve(engine) ||
        (engine->kind->needs_sample && !engine->set->ops->reserve(engine->set)))
        return FPOP_NO_MEMORY;
    if (engine->next.rank > 0 && !engine->set->ops->finish(engine->set))
        return FPOP_NO_PATH;
    engine->finished = true;
    if (engine->next.rank > 0)
        sync_best_path(engine);
    return FPOP_OK;
}

size_t fpop_pending_events(const fpop_engine *engine) {
    return engine->events.queue.count;
}

bool fpop_next_event(fpop_engine *engine, fpop_event *event) {
    bool found = tracker_peek_event(&engine->events, 0, event);
    list_drop_front(&engine->events.queue, found);
    return found;
}

bool engine_peek_event(const fpop_engine *engine, size_t position, fpop_event *event) {
    return tracker_peek_event(&engine->events, position, event);
}

void engine_drop_events(fpop_engine *engine) {
    list_drop_front(&engine->events.queue, engine->events.queue.count);
    fpop_release_events(engine);
}

void engine_postpone_events(fpop_engine *engine) {
    for (size_t k = 0; k < engine->events.queue.count; k++)
        ((queued_event *)list_at(&engine->events.queue, k))->seen = engine->next.index;
}

fpop_status fpop_repeat_detections(fpop_engine *engine) {
    engine->reserved_depth = 0; /* these events use up the room that the next step counts on */
    return tracker_repeat_detections(&engine->events, engine->next) ? FPOP_OK : FPOP_NO_MEMORY;
}

void fpop_release_events(fpop_engine *engine) {
    list *queue = &engine->events.queue;
    if (queue->count == 0 && queue->capacity > KEPT_EVENTS) {
        list_free(queue);
        engine->reserved_depth = 0;
    }
}
