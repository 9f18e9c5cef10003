/* The drift set: its step, and the operations of candidates.h. */
#include "kinds/drift/drift_set.h"

#include "base/aligned.h"
#include "base/cpu.h"
#include "kinds/drift/envelope.h"
#include "kinds/drift/kalman.h"
#include "sets/cheapest.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    kalman_state now;   /* its offset and slope give the first noise of its segment */
    double first_value; /* the first value of its segment */
    node_id change;
} history;

typedef struct {
    candidate_set head;
    fpop_model model;
    kalman_step unit_step;
    double noise_limit;

    double accumulated; /* objective = accumulated + the best cost */
    double last_value;
    int64_t last_index;
    size_t best;

    size_t capacity;
    void *block;
    history *live, *next;
    /* Scratch, by successor. Its source is the position of the history that it continues, or the
     * count plus the position of the one that it jumps from. */
    parabolas shapes;
    uint32_t *sources;
    bool *keep;
} drift_set;

#define SLOT_BYTES (2 * sizeof(history) + 4 * sizeof(double) + sizeof(uint32_t) + sizeof(bool))

static bool reserve(drift_set *set, size_t count) {
    if (count <= set->capacity)
        return true;
    size_t capacity = (count + count / 2 + 32) / 32 * 32;
    double *block = allocate_aligned(capacity * SLOT_BYTES);
    if (!block)
        return false;
    history *live = (history *)(block + 4 * capacity);
    for (size_t k = 0; k < set->head.count; k++)
        live[k] = set->live[k];
    free_aligned(set->block);
    set->block = block;
    set->capacity = capacity;
    set->shapes =
        (parabolas){block, block + capacity, block + 2 * capacity, block + 3 * capacity, 0};
    set->live = live;
    set->next = live + capacity;
    set->sources = (uint32_t *)(set->next + capacity);
    set->keep = (bool *)(set->sources + capacity);
    return true;
}

static void record_best(drift_set *set, size_t k) {
    set->best = k;
    set->head.tip = set->live[k].change;
}

/* Write a history's parabola, and return the new count. It is counted only if it is competitive,
 * which avoids a branch. */
static inline size_t append_parabola(const parabolas *shapes, size_t count, kalman_state own,
                                     bool competitive) {
    shapes->cost[count] = own.cost;
    shapes->curvature[count] = own.curvature;
    shapes->mean[count] = own.mean;
    return count + competitive;
}

/* Histories that continue come first, so that they win ties against those that jump. */
static void propose_successors(drift_set *set, kalman_step transition) {
    double lowest = set->live[set->best].now.cost, penalty = set->model.penalty;
    kalman_state best_jump = kalman_jump(set->live[set->best].now, transition);
    double widest = set->noise_limit + fabs(best_jump.mean);
    double max_cost = penalty + widest * widest * best_jump.curvature;
    parabolas shapes = set->shapes;
    size_t count = 0, live = set->head.count;
    for (size_t k = 0; k < live; k++) {
        const history *old = &set->live[k];
        kalman_state own = kalman_continue(old->now, transition);
        own.cost -= lowest;
        own.offset = old->now.offset + old->now.slope * own.offset;
        own.slope *= fabs(old->now.slope) > 1e-30 ? old->now.slope : 0; /* subnormals are slow */
        set->next[k] = (history){own, old->first_value, old->change};
        set->sources[count] = (uint32_t)k;
        count = append_parabola(&shapes, count, own, own.cost <= max_cost);
    }
    for (size_t k = 0; k < live; k++) {
        kalman_state own = kalman_jump(set->live[k].now, transition);
        own.cost += penalty - lowest;
        set->sources[count] = (uint32_t)(live + k);
        count = append_parabola(&shapes, count, own, (k == set->best) | (own.cost <= max_cost));
    }
    set->shapes.count = count;
    set->accumulated += lowest;
}

/* Make the tree node for a jump. The filter's linear maps between noises become a link between
 * levels. */
static node_id new_change(drift_set *set, const history *old, history *own, stream_position at) {
    double sigma = set->model.sigma;
    node_id id = tree_add_child(set->head.changes, old->change, at);
    double *before = tree_node(set->head.changes, id)->before;
    *before = set->last_value - sigma * own->now.offset - own->now.slope * own->first_value;
    *link_of(before) = (segment_link){.scale = own->now.slope,
                                      .offset = old->first_value - sigma * old->now.offset -
                                                old->now.slope * set->last_value,
                                      .gain = old->now.slope,
                                      .active_at = INFINITY};
    own->now.offset = 0, own->now.slope = 1;
    return id;
}

static void advance(drift_set *set, double value, stream_position at) {
    tree *changes = set->head.changes;
    int64_t steps = at.index - set->last_index;
    kalman_step transition = steps == 1 ? set->unit_step : kalman_step_of(&set->model, steps);
    transition.rise = (value - set->last_value) / set->model.sigma;
    propose_successors(set, transition);
    size_t best = envelope_mark(set->shapes, set->noise_limit, tie_tolerance(set->model.penalty),
                                set->head.vector, set->keep);
    size_t live = set->head.count, kept = 0, continued = 0, before_best = 0;
    uint32_t *sources = set->sources;
    for (size_t k = 0; k < set->shapes.count; k++) { /* no branch, since `keep` is unpredictable */
        uint32_t source = sources[kept] = sources[k];
        bool keep = set->keep[k];
        kept += keep, continued += keep & (source < live), before_best += keep & (k < best);
    }
    for (size_t k = 0; k < continued; k++) {
        set->next[k] = set->next[sources[k]];
        tree_retain(changes, set->next[k].change);
    }
    for (size_t k = continued; k < kept; k++) {
        const history *old = &set->live[sources[k] - live];
        history own = {kalman_jump(old->now, transition), value, NO_NODE};
        own.now.cost += set->model.penalty - set->live[set->best].now.cost;
        own.change = new_change(set, old, &own, at);
        set->next[k] = own;
    }
    set->best = before_best;
    history *old = set->live;
    for (size_t k = 0; k < set->head.count; k++)
        tree_release(changes, old[k].change);
    set->live = set->next;
    set->next = old;
    set->head.count = kept;
}

