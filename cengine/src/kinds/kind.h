/* The interface behind which each kind of model stands.
 *
 * A kind is one file or folder here, and one line in table.c. It says which keys and values it
 * takes, which candidate set solves it, and how large a change is. The engine asks the kind, and
 * never tests which one it has. A set that only one kind uses lives in that kind's folder. */
#ifndef FPOP_KIND_H
#define FPOP_KIND_H

#include "base/attributes.h"
#include "calibration/calibrator.h"
#include "model/model.h"
#include "sets/candidates.h"

#include <float.h>

/* For a kind that models a scale: its set gets each value's distance from `center`, or the square
 * of that. A distance of 0 would cost minus infinity, so the engine replaces it as fpop.h says. */
typedef struct {
    double center;
    double min_distance; /* a smaller one is refused, unless it is 0 */
    bool squared;
} distance_statistic;

/* The segments on either side of a change. */
typedef struct {
    const double *before, *after;       /* their parameters */
    double weight_before, weight_after; /* their total weights */
    const calibrator *calibrators;      /* one per channel if the kind is calibrated, or NULL */
} change_sides;

/* No kind has a longer parameter. */
#define MAX_PARAMETER_SIZE (5 * FPOP_MOST_CHANNELS + 8)

typedef struct {
    bool has_channels;      /* it reads `channels` and `sigmas`; otherwise it has one channel */
    bool takes_constraints; /* bounds, outliers and a graph, which keys_are_valid then checks */
    bool takes_weights;     /* other than 1 */
    bool takes_runs;        /* equal values count as one value with their total weight */
    bool takes_axis;        /* it reads `axis` */
    bool needs_sample;      /* so fpop_create cannot make it */
    bool calibrated;        /* a calibrator per channel stands in front of its set */
    fpop_aspect aspect;     /* of its changes, unless describe_change says otherwise */
    /* A segment's parameter has a number per channel, and then numbers of the kind's own: the
     * first count for each channel, and the second once. A kind with a graph has none. */
    size_t extra_per_channel, extra_parameters;
    size_t extra_changes; /* that one step may add to the best path, beyond the usual one */

    /* Check the kind's own keys. `penalty` and the range of `min_size` are checked for it. */
    bool (*keys_are_valid)(const fpop_model *model);
    /* Optional: save or load its own keys. Those of other kinds may hold anything. */
    void (*serialize_keys)(fpop_model *model, codec *io);

    /* The rest are called only with a valid model. */

    interval (*value_range)(const fpop_model *model, size_t channel);
    /* Optional, for one channel. Without it, the set gets the values themselves. */
    distance_statistic (*statistic)(const fpop_model *model);
    /* Make an empty set, and fill in its `ops`. Unless *set is NULL, the caller frees it whatever
     * the status. */
    fpop_status (*create_set)(const fpop_model *model, candidate_set **set);
    /* Write an event's `sigmas`, one per channel, and return its `evidence`. */
    double (*measure_change)(const fpop_model *model, const change_sides *change, double *sigmas);
    /* For a kind with extra parameters: fill in the fields that come from them. */
    void (*describe_change)(const fpop_model *model, const double *before, const double *after,
                            fpop_event *event);
    /* Optional: the `span` of fpop_segment. */
    double (*segment_span)(const fpop_model *model, const double *parameter);
    /* Optional: answer fpop_noise and fpop_learnt, for a set that learns these itself. */
    void (*noise)(const candidate_set *set, double *sigmas);
    fpop_habits (*habits)(const candidate_set *set, size_t channel, double *cycle, size_t count);
} model_kind;

bool kind_accepts(const model_kind *kind, const fpop_model *model);

static inline size_t kind_channels(const model_kind *kind, const fpop_model *model) {
    return kind->has_channels ? model->channels : 1;
}

static inline size_t kind_parameter_size(const model_kind *kind, const fpop_model *model) {
    return kind_channels(kind, model) * (1 + kind->extra_per_channel) + kind->extra_parameters;
}

/* The kind's `measure_change`, with evidence that is never negative or NaN. */
double kind_measure_change(const model_kind *kind, const fpop_model *model,
                           const change_sides *change, double *sigmas);
/* Fill in the fields of an event that follow from the parameters on either side. */
void kind_describe_change(const model_kind *kind, const fpop_model *model, const double *before,
                          const double *after, fpop_event *event);
fpop_aspect kind_aspect_of(const model_kind *kind, const fpop_model *model, const double *before,
                           const double *after);

/* The range of values under Gaussian noise. Sums of a few of them cannot overflow. */
static inline interval gaussian_value_range(double sigma) {
    double limit = fmin(MAX_MAGNITUDE * sigma, DBL_MAX / 8);
    return (interval){-limit, limit};
}

/* The later segment's share of the two segments' weight. */
static inline double share_after(const change_sides *change) {
    return change->weight_after / (change->weight_before + change->weight_after);
}

/* What a shift of one sigma saves in squared error: before * after / (before + after). */
static inline double evidence_per_square_sigma(const change_sides *change) {
    return change->weight_before * share_after(change);
}

#endif
