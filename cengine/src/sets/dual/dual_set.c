/* The dual set's arrays: growing, compacting and saving them. They share one allocation. */
#include "sets/dual/dual_set.h"

#include "base/aligned.h"
#include "sets/cheapest.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static size_t saved_slot_bytes(const dual_set *set) {
    return set->family->fields * sizeof(double) + sizeof(dual_history);
}

static size_t slot_bytes(const dual_set *set) {
    return saved_slot_bytes(set) + sizeof(cost_function) + sizeof(double) + sizeof(uint32_t);
}

bool dual_reserve(dual_set *set, size_t count) {
    if (count < set->capacity)
        return true;
    size_t capacity = (count + count / 2 + 16) / 16 * 16, fields = set->family->fields;
    double *blocks = allocate_aligned(capacity * slot_bytes(set));
    if (!blocks)
        return false;
    memset(blocks, 0, capacity * slot_bytes(set));
    dual_history *histories = (dual_history *)(blocks + capacity * fields);
    if (set->blocks) {
        memcpy(blocks, set->blocks, set->capacity * fields * sizeof(double));
        memcpy(histories, set->histories, set->capacity * sizeof(dual_history));
    }
    free_aligned(set->blocks);
    set->blocks = blocks;
    set->histories = histories;
    set->functions = (cost_function *)(histories + capacity);
    set->marks = (double *)(set->functions + capacity);
    set->survivors = (uint32_t *)(set->marks + capacity);
    for (; set->capacity < capacity; set->capacity++)
        *dual_field(set, set->capacity, COST) = INFINITY;
    return true;
}

/* Drop the marked candidates, except the best. */
static void compact(dual_set *set) {
    size_t count = set->head.count, eligible = dual_eligible_count(set), best = set->best, kept = 0;
    size_t fields = set->family->fields;
    for (size_t k = 0; k < count; k++) {
        if (k == best) {
            set->best = kept;
        } else if (isnan(set->marks[k])) {
            tree_release(set->head.changes, set->histories[k].change);
            set->head.waiting -= k >= eligible;
            continue;
        }
        if (kept < k) {
            double *to = dual_field(set, kept, 0);
            const double *from = dual_field(set, k, 0);
            for (size_t field = 0; field < fields; field++)
                to[field * LANES] = from[field * LANES];
            set->histories[kept] = set->histories[k];
        }
        kept++;
    }
    for (size_t k = kept; k < count; k++)
        *dual_field(set, k, COST) = INFINITY;
    set->head.count = kept;
}

static score best_score(const candidate_set *head) {
    const dual_set *set = (const dual_set *)head;
    double penalties = set->penalty * (double)tree_node(head->changes, head->tip)->depth;
    return score_of(dual_objective(set, set->best), penalties, set->cost_per_weight >= 0);
}

static void parameter(const candidate_set *head, double *last_segment) {
    const dual_set *set = (const dual_set *)head;
    set->family->parameter(set, set->last_x, last_segment);
}

void dual_prune(dual_set *set, size_t enough) {
    dual_update_all(set);
    dual_mark_dominated(set, enough);
    compact(set);
}

static void prune(candidate_set *head) {
    dual_prune((dual_set *)head, 0);
}

static bool commit(candidate_set *head, node_id change) {
    dual_set *set = (dual_set *)head;
    dual_update_all(set);
    for (size_t k = 0; k < head->count; k++)
        set->marks[k] = tree_descends(head->changes, set->histories[k].change, change) ? 0 : NAN;
    compact(set);
    return true;
}

/* A change that is just starting would be among the youngest candidates, so they are always kept.
 */
static void evict(candidate_set *head, size_t count) {
    dual_set *set = (dual_set *)head;
    size_t young = count / 4, old = dual_eligible_count(set) - young;
    dual_update_all(set);
    for (size_t k = 0; k < head->count; k++)
        set->marks[k] = k == set->best ? -INFINITY : *dual_field(set, k, COST);
    keep_cheapest(set->marks, old, count - young);
    compact(set);
}

