/* Turns the restless best path into a few events.
 *
 * The best last change flips many times for each real one. So every change on the path is followed
 * by a track, which outlives those flips: when the path is revised, its changes are paired with the
 * nearest tracks. A track owes an event when the path differs from what it last told, and pays once
 * the difference has held for a while. A difference that goes away first is never told. */
#ifndef FPOP_EVENTS_H
#define FPOP_EVENTS_H

#include "calibration/calibrator.h"
#include "engine/path.h"

#define NEVER INT64_MAX

typedef struct {
    int64_t id;     /* 0 until detected */
    int64_t index;  /* where the path has, or last had, the change */
    int64_t rank;   /* of that place */
    int64_t told;   /* where the last event put it */
    int64_t born;   /* observations seen when it first appeared */
    int64_t due;    /* the rank at which it owes an event, or NEVER */
    int64_t moves;  /* told so far */
    int32_t state;  /* as last told */
    bool on_path;   /* tracks with this set match the path's changes, in order */
    double sides[]; /* the parameters before and after, and the strength, as last told */
} track;

typedef struct {
    fpop_event event; /* without its pointers */
    double sides[];
} queued_event;

typedef struct {
    const fpop_model *model;
    const calibrator *calibrators; /* under `auto` */
    size_t channels;
    int32_t states;
    int64_t settle;
    int64_t last_id;
    int64_t due; /* no track owes anything before this rank */
    list tracks;
    list spare; /* for building the next list of tracks */
    list queue;
} announcer;

void announcer_init(announcer *events, const fpop_model *model, size_t channels, int32_t states,
                    int64_t settle);
void announcer_free(announcer *events);
size_t announcer_bytes(const announcer *events);

/* Make room for one round of the calls below, on a path of up to `changes` changes. */
bool announcer_reserve(announcer *events, size_t changes);

/* `next` is the place of the next observation. First follow the path as it is now; then confirm
 * its first change any number of times, dropping its first segment each time; then pay. */
void announcer_follow(announcer *events, const path *best, place next);
void announcer_confirm(announcer *events, const path *best, place next, bool proven);
/* Queue what is due, or with `all` whatever is owed. */
void announcer_pay(announcer *events, const path *best, place next, bool all);

bool announcer_take(announcer *events, fpop_event *event);

/* `changes` is the number on the path. */
void announcer_transfer(announcer *events, codec *io, place next, size_t changes);

#endif
