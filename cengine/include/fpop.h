/* fpop: exact changepoint detection, one observation at a time.
 *
 * After every observation an engine holds the segmentation that minimises
 *
 *     objective = sum of weight[t] * loss(value[t], parameter[t]) + penalty * changes
 *
 * and a queue of events that say how that segmentation has been revised.
 *
 *     fpop_model model = {.kind = FPOP_MEAN, .sigma = 1.0, .penalty = 27.6};
 *     fpop_options options = fpop_default_options();
 *     fpop_engine *engine;
 *     fpop_event event;
 *
 *     fpop_create(&model, &options, &engine);
 *     while (read_sensor(&value) && fpop_update(engine, &value, 1.0) == FPOP_OK)
 *         while (fpop_next_event(engine, &event))
 *             report(&event);
 *     fpop_free(engine);
 *
 * The library never prints, exits or keeps global state. Engines are independent of each other,
 * and each is used by one thread at a time. Structs may gain fields at their ends, and enums
 * members: name the fields in initialisers, and compile against the header of the release in use.
 */
#ifndef FPOP_H
#define FPOP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fpop_engine fpop_engine;

typedef enum {
    FPOP_OK,
    FPOP_NO_MEMORY,
    FPOP_BAD_MODEL,
    FPOP_BAD_OPTIONS,
    FPOP_BAD_VALUE,
    FPOP_BAD_WEIGHT,
    FPOP_BAD_STATE,
    FPOP_NEWER_STATE,
    FPOP_FINISHED,
    FPOP_NO_PATH, /* the model's graph allows no segmentation of the data */
    FPOP_BAD_TIME
} fpop_status;

/* What a status means, as a static string. */
const char *fpop_status_text(fpop_status status);

/* ---- Creating ---- */

/* With y the value and p the parameter, each kind's loss and the values that it takes. */
typedef enum {
    FPOP_MEAN,         /* ((y - p) / sigma)^2; with any key but sigma, |y| <= 1e100 sigma */
    FPOP_VARIANCE,     /* (y - center)^2 / p + log p; |y - center| is 0, or from 1e-50 to 1e50 */
    FPOP_POISSON,      /* p - y log p; y from 0 to 1e100 */
    FPOP_EXPONENTIAL,  /* y p - log p; y is 0, or from 1e-100 to 1e100 */
    FPOP_NEGBIN,       /* -size log p - y log(1 - p); y from 0 to 1e100 */
    FPOP_MULTIVARIATE, /* FPOP_MEAN summed over the channels; |y| <= 1e100 sigma */
    FPOP_DRIFT,   /* jumps in a random walk under AR(1) noise; |y| <= 1e100 sigma; weights are 1 */
    FPOP_AUTO,    /* made only by fpop_create_auto */
    FPOP_LINEAR,  /* ((y - p - slope * x) / sigma)^2, x counted from the segment's start;
  |y| <= 1e50 sigma */
    FPOP_MEANVAR, /* ((y - p) / spread)^2 + 2 log spread; |y| <= 1e100 min_sigma */
    FPOP_ADAPTIVE /* made only by fpop_create_adaptive */
} fpop_kind;
/* A deviation or a waiting time of 0 would cost minus infinity. It counts as half the smallest
 * other one so far, and as a gap while there is none. */

/* In the structs below, a field left at 0 has no effect. */

typedef struct {
    bool set;
    double low, high; /* of the parameter; they may be infinite, or equal */
} fpop_bounds;

/* A loss rises at most `cap` above its own lowest value. For FPOP_MEAN it may go on rising from
 * there, by `slope` for each sigma. */
typedef struct {
    double cap, slope;
} fpop_outliers;

typedef struct {
    bool start, end; /* whether a series may start or end in this state */
    fpop_bounds bounds;
    fpop_outliers outliers; /* for the first observation of a series */
} fpop_state;

/* What an edge allows the parameter p to become. For kinds other than FPOP_MEAN, a gap is a ratio
 * of 1 or more. */
typedef enum {
    FPOP_NULL, /* decay * p; not a change */
    FPOP_STD,  /* anything */
    FPOP_UP,   /* p + gap or more */
    FPOP_DOWN, /* p - gap or less */
    FPOP_ABS   /* either of those two */
} fpop_edge_type;

/* FPOP_NEGBIN takes no gap or decay. All null edges that touch a state have the same decay. */
typedef struct {
    int32_t from, to; /* positions among the states */
    fpop_edge_type type;
    double penalty, gap;
    double decay;           /* from 1e-10 to 1 */
    fpop_outliers outliers; /* for the observation that it leads to */
} fpop_edge;

/* How candidates in several channels are pruned. The answer is the same under each. */
typedef enum { FPOP_FASTEST, FPOP_INTERSECTION, FPOP_EXCLUSION, FPOP_DISK } fpop_geometry;

