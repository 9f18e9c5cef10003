#include "kinds/adaptive/decisions/level_search.h"

#include "sets/hull/hull.h"
#include "sets/multivariate/multivariate_set.h"

#include <string.h>

/* On a smooth curve, many segmentations are nearly as good as the best, and none is ever confirmed.
 * This limit and `max_candidates` bound the memory there. */
#define MAX_OPEN_CHANGES 6

fpop_status level_search_init(level_search *search, const fpop_model *model) {
    *search = (level_search){.channels = model->channels};
    fpop_status status = model->channels == 1
                             ? hull_mean_create(model, 1, &search->set)
                             : multivariate_set_create(model, WEIGHT_PER_CHANNEL, &search->set);
    if (status != FPOP_OK)
        return status;
    if (!tree_init(&search->changes, model->channels, 0))
        return FPOP_NO_MEMORY;
    search->set->changes = &search->changes;
    search->set->tip = search->changes.root;
    return FPOP_OK;
}

void level_search_free(level_search *search) {
    if (search->set)
        search->set->ops->free(search->set);
    tree_free(&search->changes);
}

size_t level_search_bytes(const level_search *search) {
    return search->set->ops->bytes(search->set) + list_bytes(&search->changes.nodes);
}

static node_id first_change(const level_search *search) {
    node_id id = search->set->tip;
    while (tree_node(&search->changes, id)->parent != search->changes.root)
        id = tree_node(&search->changes, id)->parent;
    return id;
}

static proposal proposal_at(const level_search *search, node_id id, bool certain) {
    stream_position start = tree_node(&search->changes, id)->start;
    return (proposal){start.index, start.rank, certain};
}

static void enforce_limits(level_search *search) {
    candidate_set *set = search->set;
    bool crowded = search->channels == 1 && set->count > search->max_candidates;
    if (!crowded && tree_height(&search->changes, set->tip) <= MAX_OPEN_CHANGES)
        return;
    set->ops->prune(set);
    size_t count = set->count;
    if (!crowded)
        set->ops->commit(set, first_change(search));
    else if (count > search->max_candidates - search->max_candidates / 8)
        set->ops->evict(set, search->max_candidates / 2);
    search->inexact |= set->count < count;
}

static bool confirm_changes(level_search *search) {
    tree *changes = &search->changes;
    bool confirmed = false;
    while (search->set->tip != changes->root && tree_node(changes, changes->root)->ref_count == 1) {
        tree_advance_root(changes, first_change(search));
        memmove(search->remembered + 1, search->remembered,
                (REMEMBERED_PROPOSALS - 1) * sizeof(proposal));
        search->remembered[0] = proposal_at(search, changes->root, true);
        confirmed = true;
    }
    return confirmed;
}

bool level_search_step(level_search *search, const double *values, const double *weights,
                       int64_t index) {
    candidate_set *set = search->set;
    double weight = search->channels == 1 ? *weights : 1;
    stream_position at = {index, search->next.rank, search->next.weight};
    set->weights = weights;
    set->ops->step(set, values, weight, at);
    search->next = (stream_position){index + 1, at.rank + 1, at.weight + weight};
    enforce_limits(search);
    int64_t last_change = search->last_change;
    search->last_change = tree_node(&search->changes, set->tip)->start.rank;
    return confirm_changes(search) | (search->last_change != last_change);
}

void level_search_restart(level_search *search) {
    search->set->ops->finish(search->set);
    confirm_changes(search);
    search->inexact = false;
}

int level_search_proposals(const level_search *search, int64_t after,
                           proposal found[MAX_PROPOSALS]) {
    const tree *changes = &search->changes;
    int count = 0;
    for (node_id id = search->set->tip; id != changes->root && count < MAX_PROPOSALS;
         id = tree_node(changes, id)->parent)
        found[count++] = proposal_at(search, id, false);
    for (int k = 0; k < REMEMBERED_PROPOSALS && count < MAX_PROPOSALS; k++)
        found[count++] = search->remembered[k];
    while (count > 0 && found[count - 1].start <= after)
        count--;
    if (search->abrupt.start <= after)
        return count;
    int place = 0;
    while (place < count && found[place].start > search->abrupt.start)
        place++;
    if (place == MAX_PROPOSALS || (place < count && found[place].start == search->abrupt.start))
        return count;
    count -= count == MAX_PROPOSALS;
    memmove(found + place + 1, found + place, (size_t)(count - place) * sizeof *found);
    found[place] = search->abrupt;
    return count + 1;
}

void level_search_serialize(level_search *search, codec *io, int64_t next_index) {
    codec_count(io, &search->next.index, 0, next_index);
    codec_count(io, &search->next.rank, 0, search->next.index);
    codec_reals(io, &search->next.weight, 1);
    codec_count(io, &search->last_change, 0, search->next.rank);
    CODEC_ENUM(io, search->max_candidates, MAX_CANDIDATES_WITH_CYCLES);
    codec_require(io, search->max_candidates >= MAX_CANDIDATES, FPOP_BAD_STATE);
    codec_bool(io, &search->inexact);
    for (int k = 0; k <= REMEMBERED_PROPOSALS; k++) {
        proposal *own = k < REMEMBERED_PROPOSALS ? &search->remembered[k] : &search->abrupt;
        codec_count(io, &own->index, 0, next_index);
        codec_count(io, &own->start, 0, search->next.rank);
        codec_bool(io, &own->certain);
    }
    if (search->next.rank == 0 || !codec_ok(io))
        return;
    tree_codec nodes = tree_codec_open(io, &search->changes, search->next);
    search->set->ops->serialize(search->set, &nodes);
    tree_codec_close(&nodes);
}
