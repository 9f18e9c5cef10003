/* The rarer work after a step. after_step.h has the inline tests that decide when it is needed. */
#include "engine/after_step.h"

#include <string.h>

/* Steps between calls of a set's `drop_stale`, while nothing else is due. */
#define STALE_CHECK_INTERVAL 256
/* On a smooth curve, staircases that share no step cost almost the same, so no change is ever
 * confirmed and the best path grows for ever. Under `auto`, max_candidates also bounds that path.
 */
#define MAX_OPEN_CHANGES 64

/* A step adds one change to any path at most, unless the kind says more. */
bool after_step_grow(fpop_engine *engine) {
    const tree *changes = &engine->changes;
    size_t max_count = (size_t)(changes->max_depth + 1 - tree_node(changes, changes->root)->depth) +
                       engine->kind->extra_changes;
    engine->best.first = engine->best.count = 0;
    if (!list_reserve(&engine->best, max_count + 1) ||
        !list_reserve(&engine->closed, engine->closed.count + max_count) ||
        (engine->options.events && !tracker_reserve(&engine->events, max_count)))
        return false;
    engine->reserved_depth = changes->max_depth + 1;
    return true;
}

/* Close the best path's first segment. The change that ends it must hold the only reference to the
 * root. */
static void confirm_first_change(fpop_engine *engine) {
    path *best = &engine->best;
    if (engine->options.events)
        tracker_confirm(&engine->events, best, engine->next, engine_is_exact(engine));
    closed_segment *segment = list_push(&engine->closed);
    const tree *changes = &engine->changes;
    const node *root = tree_node(changes, changes->root);
    segment->start = root->start.index;
    segment->weight = root->start.weight;
    segment->forced =
        root->depth > 0 && path_is_forced(changes, root->before,
                                          path_at(best, 0)->parameters + changes->parameter_size);
    segment->aspect = kind_aspect_of(engine->kind, &engine->model, root->before,
                                     tree_node(changes, path_at(best, 1)->change)->before);
    memcpy(segment->before, tree_node(changes, path_at(best, 1)->change)->before,
           tree_payload_bytes(changes->parameter_size, changes->states));
    if (engine->closed.count - 1 > (uint64_t)engine->options.history)
        list_drop_front(&engine->closed, 1);
    list_drop_front(best, 1);
    tree_advance_root(&engine->changes, path_at(best, 0)->change);
}

/* The rank at which a limit forces the best path's first change to be confirmed. */
static int64_t deadline(const fpop_engine *engine) {
    if (engine->kind->calibrated && engine->options.max_candidates != FPOP_UNLIMITED &&
        engine->best.count > MAX_OPEN_CHANGES + 1)
        return 0;
    if (engine->best.count < 2 || engine->options.max_delay == FPOP_UNLIMITED)
        return NEVER;
    return path_at(&engine->best, 1)->start.rank + engine->options.max_delay;
}

static bool force_first_change(fpop_engine *engine) {
    candidate_set *set = engine->set;
    if (set->ops->prune)
        set->ops->prune(set);
    if (first_change_is_certain(engine))
        return true;
    bool committed = set->ops->commit(set, path_at(&engine->best, 1)->change);
    engine->exact &= !committed;
    return committed;
}

void sync_best_path(fpop_engine *engine) {
    node_id old_tip = engine->tip;
    engine->tip = tree_retain(&engine->changes, engine->set->tip);
    tree_release(&engine->changes, old_tip);
    if (!engine->options.events && engine->options.max_delay == FPOP_UNLIMITED &&
        !first_change_is_certain(engine) && !engine->kind->calibrated)
        return;
    path_trace(&engine->best, engine->set);
    if (engine->options.events)
        tracker_match_path(&engine->events, &engine->best, engine->next);
    while (first_change_is_certain(engine) ||
           (deadline(engine) <= engine->next.rank && force_first_change(engine)))
        confirm_first_change(engine);
    if (engine->options.events)
        tracker_emit_due(&engine->events, &engine->best, engine->next, engine->finished);
    engine->due = deadline(engine) < engine->events.due ? deadline(engine) : engine->events.due;
    engine->reserved_depth = 0;
}

void enforce_max_candidates(fpop_engine *engine) {
    candidate_set *set = engine->set;
    size_t max_count = (size_t)engine->options.max_candidates;
    if (set->ops->prune)
        set->ops->prune(set);
    size_t count = set->count;
    if (count - set->waiting > max_count)
        set->ops->evict(set,
                        max_count - max_count / 8); /* leave headroom, or every step would evict */
    engine->exact &= set->count == count;
}

void enforce_max_delay(fpop_engine *engine) {
    candidate_set *set = engine->set;
    size_t count = set->count;
    if (engine->next.rank >= engine->due || engine->next.rank % STALE_CHECK_INTERVAL == 0)
        set->ops->drop_stale(set, engine->options.max_delay, engine->next);
    engine->exact &= set->count == count;
}
