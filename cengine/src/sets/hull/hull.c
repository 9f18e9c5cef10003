/* The hull set's arrays: growing, compacting and saving them. They share one allocation. */
#include "sets/hull/hull.h"

#include "base/aligned.h"
#include "model/model.h"
#include "sets/cheapest.h"

#include <stdlib.h>

#define REAL_ARRAYS 6
#define SLOT_BYTES                                                                                 \
    (REAL_ARRAYS * sizeof(double) + sizeof(node_id) + 2 * sizeof(uint32_t) + sizeof(bool))

static void free_arrays(hull_set *set) {
    free_aligned(set->weight ? set->weight - HULL_MARGIN : NULL);
}

bool hull_grow(hull_set *set, size_t count) {
    size_t slots = round_up_to_lanes(count + count / 8 + 2 * HULL_MARGIN + 3 * LANES),
           used = set->head.count;
    double *block = allocate_aligned(slots * SLOT_BYTES);
    if (!block)
        return false;
    hull_set old = *set;
    double **arrays[REAL_ARRAYS] = {&set->weight, &set->sum,          &set->base,
                                    &set->rank,   &set->witness_rank, &set->cost};
    const double empty_value[REAL_ARRAYS] = {0, 0, INFINITY, -1, 0, 0};
    for (size_t array = 0; array < REAL_ARRAYS; array++, block += slots) {
        for (size_t k = 0; k < slots; k++)
            block[k] = k >= HULL_MARGIN && k < HULL_MARGIN + used
                           ? (*arrays[array])[k - HULL_MARGIN]
                           : empty_value[array];
        *arrays[array] = block + HULL_MARGIN;
    }
    set->capacity = slots - HULL_MARGIN;
    set->change = (node_id *)block;
    set->rises = set->change + slots;
    set->falls = set->rises + slots;
    set->keep = (bool *)(set->falls + slots);
    for (size_t k = 0; k < used; k++)
        set->change[k] = old.change[k];
    free_arrays(&old);
    return true;
}

void hull_compact(hull_set *set) {
    size_t count = set->head.count, kept = 0, released = 0;
    uint32_t *sources = set->falls;
    node_id *dropped = set->rises;
    for (size_t k = hull_eligible_count(set); k < count; k++)
        set->head.waiting -= !set->keep[k];
    for (size_t k = 0; k < count; k++) { /* no branch, since `keep` is unpredictable */
        sources[kept] = (uint32_t)k;
        dropped[released] = set->change[k];
        released += !set->keep[k] & (set->change[k] < HULL_PENDING);
        kept += set->keep[k];
    }
    size_t best = 0;
    for (size_t k = 0; k < kept; k++) {
        size_t from = sources[k];
        best += from < set->best;
        set->weight[k] = set->weight[from];
        set->sum[k] = set->sum[from];
        set->base[k] = set->base[from];
        set->rank[k] = set->rank[from];
        set->witness_rank[k] = set->witness_rank[from];
        set->change[k] = set->change[from];
    }
    tree changes = *set->head.changes; /* a copy stays in registers */
    for (size_t k = 0; k < released; k++)
        tree_release(&changes, dropped[k]);
    *set->head.changes = changes;
    set->best = best;
    for (size_t k = kept; k < count; k++)
        set->base[k] = INFINITY;
    set->head.count = kept;
}

score hull_best_score(const candidate_set *head) {
    const hull_set *set = (const hull_set *)head;
    double penalties = set->penalty * (double)tree_node(head->changes, head->tip)->depth;
    return score_of(objective_total(set->costs), penalties, loss_is_gaussian(&set->loss));
}

bool hull_commit(candidate_set *head, node_id change) {
    hull_set *set = (hull_set *)head;
    for (size_t k = 0; k < head->count; k++)
        set->keep[k] = tree_descends(head->changes, set->change[k], change);
    hull_compact(set);
    return true;
}

void hull_evict(hull_set *set, size_t count) {
    size_t eligible = hull_eligible_count(set);
    set->cost[set->best] = -INFINITY;
    keep_cheapest(set->cost, eligible, count);
    for (size_t k = 0; k < set->head.count; k++)
        set->keep[k] = k >= eligible || k == set->best || !isnan(set->cost[k]);
    hull_compact(set);
}

bool hull_finish(candidate_set *head) {
    hull_set *set = (hull_set *)head;
    for (size_t k = 0; k < head->count; k++)
        set->keep[k] = k == set->best;
    hull_compact(set);
    return true;
}

void hull_serialize(candidate_set *head, tree_codec *nodes) {
    hull_set *set = (hull_set *)head;
    codec *io = nodes->io;
    size_t count = codec_length(io, head->count, 3 * sizeof(double));
    codec_require(io, count > 0, FPOP_BAD_STATE);
    if (!codec_require(io, hull_reserve(set, count), FPOP_NO_MEMORY))
        return;
    int64_t best = codec_integer(io, (int64_t)set->best, 0, (int64_t)count - 1);
    int64_t waiting = set->min_size > 1
                          ? codec_integer(io, (int64_t)head->waiting, 0, (int64_t)count - 1 - best)
                          : 0;
    codec_count(io, &set->steps_since_prune, 0, HULL_MAX_PRUNE_INTERVAL);
    codec_reals(io, &set->origin, 1);
    codec_reals(io, &set->costs.accumulated, 1);
    codec_reals(io, &set->costs.recent, 1);
    codec_reals(io, &set->costs.lowest, 1);
    codec_reals(io, set->weight, count);
    codec_reals(io, set->sum, count);
    codec_reals(io, set->base, count);
    for (size_t k = 0; k < count; k++) {
        tree_codec_reference(nodes, &set->change[k]);
        if (codec_require(io, set->weight[k] > 0, FPOP_BAD_STATE) && io->reading)
            hull_record_change(set, k, set->change[k]);
    }
    if (io->reading) {
        head->count = count;
        head->waiting = (size_t)waiting;
        hull_record_best(set, (size_t)best);
    }
}

size_t hull_bytes(const candidate_set *head) {
    return sizeof(hull_set) + (((const hull_set *)head)->capacity + HULL_MARGIN) * SLOT_BYTES;
}

fpop_status hull_create(const candidate_ops *ops, const fpop_model *model, loss_function loss,
                        candidate_set **result) {
    hull_set *set = malloc(sizeof *set);
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    *set = (hull_set){.head.ops = ops,
                      .loss = loss,
                      .penalty = model->penalty,
                      .inverse_sigma = 1 / loss.sigma,
                      .min_size = model_min_size(model),
                      .parameters = bounds_interval(model->bounds)};
    set->means = loss_means(&set->loss, set->parameters);
    return FPOP_OK;
}

void hull_free(candidate_set *head) {
    free_arrays((hull_set *)head);
    free(head);
}
