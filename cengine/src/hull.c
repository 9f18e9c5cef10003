/* One step of the hull set: admit a candidate, add the value to all, and see who is best.
 *
 * Only the incumbent's cost is computed. Whether any other beats it is tested by multiplication
 * alone, four candidates at a time. Pruning is put off for some steps, because carrying a dead
 * candidate through a vector loop is cheaper than finding out that it is dead. */
#include "hull.h"

#include "cpu.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A value that costs this many penalties at the origin would swamp the sums. */
#define FAR 16
/* Steps between prunings: few just after a change, so that it is confirmed soon. */
#define SHORTEST_WAIT 4
#define LONGEST_WAIT 32

#define SLOT_BYTES (3 * sizeof(double) + sizeof(node_id) + 3 * sizeof(uint32_t) + sizeof(bool))

static bool grow(hull_set *set, size_t count) {
    size_t capacity = (count + count / 2 + 32) / 32 * 32, used = set->head.count;
    double *block = aligned_alloc(32, capacity * SLOT_BYTES);
    if (!block)
        return false;
    hull_set old = *set;
    set->capacity = capacity;
    set->weight = block;
    set->sum = set->weight + capacity;
    set->base = set->sum + capacity;
    set->change = (node_id *)(set->base + capacity);
    set->rises = set->change + capacity;
    set->falls = set->rises + capacity;
    set->witness = set->falls + capacity;
    set->keep = (bool *)(set->witness + capacity);
    for (size_t k = 0; k < capacity; k++) {
        set->weight[k] = k < used ? old.weight[k] : 0;
        set->sum[k] = k < used ? old.sum[k] : 0;
        set->base[k] = k < used ? old.base[k] : INFINITY;
        set->change[k] = k < used ? old.change[k] : NO_NODE;
    }
    free(old.weight);
    return true;
}

static inline bool reserve(hull_set *set, size_t count) {
    return count < set->capacity || grow(set, count);
}

static double mean_of(const hull_set *set, size_t k) {
    return set->origin + set->sum[k] / set->weight[k] * set->sigma;
}

static void crown(hull_set *set, size_t k) {
    set->incumbent = k;
    set->head.tip = set->change[k];
}

/* Close up the candidates marked `keep`. */
static void compact(hull_set *set) {
    size_t count = set->head.count, kept = 0, incumbent = 0;
    node_id *dropped = set->rises;
    for (size_t k = 0; k < count; k++) { /* without a branch, since `keep` is unpredictable */
        incumbent = k == set->incumbent ? kept : incumbent;
        set->weight[kept] = set->weight[k];
        set->sum[kept] = set->sum[k];
        set->base[kept] = set->base[k];
        set->change[kept] = dropped[k - kept] = set->change[k];
        kept += set->keep[k];
    }
    for (size_t k = 0; k < count - kept; k++)
        tree_release(set->head.changes, dropped[k]);
    set->incumbent = incumbent;
    for (size_t k = kept; k < count; k++)
        set->base[k] = INFINITY;
    set->head.count = kept;
}

static void move_origin(hull_set *set, double origin) {
    double shift = (origin - set->origin) * set->per_sigma;
    for (size_t k = 0; k < set->head.count; k++) {
        double sum = set->sum[k] - set->weight[k] * shift;
        set->base[k] = set->base[k] - set->lowest - shift * (set->sum[k] + sum);
        set->sum[k] = sum;
    }
    set->origin = origin;
    set->banked += set->spent + set->lowest;
    set->spent = set->lowest = 0;
}

/* The change just before the coming value, for the candidate that this step admits. */
static node_id branch(hull_set *set, place at) {
    tree *changes = set->head.changes;
    node_id change = tree_branch(changes, set->head.tip, at);
    tree_node(changes, change)->before[0] = mean_of(set, set->incumbent);
    return change;
}

/* Before adding a far value, drop the candidates that it would ruin, and move the origin to where
 * the oldest of the others will be. The newcomer costs one penalty more than the best, so whatever
 * costs two more fails the PELT test. */
