#include "engine/events.h"

#include "engine/strength.h"

#include <stdlib.h>
#include <string.h>

/* A correction is less urgent than the news: it waits this many times `settle`, and twice as long
 * again after each move already told. */
#define CORRECTION_WAIT 4
#define MOST_DOUBLINGS 8

void announcer_init(announcer *events, const fpop_model *model, size_t channels, int32_t states,
                    int64_t settle) {
    size_t sides = strength_sides(channels) * sizeof(double);
    *events = (announcer){.model = model,
                          .channels = channels,
                          .states = states > 0 ? states : 1,
                          .settle = settle,
                          .due = NEVER,
                          .tracks = list_of(sizeof(track) + sides),
                          .spare = list_of(sizeof(track) + sides),
                          .queue = list_of(sizeof(queued_event) + sides)};
}

void announcer_free(announcer *events) {
    list_free(&events->tracks);
    list_free(&events->spare);
    list_free(&events->queue);
}

size_t announcer_bytes(const announcer *events) {
    return list_bytes(&events->tracks) + list_bytes(&events->spare) + list_bytes(&events->queue);
}

bool announcer_reserve(announcer *events, size_t changes) {
    size_t tracks = events->tracks.count + changes;
    return list_reserve(&events->spare, tracks) &&
           list_reserve(&events->queue, events->queue.count + tracks + changes);
}

static int64_t correction_due(const announcer *events, const track *change, place next) {
    int64_t doublings = change->moves < MOST_DOUBLINGS ? change->moves : MOST_DOUBLINGS;
    int64_t factor = (int64_t)CORRECTION_WAIT << doublings;
    return next.rank +
           (events->settle < COUNT_LIMIT / factor ? events->settle * factor : COUNT_LIMIT);
}

static track *carry_over(announcer *events, const track *change) {
    return memcpy(list_push(&events->spare), change, events->spare.stride);
}

static void start_track(announcer *events, place start, place next) {
    track *change = memset(list_push(&events->spare), 0, events->spare.stride);
    change->index = start.index;
    change->rank = start.rank;
    change->born = next.index;
    change->due = next.rank + events->settle;
    change->on_path = true;
}

static void continue_track(announcer *events, const track *old, place start, place next) {
    int64_t index = start.index;
    track *change = carry_over(events, old);
    if (change->id && (!change->on_path || index != change->index))
        change->due = index == change->told ? NEVER : correction_due(events, change, next);
    change->index = index;
    change->rank = start.rank;
    change->on_path = true;
}

static void lose_track(announcer *events, const track *old, place next) {
    if (!old->id)
        return;
    track *change = carry_over(events, old);
    /* An old change on the margin comes and goes slowly, so its retraction also waits for its age.
     */
    if (change->on_path)
        change->due =
            correction_due(events, change, next) + (events->settle ? next.rank - change->rank : 0);
    change->on_path = false;
}

/* Between track i and the path's change j; huge if either does not exist. */
static int64_t distance(const list *tracks, size_t i, const path *best, size_t j) {
    if (i >= tracks->count || j >= best->count)
        return NEVER;
    return llabs(((track *)list_at(tracks, i))->index - path_at(best, j)->start.index);
}

void announcer_follow(announcer *events, const path *best, place next) {
    list *tracks = &events->tracks;
    size_t i = 0, j = 1;
    while (i < tracks->count && j < best->count) {
        const track *old = list_at(tracks, i);
        int64_t index = path_at(best, j)->start.index;
        int64_t here = distance(tracks, i, best, j), ahead = distance(tracks, i + 1, best, j + 1);
        int64_t next_track = distance(tracks, i + 1, best, j);
        int64_t next_change = distance(tracks, i, best, j + 1);
        /* A change in data that came after a track appeared is news, not a move. */
        if (index >= old->born || (next_track < here && next_track < ahead)) {
            lose_track(events, old, next);
            i++;
        } else if (next_change < here && next_change < ahead &&
                   path_at(best, j + 1)->start.index < old->born) {
            start_track(events, path_at(best, j)->start, next);
            j++;
        } else {
            continue_track(events, old, path_at(best, j)->start, next);
            i++, j++;
        }
    }
    for (; i < tracks->count; i++)
        lose_track(events, list_at(tracks, i), next);
    for (; j < best->count; j++)
        start_track(events, path_at(best, j)->start, next);
    list old = *tracks;
    *tracks = events->spare;
    events->spare = old;
    events->spare.first = events->spare.count = 0;
}

static fpop_event *tell(announcer *events, fpop_event_kind kind, const track *change, place next) {
    queued_event *queued = list_push(&events->queue);
    queued->event = (fpop_event){.kind = kind,
                                 .id = change->id,
                                 .index = change->told,
                                 .seen = next.index,
                                 .state = change->state};
    memcpy(queued->sides, change->sides, strength_sides(events->channels) * sizeof(double));
    return &queued->event;
}

