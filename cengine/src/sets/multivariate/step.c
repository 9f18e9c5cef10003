#include "sets/multivariate/multivariate_set.h"

#include <string.h>

/* The youngest have little slack, and would wake the others at once. The more there are to wake,
 * the more stay awake, and the longer the wait between prunings, except just after a change. */
#define LEAST_AWAKE 16
#define AWAKE_PER_ROOT 2
#define LONG_WAIT 16
#define WAIT_PER_ROOT 5

/* Add to the blocks from candidate `from` up to `to`, and set their costs. Returns the least. */
KERNEL(double, add_to_blocks, (channel_set * set, size_t from, size_t to, const double *added),
       (set, from, to, added)) {
    size_t fields = set->fields, weights = weight_field(set, 0);
    bool uneven = set->uneven;
    lanes *block = (lanes *)field_of(set, from, 0), *cost = (lanes *)(set->cost + from);
    lanes least = {INFINITY, INFINITY, INFINITY, INFINITY};
    for (size_t k = from; k < to; k += LANES, block += fields) {
        lanes gain = {0};
        if (uneven) {
            for (size_t field = SUM, weight = weights; field < weights; field++, weight++) {
                lanes sum = block[field] += added[field];
                gain += sum * sum / (block[weight] += added[weight]);
            }
        } else {
            for (size_t field = SUM; field < weights; field++) {
                lanes sum = block[field] += added[field];
                gain += sum * sum;
            }
            gain /= block[weights] += added[weights];
        }
        lanes own = *cost++ = block[BASE] - gain;
        least = LESSER(own, least);
    }
    return least_lane(&least);
}

/* The least slack of the first `count` candidates, from their costs. Lengths are measured by the
 * weights of the last of them, whose inverses are in `per_weight`. */
KERNEL(double, least_slack, (const channel_set *set, size_t count, const double *per_weight),
       (set, count, per_weight)) {
    const lanes *block = (const lanes *)set->blocks, *cost = (const lanes *)set->cost;
    size_t weights = weight_field(set, 0);
    lanes least = {INFINITY, INFINITY, INFINITY, INFINITY};
    for (size_t k = 0; k < count; k += LANES, block += set->fields) {
        lanes heavier = block[weights] * *per_weight, slack = {0};
        for (size_t field = weights + 1; field < set->fields; field++)
            heavier = LESSER(block[field] * per_weight[field - weights], heavier);
        lanes reach = (block[BASE] - set->ceiling) * heavier,
              length = (block[BASE] - *cost++) * heavier;
        for (int lane = 0; lane < LANES; lane++)
            slack[lane] = sqrt(greater(reach[lane], 0)) - sqrt(greater(length[lane], 0));
        least = LESSER(slack, least);
    }
    return least_lane(&least);
}

static void catch_up(channel_set *set) {
    add_to_blocks(set->head.vector, set, 0, set->asleep, set->missed);
    memset(set->missed, 0, set->fields * sizeof(double));
}

void channels_wake(channel_set *set) {
    catch_up(set);
    add_to_blocks(set->head.vector, set, set->asleep, set->head.count, set->missed);
    set->asleep = 0;
    for (size_t k = 0; k < set->head.count; k++) /* overflow must not look like a mark */
        set->cost[k] = isnan(set->cost[k]) ? INFINITY : set->cost[k];
}

/* Put the old to sleep, given their costs. The incumbent is followed even while it sleeps. */
static void lull(channel_set *set) {
    if (set->head.count < 3 * LEAST_AWAKE)
        return;
    double *base = field_of(set, set->incumbent, BASE), own = *base;
    double cost = set->cost[set->incumbent];
    size_t count =
        (set->head.count - LEAST_AWAKE - (size_t)(AWAKE_PER_ROOT * sqrt((double)set->head.count))) /
        LANES * LANES;
    set->ceiling = fmin(own, set->costs.lowest + set->penalty / 16);
    *base = set->cost[set->incumbent] = INFINITY;
    for (size_t c = 0; c < set->channels; c++)
        set->scratch[0][c] = 1 / *field_of(set, count - 1, weight_field(set, c));
    double slack = least_slack(set->head.vector, set, count, set->scratch[0]);
    *base = own, set->cost[set->incumbent] = cost;
    set->slack = slack > 0 ? slack : 0;
    set->asleep = slack > 0 ? count : 0;
    set->slept = 0;
}