static void leap(hull_set *set, double value, double weight) {
    double deviation = (value - set->origin) * set->per_sigma;
    for (size_t k = 0; k < set->head.count; k++) {
        double miss = deviation - set->sum[k] / set->weight[k];
        double pull = set->weight[k] * weight / (set->weight[k] + weight);
        set->keep[k] = hull_cost(set, k) + pull * miss * miss <= set->lowest + 2 * set->penalty;
    }
    bool deposed = !set->keep[set->incumbent];
    compact(set);
    if (deposed)
        set->incumbent = set->head.count; /* the newcomer's place */
    if (set->head.count > 0)
        value += set->weight[0] / (set->weight[0] + weight) * (mean_of(set, 0) - value);
    move_origin(set, value);
}

/* Start the last candidate at `base`, add to every candidate's weight and sum, and tell whether any
 * now costs less than `bar`. */
static bool add_portable(hull_set *set, double base, double weight, double sum, double bar) {
    size_t last = set->head.count - 1;
    set->weight[last] = set->sum[last] = 0;
    set->base[last] = base;
    bool beaten = false;
    for (size_t k = 0; k <= last; k++) {
        double w = set->weight[k] += weight, s = set->sum[k] += sum;
        beaten |= (set->base[k] - bar) * w < s * s;
    }
    return beaten;
}

#ifdef AVX2_CODE
/* The newcomer is blended in: loading a vector just after storing one of its lanes would stall. */
AVX2_CODE static bool add_avx2(hull_set *set, double base, double weight, double sum, double bar) {
    double *weights = set->weight, *sums = set->sum, *bases = set->base;
    size_t last = set->head.count - 1, k = last - last % LANES;
    __m256d lane = _mm256_castsi256_pd(_mm256_cmpeq_epi64(
        _mm256_set_epi64x(3, 2, 1, 0), _mm256_set1_epi64x((long long)(last % LANES))));
    __m256d w = _mm256_andnot_pd(lane, _mm256_load_pd(weights + k));
    __m256d s = _mm256_andnot_pd(lane, _mm256_load_pd(sums + k));
    __m256d b = _mm256_blendv_pd(_mm256_load_pd(bases + k), _mm256_set1_pd(base), lane);
    __m256d beaten = _mm256_setzero_pd();
    _mm256_store_pd(bases + k, b);
    for (;;) {
        _mm256_store_pd(weights + k, w += weight);
        _mm256_store_pd(sums + k, s += sum);
        beaten = _mm256_or_pd(beaten, _mm256_cmp_pd((b - bar) * w, s * s, _CMP_LT_OQ));
        if (k == 0)
            return _mm256_movemask_pd(beaten);
        k -= LANES;
        w = _mm256_load_pd(weights + k);
        s = _mm256_load_pd(sums + k);
        b = _mm256_load_pd(bases + k);
    }
}
#else
#define add_avx2 add_portable
#endif

static void elect(hull_set *set) {
    double bar = set->lowest - hull_tie(set);
    for (size_t k = 0; k < set->head.count; k++) {
        if ((set->base[k] - bar) * set->weight[k] < set->sum[k] * set->sum[k]) {
            crown(set, k);
            set->lowest = hull_cost(set, k);
            bar = set->lowest - hull_tie(set);
        }
    }
}

/* Admit a candidate for `change` at the cost `base`, and add a value to all. */
static inline void add(hull_set *set, node_id change, double base, double deviation,
                       double weight) {
    size_t newcomer = set->head.count++, k = set->incumbent;
    double sum = weight * deviation;
    set->change[newcomer] = change;
    set->spent += sum * deviation;
    if (k == newcomer) {
        crown(set, k);
        set->lowest = base - sum * sum / weight;
    } else {
        double total = set->sum[k] + sum;
        set->lowest = set->base[k] - total * total / (set->weight[k] + weight);
    }
    double bar = set->lowest - hull_tie(set);
    if ((set->head.vector ? add_avx2 : add_portable)(set, base, weight, sum, bar))
        elect(set);
}

static void prune(candidate_set *head, place next) {
    (void)next;
    hull_mark_live((hull_set *)head);
    compact((hull_set *)head);
}

static bool pruning_is_due(const hull_set *set, place at) {
    if (set->unpruned < SHORTEST_WAIT)
        return false;
    int64_t age = at.rank - tree_node(set->head.changes, set->head.tip)->start.rank;
    return set->unpruned >= LONGEST_WAIT || 2 * set->unpruned >= age;
}