/* What x is under FPOP_LINEAR. With FPOP_TIME, an observation is two numbers: the value, and then
 * its time. Times lie within 1e30 of 0. They may repeat but not fall, and that of a gap is ignored.
 */
typedef enum { FPOP_INDEX, FPOP_TIME } fpop_axis;

#define FPOP_MOST_CHANNELS 1024
#define FPOP_MOST_EDGES 16000
#define FPOP_MOST_ROBUST_SIZE 1000

/* The engine copies the arrays that these fields point to. */
typedef struct {
    fpop_kind kind;
    double penalty; /* the price of one change, from 0 to 1e100 */
    double sigma;   /* from 1e-305 to 1e305 */
    double center;
    double size; /* from 1e-10 to 1e10 */

    int64_t min_size;   /* of a segment, not for FPOP_DRIFT; with outliers, FPOP_MOST_ROBUST_SIZE at
                           most */
    fpop_bounds bounds; /* this, outliers and a graph are for the first five kinds */
    fpop_outliers outliers;

    /* A graph takes the place of `penalty`, `min_size`, `bounds` and `outliers`. */
    const fpop_state *states;
    size_t state_count;
    const fpop_edge *edges;
    size_t edge_count;

    const double *sigmas; /* for FPOP_MULTIVARIATE, one per channel */
    size_t channels;
    fpop_geometry geometry;

    double drift_sigma; /* of the level's steps, from 0 to 1e8 sigma */
    double phi;         /* the noise's autocorrelation, strictly between -1 and 1 */

    fpop_axis axis;   /* for FPOP_LINEAR */
    double min_sigma; /* the lowest spread under FPOP_MEANVAR, in the range of sigma. That kind
                         takes a min_size of 0 as 2. */
} fpop_model;

#define FPOP_UNLIMITED -1

/* Delays count observed values, not gaps. With the three limits set, and events taken as they
 * come, memory does not grow with the stream. Under FPOP_AUTO, any max_candidates also commits to
 * the oldest change once more than 64 are open, which happens only on smooth input. */
typedef struct {
    bool events;            /* false keeps the segmentation only */
    int64_t settle;         /* observations for which a change holds before it is announced */
    int64_t max_delay;      /* commit to a change this old: >= 1, or FPOP_UNLIMITED */
    int64_t max_candidates; /* past this, drop the least promising: >= 1, or FPOP_UNLIMITED */
    int64_t history;        /* confirmed segments to keep: >= 0, or FPOP_UNLIMITED */
} fpop_options;

fpop_options fpop_default_options(void);

/* On any status but FPOP_OK, *engine is NULL. */
fpop_status fpop_create(const fpop_model *model, const fpop_options *options, fpop_engine **engine);

/* Shifts in level under noise of any size and shape. Each value is weighted by what the values
 * before it say about the noise, and the search is exact for those weights. */
typedef struct {
    double penalty;  /* 34.6 gives about one false change in 1e6 observations of one channel */
    size_t channels; /* from 1 */
    /* Observations to start from, 200 being enough, as for fpop_update_many. */
    const double *values, *weights;
    size_t count;
    /* How many of the first values to be fed, not counting gaps, are also in that sample. If the
     * caller feeds the sample again, a change inside it is found. */
    int64_t repeated;
} fpop_auto;

fpop_status fpop_create_auto(const fpop_auto *settings, const fpop_options *options,
                             fpop_engine **engine);

/* What a change is a change of. A change in two aspects at once has the one that explains more. */
typedef enum { FPOP_LEVEL, FPOP_TREND, FPOP_SPREAD, FPOP_STUCK } fpop_aspect;

/* The date of an observation: seconds since 1970 in UTC, and the seconds by which the local clock
 * is ahead of that. Dates may repeat, fall, or be NaN. */
typedef struct {
    double seconds, utc_offset;
} fpop_time;

typedef enum { FPOP_LEARN, FPOP_NO, FPOP_YES } fpop_choice;

/* Departures from what is usual for a feed, which may have a cycle, a trend or a wander, or be a
 * counter. The search of FPOP_AUTO runs on the values with the cycle and the trend taken off. A
 * change that it finds is reported if it is unusual for this feed at some time scale. */
typedef struct {
    fpop_auto start;
    /* NULL, or a date for each observation of the sample. Only if the sample has dates are those of
     * later observations used, and slopes are then per second rather than per index. */
    const fpop_time *times;
    unsigned aspects;  /* the sum of 1 << aspect over those to report, or 0 for all */
    fpop_choice cycle; /* with FPOP_YES, give one of the next two */
    double period_seconds, period_observations; /* at most 1e12; the second is at least 2 */
    fpop_choice counter;                        /* whether the values are a running total */
} fpop_adaptive;

