/* Looking at an engine without changing it, not even its scratch memory. */
#include "engine.h"

#include <string.h>

fpop_summary fpop_summarize(const fpop_engine *engine) {
    const candidate_set *set = engine->set;
    fpop_summary summary = {
        .observations = engine->next.index,
        .gaps = engine->next.index - engine->next.rank,
        .candidates = (int64_t)set->count,
        .changes = tree_node(&engine->changes, set->tip)->depth,
        .channels = engine->changes.channels,
        .bytes = sizeof *engine + set->kind->bytes(set) + list_bytes(&engine->changes.nodes) +
                 announcer_bytes(&engine->events) + list_bytes(&engine->closed) +
                 list_bytes(&engine->best),
        .exact = engine->exact,
        .finished = engine->finished,
    };
    if (engine->next.rank > 0) {
        score best = set->kind->best(set);
        summary.objective = best.objective;
        summary.cost = best.cost;
        summary.segments = engine->closed.count + tree_height(&engine->changes, set->tip) + 1;
    }
    return summary;
}

void fpop_segments(const fpop_engine *engine, fpop_segment *segments, double *parameters) {
    if (engine->next.rank == 0)
        return;
    const tree *changes = &engine->changes;
    size_t channels = changes->channels, size = channels * sizeof(double);
    size_t closed = engine->closed.count, count = fpop_summarize(engine).segments;
    engine->set->kind->parameter(engine->set, parameters + (count - 1) * channels);
    node_id id = engine->set->tip;
    for (size_t k = count; k-- > closed;) {
        const node *change = tree_node(changes, id);
        segments[k] = (fpop_segment){.start = change->start.index};
        if (k > closed)
            memcpy(parameters + (k - 1) * channels, change->before, size);
        id = change->parent;
    }
    for (size_t k = 0; k < closed; k++) {
        const closed_segment *segment = list_at(&engine->closed, k);
        segments[k] = (fpop_segment){.start = segment->start};
        memcpy(parameters + k * channels, segment->parameter, size);
    }
    for (size_t k = 0; k < count; k++)
        segments[k].end = k + 1 < count ? segments[k + 1].start : engine->next.index;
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
        if (change->holders > 0)
            collect(&found, change->start.index);
    }
    for (size_t k = 0; k < engine->events.tracks.count; k++) {
        const track *change = list_at(&engine->events.tracks, k);
        collect(&found, change->id ? change->told : change->index);
    }
    for (size_t k = 0; k < engine->events.queue.count; k++)
        collect(&found, ((queued_event *)list_at(&engine->events.queue, k))->event.index);
    for (size_t k = engine->closed.count; k-- > 0;)
        if (!collect(&found, ((closed_segment *)list_at(&engine->closed, k))->start))
            break;
    return found.count;
}
