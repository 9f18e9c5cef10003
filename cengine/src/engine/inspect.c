/* Looking at an engine without changing it, not even its scratch memory. */
#include "engine/engine.h"

fpop_summary fpop_summarize(const fpop_engine *engine) {
    const candidate_set *set = engine->set;
    fpop_summary summary = {
        .observations = engine->next.index,
        .gaps = engine->next.index - engine->next.rank,
        .candidates = (int64_t)set->count,
        .changes = tree_node(&engine->changes, set->tip)->depth,
        .channels = engine->channels,
        .bytes = sizeof *engine + model_bytes(&engine->model) + set->ops->bytes(set) +
                 list_bytes(&engine->changes.nodes) + tracker_bytes(&engine->events) +
                 list_bytes(&engine->closed) + list_bytes(&engine->best),
        .exact = engine->exact,
        .finished = engine->finished,
        .leading_gaps = engine->leading_gaps,
        .states = engine->model.state_count,
        .timed = engine->timed,
    };
    if (engine->calibrators)
        summary.bytes += summary.channels * (sizeof(calibrator) + 2 * sizeof(double));
    if (engine->next.rank > 0) {
        score best = set->ops->best_score(set);
        summary.objective = best.objective;
        summary.cost = best.cost;
        summary.segments = engine->closed.count + tree_height(&engine->changes, set->tip) + 1;
    }
    return summary;
}

bool fpop_noise(const fpop_engine *engine, double *sigmas) {
    for (size_t c = 0; engine->calibrators && c < engine->channels; c++)
        sigmas[c] = calibrator_noise(&engine->calibrators[c]);
    return engine->calibrators;
}

int64_t fpop_observations(const fpop_engine *engine) {
    return engine->next.index;
}

/* Segments are traced from the last, because under a constraint each depends on the next. A
 * parameter with extra numbers does not fit the caller's array, so it passes through `extended`. */
void fpop_segments(const fpop_engine *engine, fpop_segment *segments, double *parameters) {
    if (engine->next.rank == 0)
        return;
    const tree *changes = &engine->changes;
    const model_kind *kind = engine->kind;
    size_t closed = engine->closed.count, count = fpop_summarize(engine).segments;
    double extended[2][1 + MAX_EXTRA_PARAMETERS];
    double *parameter = kind->extra_parameters ? extended[(count - 1) % 2]
                                               : parameters + (count - 1) * engine->channels;
    engine->set->ops->parameter(engine->set, parameter);
    const node *change = tree_node(changes, engine->set->tip);
    fpop_segment own = {.end = engine->next.index,
                        .state = engine->set->state,
                        .slope = NAN,
                        .spread = NAN,
                        .span = NAN};
    for (size_t k = count; k-- > 0;) {
        const closed_segment *kept = k < closed ? list_at(&engine->closed, k) : NULL;
        const double *before = change->before; /* of the change at this segment's start */
        if (kept && k > 0)
            before = ((closed_segment *)list_at(&engine->closed, k - 1))->before;
        own.start = kept ? kept->start : change->start.index;
        own.forced = kept && k == 0 ? kept->forced
                                    : own.start > 0 && path_is_forced(changes, before, parameter);
        own.aspect = kept ? kept->aspect : kind_aspect_of(kind, &engine->model, before, parameter);
        if (kind->describe_segment)
            kind->describe_segment(parameter, &own);
        parameters[k * engine->channels] = *parameter;
        segments[k] = own;
        if (k == 0)
            break;
        double *previous =
            kind->extra_parameters ? extended[(k - 1) % 2] : parameter - engine->channels;
        own.end = own.start;
        own.state = path_step_back(changes, before, parameter, previous);
        parameter = previous;
        if (k > closed)
            change = tree_node(changes, change->parent);
    }
}

typedef struct {
    int64_t since;
    int64_t *indices;
    size_t capacity, count;
} collector;

static bool collect(collector *found, int64_t index) {
    if (index < found->since)
        return false;
    if (found->count < found->capacity)
        found->indices[found->count] = index;
    found->count++;
    return true;
}

size_t fpop_live_indices(const fpop_engine *engine, int64_t since, int64_t *indices,
                         size_t capacity) {
    collector found = {.since = since, .indices = indices, .capacity = capacity};
    for (node_id id = 0; id < engine->changes.nodes.count; id++) {
        const node *change = tree_node(&engine->changes, id);
        if (change->ref_count > 0)
            collect(&found, change->start.index);
    }
    for (size_t k = 0; k < engine->events.tracks.count; k++) {
        const track *change = list_at(&engine->events.tracks, k);
        collect(&found, change->id ? change->reported_index : change->index);
    }
    for (size_t k = 0; k < engine->events.queue.count; k++)
        collect(&found, ((queued_event *)list_at(&engine->events.queue, k))->index);
    for (size_t k = engine->closed.count; k-- > 0;)
        if (!collect(&found, ((closed_segment *)list_at(&engine->closed, k))->start))
            break;
    return found.count;
}
