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
        .exact = engine_is_exact(engine),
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
        summary.segments = engine->closed.count - hidden_segments(engine) +
                           tree_height(&engine->changes, set->tip) + 1;
    }
    return summary;
}

bool fpop_noise(const fpop_engine *engine, double *sigmas) {
    for (size_t c = 0; engine->calibrators && c < engine->channels; c++)
        sigmas[c] = calibrator_noise(&engine->calibrators[c]);
    if (engine->kind->noise)
        engine->kind->noise(engine->set, sigmas);
    return engine->calibrators || engine->kind->noise;
}

bool fpop_learnt(const fpop_engine *engine, size_t channel, fpop_habits *habits, double *cycle,
                 size_t count) {
    if (!engine->kind->habits || channel >= engine->channels)
        return false;
    *habits = engine->kind->habits(engine->set, channel, cycle, count);
    return true;
}

int64_t fpop_observations(const fpop_engine *engine) {
    return engine->next.index;
}

size_t fpop_live_indices(const fpop_engine *engine, int64_t since, int64_t *indices,
                         size_t capacity) {
    index_collector found = {.since = since, .indices = indices, .capacity = capacity};
    tree_collect_indices(&engine->changes, &found);
    if (engine->set->ops->possible_changes)
        engine->set->ops->possible_changes(engine->set, &found);
    for (size_t k = 0; k < engine->events.tracks.count; k++) {
        const track *change = list_at(&engine->events.tracks, k);
        collect_index(&found, change->id ? change->reported_index : change->index);
    }
    for (size_t k = 0; k < engine->events.queue.count; k++)
        collect_index(&found, ((queued_event *)list_at(&engine->events.queue, k))->index);
    for (size_t k = engine->closed.count; k-- > hidden_segments(engine);)
        if (!collect_index(&found, ((closed_segment *)list_at(&engine->closed, k))->start))
            break;
    return found.count;
}