/* Bring what has been told of the path's change j up to date. */
static void tell_news(announcer *events, track *change, const path *best, size_t j, place next) {
    memcpy(change->sides, path_at(best, j)->sides, 2 * events->channels * sizeof(double));
    double start = path_at(best, j)->start.weight;
    double end = j + 1 < best->count ? path_at(best, j + 1)->start.weight : next.weight;
    strength_measure(events->model, events->calibrators, start - path_at(best, j - 1)->start.weight,
                     end - start, change->sides);
    change->state = path_at(best, j)->state;
    bool moved = change->told != change->index;
    change->told = change->index;
    change->due = NEVER;
    if (!change->id) {
        change->id = ++events->last_id;
        tell(events, FPOP_DETECTED, change, next);
    } else if (moved) {
        change->moves++;
        tell(events, FPOP_MOVED, change, next);
    }
}

void announcer_confirm(announcer *events, const path *best, place next, bool proven) {
    track *change = list_at(&events->tracks, 0);
    for (; !change->on_path; change = list_at(&events->tracks, 0)) {
        tell(events, FPOP_RETRACTED, change, next);
        list_drop_front(&events->tracks, 1);
    }
    tell_news(events, change, best, 1, next);
    tell(events, FPOP_CONFIRMED, change, next)->proven = proven;
    list_drop_front(&events->tracks, 1);
}

void announcer_pay(announcer *events, const path *best, place next, bool all) {
    list *tracks = &events->tracks;
    size_t kept = 0, j = 0;
    events->due = NEVER;
    for (size_t i = 0; i < tracks->count; i++) {
        track *change = list_at(tracks, i);
        j += change->on_path;
        if (all || change->due <= next.rank) {
            if (!change->on_path) {
                tell(events, FPOP_RETRACTED, change, next);
                continue;
            }
            tell_news(events, change, best, j, next);
        }
        if (change->due < events->due)
            events->due = change->due;
        memmove(list_at(tracks, kept++), change, tracks->stride);
    }
    tracks->count = kept;
}

bool announcer_take(announcer *events, fpop_event *event) {
    if (events->queue.count == 0)
        return false;
    const queued_event *queued = list_at(&events->queue, 0);
    *event = queued->event;
    event->before = queued->sides;
    event->after = event->before + events->channels;
    event->sigmas = event->after + events->channels;
    event->evidence = event->sigmas[events->channels];
    list_drop_front(&events->queue, 1);
    return true;
}

static void transfer_sides(const announcer *events, codec *io, double *sides) {
    codec_reals(io, sides,
                io->version >= 2 ? strength_sides(events->channels) : 2 * events->channels);
    if (io->version < 2)
        strength_measure(events->model, events->calibrators, 0, 0, sides);
}

static void transfer_track(const announcer *events, codec *io, track *change, place next) {
    codec_bool(io, &change->on_path);
    codec_count(io, &change->id, !change->on_path, events->last_id);
    codec_count(io, &change->index, 1, next.index - 1);
    codec_count(io, &change->told, 0, next.index - 1);
    codec_count(io, &change->born, 0, next.index);
    codec_count(io, &change->due, 0, NEVER);
    codec_count(io, &change->moves, 0, COUNT_LIMIT);
    transfer_sides(events, io, change->sides);
    if (io->version >= 2) {
        codec_state(io, &change->state, events->states);
        codec_count(io, &change->rank, 0, next.rank);
    } else {
        change->rank = change->index < next.rank ? change->index : next.rank;
    }
}

static void transfer_event(const announcer *events, codec *io, queued_event *queued, place next) {
    fpop_event *event = &queued->event;
    int64_t kind = codec_integer(io, event->kind, FPOP_DETECTED, FPOP_CONFIRMED);
    if (io->reading)
        event->kind = (fpop_event_kind)kind;
    codec_count(io, &event->id, 1, events->last_id);
    codec_count(io, &event->seen, 0, next.index);
    codec_count(io, &event->index, 0, event->seen);
    codec_state(io, &event->state, events->states);
    codec_bool(io, &event->proven);
    transfer_sides(events, io, queued->sides);
}

void announcer_transfer(announcer *events, codec *io, place next, size_t changes) {
    codec_count(io, &events->last_id, 0, COUNT_LIMIT);
    codec_count(io, &events->due, 0, NEVER);
    codec_list(io, &events->tracks);
    size_t on_path = 0;
    for (size_t i = 0; i < events->tracks.count; i++) {
        track *change = list_at(&events->tracks, i);
        transfer_track(events, io, change, next);
        on_path += change->on_path;
    }
    codec_require(io, on_path == changes, FPOP_BAD_STATE);
    codec_list(io, &events->queue);
    for (size_t k = 0; k < events->queue.count; k++)
        transfer_event(events, io, list_at(&events->queue, k), next);
}
