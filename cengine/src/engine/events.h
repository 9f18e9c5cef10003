/* Turns the many revisions of the best path into a few events.
 *
 * The best last change moves back and forth many times for each real change. So every change on the
 * path is followed by a track, which outlives those revisions: when the path is revised, its
 * changes are paired with the nearest tracks. When the path differs from what a track last
 * reported, an event is scheduled, and it is emitted once the difference has lasted for a while. A
 * difference that goes away before then is never reported. */
#ifndef FPOP_EVENTS_H
#define FPOP_EVENTS_H

#include "engine/path.h"
#include "kinds/kind.h"

#define NEVER INT64_MAX

typedef struct {
    int64_t id;             /* 0 until detected */
    int64_t index;          /* where the path has, or last had, the change */
    int64_t rank;           /* of that index */
    int64_t reported_index; /* where the last event put it */
    int64_t first_seen;     /* observations seen when it first appeared */
    int64_t due;            /* the rank at which its next event is due, or NEVER */
    int64_t moves;          /* reported so far */
    int32_t state;          /* as last reported */
    bool on_path;           /* tracks with this set match the path's changes, in order */
    double values[];        /* before, after, sigmas and evidence, as last reported */
} track;

typedef struct {
    fpop_event_kind kind;
    int32_t state;
    int64_t id, index, seen;
    bool proven;
    double values[];
} queued_event;

typedef struct {
    const model_kind *kind;
    const fpop_model *model;
    const calibrator *calibrators; /* NULL unless the kind is calibrated */
    size_t channels, parameter_size;
    int32_t states;
    int64_t settle;
    int64_t last_id;
    int64_t due; /* no event is due before this rank */
    list tracks;
    list spare; /* for building the next list of tracks */
    list queue;
} event_tracker;

void tracker_init(event_tracker *events, const model_kind *kind, const fpop_model *model,
                  const calibrator *calibrators, int32_t states, int64_t settle);
void tracker_free(event_tracker *events);
size_t tracker_bytes(const event_tracker *events);

/* Reserve memory for one round of the calls below, on a path of up to `changes` changes. */
bool tracker_reserve(event_tracker *events, size_t changes);

/* One round calls these in order. Match the tracks to the path as it is now. Then confirm the
 * path's first change any number of times, dropping its first segment each time. Then emit what is
 * due. `next` is the position of the next observation. */
void tracker_match_path(event_tracker *events, const path *best, stream_position next);
void tracker_confirm(event_tracker *events, const path *best, stream_position next, bool proven);
/* Queue the events that are due, or with `all` every event that is scheduled. */
void tracker_emit_due(event_tracker *events, const path *best, stream_position next, bool all);

/* If `settle` falls, no event is due later than it would be if it were scheduled now. */
void tracker_set_settle(event_tracker *events, int64_t settle, stream_position next);
/* Queue the detection of each reported change on the path again. False if memory is lacking. */
bool tracker_repeat_detections(event_tracker *events, stream_position next);

bool tracker_peek_event(const event_tracker *events, size_t position, fpop_event *event);

/* `changes` is the number of changes on the path. */
void tracker_serialize(event_tracker *events, codec *io, stream_position next, size_t changes);

#endif