/* `period_seconds` for a sample without dates gives FPOP_BAD_TIME. */
fpop_status fpop_create_adaptive(const fpop_adaptive *settings, const fpop_options *options,
                                 fpop_engine **engine);

/* Give an engine other options; `events` cannot change. A tighter `history` acts at once, and the
 * other limits at the next observed value. A shorter `settle` also shortens the waits that have
 * begun. A looser limit brings back nothing that was dropped, and does not restore `exact`. On any
 * status but FPOP_OK, or with the options that it already has, the engine is unchanged. */
fpop_status fpop_set_options(fpop_engine *engine, const fpop_options *options);

/* Accepts NULL. */
void fpop_free(fpop_engine *engine);

/* Use plain C even where the processor has AVX2. The answers are the same, bit for bit. */
void fpop_use_portable_code(fpop_engine *engine);

/* ---- Feeding ---- */

/* Feed one observation: one value per channel, and a weight from 1e-100 to 1e100. NaN is a gap,
 * which keeps its index, adds no loss and may have any weight. On any status but FPOP_OK the
 * engine is unchanged. */
fpop_status fpop_update(fpop_engine *engine, const double *value, double weight);

/* Feed `count` equal observations, or gaps, in one step, with no change among them. The weights add
 * up, to 1e100 at most. FPOP_DRIFT, FPOP_LINEAR, FPOP_MEANVAR, and a model with a graph or a
 * min_size above 1, take only runs of gaps, and give FPOP_BAD_MODEL for others. A stream may have
 * 2^60 observations; more give FPOP_BAD_VALUE. */
fpop_status fpop_update_run(fpop_engine *engine, const double *value, double weight, int64_t count);

/* The best segmentation just after one observation. */
typedef struct {
    double objective;
    int64_t last_change; /* 0 when there is none */
    int64_t candidates;
} fpop_trace;

/* Feed `count` observations, with the same outcome as that many calls of fpop_update. `weights`
 * may be NULL for all ones; `trace` is NULL or has room for `count` entries.
 *
 * *reached is `count` on success. On FPOP_BAD_VALUE, FPOP_BAD_WEIGHT or FPOP_BAD_TIME it is the
 * position of the first fault, and nothing has been fed. On any other status that many have been
 * fed. */
fpop_status fpop_update_many(fpop_engine *engine, const double *values, const double *weights,
                             size_t count, fpop_trace *trace, size_t *reached);

/* As fpop_update and fpop_update_many, with a date for each observation, or NULL for none. Only
 * FPOP_ADAPTIVE uses them. */
fpop_status fpop_update_at(fpop_engine *engine, const double *value, double weight,
                           const fpop_time *time);
fpop_status fpop_update_many_at(fpop_engine *engine, const double *values, const double *weights,
                                const fpop_time *times, size_t count, size_t *reached);

/* Check observations as fpop_update_many would, without feeding them. */
fpop_status fpop_check(const fpop_engine *engine, const double *values, const double *weights,
                       size_t count, size_t *reached);

/* End the stream and confirm the changes that are still open. A graph's end states apply only now.
 * Later updates give FPOP_FINISHED; a second call does nothing. On any status but FPOP_OK the
 * engine is unchanged. */
fpop_status fpop_finish(fpop_engine *engine);

/* ---- Events ---- */

/* A change is first detected, then moved any number of times, and then confirmed or retracted. All
 * of its events have the same id. */
typedef enum { FPOP_DETECTED, FPOP_MOVED, FPOP_RETRACTED, FPOP_CONFIRMED } fpop_event_kind;

typedef struct {
    fpop_event_kind kind;
    int64_t id;           /* from 1 */
    int64_t index;        /* of the first observation of the new segment, from 0 */
    int64_t seen;         /* observations so far, gaps included */
    const double *before; /* the parameter on either side, one value per channel */
    const double *after;
    int32_t state;        /* in which the new segment begins; 0 in a model without states */
    bool proven;          /* confirmed, and no limit has cut the search short */
    const double *sigmas; /* the shift in units of one observation's noise, by channel */
    double evidence; /* about how much the cost would rise without it; compare with the penalty */
    fpop_aspect aspect;
    /* One value per channel, or NULL if the kind has none. FPOP_LINEAR has slopes, per unit of x.
     * FPOP_MEANVAR has spreads. FPOP_ADAPTIVE has both, and its spread is 0 while it is stuck. */
    const double *slope_before, *slope_after;
    const double *spread_before, *spread_after;
    bool counter; /* the change is in a running total, so the slopes are its rates */
} fpop_event;

size_t fpop_pending_events(const fpop_engine *engine);

/* Take the oldest event from the queue; false if there is none. Its pointers stay valid until the
 * engine is next fed, finished or freed. */
bool fpop_next_event(fpop_engine *engine, fpop_event *event);

