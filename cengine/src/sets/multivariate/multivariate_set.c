#include "sets/multivariate/multivariate_set.h"

#include "model/model.h"
#include "sets/cheapest.h"

#include <stdlib.h>
#include <string.h>

/* Measured: with more channels than this, rectangles cost more time than they save. */
#define MOST_BOXED_CHANNELS 4
/* Measured: before this age a candidate is cheaper to carry than to examine. */
#define LATE_EXAMINATION 512

static size_t rectangle_bytes(const channel_set *set) {
    return set->boxed ? set->channels * sizeof(interval) : 0;
}

static size_t slot_bytes(const channel_set *set) {
    return (set->fields + 1) * sizeof(double) + sizeof(history) + rectangle_bytes(set);
}

static bool reserve(channel_set *set, size_t count) {
    if (count < set->capacity)
        return true;
    size_t capacity = (count + count / 2 + 16) / 16 * 16, fields = set->fields;
    double *block = aligned_alloc(32, capacity * slot_bytes(set));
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
    free(set->blocks);
    set->blocks = block, set->cost = cost, set->histories = histories, set->rectangles = rectangles;
    for (; set->capacity < capacity; set->capacity++)
        *field_of(set, set->capacity, BASE) = INFINITY;
    return true;
}

bool channels_reserve(candidate_set *head) {
    return reserve((channel_set *)head, head->count + 1) && tree_reserve(head->changes, 1);
}

void channels_compact(channel_set *set) {
    size_t count = set->head.count, mature = channels_mature(set), kept = 0;
    size_t channels = set->channels, incumbent = set->incumbent;
    for (size_t k = 0; k < count; k++) {
        if (k == incumbent) {
            set->incumbent = kept;
        } else if (isnan(set->cost[k])) {
            tree_release(set->head.changes, set->histories[k].change);
            set->head.waiting -= k >= mature;
            continue;
        }
        if (kept < k) {
            double *to = field_of(set, kept, 0);
            const double *from = field_of(set, k, 0);
            for (size_t field = 0; field < set->fields; field++)
                to[field * LANES] = from[field * LANES];
            for (size_t c = 0; set->boxed && c < channels; c++)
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

static score best(const candidate_set *head) {
    const channel_set *set = (const channel_set *)head;
    double penalties = set->penalty * (double)tree_node(head->changes, head->tip)->depth;
    return score_of(ledger_total(set->costs), penalties, true);
}

static void parameter(const candidate_set *head, double *last_segment) {
    const channel_set *set = (const channel_set *)head;
    channels_mean(set, set->incumbent, last_segment);
}

static void prune(candidate_set *head) {
    channel_set *set = (channel_set *)head;
    channels_wake(set);
    channels_mark_dead(set);
    channels_compact(set);
}

static bool commit(candidate_set *head, node_id change) {
    channel_set *set = (channel_set *)head;
    channels_wake(set);
    for (size_t k = 0; k < head->count; k++)
        set->cost[k] = tree_descends(head->changes, set->histories[k].change, change) ? 0 : NAN;
    channels_compact(set);
    return true;
}

/* The young have had no time to gain, yet a coming change is theirs, so a share of them stays. */
static void shed(candidate_set *head, size_t count) {
    channel_set *set = (channel_set *)head;
    size_t young = count / 4, old = channels_mature(set) - young;
    channels_wake(set);
    set->cost[set->incumbent] = -INFINITY;
    keep_cheapest(set->cost, old, count - young);
    channels_compact(set);
}

static bool finish(candidate_set *head) {
    channel_set *set = (channel_set *)head;
    channels_wake(set);
    for (size_t k = 0; k < head->count; k++)
        set->cost[k] = NAN;
    channels_compact(set);
    return true;
}

static void transfer(candidate_set *head, tree_codec *nodes) {
    channel_set *set = (channel_set *)head;
    codec *io = nodes->io;
    size_t channels = set->channels, count = codec_length(io, head->count, slot_bytes(set) / 2);
    codec_require(io, count > 0, FPOP_BAD_STATE);
    if (!codec_require(io, reserve(set, count), FPOP_NO_MEMORY))
        return;
    int64_t last = (int64_t)count - 1,
            incumbent = codec_integer(io, (int64_t)set->incumbent, 0, last);
    int64_t waiting =
        codec_integer(io, (int64_t)head->waiting, 0, set->min_size > 1 ? last - incumbent : 0);
    int64_t asleep = codec_integer(io, (int64_t)set->asleep / LANES, 0, last / LANES);
    codec_count(io, &set->unpruned, 0, COUNT_LIMIT);
    codec_count(io, &set->slept, 0, COUNT_LIMIT);
    double *fields[] = {&set->costs.banked, &set->costs.spent, &set->costs.lowest, &set->ceiling,
                        &set->slack};
    for (size_t k = 0; k < sizeof fields / sizeof *fields; k++)
        codec_reals(io, fields[k], 1);
    codec_reals(io, set->origin, channels);
    codec_reals(io, set->missed + SUM, set->fields - SUM);
    for (size_t k = 0; k < count; k++) {
        for (size_t field = 0; field < set->fields; field++)
            codec_reals(io, field_of(set, k, field), 1);
        for (size_t c = 0; set->boxed && c < channels; c++) {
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
        set->asleep = (size_t)asleep * LANES;
        set->rank = nodes->next.rank;
        channels_crown(set, (size_t)incumbent);
    }
}

static size_t own_bytes(size_t channels) {
    return sizeof(channel_set) + (6 * channels + 2 * (SUM + 2 * channels)) * sizeof(double);
}

static size_t bytes(const candidate_set *head) {
    const channel_set *set = (const channel_set *)head;
    return own_bytes(set->channels) + set->capacity * slot_bytes(set);
}

static fpop_status create(const fpop_model *model, candidate_set **result) {
    size_t channels = model->channels;
    channel_set *set = malloc(own_bytes(channels));
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    memset(set, 0, own_bytes(channels));
    set->channels = channels;
    set->geometry = model->geometry;
    set->uneven = model->kind == FPOP_AUTO;
    set->fields = weight_field(set, channels - 1) + 1;
    set->thorough = model->geometry != FPOP_FASTEST || channels <= MOST_BOXED_CHANNELS;
    set->boxed = set->uneven || (set->thorough && model->geometry != FPOP_DISK);
    set->first_examination = model->geometry == FPOP_FASTEST ? LATE_EXAMINATION : 16;
    set->penalty = model->penalty;
    set->min_size = model_min_size(model);
    set->sigma = set->per_channel;
    set->origin = set->sigma + channels;
    for (size_t k = 0; k < 4; k++)
        set->scratch[k] = set->origin + (1 + k) * channels;
    set->missed = set->scratch[3] + channels;
    set->added = set->missed + set->fields;
    memcpy(set->sigma, model->sigmas, channels * sizeof(double));
    return FPOP_OK;
}

static void destroy(candidate_set *head) {
    free(((channel_set *)head)->blocks);
    free(head);
}

const candidate_kind channels_kind = {
    .create = create,
    .free = destroy,
    .reserve = channels_reserve,
    .step = channels_step,
    .best = best,
    .parameter = parameter,
    .prune = prune,
    .commit = commit,
    .shed = shed,
    .finish = finish,
    .transfer = transfer,
    .bytes = bytes,
};
