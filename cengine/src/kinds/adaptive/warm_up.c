#include "kinds/adaptive/warm_up.h"

#include "kinds/adaptive/channel/sample.h"

#include <stdlib.h>

#define SECONDS_PER_DAY 86400

static bool is_gap(const double *row, size_t channels) {
    bool missing = false;
    for (size_t c = 0; c < channels; c++)
        missing |= isnan(row[c]);
    return missing;
}

static void choose_cycle(channel *feed, const fpop_adaptive *settings, const timeline *axis) {
    feed->follows_index = settings->cycle == FPOP_YES && settings->period_seconds == 0;
    double period = feed->follows_index ? settings->period_observations
                                        : settings->period_seconds / axis->interval;
    /* A period of under two observations cannot be seen. */
    fpop_choice choice = settings->cycle == FPOP_YES && period < 2 ? FPOP_NO : settings->cycle;
    feed->rhythm = cycle_of(
        choice, period, axis->dated && !feed->follows_index ? SECONDS_PER_DAY / axis->interval : 0);
}

/* Write the places of the rows that are not gaps, and return how many there are. */
static size_t place_rows(adaptive_set *set, const fpop_adaptive *settings, moment *places) {
    const fpop_auto *sample = &settings->start;
    timeline axis = set->axis;
    size_t count = 0;
    for (size_t t = 0; t < sample->count; t++) {
        if (is_gap(sample->values + t * sample->channels, sample->channels))
            continue;
        timeline_step(&axis, (int64_t)t, settings->times ? &settings->times[t] : NULL);
        places[count++] = axis.now;
        if (sample->weights)
            set->log_weight += (log(sample->weights[t]) - set->log_weight) / (double)count;
    }
    return count;
}

static fpop_status warm_up(adaptive_set *set, const fpop_adaptive *settings, moment *places,
                           double *column) {
    const fpop_auto *start = &settings->start;
    set->aspects = settings->aspects ? settings->aspects : ALL_ASPECTS;
    set->search.max_candidates =
        settings->cycle == FPOP_NO ? MAX_CANDIDATES : MAX_CANDIDATES_WITH_CYCLES;
    set->axis = timeline_of_sample(settings->times, start->count, column);
    if (settings->cycle == FPOP_YES && settings->period_seconds > 0 && !set->axis.dated)
        return FPOP_BAD_TIME;
    channel_sample sample = {column, places, place_rows(set, settings, places), start->repeated};
    for (size_t c = 0; c < set->channel_count; c++) {
        channel *feed = &set->channels[c].feed;
        for (size_t t = 0; t < sample.count; t++)
            column[t] = start->values[(size_t)places[t].index * start->channels + c];
        choose_cycle(feed, settings, &set->axis);
        feed->reports_stuck = reports_aspect(set, FPOP_STUCK);
        feed->total.choice = settings->counter;
        channel_warm_up(feed, &sample, column + sample.count);
        if (!cycle_reserve(&feed->rhythm))
            return FPOP_NO_MEMORY;
    }
    return FPOP_OK;
}

fpop_status adaptive_warm_up(candidate_set *head, const fpop_adaptive *settings) {
    size_t count = settings->start.count + 1;
    moment *places = malloc(count * sizeof *places);
    double *scratch = malloc(3 * count * sizeof *scratch);
    fpop_status status = places && scratch
                             ? warm_up((adaptive_set *)head, settings, places, scratch)
                             : FPOP_NO_MEMORY;
    free(places);
    free(scratch);
    return status;
}
