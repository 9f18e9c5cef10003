/* Runs every test model over a fixed feed, and prints each event and a sum of each state exactly.
 *
 *     exchange save FOLDER       runs the whole feed, and saves each engine halfway
 *     exchange continue FOLDER   loads those states, and runs the second half
 *
 * Both print only the second half, so all their outputs must be equal, on any machine. The feed is
 * made by arithmetic alone, which every machine does alike. */
#include "check.h"

#include <inttypes.h>

#define LENGTH 6000
#define DAY 48

static double noise(long t, int channel) {
    uint64_t bits = (uint64_t)(t * 3 + channel + 1);
    double sum = 0;
    for (int k = 0; k < 4; k++) {
        bits = (bits ^ bits >> 31) * 0x9E3779B97F4A7C15u;
        sum += (double)(bits >> 11) * 0x1p-53 - 0.5;
    }
    return 1.7 * sum;
}

/* Steps, a ramp, changing noise, spikes and gaps. A model that learns cycles also gets one. */
static double value_at(const fpop_model *model, long t, int channel) {
    double level = 4 + 3 * (double)(t / 700 % 2) + (t > 4500 ? 0.01 * (double)(t - 4500) : 0);
    double cycle = model->kind == FPOP_ADAPTIVE ? 0.3 * fabs((double)(t % DAY) - DAY / 2) : 0;
    double spread = t / 1900 % 2 ? 2.5 : 0.8;
    return t % 97 == 5 ? NAN : fabs(level + cycle + spread * noise(t, channel) + 20 * !(t % 613));
}

static void print_bits(const double *numbers, size_t count) {
    for (size_t k = 0; numbers && k < count; k++) {
        uint64_t bits;
        memcpy(&bits, numbers + k, sizeof bits);
        printf(" %" PRIx64, bits);
    }
}

static void print_events(fpop_engine *engine) {
    size_t channels = fpop_summarize(engine).channels;
    for (fpop_event e; fpop_next_event(engine, &e); printf("\n")) {
        printf("%d %" PRId64 " %" PRId64 " %" PRId64 " %d", (int)e.kind, e.id, e.index, e.seen,
               (int)e.aspect);
        print_bits(&e.evidence, 1);
        const double *rows[] = {e.before, e.after, e.sigmas, e.slope_after, e.spread_after};
        for (size_t k = 0; k < COUNT(rows); k++)
            print_bits(rows[k], channels);
    }
}

static void feed(fpop_engine *engine, const fpop_model *model, long first, long end) {
    for (long t = first; t < end; t++) {
        double row[] = {value_at(model, t, 0), value_at(model, t, 1), value_at(model, t, 2)};
        if (model->axis == FPOP_TIME)
            row[1] = time_of(t);
        CHECK(fpop_update(engine, row, 1) == FPOP_OK);
        if (first > 0)
            print_events(engine);
        for (fpop_event event; fpop_next_event(engine, &event);)
            ;
    }
}

static uint8_t state[1 << 22];

static size_t save(const fpop_engine *engine) {
    size_t size;
    CHECK(fpop_save(engine, state, sizeof state, &size) == FPOP_OK && size <= sizeof state);
    return size;
}

static fpop_engine *at_halfway(const fpop_model *model, const char *path, bool is_saving) {
    fpop_engine *engine;
    FILE *file = fopen(path, is_saving ? "wb" : "rb");
    CHECK(file);
    if (is_saving) {
        fpop_options options = fpop_default_options();
        CHECK(create_model(model, &options, &engine) == FPOP_OK);
        feed(engine, model, 0, LENGTH / 2);
        size_t size = save(engine);
        CHECK(fwrite(state, 1, size, file) == size);
    } else {
        CHECK(fpop_load(state, fread(state, 1, sizeof state, file), &engine) == FPOP_OK);
    }
    CHECK(fclose(file) == 0);
    return engine;
}

int main(int count, char **arguments) {
    CHECK(count == 3);
    for (size_t k = 0; k < model_count; k++) {
        char path[4096];
        snprintf(path, sizeof path, "%s/%d.state", arguments[2], (int)k);
        fpop_engine *engine = at_halfway(&models[k], path, strcmp(arguments[1], "save") == 0);
        printf("model %d\n", (int)k);
        feed(engine, &models[k], LENGTH / 2, LENGTH);
        uint64_t sum = 0;
        for (size_t size = save(engine), byte = 0; byte < size; byte++)
            sum = sum * 31 + state[byte];
        printf("state %" PRIx64 "\n", sum);
        CHECK(fpop_finish(engine) == FPOP_OK);
        print_events(engine);
        fpop_free(engine);
    }
    return 0;
}