static fpop_status step(candidate_set *head, const double *value, UNUSED double weight,
                        stream_position at) {
    drift_set *set = (drift_set *)head;
    if (!reserve(set, 2 * head->count + LANES) || !tree_reserve(head->changes, head->count))
        return FPOP_NO_MEMORY;
    if (at.rank == 0) {
        *set->live = (history){kalman_initial(&set->model), *value,
                               tree_retain(head->changes, head->changes->root)};
        set->live->now.slope = 1;
        head->count = 1;
    } else {
        advance(set, *value, at);
    }
    record_best(set, set->best);
    set->last_value = *value;
    set->last_index = at.index;
    return FPOP_OK;
}

static score best_score(const candidate_set *head) {
    const drift_set *set = (const drift_set *)head;
    double penalties = set->model.penalty * (double)tree_node(head->changes, head->tip)->depth;
    return score_of(set->accumulated + set->live[set->best].now.cost, penalties, true);
}

static void parameter(const candidate_set *head, double *last_segment) {
    const drift_set *set = (const drift_set *)head;
    const history *own = &set->live[set->best];
    *last_segment =
        own->first_value - set->model.sigma * (own->now.offset + own->now.slope * own->now.mean);
}

/* Keep the best, and those marked `keep`. */
static void compact(drift_set *set) {
    size_t kept = 0, best = set->best;
    for (size_t k = 0; k < set->head.count; k++) {
        set->best = k == best ? kept : set->best;
        if (k == best || set->keep[k])
            set->live[kept++] = set->live[k];
        else
            tree_release(set->head.changes, set->live[k].change);
    }
    set->head.count = kept;
}

static bool commit(candidate_set *head, node_id change) {
    drift_set *set = (drift_set *)head;
    for (size_t k = 0; k < head->count; k++)
        set->keep[k] = tree_descends(head->changes, set->live[k].change, change);
    compact(set);
    return true;
}

static void evict(candidate_set *head, size_t count) {
    drift_set *set = (drift_set *)head;
    double *costs = set->shapes.cost;
    for (size_t k = 0; k < head->count; k++)
        costs[k] = k == set->best ? -INFINITY : set->live[k].now.cost;
    keep_cheapest(costs, head->count, count);
    for (size_t k = 0; k < head->count; k++)
        set->keep[k] = !isnan(costs[k]);
    compact(set);
}

static bool finish(candidate_set *head) {
    evict(head, 1);
    return true;
}

static void serialize(candidate_set *head, tree_codec *nodes) {
    drift_set *set = (drift_set *)head;
    codec *io = nodes->io;
    size_t count = codec_length(io, head->count, sizeof(kalman_state));
    codec_require(io, count > 0, FPOP_BAD_STATE);
    if (!codec_require(io, reserve(set, count), FPOP_NO_MEMORY))
        return;
    int64_t best = codec_integer(io, (int64_t)set->best, 0, (int64_t)count - 1);
    codec_reals(io, &set->accumulated, 1);
    codec_reals(io, &set->last_value, 1);
    codec_count(io, &set->last_index, 0, nodes->next.index - 1);
    for (history *own = set->live; own < set->live + count; own++) {
        double *fields[] = {&own->now.mean,   &own->now.variance, &own->now.cost,
                            &own->now.offset, &own->now.slope,    &own->first_value};
        for (size_t k = 0; k < sizeof fields / sizeof *fields; k++)
            codec_reals(io, fields[k], 1);
        tree_codec_reference(nodes, &own->change);
    }
    if (io->reading) {
        head->count = count;
        record_best(set, (size_t)best);
    }
}

/* The smoothed level before a jump depends on later values, so changes need links. */
static int32_t link_states(UNUSED const candidate_set *head) {
    return 1;
}

static size_t bytes(const candidate_set *head) {
    return sizeof(drift_set) + ((const drift_set *)head)->capacity * SLOT_BYTES;
}

static void destroy(candidate_set *head) {
    free_aligned(((drift_set *)head)->block);
    free(head);
}

static const candidate_ops ops = {
    .free = destroy,
    .link_states = link_states,
    .step = step,
    .best_score = best_score,
    .parameter = parameter,
    .commit = commit,
    .evict = evict,
    .finish = finish,
    .serialize = serialize,
    .bytes = bytes,
};

fpop_status drift_set_create(const fpop_model *model, candidate_set **result) {
    drift_set *set = malloc(sizeof *set);
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    *set = (drift_set){.head.ops = &ops,
                       .model = *model,
                       .unit_step = kalman_step_of(model, 1),
                       .noise_limit =
                           (10 + 2 * sqrt(model->penalty)) * sqrt(kalman_initial(model).variance)};
    return FPOP_OK;
}
