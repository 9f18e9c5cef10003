/* `adaptive`: departures from what is usual for a feed. adaptive_set.h says how it works.
 *
 * Each channel has units of its own, so the model's `sigmas` are all 1. */
#include "base/order_statistics.h"
#include "kinds/adaptive/adaptive_set.h"
#include "kinds/kind.h"

static bool keys_are_valid(const fpop_model *model) {
    return model->geometry == FPOP_FASTEST && model->min_size == 0;
}

static interval value_range(const fpop_model *model, UNUSED size_t c) {
    double limit = model->channels == 1 ? DBL_MAX : DBL_MAX / 8;
    return (interval){-limit, limit};
}

static const double *field(const fpop_model *model, const double *parameter, size_t name) {
    return parameter + name * model->channels;
}

static fpop_aspect aspect_of(const fpop_model *model, const double *parameter) {
    return (fpop_aspect)clamp(field(model, parameter, CHANNEL_FIELDS)[ASPECT], 0, FPOP_STUCK);
}

/* A trend's size is how far its line has parted from the old one, or for a counter how far it
 * parts in one step. A change of spread is measured as
 * under `variance`. */
static double measure_change(const fpop_model *model, const change_sides *sides, double *sigmas) {
    const double *shared = field(model, sides->after, CHANNEL_FIELDS);
    fpop_aspect aspect = aspect_of(model, sides->after);
    for (size_t c = 0; c < model->channels; c++) {
        const double *before = sides->before + c, *after = sides->after + c;
        double old_spread = *field(model, before, SPREAD), spread = *field(model, after, SPREAD);
        double noise = *field(model, before, NOISE);
        double shift = *field(model, after, START_LEVEL) - *field(model, before, END_LEVEL);
        if (aspect == FPOP_TREND)
            shift = (*field(model, after, SLOPE) - *field(model, before, SLOPE)) *
                    (shared[COUNTER_STEP] > 0 ? shared[COUNTER_STEP] : shared[SPAN]);
        double size = shift / noise;
        if (aspect == FPOP_SPREAD)
            size = sqrt(2) * log(max_of(spread, 1e-3 * noise) / max_of(old_spread, 1e-3 * noise));
        if (aspect == FPOP_STUCK && fabs(size) < 1)
            size = (spread > 0) - (old_spread > 0);
        sigmas[c] = isnan(size) ? 0 : clamp(size, -MAX_MAGNITUDE, MAX_MAGNITUDE);
    }
    return shared[EVIDENCE];
}

static void describe_change(const fpop_model *model, const double *before, const double *after,
                            fpop_event *event) {
    event->aspect = aspect_of(model, after);
    event->counter = field(model, after, CHANNEL_FIELDS)[COUNTER_STEP] != 0;
    event->before = field(model, before, END_LEVEL);
    event->slope_before = field(model, before, SLOPE);
    event->slope_after = field(model, after, SLOPE);
    event->spread_before = field(model, before, SPREAD);
    event->spread_after = field(model, after, SPREAD);
}

static double segment_span(const fpop_model *model, const double *parameter) {
    return field(model, parameter, CHANNEL_FIELDS)[SPAN];
}

static void noise(const candidate_set *head, double *sigmas) {
    const adaptive_set *set = (const adaptive_set *)head;
    for (size_t c = 0; c < set->channel_count; c++)
        sigmas[c] = channel_sigma(&set->channels[c].feed);
}

const model_kind adaptive_kind = {
    .has_channels = true,
    .takes_weights = true,
    .takes_runs = true,
    .needs_sample = true,
    .extra_per_channel = CHANNEL_FIELDS - 1,
    .extra_parameters = SHARED_FIELDS,
    .extra_changes = 1, /* a step may first report the open change, and then open another */
    .keys_are_valid = keys_are_valid,
    .serialize_keys = model_serialize_channels,
    .value_range = value_range,
    .create_set = adaptive_set_create,
    .measure_change = measure_change,
    .describe_change = describe_change,
    .segment_span = segment_span,
    .noise = noise,
    .habits = adaptive_habits,
};
