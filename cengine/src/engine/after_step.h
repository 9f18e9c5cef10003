/* What follows a step: enforce the limits on the set, then confirm the changes on its best path and
 * queue their events.
 *
 * All the memory that this could need is reserved before the set steps, and a step either succeeds
 * or changes nothing. So a failed allocation leaves the engine as it was. */
#ifndef FPOP_AFTER_STEP_H
#define FPOP_AFTER_STEP_H

#include "engine/engine.h"

bool after_step_grow(fpop_engine *engine);
/* Bring the confirmed segments and the events up to date with the set's best path. */
void sync_best_path(fpop_engine *engine);
void enforce_max_candidates(fpop_engine *engine);
void enforce_max_delay(fpop_engine *engine);

static inline bool after_step_reserve(fpop_engine *engine) {
    return engine->changes.max_depth < engine->reserved_depth || after_step_grow(engine);
}

/* Whether all candidates descend from one child of the root. If the root were the tip, the set and
 * the engine would each hold a reference to it. */
static inline bool first_change_is_certain(const fpop_engine *engine) {
    return tree_node(&engine->changes, engine->changes.root)->ref_count == 1;
}

static inline void after_step(fpop_engine *engine) {
    candidate_set *set = engine->set;
    uint64_t limit = (uint64_t)engine->options.max_candidates; /* unlimited is huge */
    if (set->count - set->waiting > limit)
        enforce_max_candidates(engine);
    if (engine->options.max_delay != FPOP_UNLIMITED && set->ops->drop_stale)
        enforce_max_delay(engine);
    if (set->tip != engine->tip || first_change_is_certain(engine) ||
        engine->next.rank >= engine->due)
        sync_best_path(engine);
}

#endif
