/* Tracks and the path's changes are both sorted by index, so they are paired in one merging
 * pass. */
#include "engine/events.h"

#include <stdlib.h>
#include <string.h>

/* A move or a retraction is less urgent than a detection. It waits this many times `settle`, and
 * the wait doubles with each move already reported. */
#define CORRECTION_WAIT 4
#define MAX_DOUBLINGS 8

/* An event's values are the parameters before and after, `sigmas`, and then `evidence`. */
static size_t event_value_count(const event_tracker *events) {
    return 2 * events->parameter_size + events->channels + 1;
}

/* Fill in the `sigmas` and `evidence` of an event's values, from their `before` and `after`. */
static void measure_change(const event_tracker *events, double weight_before, double weight_after,
                           double *values) {
    change_sides change = {.before = values,
                           .after = values + events->parameter_size,
                           .weight_before = weight_before,
                           .weight_after = weight_after,
                           .calibrators = events->calibrators};
    double *sigmas = values + 2 * events->parameter_size;
    sigmas[events->channels] = kind_measure_change(events->kind, events->model, &change, sigmas);
}

void tracker_init(event_tracker *events, const model_kind *kind, const fpop_model *model,
                  const calibrator *calibrators, int32_t states, int64_t settle) {
    *events = (event_tracker){.kind = kind,
                              .model = model,
                              .calibrators = calibrators,
                              .channels = kind_channels(kind, model),
                              .parameter_size = kind_parameter_size(kind, model),
                              .states = states > 0 ? states : 1,
                              .settle = settle,
                              .due = NEVER};
    size_t value_bytes = event_value_count(events) * sizeof(double);
    events->tracks = events->spare = list_of(sizeof(track) + value_bytes);
    events->queue = list_of(sizeof(queued_event) + value_bytes);
}

void tracker_free(event_tracker *events) {
    list_free(&events->tracks);
    list_free(&events->spare);
    list_free(&events->queue);
}

size_t tracker_bytes(const event_tracker *events) {
    return list_bytes(&events->tracks) + list_bytes(&events->spare) + list_bytes(&events->queue);
}

bool tracker_reserve(event_tracker *events, size_t changes) {
    size_t tracks = events->tracks.count + changes;
    return list_reserve(&events->spare, tracks) &&
           list_reserve(&events->queue, events->queue.count + tracks + changes);
}

static int64_t correction_due(const event_tracker *events, const track *change,
                              stream_position next) {
    int64_t doublings = change->moves < MAX_DOUBLINGS ? change->moves : MAX_DOUBLINGS;
    int64_t factor = (int64_t)CORRECTION_WAIT << doublings;
    return next.rank + (events->settle < MAX_COUNT / factor ? events->settle * factor : MAX_COUNT);
}

/* An old change with marginal evidence comes and goes slowly, so its retraction waits longer by its
 * age. */
static int64_t retraction_due(const event_tracker *events, const track *change,
                              stream_position next) {
    return correction_due(events, change, next) + (events->settle ? next.rank - change->rank : 0);
}

static track *carry_over(event_tracker *events, const track *change) {
    return memcpy(list_push(&events->spare), change, events->spare.stride);
}

static void start_track(event_tracker *events, stream_position start, stream_position next) {
    track *change = memset(list_push(&events->spare), 0, events->spare.stride);
    change->index = start.index;
    change->rank = start.rank;
    change->first_seen = next.index;
    change->due = next.rank + events->settle;
    change->on_path = true;
}

static void continue_track(event_tracker *events, const track *old, stream_position start,
                           stream_position next) {
    int64_t index = start.index;
    track *change = carry_over(events, old);
    if (change->id && (!change->on_path || index != change->index))
        change->due =
            index == change->reported_index ? NEVER : correction_due(events, change, next);
    change->index = index;
    change->rank = start.rank;
    change->on_path = true;
}

