#include "kinds/adaptive/saving.h"

static void serialize_change(codec *io, feed_change *own, const adaptive_set *set) {
    codec_count(io, &own->index, 0, set->at.index);
    codec_count(io, &own->start, 0, value_count(set));
    CODEC_REALS(io, &own->x, &own->evidence);
    CODEC_ENUM(io, own->aspect, FPOP_STUCK);
    codec_bool(io, &own->in_counter);
}

static void serialize_open(codec *io, adaptive_set *set) {
    open_change *open = &set->open;
    codec_bool(io, &set->is_open);
    if (!set->is_open)
        return;
    serialize_change(io, &open->at, set);
    codec_count(io, &open->first_age, 0, value_count(set));
    codec_count(io, &open->length, 0, value_count(set) - open->at.start);
    codec_bool(io, &open->bends);
    codec_bool(io, &open->new_slope);
    codec_bool(io, &open->proposed);
    codec_bool(io, &open->decided);
    codec_bool(io, &open->on_curve);
    codec_bool(io, &open->habitual);
}

void adaptive_serialize_learnt(candidate_set *head, codec *io, stream_position next) {
    adaptive_set *set = (adaptive_set *)head;
    CODEC_ENUM(io, set->aspects, ALL_ASPECTS);
    codec_reals_within(io, &set->log_weight, 1, log(1e-101), log(1e101));
    timeline_serialize(&set->axis, io);
    level_search_serialize(&set->search, io, next.index);
    codec_require(io, set->axis.now.index < next.index && !value_count(set) == !next.rank,
                  FPOP_BAD_STATE);
    for (size_t c = 0; c < set->channel_count && codec_ok(io); c++) {
        local_levels *levels = &set->channels[c].levels;
        channel_serialize(&set->channels[c].feed, io, next.index);
        codec_require(io, set->channels[c].feed.count == value_count(set), FPOP_BAD_STATE);
        CODEC_REALS(io, &levels->before, &levels->after, &levels->settled);
        codec_count(io, &levels->start, 0, MAX_COUNT);
        codec_bool(io, &levels->pinned);
        codec_bool(io, &levels->settled_pinned);
    }
}

void adaptive_serialize_changes(candidate_set *head, tree_codec *nodes) {
    adaptive_set *set = (adaptive_set *)head;
    codec *io = nodes->io;
    codec_count(io, &set->at.rank, 0, nodes->next.rank - 1);
    codec_count(io, &set->at.index, set->at.rank,
                set->at.rank + nodes->next.index - nodes->next.rank);
    codec_count(io, &set->reviewed, -PENDING_VALUES, value_count(set));
    codec_count(io, &set->next_review, 0, INT64_MAX);
    codec_count(io, &set->next_refit, 0, INT64_MAX);
    habits_serialize(&set->recent, io);
    serialize_change(io, &set->settled, set);
    serialize_open(io, set);
    tree_codec_reference(nodes, &set->anchor);
    tree_codec_reference(nodes, &head->tip);
    if (!codec_ok(io))
        return;
    const node *anchor = tree_node(head->changes, set->anchor);
    bool shows_open = set->is_open && tree_node(head->changes, head->tip)->parent == set->anchor;
    codec_require(io,
                  set->anchor == head->changes->root && anchor->start.index <= set->settled.index &&
                      (head->tip == set->anchor || shows_open),
                  FPOP_BAD_STATE);
    codec_bool(io, &head->inexact);
    if (io->reading)
        head->count = set->search.set->count;
}