/* For a reader that has missed or ignored events: queue another FPOP_DETECTED, with the id and the
 * values last reported, for each open change that the best segmentation still has. The pointers of
 * events already taken are then no longer valid. */
fpop_status fpop_repeat_detections(fpop_engine *engine);

/* Give back the memory of a long queue of events, once all have been taken. The pointers of events
 * already taken are then no longer valid. */
void fpop_release_events(fpop_engine *engine);

/* ---- Inspecting. None of these changes the engine. ---- */

typedef struct {
    int64_t observations; /* gaps included */
    int64_t gaps;
    int64_t candidates;
    int64_t changes;  /* in the best segmentation, forgotten ones included */
    size_t channels;  /* values in one observation, and in one parameter */
    size_t segments;  /* that fpop_segments would write */
    size_t bytes;     /* of memory in use */
    double objective; /* of the whole stream */
    double cost;      /* the objective without its penalties */
    bool exact;       /* false once max_delay, max_candidates or a kind's own limit has acted */
    bool finished;
    int64_t leading_gaps; /* before the first observed value */
    size_t states;        /* of the model's graph, or 0 */
    bool timed;           /* whether each observation has a time after its value */
} fpop_summary;

fpop_summary fpop_summarize(const fpop_engine *engine);

/* For each channel, the noise from one value to the next, as FPOP_AUTO or FPOP_ADAPTIVE now
 * estimates it. False, with nothing written, for other kinds. */
bool fpop_noise(const fpop_engine *engine, double *sigmas);

/* What a feed is like once its cycle is taken off. */
typedef enum { FPOP_FLAT, FPOP_SLOPED, FPOP_WANDERING, FPOP_COUNTING } fpop_baseline;

typedef struct {
    bool dated;                        /* whether dates are in use */
    bool learns_cycle, learns_counter; /* whether those settings are FPOP_LEARN */
    fpop_baseline baseline;
    double period_seconds;      /* 0 without a cycle, or if that follows the index */
    double period_observations; /* 0 without a cycle; with dates, the average so far */
} fpop_habits;

/* What FPOP_ADAPTIVE has learnt about a channel. It also writes the cycle's value at `count` evenly
 * spaced points of one period, starting at the newest observation. False, with nothing written, for
 * other kinds or a channel that does not exist. */
bool fpop_learnt(const fpop_engine *engine, size_t channel, fpop_habits *habits, double *cycle,
                 size_t count);

/* The summary's `observations`, without the cost of computing the rest. */
int64_t fpop_observations(const fpop_engine *engine);

typedef struct {
    int64_t start;
    int64_t end;        /* exclusive */
    int32_t state;      /* in which it begins; 0 in a model without states */
    bool forced;        /* the change at `start` meets its constraint with equality */
    fpop_aspect aspect; /* of the change at `start`, if there is one */
    /* In a kind with slopes, x from its first value to the next change or the newest value. */
    double span;
} fpop_segment;

/* Write the best segmentation so far, oldest first, less what `history` has forgotten. Both arrays
 * have room for the summary's `segments`; `parameters` takes one value per channel for each. A
 * parameter that decays or drifts is given as at the segment's first observed value. */
void fpop_segments(const fpop_engine *engine, fpop_segment *segments, double *parameters);

/* Write more about the same segments, as an event has it: one `evidence` for each, and a value per
 * channel in the other arrays. `evidence` and `sigmas` are those of the change at the segment's
 * start. What the kind does not have, or an old saved state lacks, is NaN. */
void fpop_segment_details(const fpop_engine *engine, double *evidence, double *sigmas,
                          double *slopes, double *spreads);

/* Write the level of an FPOP_DRIFT model at each of a whole series' values, given the series'
 * changes in rising order. */
fpop_status fpop_drift_levels(const fpop_model *model, const double *values, size_t count,
                              const int64_t *changes, size_t change_count, double *levels);

/* The indices from `since` on that a segment or a later event can still name, in no order and with
 * repeats. A caller that labels observations, with times for instance, may forget all other
 * labels. Writes up to `capacity` of them and returns how many there are. */
size_t fpop_live_indices(const fpop_engine *engine, int64_t since, int64_t *indices,
                         size_t capacity);

/* ---- Saving ---- */

/* Write the whole state, queued events included, and set *size to its length. If that is more than
 * `capacity`, the buffer holds nothing of use, so call with a capacity of 0 first. The format is
 * versioned, checksummed and the same on every machine, and later releases read it. */
fpop_status fpop_save(const fpop_engine *engine, uint8_t *buffer, size_t capacity, size_t *size);

/* Make an engine that continues exactly as the saved one would. On any status but FPOP_OK,
 * *engine is NULL. */
fpop_status fpop_load(const uint8_t *buffer, size_t size, fpop_engine **engine);

#ifdef __cplusplus
}
#endif
#endif
