/* What follows a step: hold the set to its limits, then confirm and announce its best path.
 *
 * All memory that a review could need is reserved before the set steps, and a step is all or
 * nothing, so a failed allocation leaves the engine as it was. */
#ifndef FPOP_AFTER_STEP_H
#define FPOP_AFTER_STEP_H

#include "engine/engine.h"

bool review_grow(fpop_engine *engine);
void review(fpop_engine *engine);
void hold_to_max_candidates(fpop_engine *engine);
void hold_to_max_delay(fpop_engine *engine);

static inline bool review_reserve(fpop_engine *engine) {
    return engine->changes.deepest < engine->room_depth || review_grow(engine);
}

static inline bool root_is_undisputed(const fpop_engine *engine) {
    return tree_node(&engine->changes, engine->changes.root)->holders == 1;
}

static inline void after_step(fpop_engine *engine) {
    candidate_set *set = engine->set;
    uint64_t most = (uint64_t)engine->options.max_candidates; /* unlimited is huge */
    if (set->count - set->waiting > most)
        hold_to_max_candidates(engine);
    if (engine->options.max_delay != FPOP_UNLIMITED && set->kind->steer)
        hold_to_max_delay(engine);
    if (set->tip != engine->tip || root_is_undisputed(engine) || engine->next.rank >= engine->due)
        review(engine);
}

#endif