/* A field's value, with what the candidate has missed. */
static inline double current(const channel_set *set, size_t k, size_t field) {
    return *field_of(set, k, field) + (k < set->asleep ? set->missed[field] : 0);
}

void channels_mean(const channel_set *set, size_t k, double *means) {
    for (size_t c = 0; c < set->channels; c++)
        means[c] = set->origin[c] +
                   current(set, k, SUM + c) / current(set, k, weight_field(set, c)) * set->sigma[c];
}

/* What a candidate gains by leaving the origin. */
static double gain(const channel_set *set, size_t k) {
    double gained = 0;
    for (size_t c = 0; c < set->channels; c++)
        gained += current(set, k, SUM + c) * current(set, k, SUM + c) /
                  current(set, k, weight_field(set, c));
    return gained;
}

/* Among the mature candidates from `from` on, by their costs. */
static void elect(channel_set *set, size_t from) {
    for (size_t k = from; k < channels_mature(set); k++) {
        if (set->cost[k] < set->costs.lowest - tie_under(set->penalty)) {
            channels_crown(set, k);
            set->costs.lowest = set->cost[k];
        }
    }
}

static void add(channel_set *set) {
    size_t best = set->incumbent;
    double least = add_to_blocks(set->head.vector, set, set->asleep, set->head.count, set->added);
    double missed = 0;
    if (set->asleep) {
        set->slept++;
        for (size_t field = SUM; field < set->fields; field++)
            set->missed[field] += set->added[field];
        for (size_t c = 0; c < set->channels; c++)
            missed += set->missed[SUM + c] * set->missed[SUM + c] /
                      *field_of(set, set->asleep - 1, weight_field(set, c));
    }
    set->costs.lowest =
        best < set->asleep ? *field_of(set, best, BASE) - gain(set, best) : set->cost[best];
    if (least < set->costs.lowest - tie_under(set->penalty))
        elect(set, set->asleep);
    if (!set->asleep || (set->incumbent == best && set->costs.lowest <= set->ceiling &&
                         missed < set->slack * set->slack))
        return;
    catch_up(set);
    set->asleep = 0;
    elect(set, 0);
    if (set->slept > 1)
        lull(set);
}

/* Bases are left as they were, and rectangles grow by what rounding may take. */
static void move_origin(channel_set *set, const double *centre) {
    for (size_t c = 0; c < set->channels; c++) {
        double shift = (centre[c] - set->origin[c]) / set->sigma[c];
        for (size_t k = 0; k < set->head.count; k++)
            *field_of(set, k, SUM + c) -= *field_of(set, k, weight_field(set, c)) * shift;
        for (size_t k = 0; set->boxed && k < set->head.count; k++) {
            set->rectangles[k * set->channels + c].low -= shift + 0x1p-50 * fabs(shift);
            set->rectangles[k * set->channels + c].high -= shift - 0x1p-50 * fabs(shift);
        }
        set->origin[c] = centre[c];
    }
}

/* Set the bases from the costs, for a new origin. */
static void rebase(channel_set *set, double least) {
    for (size_t k = 0; k < set->head.count; k++) {
        set->cost[k] -= least;
        *field_of(set, k, BASE) = set->cost[k] + gain(set, k);
    }
    ledger_bank(&set->costs, least);
    set->costs.lowest = set->cost[set->incumbent];
}

/* Set the sums in `added`, and return what the value costs at the origin. */
static inline double deviate(channel_set *set, const double *value) {
    double cost = 0;
    for (size_t c = 0; c < set->channels; c++) {
        double deviation = (value[c] - set->origin[c]) / set->sigma[c];
        set->added[SUM + c] = set->added[weight_field(set, c)] * deviation;
        cost += set->added[SUM + c] * deviation;
    }
    return cost;
}

/* Add a value that is far from the origin. Each cost rises by the value's miss of that candidate's
 * own mean, which involves no large number that cancels. The hopeless go at once where they may,
 * as the new origin leaves their costs to rounding. */
