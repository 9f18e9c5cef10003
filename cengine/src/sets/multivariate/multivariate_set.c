/* The multivariate set's arrays: growing, compacting and saving them. They share one allocation. */
#include "sets/multivariate/multivariate_set.h"

#include "base/aligned.h"
#include "model/model.h"
#include "sets/cheapest.h"

#include <stdlib.h>
#include <string.h>

/* Measured: with more channels than this, rectangles cost more time than they save. */
#define MAX_RECTANGLE_CHANNELS 4
/* Measured: a candidate younger than this is cheaper to carry than to test. */
#define FASTEST_FIRST_TEST_AGE 512

static size_t rectangle_bytes(const multivariate_set *set) {
    return set->has_rectangles ? set->channels * sizeof(interval) : 0;
}

static size_t slot_bytes(const multivariate_set *set) {
    return (set->fields + 1) * sizeof(double) + sizeof(history) + rectangle_bytes(set);
}

static bool reserve(multivariate_set *set, size_t count) {
    if (count < set->capacity)
        return true;
    size_t capacity = (count + count / 2 + 16) / 16 * 16, fields = set->fields;
    double *block = allocate_aligned(capacity * slot_bytes(set));
    if (!block)
        return false;
    memset(block, 0, capacity * slot_bytes(set));
    double *cost = block + capacity * fields;
    history *histories = (history *)(cost + capacity);
    interval *rectangles = (interval *)(histories + capacity);
    if (set->blocks) {
        memcpy(block, set->blocks, set->capacity * fields * sizeof(double));
        memcpy(histories, set->histories, set->capacity * sizeof(history));
        memcpy(rectangles, set->rectangles, set->capacity * rectangle_bytes(set));
    }
    free_aligned(set->blocks);
    set->blocks = block, set->cost = cost, set->histories = histories, set->rectangles = rectangles;
    for (; set->capacity < capacity; set->capacity++)
        *field_of(set, set->capacity, BASE) = INFINITY;
    return true;
}

bool multivariate_reserve(candidate_set *head) {
    return reserve((multivariate_set *)head, head->count + 1) && tree_reserve(head->changes, 1);
}

void multivariate_compact(multivariate_set *set) {
    size_t count = set->head.count, eligible = multivariate_eligible_count(set), kept = 0;
    size_t channels = set->channels, best = set->best;
    for (size_t k = 0; k < count; k++) {
        if (k == best) {
            set->best = kept;
        } else if (isnan(set->cost[k])) {
            tree_release(set->head.changes, set->histories[k].change);
            set->head.waiting -= k >= eligible;
            continue;
        }
        if (kept < k) {
            double *to = field_of(set, kept, 0);
            const double *from = field_of(set, k, 0);
            for (size_t field = 0; field < set->fields; field++)
                to[field * LANES] = from[field * LANES];
            for (size_t c = 0; set->has_rectangles && c < channels; c++)
                set->rectangles[kept * channels + c] = set->rectangles[k * channels + c];
            set->histories[kept] = set->histories[k];
            set->cost[kept] = set->cost[k];
        }
        kept++;
    }
    for (size_t k = kept; k < count; k++)
        *field_of(set, k, BASE) = INFINITY;
    set->head.count = kept;
}

static score best_score(const candidate_set *head) {
    const multivariate_set *set = (const multivariate_set *)head;
    double penalties = set->penalty * (double)tree_node(head->changes, head->tip)->depth;
    return score_of(objective_total(set->costs), penalties, true);
}

static void parameter(const candidate_set *head, double *last_segment) {
    const multivariate_set *set = (const multivariate_set *)head;
    multivariate_mean(set, set->best, last_segment);
}

static void prune(candidate_set *head) {
    multivariate_set *set = (multivariate_set *)head;
    multivariate_update_all(set);
    multivariate_mark_dominated(set);
    multivariate_compact(set);
}

static bool commit(candidate_set *head, node_id change) {
    multivariate_set *set = (multivariate_set *)head;
    multivariate_update_all(set);
    for (size_t k = 0; k < head->count; k++)
        set->cost[k] = tree_descends(head->changes, set->histories[k].change, change) ? 0 : NAN;
    multivariate_compact(set);
    return true;
}

/* Young candidates have had no time to gain, but a change that is just starting would be one of
 * them. So the youngest are always kept. */
static void evict(candidate_set *head, size_t count) {
    multivariate_set *set = (multivariate_set *)head;
    size_t young = count / 4, old = multivariate_eligible_count(set) - young;
    multivariate_update_all(set);
    set->cost[set->best] = -INFINITY;
    keep_cheapest(set->cost, old, count - young);
    multivariate_compact(set);
}