static void lose_track(event_tracker *events, const track *old, stream_position next) {
    if (!old->id)
        return;
    track *change = carry_over(events, old);
    if (change->on_path)
        change->due = retraction_due(events, change, next);
    change->on_path = false;
}

/* The distance between track i and the path's change j, or a huge one if either does not exist. */
static int64_t distance(const list *tracks, size_t i, const path *best, size_t j) {
    if (i >= tracks->count || j >= best->count)
        return NEVER;
    return llabs(((track *)list_at(tracks, i))->index - path_at(best, j)->start.index);
}

void tracker_match_path(event_tracker *events, const path *best, stream_position next) {
    list *tracks = &events->tracks;
    size_t i = 0, j = 1;
    while (i < tracks->count && j < best->count) {
        const track *old = list_at(tracks, i);
        int64_t index = path_at(best, j)->start.index;
        int64_t here = distance(tracks, i, best, j), ahead = distance(tracks, i + 1, best, j + 1);
        int64_t next_track = distance(tracks, i + 1, best, j);
        int64_t next_change = distance(tracks, i, best, j + 1);
        /* A change among observations that came after a track appeared is a new change, not a
         * move. */
        if (index >= old->first_seen || (next_track < here && next_track < ahead)) {
            lose_track(events, old, next);
            i++;
        } else if (next_change < here && next_change < ahead &&
                   path_at(best, j + 1)->start.index < old->first_seen) {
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

static queued_event *emit(event_tracker *events, fpop_event_kind kind, const track *change,
                          stream_position next) {
    queued_event *queued = list_push(&events->queue);
    *queued = (queued_event){.kind = kind,
                             .id = change->id,
                             .index = change->reported_index,
                             .seen = next.index,
                             .state = change->state};
    memcpy(queued->values, change->values, event_value_count(events) * sizeof(double));
    return queued;
}

/* Update a track from the path's change j, and emit a detection or a move if there is one to
 * report. */
static void emit_update(event_tracker *events, track *change, const path *best, size_t j,
                        stream_position next) {
    memcpy(change->values, path_at(best, j)->parameters,
           2 * events->parameter_size * sizeof(double));
    double start = path_at(best, j)->start.weight;
    double end = j + 1 < best->count ? path_at(best, j + 1)->start.weight : next.weight;
    measure_change(events, start - path_at(best, j - 1)->start.weight, end - start, change->values);
    change->state = path_at(best, j)->state;
    bool moved = change->reported_index != change->index;
    change->reported_index = change->index;
    change->due = NEVER;
    if (!change->id) {
        change->id = ++events->last_id;
        emit(events, FPOP_DETECTED, change, next);
    } else if (moved) {
        change->moves++;
        emit(events, FPOP_MOVED, change, next);
    }
}

void tracker_confirm(event_tracker *events, const path *best, stream_position next, bool proven) {
    track *change = list_at(&events->tracks, 0);
    for (; !change->on_path; change = list_at(&events->tracks, 0)) {
        emit(events, FPOP_RETRACTED, change, next);
        list_drop_front(&events->tracks, 1);
    }
    emit_update(events, change, best, 1, next);
    emit(events, FPOP_CONFIRMED, change, next)->proven = proven;
    list_drop_front(&events->tracks, 1);
}

void tracker_emit_due(event_tracker *events, const path *best, stream_position next, bool all) {
    list *tracks = &events->tracks;
    size_t kept = 0, j = 0;
    events->due = NEVER;
    for (size_t i = 0; i < tracks->count; i++) {
        track *change = list_at(tracks, i);
        j += change->on_path;
        if (all || change->due <= next.rank) {
            if (!change->on_path) {
                emit(events, FPOP_RETRACTED, change, next);
                continue;
            }
            emit_update(events, change, best, j, next);
        }
        if (change->due < events->due)
            events->due = change->due;
        memmove(list_at(tracks, kept++), change, tracks->stride);
    }
    tracks->count = kept;
}

void tracker_set_settle(event_tracker *events, int64_t settle, stream_position next) {
    bool shorter = settle < events->settle;
    events->settle = settle;
    for (size_t k = 0; shorter && k < events->tracks.count; k++) {
        track *change = list_at(&events->tracks, k);
        int64_t due = !change->id       ? next.rank + settle
                      : change->on_path ? correction_due(events, change, next)
                                        : retraction_due(events, change, next);
        if (change->due != NEVER && due < change->due)
            change->due = due;
        if (change->due < events->due)
            events->due = change->due;
    }
}

bool tracker_repeat_detections(event_tracker *events, stream_position next) {
    if (!list_reserve(&events->queue, events->queue.count + events->tracks.count))
        return false;
    for (size_t k = 0; k < events->tracks.count; k++) {
        const track *change = list_at(&events->tracks, k);
        if (change->id && change->on_path)
            emit(events, FPOP_DETECTED, change, next);
    }
    return true;
}

bool tracker_peek_event(const event_tracker *events, size_t position, fpop_event *event) {
    if (position >= events->queue.count)
        return false;
    const queued_event *queued = list_at(&events->queue, position);
    *event = (fpop_event){.kind = queued->kind,
                          .id = queued->id,
                          .index = queued->index,
                          .seen = queued->seen,
                          .state = queued->state,
                          .proven = queued->proven};
    const double *after = queued->values + events->parameter_size;
    kind_describe_change(events->kind, events->model, queued->values, after, event);
    event->sigmas = after + events->parameter_size;
    event->evidence = event->sigmas[events->channels];
    return true;
}

static void serialize_values(const event_tracker *events, codec *io, double *values) {
    codec_reals(io, values,
                io->version >= 2 ? event_value_count(events) : 2 * events->parameter_size);
    if (io->version < 2)
        measure_change(events, 0, 0, values);
}

static void serialize_track(const event_tracker *events, codec *io, track *change,
                            stream_position next) {
    codec_bool(io, &change->on_path);
    codec_count(io, &change->id, !change->on_path, events->last_id);
    codec_count(io, &change->index, 1, next.index - 1);
    codec_count(io, &change->reported_index, 0, next.index - 1);
    codec_count(io, &change->first_seen, 0, next.index);
    codec_count(io, &change->due, 0, NEVER);
    codec_count(io, &change->moves, 0, MAX_COUNT);
    serialize_values(events, io, change->values);
    if (io->version >= 2) {
        codec_state(io, &change->state, events->states);
        codec_count(io, &change->rank, 0, next.rank);
    } else {
        change->rank = change->index < next.rank ? change->index : next.rank;
    }
}

static void serialize_event(const event_tracker *events, codec *io, queued_event *event,
                            stream_position next) {
    int64_t kind = codec_integer(io, event->kind, FPOP_DETECTED, FPOP_CONFIRMED);
    if (io->reading)
        event->kind = (fpop_event_kind)kind;
    codec_count(io, &event->id, 1, events->last_id);
    codec_count(io, &event->seen, 0, next.index);
    codec_count(io, &event->index, 0, event->seen);
    codec_state(io, &event->state, events->states);
    codec_bool(io, &event->proven);
    serialize_values(events, io, event->values);
}

void tracker_serialize(event_tracker *events, codec *io, stream_position next, size_t changes) {
    codec_count(io, &events->last_id, 0, MAX_COUNT);
    codec_count(io, &events->due, 0, NEVER);
    codec_list(io, &events->tracks);
    size_t on_path = 0;
    for (size_t i = 0; i < events->tracks.count; i++) {
        track *change = list_at(&events->tracks, i);
        serialize_track(events, io, change, next);
        on_path += change->on_path;
    }
    codec_require(io, on_path == changes, FPOP_BAD_STATE);
    codec_list(io, &events->queue);
    for (size_t k = 0; k < events->queue.count; k++)
        serialize_event(events, io, list_at(&events->queue, k), next);
}
