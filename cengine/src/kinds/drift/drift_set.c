/* Candidates for jumps in a wandering level under AR(1) noise.
 *
 * Given its changes, a history's cost is one whole parabola in the current noise. Each step maps
 * every history to one that wanders on and one that jumps. Both maps keep order among parabolas, so
 * one that is nowhere the lowest never will be. They are compared only within `reach`: beyond it
 * absurd histories would live for ever, and nothing would be confirmed. */
#include "kinds/drift/envelope.h"
#include "kinds/drift/kalman.h"
#include "sets/candidates.h"
#include "sets/cheapest.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    belief now;     /* its line leads back to the first noise of its segment */
    double opening; /* the first value of its segment */
    node_id change;
    uint32_t source; /* scratch: 1 + the position of the history that it has just jumped from */
} history;

typedef struct {
    candidate_set head;
    fpop_model model;
    drift_step single;
    double reach;

    double banked; /* objective = banked + the best cost */
    double last_value;
    int64_t last_index;
    size_t best;

    size_t capacity;
    void *block;
    history *live, *next;
    parabolas shapes; /* scratch, as is `keep` */
    bool *keep;
} drift_set;

#define SLOT_BYTES (2 * sizeof(history) + 3 * sizeof(double) + sizeof(bool))

static bool reserve(drift_set *set, size_t count) {
    if (count <= set->capacity)
        return true;
    size_t capacity = (count + count / 2 + 32) / 32 * 32;
    double *block = aligned_alloc(32, capacity * SLOT_BYTES);
    if (!block)
        return false;
    history *live = (history *)(block + 3 * capacity);
    for (size_t k = 0; k < set->head.count; k++)
        live[k] = set->live[k];
    free(set->block);
    set->block = block;
    set->capacity = capacity;
    set->shapes = (parabolas){block, block + capacity, block + 2 * capacity, 0};
    set->live = live;
    set->next = live + capacity;
    set->keep = (bool *)(set->next + capacity);
    return true;
}

static void crown(drift_set *set, size_t k) {
    set->best = k;
    set->head.tip = set->live[k].change;
}

/* Count the history that has just been written, unless it is too dear to be the lowest anywhere. */
static inline size_t offer(const parabolas *shapes, size_t count, belief own, bool hopeful) {
    shapes->cost[count] = own.cost;
    shapes->steepness[count] = own.steepness;
    shapes->mean[count] = own.mean;
    return count + hopeful;
}

/* Those that wander come first, so that they have the ties. */
static void propose_successors(drift_set *set, drift_step move, double value) {
    double lowest = set->live[set->best].now.cost, penalty = set->model.penalty;
    belief escape = drift_jump(set->live[set->best].now, move);
    double widest = set->reach + fabs(escape.mean);
    double hopeless = penalty + widest * widest * escape.steepness;
    parabolas shapes = set->shapes;
    size_t count = 0;
    for (const history *old = set->live; old < set->live + set->head.count; old++) {
        belief own = drift_wander(old->now, move);
        own.cost -= lowest;
        own.offset = old->now.offset + old->now.slope * own.offset;
        own.slope *= fabs(old->now.slope) > 1e-30 ? old->now.slope : 0; /* subnormals are slow */
        set->next[count] = (history){own, old->opening, old->change, 0};
        count = offer(&shapes, count, own, own.cost <= hopeless);
    }
    for (uint32_t k = 0; k < set->head.count; k++) {
        belief own = drift_jump(set->live[k].now, move);
        own.cost += penalty - lowest;
        set->next[count] = (history){own, value, NO_NODE, k + 1};
        count = offer(&shapes, count, own, k == set->best || own.cost <= hopeless);
    }
    set->shapes.count = count;
    set->banked += lowest;
}

/* Turn the lines in the noise into a link between levels. */
static node_id branch(drift_set *set, history *own, place at) {
    const history *old = &set->live[own->source - 1];
    double sigma = set->model.sigma;
    node_id id = tree_branch(set->head.changes, old->change, at);
    double *before = tree_node(set->head.changes, id)->before;
    *before = set->last_value - sigma * own->now.offset - own->now.slope * own->opening;
    *link_of(before) =
        (link){.scale = own->now.slope,
               .offset = old->opening - sigma * old->now.offset - old->now.slope * set->last_value,
               .gain = old->now.slope,
               .tight = INFINITY};
    own->now.offset = 0, own->now.slope = 1;
    return id;
}