static bool finish(candidate_set *head) {
    multivariate_set *set = (multivariate_set *)head;
    multivariate_update_all(set);
    for (size_t k = 0; k < head->count; k++)
        set->cost[k] = NAN;
    multivariate_compact(set);
    return true;
}

static void serialize(candidate_set *head, tree_codec *nodes) {
    multivariate_set *set = (multivariate_set *)head;
    codec *io = nodes->io;
    size_t channels = set->channels, count = codec_length(io, head->count, slot_bytes(set) / 2);
    codec_require(io, count > 0, FPOP_BAD_STATE);
    if (!codec_require(io, reserve(set, count), FPOP_NO_MEMORY))
        return;
    int64_t last = (int64_t)count - 1, best = codec_integer(io, (int64_t)set->best, 0, last);
    int64_t waiting =
        codec_integer(io, (int64_t)head->waiting, 0, set->min_size > 1 ? last - best : 0);
    int64_t deferred = codec_integer(io, (int64_t)set->deferred / LANES, 0, last / LANES);
    codec_count(io, &set->steps_since_prune, 0, MAX_COUNT);
    codec_count(io, &set->deferred_steps, 0, MAX_COUNT);
    double *fields[] = {&set->costs.accumulated, &set->costs.recent, &set->costs.lowest,
                        &set->ceiling, &set->slack};
    for (size_t k = 0; k < sizeof fields / sizeof *fields; k++)
        codec_reals(io, fields[k], 1);
    codec_reals(io, set->origin, channels);
    codec_reals(io, set->pending + SUM, set->fields - SUM);
    for (size_t k = 0; k < count; k++) {
        for (size_t field = 0; field < set->fields; field++)
            codec_reals(io, field_of(set, k, field), 1);
        for (size_t c = 0; set->has_rectangles && c < channels; c++) {
            codec_reals(io, &set->rectangles[k * channels + c].low, 1);
            codec_reals(io, &set->rectangles[k * channels + c].high, 1);
        }
        codec_count(io, &set->histories[k].due, 0, INT64_MAX);
        tree_codec_reference(nodes, &set->histories[k].change);
        codec_require(io, *field_of(set, k, weight_field(set, 0)) > 0, FPOP_BAD_STATE);
    }
    if (io->reading) {
        head->count = count;
        head->waiting = (size_t)waiting;
        set->deferred = (size_t)deferred * LANES;
        set->rank = nodes->next.rank;
        multivariate_record_best(set, (size_t)best);
    }
}

static size_t fixed_bytes(size_t channels) {
    return sizeof(multivariate_set) + (6 * channels + 2 * (SUM + 2 * channels)) * sizeof(double);
}

static size_t bytes(const candidate_set *head) {
    const multivariate_set *set = (const multivariate_set *)head;
    return fixed_bytes(set->channels) + set->capacity * slot_bytes(set);
}

static void destroy(candidate_set *head) {
    free_aligned(((multivariate_set *)head)->blocks);
    free(head);
}

static const candidate_ops ops = {
    .free = destroy,
    .reserve = multivariate_reserve,
    .step = multivariate_step,
    .best_score = best_score,
    .parameter = parameter,
    .prune = prune,
    .commit = commit,
    .evict = evict,
    .finish = finish,
    .serialize = serialize,
    .bytes = bytes,
};

fpop_status multivariate_set_create(const fpop_model *model, weighting weights,
                                    candidate_set **result) {
    size_t channels = model->channels;
    multivariate_set *set = malloc(fixed_bytes(channels));
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    memset(set, 0, fixed_bytes(channels));
    set->head.ops = &ops;
    set->channels = channels;
    set->geometry = model->geometry;
    set->channel_weights = weights == WEIGHT_PER_CHANNEL;
    set->fields = weight_field(set, channels - 1) + 1;
    set->tests_neighbours = model->geometry != FPOP_FASTEST || channels <= MAX_RECTANGLE_CHANNELS;
    set->has_rectangles =
        set->channel_weights || (set->tests_neighbours && model->geometry != FPOP_DISK);
    set->first_test_age = model->geometry == FPOP_FASTEST ? FASTEST_FIRST_TEST_AGE : 16;
    set->penalty = model->penalty;
    set->min_size = model_min_size(model);
    set->sigma = set->per_channel;
    set->origin = set->sigma + channels;
    for (size_t k = 0; k < 4; k++)
        set->scratch[k] = set->origin + (1 + k) * channels;
    set->pending = set->scratch[3] + channels;
    set->added = set->pending + set->fields;
    memcpy(set->sigma, model->sigmas, channels * sizeof(double));
    return FPOP_OK;
}
