#include "kinds/adaptive/scales/view.h"

/* Changes are not placed among blocks of later octaves, except by the exact search. */
#define NAMEABLE_OCTAVES 9

static void append(view *past, const block *next, int64_t size, bool nameable) {
    const edge *newer = &past->edges[past->last++];
    double count = (double)size, weight = count * next->weight;
    const moments *sums = &newer->sums;
    past->edges[past->last] =
        (edge){newer->age + size,
               next,
               nameable,
               {sums->count + count, sums->weight + weight,
                sums->value + weight * (next->value - past->value),
                sums->x + weight * (next->x - past->x + next->centre),
                sums->cycle + weight * next->cycle, sums->log_noise + count * next->log_noise}};
}

/* Each octave is read back to the oldest edge that it shares with the next. */
void view_fill(view *past, const pyramid *blocks, int pending_count, int64_t max_age) {
    past->last = 0;
    past->edges[0] = (edge){0};
    past->value = pending_count ? past->pending[0].value : 0;
    past->x = pending_count ? past->pending[0].x : 0;
    for (int k = 0; k < pending_count && k < max_age; k++)
        append(past, &past->pending[k], 1, true);
    int64_t position = blocks->count;
    for (int octave = 0; octave < OCTAVES; octave++) {
        int64_t size = INT64_C(1) << octave, newest = blocks->count >> octave;
        int64_t oldest = newest > OCTAVE_BLOCKS ? newest - OCTAVE_BLOCKS : 0;
        oldest += oldest % 2 && octave + 1 < OCTAVES;
        for (int64_t number = position / size - 1; number >= oldest; number--, position -= size) {
            if (past->edges[past->last].age + size > max_age)
                return;
            bool nameable = octave == 0 || (number % 2 == 0 && octave < NAMEABLE_OCTAVES);
            append(past, pyramid_block(blocks, octave, newest - 1 - number), size, nameable);
        }
    }
}

int view_edge_within(const view *past, double age) {
    int low = 0;
    for (int count = past->last + 1; count > 1; count -= count / 2)
        low += (past->edges[low + count / 2].sums.count <= age) * (count / 2);
    return low;
}

int view_edge_beyond(const view *past, double age) {
    int within = view_edge_within(past, age);
    return within + (within < past->last && past->edges[within].sums.count < age);
}

double view_variance(const view *past, int newer, int older) {
    double sum = 0;
    for (int k = newer + 1; k <= older; k++)
        sum +=
            past->edges[k].first->variance * (double)(past->edges[k].age - past->edges[k - 1].age);
    return older > newer ? sum / (double)(past->edges[older].age - past->edges[newer].age) : 0;
}