static bool step(candidate_set *head, const double *value, double weight, place at) {
    hull_set *set = (hull_set *)head;
    if (!reserve(set, head->count + 1) || !tree_reserve(head->changes, 1))
        return false;
    if (at.rank == 0) {
        set->origin = *value;
        add(set, tree_hold(head->changes, head->changes->root), 0, 0, weight);
        return true;
    }
    node_id change = branch(set, at);
    double deviation = (*value - set->origin) * set->per_sigma;
    if (weight * deviation * deviation > FAR * set->penalty) {
        leap(set, *value, weight);
        deviation = (*value - set->origin) * set->per_sigma;
    }
    add(set, change, set->lowest + set->penalty, deviation, weight);
    set->unpruned++;
    if (pruning_is_due(set, at)) {
        prune(head, at);
        move_origin(set, mean_of(set, 0));
        set->unpruned = 0;
    }
    return true;
}

static score best(const candidate_set *head) {
    const hull_set *set = (const hull_set *)head;
    double objective = set->banked + (set->spent + set->lowest);
    double penalties = set->penalty * (double)tree_node(head->changes, head->tip)->depth;
    return (score){.objective = fmax(objective, penalties), .cost = fmax(objective - penalties, 0)};
}

static void parameter(const candidate_set *head, double *last_segment) {
    const hull_set *set = (const hull_set *)head;
    *last_segment = mean_of(set, set->incumbent);
}

static void commit(candidate_set *head, node_id change) {
    hull_set *set = (hull_set *)head;
    for (size_t k = 0; k < head->count; k++)
        set->keep[k] = tree_descends(head->changes, set->change[k], change);
    compact(set);
}

static void shed(candidate_set *head, size_t count) {
    hull_set *set = (hull_set *)head;
    memset(set->keep, true, head->count);
    for (size_t left = head->count; left > count; left--) {
        size_t worst = SIZE_MAX;
        double highest = 0;
        for (size_t k = 0; k < head->count; k++) {
            double cost = hull_cost(set, k);
            if (set->keep[k] && k != set->incumbent && (worst == SIZE_MAX || cost > highest)) {
                worst = k;
                highest = cost;
            }
        }
        set->keep[worst] = false;
    }
    compact(set);
}

static void transfer(candidate_set *head, tree_codec *nodes) {
    hull_set *set = (hull_set *)head;
    codec *io = nodes->io;
    size_t count = codec_length(io, head->count, 3 * sizeof(double));
    codec_require(io, count > 0, FPOP_BAD_STATE);
    if (!codec_require(io, reserve(set, count), FPOP_NO_MEMORY))
        return;
    int64_t incumbent = codec_integer(io, (int64_t)set->incumbent, 0, (int64_t)count - 1);
    codec_count(io, &set->unpruned, 0, LONGEST_WAIT);
    codec_reals(io, &set->origin, 1);
    codec_reals(io, &set->banked, 1);
    codec_reals(io, &set->spent, 1);
    codec_reals(io, &set->lowest, 1);
    codec_reals(io, set->weight, count);
    codec_reals(io, set->sum, count);
    codec_reals(io, set->base, count);
    for (size_t k = 0; k < count; k++) {
        tree_codec_reference(nodes, &set->change[k]);
        codec_require(io, set->weight[k] > 0, FPOP_BAD_STATE);
    }
    if (io->reading) {
        head->count = count;
        crown(set, (size_t)incumbent);
    }
}

static size_t bytes(const candidate_set *head) {
    return sizeof(hull_set) + ((const hull_set *)head)->capacity * SLOT_BYTES;
}

static candidate_set *create(const fpop_model *model) {
    hull_set *set = malloc(sizeof *set);
    if (set)
        *set = (hull_set){
            .penalty = model->penalty, .sigma = model->sigma, .per_sigma = 1 / model->sigma};
    return (candidate_set *)set;
}

static void destroy(candidate_set *head) {
    free(((hull_set *)head)->weight);
    free(head);
}

const candidate_kind hull_kind = {
    .create = create,
    .free = destroy,
    .step = step,
    .best = best,
    .parameter = parameter,
    .prune = prune,
    .commit = commit,
    .shed = shed,
    .transfer = transfer,
    .bytes = bytes,
};
