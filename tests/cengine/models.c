/* The models that the C tests and the fuzzer run over. */
#include "check.h"

static const fpop_state one[] = {{.start = true, .end = true, .bounds = {true, 0, INFINITY}}};
static const fpop_state two[] = {{.start = true, .end = true}, {.start = true, .end = true}};
static const fpop_edge spikes[] = {{.type = FPOP_NULL, .decay = 0.99},
                                   {.type = FPOP_UP, .penalty = 8}};
static const fpop_edge updown[] = {{.from = 0, .to = 0},
                                   {.from = 1, .to = 1, .outliers = {.cap = 4}},
                                   {.from = 0, .to = 1, .type = FPOP_UP, .penalty = 8, .gap = 1.1},
                                   {.from = 1, .to = 0, .type = FPOP_ABS, .penalty = 8}};
static const fpop_state anywhere[] = {{.start = true, .end = true}};
static const fpop_edge relevant[] = {{.type = FPOP_NULL},
                                     {.type = FPOP_ABS, .penalty = 8, .gap = 1}};
static const double sigmas[] = {1, 2, 1};

#define GRAPH(own_states, own_edges)                                                               \
    .states = own_states, .state_count = COUNT(own_states), .edges = own_edges,                    \
    .edge_count = COUNT(own_edges)
#define CHANNELS(count)                                                                            \
    .kind = FPOP_MULTIVARIATE, .sigmas = sigmas, .channels = count, .penalty = 20

const fpop_model models[] = {
    {.kind = FPOP_MEAN, .sigma = 1, .penalty = 8},
    {.kind = FPOP_MEAN, .sigma = 1, .penalty = 8, .min_size = 5, .bounds = {true, 0, 6}},
    {.kind = FPOP_VARIANCE, .center = 3, .penalty = 8},
    {.kind = FPOP_POISSON, .penalty = 8},
    {.kind = FPOP_EXPONENTIAL, .penalty = 4, .min_size = 2},
    {.kind = FPOP_NEGBIN, .size = 9, .penalty = 4},
    {.kind = FPOP_MEAN, .sigma = 1, .penalty = 8, .outliers = {4, 1}, .min_size = 2},
    {.kind = FPOP_MEAN, .sigma = 1, GRAPH(one, spikes)},
    {.kind = FPOP_MEAN, .sigma = 1, GRAPH(two, updown)},
    {.kind = FPOP_POISSON, GRAPH(two, updown)},
    {.kind = FPOP_EXPONENTIAL, GRAPH(two, updown)},
    {.kind = FPOP_MEAN, .sigma = 1, .penalty = 8, .outliers = {.cap = 4}},
    {.kind = FPOP_POISSON, .penalty = 4, .bounds = {true, 0.5, 1e9}, .min_size = 3},
    {.kind = FPOP_NEGBIN, .size = 9, .penalty = 4, .outliers = {.cap = 2}},
    {.kind = FPOP_VARIANCE, .center = 3, GRAPH(two, updown)},
    {.kind = FPOP_POISSON, GRAPH(one, spikes)},
    {.kind = FPOP_MEAN, .sigma = 1, GRAPH(anywhere, relevant)},
    {CHANNELS(3)},
    {CHANNELS(2), .geometry = FPOP_DISK, .min_size = 3},
    {.kind = FPOP_DRIFT, .sigma = 1, .drift_sigma = 0.01, .phi = 0.2, .penalty = 8},
    {.kind = FPOP_AUTO, .channels = 1, .penalty = 20},
    {.kind = FPOP_AUTO, .channels = 3, .penalty = 25},
    {.kind = FPOP_LINEAR, .sigma = 0.5, .penalty = 20},
    {.kind = FPOP_LINEAR, .sigma = 1, .penalty = 14, .min_size = 4},
    {.kind = FPOP_LINEAR, .sigma = 1, .penalty = 14, .axis = FPOP_TIME},
    {.kind = FPOP_MEANVAR, .min_sigma = 0.1, .penalty = 24, .min_size = 2},
    {.kind = FPOP_MEANVAR, .min_sigma = 1, .penalty = 14, .min_size = 1},
    {.kind = FPOP_ADAPTIVE, .channels = 1, .penalty = 20},
    {.kind = FPOP_ADAPTIVE, .channels = 3, .penalty = 25},
};
const size_t model_count = COUNT(models);

/* Epoch times in uneven steps, some of them 0. */
double time_of(long t) {
    return 1.7e9 + 0.25 * (double)(t - (t % 5 == 3) + 40 * (t / 70));
}

bool calibrates(const fpop_model *model) {
    return model->kind == FPOP_AUTO || model->kind == FPOP_ADAPTIVE;
}

fpop_status create_model(const fpop_model *model, const fpop_options *options,
                         fpop_engine **engine) {
    if (!calibrates(model))
        return fpop_create(model, options, engine);
    double sample[3 * 50];
    for (size_t k = 0; k < COUNT(sample); k++)
        sample[k] = 2 + (double)(k * k * k % 101) / 50;
    fpop_auto settings = {
        .penalty = model->penalty, .channels = model->channels, .values = sample, .count = 50};
    if (model->kind == FPOP_AUTO)
        return fpop_create_auto(&settings, options, engine);
    /* A given period brings a profile into the few values that a test feeds. */
    fpop_adaptive adaptive = {.start = settings};
    if (model->channels > 1)
        adaptive.cycle = FPOP_YES, adaptive.period_observations = 7.5;
    return fpop_create_adaptive(&adaptive, options, engine);
}
