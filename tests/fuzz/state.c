/* A libFuzzer target: whatever bytes load as an engine must be safe to use, and to save again.
 * Each input gets a valid checksum. With SEEDS defined, it writes every model's state instead. */
#include "base/codec.h"
#include "check.h"

#undef CHECK
#define CHECK(condition) ((condition) ? (void)0 : abort())

static void feed(fpop_engine *engine, int from, int to) {
    static double row[FPOP_MOST_CHANNELS];
    for (int t = from; t < to; t++) {
        for (size_t c = 0; c < 3; c++)
            row[c] = t % 23 == 5    ? NAN
                     : t % 47 == 46 ? 1e6
                                    : 2 + 4 * (t / 20 % 2) + sin(t * t + (int)c);
        row[1] += t; /* so that it can be a time */
        size_t reached;
        fpop_update_many(engine, row, NULL,
                         fpop_summarize(engine).channels == 1 ? 1 + 2 * (t % 7 == 0) : 1, NULL,
                         &reached);
    }
}

#ifdef SEEDS
int main(void) {
    static uint8_t bytes[1 << 20];
    fpop_options options = fpop_default_options();
    for (size_t k = 0; k < 2 * model_count; k++) {
        fpop_engine *engine;
        char name[32];
        size_t size;
        options.max_delay = options.max_candidates = options.history = k % 2 ? 9 : FPOP_UNLIMITED;
        CHECK(create_model(&models[k / 2], &options, &engine) == FPOP_OK);
        feed(engine, 0, 44);
        CHECK(fpop_save(engine, bytes, sizeof bytes, &size) == FPOP_OK);
        snprintf(name, sizeof name, "seed-%zu", k);
        FILE *file = fopen(name, "wb");
        CHECK(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
        fpop_free(engine);
    }
}
#else
static void inspect(fpop_engine *engine) {
    fpop_summary summary = fpop_summarize(engine);
    fpop_segment *segments = malloc(summary.segments * sizeof *segments + 1);
    double *parameters = malloc(summary.segments * summary.channels * sizeof *parameters + 1);
    size_t size;
    double *details = malloc(4 * summary.segments * summary.channels * sizeof *details + 1);
    double cycle[5];
    size_t cells = summary.segments * summary.channels;
    fpop_segments(engine, segments, parameters);
    fpop_segment_details(engine, details, details + cells, details + 2 * cells,
                         details + 3 * cells);
    fpop_learnt(engine, 0, &(fpop_habits){0}, cycle, COUNT(cycle));
    free(details);
    for (size_t k = 0; k < summary.segments; k++)
        CHECK(segments[k].state == 0 || (size_t)segments[k].state < summary.states);
    fpop_live_indices(engine, 0, NULL, 0);
    CHECK(fpop_save(engine, NULL, 0, &size) == FPOP_OK);
    for (fpop_event event; fpop_next_event(engine, &event);)
        CHECK(event.state == 0 || (size_t)event.state < summary.states);
    free(segments);
    free(parameters);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    uint8_t *bytes = memcpy(malloc(size + 1), data, size);
    uint64_t sum = size >= 8 ? checksum(bytes, size - 8) : 0;
    for (size_t k = 0; size >= 8 && k < 8; k++)
        bytes[size - 8 + k] = (uint8_t)(sum >> 8 * k);
    fpop_engine *engine;
    if (fpop_load(bytes, size, &engine) == FPOP_OK) {
        inspect(engine);
        feed(engine, 44, 90);
        inspect(engine);
        fpop_finish(engine);
        inspect(engine);
        fpop_free(engine);
    }
    free(bytes);
    return 0;
}
#endif
