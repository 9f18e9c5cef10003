/* Writing out the best segmentation.
 *
 * Segments are traced from the last, because under a constraint each depends on the next. */
#include "engine/engine.h"
#include "engine/for_binding.h"

#include <string.h>

/* One segment, on the way from the last to the first. */
typedef struct {
    const fpop_engine *engine;
    size_t number;              /* among all that the engine keeps */
    size_t place;               /* among those that it shows */
    const node *change;         /* at its start, unless it is closed */
    const closed_segment *kept; /* NULL unless it is closed */
    const double *parameter;
    const double *before; /* of the change at its start; NULL if that is unknown or there is none */
    int64_t start, end;
    double start_weight, end_weight;
    int32_t state;
    double linked[2]; /* storage for a parameter that had to be worked out from a link */
    double last[MAX_PARAMETER_SIZE];
} cursor;

static const closed_segment *closed_at(const fpop_engine *engine, size_t number) {
    return number < engine->closed.count ? list_at(&engine->closed, number) : NULL;
}

static void read_start(cursor *at) {
    at->place = at->number - hidden_segments(at->engine);
    at->kept = closed_at(at->engine, at->number);
    at->start = at->kept ? at->kept->start : at->change->start.index;
    at->start_weight = at->kept ? at->kept->weight : at->change->start.weight;
    if (at->kept)
        at->before = at->number > 0 ? closed_at(at->engine, at->number - 1)->before : NULL;
    else
        at->before = at->change->depth > 0 ? at->change->before : NULL;
}

/* Returns false if there are no segments. */
static bool start_at_last(cursor *at, const fpop_engine *engine) {
    if (engine->next.rank == 0)
        return false;
    at->engine = engine;
    at->number = engine->closed.count + tree_height(&engine->changes, engine->set->tip);
    at->change = tree_node(&engine->changes, engine->set->tip);
    engine->set->ops->parameter(engine->set, at->last);
    at->parameter = at->last;
    at->end = engine->next.index;
    at->end_weight = engine->next.weight;
    at->state = engine->set->state;
    read_start(at);
    return true;
}

static bool step_back(cursor *at) {
    const tree *changes = &at->engine->changes;
    if (at->place == 0)
        return false;
    double *linked = &at->linked[at->number % 2];
    at->state = changes->states ? path_step_back(changes, at->before, at->parameter, linked) : 0;
    at->parameter = changes->states ? linked : at->before;
    at->end = at->start;
    at->end_weight = at->start_weight;
    if (at->number-- > at->engine->closed.count)
        at->change = tree_node(changes, at->change->parent);
    read_start(at);
    return true;
}

void fpop_segments(const fpop_engine *engine, fpop_segment *segments, double *parameters) {
    const model_kind *kind = engine->kind;
    cursor at;
    for (bool more = start_at_last(&at, engine); more; more = step_back(&at)) {
        fpop_segment *own = &segments[at.place];
        *own = (fpop_segment){.start = at.start, .end = at.end, .state = at.state, .span = NAN};
        if (at.before) {
            own->forced = path_is_forced(&engine->changes, at.before, at.parameter);
            own->aspect = kind_aspect_of(kind, &engine->model, at.before, at.parameter);
        } else if (at.kept) {
            own->forced = at.kept->forced;
            own->aspect = at.kept->aspect;
        }
        if (kind->segment_span)
            own->span = kind->segment_span(&engine->model, at.parameter);
        memcpy(parameters + at.place * engine->channels, at.parameter,
               engine->channels * sizeof(double));
    }
}

static void write_channels(double *target, const double *source, size_t count) {
    for (size_t c = 0; c < count; c++)
        target[c] = source ? source[c] : NAN;
}

/* Returns the evidence, or NaN with nothing written if the segment before is not known. */
static double measure_start(const cursor *at, double *sigmas) {
    const fpop_engine *engine = at->engine;
    if (at->number == 0)
        return NAN;
    const closed_segment *kept = closed_at(engine, at->number - 1);
    double earlier =
        kept ? kept->weight : tree_node(&engine->changes, at->change->parent)->start.weight;
    if (earlier < 0)
        return NAN;
    double linked =
        engine->changes.states ? *at->before + link_of(at->before)->scale * *at->parameter : 0;
    change_sides sides = {.before = engine->changes.states ? &linked : at->before,
                          .after = at->parameter,
                          .weight_before = at->start_weight - earlier,
                          .weight_after = at->end_weight - at->start_weight,
                          .calibrators = engine->calibrators};
    return kind_measure_change(engine->kind, &engine->model, &sides, sigmas);
}

void fpop_segment_details(const fpop_engine *engine, double *evidence, double *sigmas,
                          double *slopes, double *spreads) {
    size_t channels = engine->channels;
    cursor at;
    for (bool more = start_at_last(&at, engine); more; more = step_back(&at)) {
        size_t first = at.place * channels;
        fpop_event own;
        kind_describe_change(engine->kind, &engine->model, at.parameter, at.parameter, &own);
        write_channels(slopes + first, own.slope_after, channels);
        write_channels(spreads + first, own.spread_after, channels);
        write_channels(sigmas + first, NULL, channels);
        evidence[at.place] = measure_start(&at, sigmas + first);
    }
}

static void seek(cursor *at, const fpop_engine *engine, size_t place) {
    for (bool more = start_at_last(at, engine); more && at->place > place;)
        more = step_back(at);
}

double engine_measure_join(const fpop_engine *earlier, size_t segment, const fpop_engine *later,
                           double *sigmas, fpop_aspect *aspect) {
    cursor at = {0}, whole = {0};
    seek(&at, earlier, segment);
    seek(&whole, later, 0);
    at.parameter = whole.parameter;
    at.end_weight = at.start_weight + whole.end_weight;
    *aspect = kind_aspect_of(earlier->kind, &earlier->model, at.before, at.parameter);
    return measure_start(&at, sigmas);
}

int64_t engine_newest_confirmed(const fpop_engine *engine) {
    return tree_node(&engine->changes, engine->changes.root)->start.index;
}