static bool finish(candidate_set *head) {
    dual_set *set = (dual_set *)head;
    dual_update_all(set);
    for (size_t k = 0; k < head->count; k++)
        set->marks[k] = NAN;
    compact(set);
    return true;
}

static void serialize_deferred(dual_set *set, codec *io, int64_t count) {
    int64_t sentinel = codec_integer(io, (int64_t)set->deferred.sentinel, 0, count - 1);
    int64_t to = codec_integer(io, (int64_t)set->deferred.to, 0, sentinel / LANES);
    int64_t from = codec_integer(io, (int64_t)set->deferred.from, 0, to);
    codec_reals(io, &set->deferred.lowest_cost, 1);
    codec_reals(io, &set->deferred.last_y, 1);
    codec_reals(io, &set->deferred.elapsed_x, 1);
    if (io->reading) {
        set->deferred.sentinel = (size_t)sentinel;
        set->deferred.to = (size_t)to;
        set->deferred.from = (size_t)from;
    }
}

static void serialize(candidate_set *head, tree_codec *nodes) {
    dual_set *set = (dual_set *)head;
    codec *io = nodes->io;
    size_t count = codec_length(io, head->count, saved_slot_bytes(set));
    codec_require(io, count > 0, FPOP_BAD_STATE);
    if (!codec_ok(io) || !codec_require(io, dual_reserve(set, count), FPOP_NO_MEMORY))
        return;
    int64_t last = (int64_t)count - 1, best = codec_integer(io, (int64_t)set->best, 0, last);
    int64_t waiting =
        codec_integer(io, (int64_t)head->waiting, 0, set->min_size > 1 ? last - best : 0);
    codec_count(io, &set->steps_since_prune, 0, MAX_COUNT);
    codec_count(io, &set->last_index, 0, nodes->next.index - 1);
    codec_reals(io, &set->last_x, 1);
    codec_reals(io, &set->last_y, 1);
    serialize_deferred(set, io, (int64_t)count);
    for (size_t k = 0; k < count; k++) {
        dual_history *history = &set->histories[k];
        for (size_t field = 0; field < set->family->fields; field++)
            codec_reals(io, dual_field(set, k, field), 1);
        codec_count(io, &history->due, 0, INT64_MAX);
        codec_reals(io, &history->start_x, 1);
        codec_reals(io, &history->objective, 1);
        tree_codec_reference(nodes, &history->change);
        codec_require(io, !io->reading || *dual_field(set, k, WEIGHT) > 0, FPOP_BAD_STATE);
    }
    if (io->reading) {
        head->count = count;
        head->waiting = (size_t)waiting;
        set->rank = nodes->next.rank;
        dual_record_best(set, (size_t)best);
    }
}

static size_t bytes(const candidate_set *head) {
    const dual_set *set = (const dual_set *)head;
    return sizeof *set + set->capacity * slot_bytes(set);
}

static void destroy(candidate_set *head) {
    free_aligned(((dual_set *)head)->blocks);
    free(head);
}

static const candidate_ops ops = {
    .free = destroy,
    .step = dual_set_step,
    .best_score = best_score,
    .parameter = parameter,
    .prune = prune,
    .commit = commit,
    .evict = evict,
    .finish = finish,
    .serialize = serialize,
    .bytes = bytes,
};

fpop_status dual_set_create(dual_settings settings, candidate_set **result) {
    dual_set *set = malloc(sizeof *set);
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    *set = (dual_set){.head.ops = &ops,
                      .family = settings.family,
                      .penalty = settings.penalty,
                      .min_size = settings.min_size,
                      .unit = settings.unit,
                      .cost_per_weight = settings.cost_per_weight,
                      .timed = settings.timed};
    return FPOP_OK;
}