static void advance(drift_set *set, double value, place at) {
    tree *changes = set->head.changes;
    int64_t ticks = at.index - set->last_index;
    drift_step move = ticks == 1 ? set->single : drift_step_of(&set->model, ticks);
    move.rise = (value - set->last_value) / set->model.sigma;
    propose_successors(set, move, value);
    size_t kept = 0, best = envelope_mark(set->shapes, set->reach, tie_under(set->model.penalty),
                                          set->head.vector, set->keep);
    for (size_t k = 0; k < set->shapes.count; k++) {
        if (!set->keep[k])
            continue;
        history *own = &set->next[kept];
        *own = set->next[k];
        own->change = own->source ? branch(set, own, at) : tree_hold(changes, own->change);
        set->best = k == best ? kept : set->best;
        kept++;
    }
    history *old = set->live;
    for (size_t k = 0; k < set->head.count; k++)
        tree_release(changes, old[k].change);
    set->live = set->next;
    set->next = old;
    set->head.count = kept;
}

static fpop_status step(candidate_set *head, const double *value, double weight, place at) {
    (void)weight;
    drift_set *set = (drift_set *)head;
    if (!reserve(set, 2 * head->count + 1) || !tree_reserve(head->changes, head->count))
        return FPOP_NO_MEMORY;
    if (at.rank == 0) {
        *set->live = (history){drift_first(&set->model), *value,
                               tree_hold(head->changes, head->changes->root), 0};
        set->live->now.slope = 1;
        head->count = 1;
    } else {
        advance(set, *value, at);
    }
    crown(set, set->best);
    set->last_value = *value;
    set->last_index = at.index;
    return FPOP_OK;
}

static score best(const candidate_set *head) {
    const drift_set *set = (const drift_set *)head;
    double penalties = set->model.penalty * (double)tree_node(head->changes, head->tip)->depth;
    return score_of(set->banked + set->live[set->best].now.cost, penalties, true);
}

static void parameter(const candidate_set *head, double *last_segment) {
    const drift_set *set = (const drift_set *)head;
    const history *own = &set->live[set->best];
    *last_segment =
        own->opening - set->model.sigma * (own->now.offset + own->now.slope * own->now.mean);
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

static void shed(candidate_set *head, size_t count) {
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
    shed(head, 1);
    return true;
}

static void transfer(candidate_set *head, tree_codec *nodes) {
    drift_set *set = (drift_set *)head;
    codec *io = nodes->io;
    size_t count = codec_length(io, head->count, sizeof(belief));
    codec_require(io, count > 0, FPOP_BAD_STATE);
    if (!codec_require(io, reserve(set, count), FPOP_NO_MEMORY))
        return;
    int64_t best = codec_integer(io, (int64_t)set->best, 0, (int64_t)count - 1);
    codec_reals(io, &set->banked, 1);
    codec_reals(io, &set->last_value, 1);
    codec_count(io, &set->last_index, 0, nodes->next.index - 1);
    for (history *own = set->live; own < set->live + count; own++) {
        double *fields[] = {&own->now.mean,   &own->now.variance, &own->now.cost,
                            &own->now.offset, &own->now.slope,    &own->opening};
        for (size_t k = 0; k < sizeof fields / sizeof *fields; k++)
            codec_reals(io, fields[k], 1);
        tree_codec_reference(nodes, &own->change);
    }
    if (io->reading) {
        head->count = count;
        crown(set, (size_t)best);
    }
}

static size_t bytes(const candidate_set *head) {
    return sizeof(drift_set) + ((const drift_set *)head)->capacity * SLOT_BYTES;
}

static fpop_status create(const fpop_model *model, candidate_set **result) {
    drift_set *set = malloc(sizeof *set);
    if (!(*result = (candidate_set *)set))
        return FPOP_NO_MEMORY;
    *set =
        (drift_set){.model = *model,
                    .single = drift_step_of(model, 1),
                    .reach = (10 + 2 * sqrt(model->penalty)) * sqrt(drift_first(model).variance)};
    return FPOP_OK;
}

static void destroy(candidate_set *head) {
    free(((drift_set *)head)->block);
    free(head);
}

const candidate_kind drift_kind = {
    .create = create,
    .free = destroy,
    .step = step,
    .best = best,
    .parameter = parameter,
    .commit = commit,
    .shed = shed,
    .finish = finish,
    .transfer = transfer,
    .bytes = bytes,
};