static void add_far(channel_set *set, const double *value) {
    channels_wake(set);
    for (size_t k = 0; k < set->head.count; k++) {
        if (current(set, k, weight_field(set, 0)) == 0) {
            set->cost[k] = *field_of(set, k, BASE);
            continue;
        }
        for (size_t c = 0; c < set->channels; c++) {
            double own = current(set, k, weight_field(set, c)),
                   weight = set->added[weight_field(set, c)];
            double miss = set->added[SUM + c] / weight - current(set, k, SUM + c) / own;
            set->cost[k] += own / (own + weight) * weight * miss * miss;
        }
    }
    double least = least_of(set->cost, set->head.count), *centre = set->scratch[0];
    size_t anchor = find_anchor(set->cost, set->head.count, least, set->penalty);
    channels_mean(set, anchor, centre);
    for (size_t c = 0; c < set->channels; c++) {
        double own = current(set, anchor, weight_field(set, c)),
               weight = set->added[weight_field(set, c)];
        centre[c] = value[c] + (own > 0 ? own / (own + weight) * (centre[c] - value[c]) : 0);
    }
    move_origin(set, centre);
    deviate(set, value);
    for (size_t k = 0; k < set->head.count; k++)
        for (size_t field = SUM; field < set->fields; field++)
            *field_of(set, k, field) += set->added[field];
    rebase(set, least);
    elect(set, 0);
    for (size_t k = 0; set->min_size == 1 && k < set->head.count; k++)
        set->cost[k] = is_hopeful(set->cost[k], 0, set->penalty) ? set->cost[k] : NAN;
    channels_compact(set);
}

static void admit(channel_set *set, node_id change, place at) {
    size_t k = set->head.count++;
    double *own = field_of(set, k, 0);
    for (size_t field = 0; field < set->fields; field++)
        own[field * LANES] = 0;
    own[BASE * LANES] = k > 0 ? set->costs.lowest + set->penalty : 0;
    for (size_t c = 0; set->boxed && c < set->channels; c++)
        set->rectangles[k * set->channels + c] = (interval){-INFINITY, INFINITY};
    set->histories[k] = (history){change, at.rank + set->first_examination};
    set->head.waiting += k > 0;
}

static void tidy(channel_set *set) {
    set->head.kind->prune(&set->head);
    double least = least_of(set->cost, set->head.count);
    size_t anchor = find_anchor(set->cost, set->head.count, least, set->penalty);
    if (*field_of(set, anchor, BASE) - set->cost[anchor] > set->penalty / 32 ||
        fabs(least) > FAR_PENALTIES * set->penalty) {
        channels_mean(set, anchor, set->scratch[0]);
        move_origin(set, set->scratch[0]);
        rebase(set, least);
    }
    lull(set);
    set->unpruned = 0;
}

fpop_status channels_step(candidate_set *head, const double *value, double weight, place at) {
    channel_set *set = (channel_set *)head;
    tree *changes = head->changes;
    if (!channels_reserve(head))
        return FPOP_NO_MEMORY;
    if (at.rank == 0) {
        memcpy(set->origin, value, set->channels * sizeof(double));
        admit(set, tree_hold(changes, changes->root), at);
    } else if (at.rank >= set->min_size) {
        node_id change = tree_branch(changes, head->tip, at);
        channels_mean(set, set->incumbent, tree_node(changes, change)->before);
        admit(set, change, at);
    }
    set->rank = at.rank + 1;
    if (head->waiting > 0) {
        node_id next = set->histories[channels_mature(set)].change;
        head->waiting -= set->rank - tree_node(changes, next)->start.rank >= set->min_size;
    }
    for (size_t field = weight_field(set, 0), c = 0; field < set->fields; field++, c++)
        set->added[field] = set->uneven ? head->weights[c] : weight;
    double at_origin = deviate(set, value);
    if (at_origin > FAR_PENALTIES * set->penalty) {
        add_far(set, value);
    } else {
        set->costs.spent += at_origin;
        add(set);
    }
    int64_t age = at.rank - tree_node(changes, head->tip)->start.rank;
    if (++set->unpruned >= SHORTEST_WAIT &&
        (2 * set->unpruned >= age ||
         set->unpruned >= LONG_WAIT + WAIT_PER_ROOT * sqrt((double)head->count)))
        tidy(set);
    return FPOP_OK;
}
