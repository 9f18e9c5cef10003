#include "engine/after_step.h"

#include <string.h>

/* Steps between looks for rival histories that max_delay alone would let grow. */
#define STEERING_WAIT 256

/* A step adds at most one change to any path. */
bool review_grow(fpop_engine *engine) {
    const tree *changes = &engine->changes;
    size_t most = (size_t)(changes->deepest + 1 - tree_node(changes, changes->root)->depth);
    engine->best.first = engine->best.count = 0;
    if (!list_reserve(&engine->best, most + 1) ||
        !list_reserve(&engine->closed, engine->closed.count + most) ||
        (engine->options.events && !announcer_reserve(&engine->events, most)))
        return false;
    engine->room_depth = changes->deepest + 1;
    return true;
}

/* Close the best path's first segment; the change that ends it is the root's only holder. */
static void confirm_first_change(fpop_engine *engine) {
    path *best = &engine->best;
    if (engine->options.events)
        announcer_confirm(&engine->events, best, engine->next, engine->exact);
    closed_segment *segment = list_push(&engine->closed);
    const tree *changes = &engine->changes;
    const node *root = tree_node(changes, changes->root);
    segment->start = root->start.index;
    segment->forced =
        root->depth > 0 &&
        path_is_forced(changes, root->before, path_at(best, 0)->sides + changes->channels);
    memcpy(segment->before, tree_node(changes, path_at(best, 1)->change)->before,
           tree_ending_bytes(changes->channels, changes->states));
    if ((int64_t)engine->closed.count - 1 == engine->options.history)
        list_drop_front(&engine->closed, 1);
    list_drop_front(best, 1);
    tree_advance(&engine->changes, path_at(best, 0)->change);
}

/* The rank at which the best path's first change must be committed to. */
static int64_t deadline(const fpop_engine *engine) {
    if (engine->best.count < 2 || engine->options.max_delay == FPOP_UNLIMITED)
        return NEVER;
    return path_at(&engine->best, 1)->start.rank + engine->options.max_delay;
}

static bool force_first_change(fpop_engine *engine) {
    candidate_set *set = engine->set;
    if (set->kind->prune)
        set->kind->prune(set);
    if (root_is_undisputed(engine))
        return true;
    bool committed = set->kind->commit(set, path_at(&engine->best, 1)->change);
    engine->exact &= !committed;
    return committed;
}

void review(fpop_engine *engine) {
    node_id old_tip = engine->tip;
    engine->tip = tree_hold(&engine->changes, engine->set->tip);
    tree_release(&engine->changes, old_tip);
    if (!engine->options.events && engine->options.max_delay == FPOP_UNLIMITED &&
        !root_is_undisputed(engine))
        return;
    path_trace(&engine->best, engine->set);
    if (engine->options.events)
        announcer_follow(&engine->events, &engine->best, engine->next);
    while (root_is_undisputed(engine) ||
           (deadline(engine) <= engine->next.rank && force_first_change(engine)))
        confirm_first_change(engine);
    if (engine->options.events)
        announcer_pay(&engine->events, &engine->best, engine->next, engine->finished);
    engine->due = deadline(engine) < engine->events.due ? deadline(engine) : engine->events.due;
    engine->room_depth = 0;
}

void hold_to_max_candidates(fpop_engine *engine) {
    candidate_set *set = engine->set;
    size_t most = (size_t)engine->options.max_candidates;
    if (set->kind->prune)
        set->kind->prune(set);
    size_t count = set->count;
    if (count - set->waiting > most)
        set->kind->shed(set, most - most / 8); /* some headroom, or every step would pay for this */
    engine->exact &= set->count == count;
}

void hold_to_max_delay(fpop_engine *engine) {
    candidate_set *set = engine->set;
    size_t count = set->count;
    if (engine->next.rank >= engine->due || engine->next.rank % STEERING_WAIT == 0)
        set->kind->steer(set, engine->options.max_delay, engine->next);
    engine->exact &= set->count == count;
}
