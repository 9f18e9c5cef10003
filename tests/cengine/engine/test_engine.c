/* Tests of the C interface, run under the sanitizers. The linker routes the library's allocations
 * through this file, so that they can be counted and made to fail. */
#include "check.h"

enum { LENGTH = 600, STATE_BYTES = 1 << 17 };

static long allocations, failing = -1;

void *__real_malloc(size_t size);
void *__real_realloc(void *block, size_t size);
void *__real_aligned_alloc(size_t alignment, size_t size);

void *__wrap_malloc(size_t size) {
    return allocations++ == failing ? NULL : __real_malloc(size);
}

void *__wrap_realloc(void *block, size_t size) {
    return allocations++ == failing ? NULL : __real_realloc(block, size);
}

void *__wrap_aligned_alloc(size_t alignment, size_t size) {
    return allocations++ == failing ? NULL : __real_aligned_alloc(alignment, size);
}

static double reading(long t, long every) {
    return 2 * (double)(t / every % 2) + 2 * (uniform() + uniform() + uniform() - 1.5);
}

/* Positive, so that every model takes it. */
static const double *row(const fpop_model *model, long t, long every) {
    static double values[3];
    for (size_t c = 0; c < COUNT(values); c++)
        values[c] = 3.01 + reading(t, every) * (double)(1 + t / every % 2);
    values[1] = model->axis == FPOP_TIME ? time_of(t) : values[1];
    return values;
}

static fpop_engine *create_for(const fpop_model *model, fpop_options options) {
    fpop_engine *engine;
    fpop_status status = create_model(model, &options, &engine);
    CHECK(status == FPOP_OK || (status == FPOP_NO_MEMORY && !engine));
    return engine ? engine : create_for(model, options);
}

static fpop_engine *create(double penalty, fpop_options options) {
    return create_for(&(fpop_model){.kind = FPOP_MEAN, .sigma = 1, .penalty = penalty}, options);
}

typedef struct {
    size_t size;
    uint8_t bytes[STATE_BYTES];
} state;

/* Only the first saves of a stream are counted and may fail. Later ones run the same code. */
static void save(const fpop_engine *engine, state *saved) {
    long counted = allocations, saved_failing = failing;
    bool first = fpop_observations(engine) <= 1;
    failing = first ? failing : -1;
    fpop_status status = fpop_save(engine, saved->bytes, STATE_BYTES, &saved->size);
    if (status == FPOP_NO_MEMORY)
        status = fpop_save(engine, saved->bytes, STATE_BYTES, &saved->size);
    CHECK(status == FPOP_OK && saved->size <= STATE_BYTES);
    allocations = first ? allocations : counted;
    failing = saved_failing;
}

static bool same(const state *a, const state *b) {
    return a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

static double unpruned(const double *y, const double *w, double penalty) {
    double best[LENGTH + 1] = {-penalty};
    for (int end = 1; end <= LENGTH; end++) {
        double weight = 0, sum = 0, squares = 0;
        best[end] = INFINITY;
        for (int start = end - 1; start >= 0; start--) {
            weight += w[start];
            sum += w[start] * y[start];
            squares += w[start] * y[start] * y[start];
            best[end] = fmin(best[end], best[start] + penalty + squares - sum * sum / weight);
        }
    }
    return best[LENGTH];
}

void both_paths_reach_the_unpruned_optimum(void) {
    for (int round = 0; round < 200; round++) {
        double y[LENGTH], w[LENGTH], penalty = 30 * uniform() * uniform();
        for (int t = 0; t < LENGTH; t++) {
            y[t] = round % 3 ? reading(t, 5 + round) : floor(reading(t, 5 + round));
            w[t] = round % 4 ? 1 : 0.1 + 3 * uniform();
        }
        static state saved[2];
        double expected = unpruned(y, w, penalty);
        for (int portable = 0; portable < 2; portable++) {
            fpop_engine *engine = create(penalty, fpop_default_options());
            size_t reached;
            if (portable)
                fpop_use_portable_code(engine);
            CHECK(fpop_update_many(engine, y, w, LENGTH, NULL, &reached) == FPOP_OK);
            CHECK(fabs(fpop_summarize(engine).objective - expected) < 1e-8);
            save(engine, &saved[portable]);
            fpop_free(engine);
        }
        CHECK(same(&saved[0], &saved[1]));
    }
}

/* Feed, restore half way and finish, and retry any call that runs out of memory. */
static void run_whole_stream(const fpop_model *model, bool portable, state *end) {
    static state before, after;
    fpop_engine *engine = create_for(model, fpop_default_options());
    seed = 7;
    for (int t = 0; t <= 120; t++) {
        const double *y = t % 17 == 9 ? (double[]){NAN, NAN, NAN} : row(model, t, 50);
        save(engine, &before);
        if (t == 70) {
            fpop_free(engine);
            if (fpop_load(before.bytes, before.size, &engine) == FPOP_NO_MEMORY)
                CHECK(!engine && fpop_load(before.bytes, before.size, &engine) == FPOP_OK);
        }
        if (portable)
            fpop_use_portable_code(engine);
        if ((t < 120 ? fpop_update(engine, y, 1) : fpop_finish(engine)) != FPOP_OK) {
            save(engine, &after);
            CHECK(same(&before, &after));
            CHECK((t < 120 ? fpop_update(engine, y, 1) : fpop_finish(engine)) == FPOP_OK);
        }
    }
    save(engine, end);
    fpop_free(engine);
}

void both_paths_give_the_same_bits(void) {
    static state vector, portable;
    for (size_t k = 0; k < model_count; k++) {
        run_whole_stream(&models[k], false, &vector);
        run_whole_stream(&models[k], true, &portable);
        CHECK(same(&vector, &portable));
    }
}

void a_failed_allocation_changes_nothing(void) {
    static state expected, found;
    for (size_t k = 0; k < model_count; k++) {
        allocations = 0;
        run_whole_stream(&models[k], false, &expected);
        long count = allocations;
        CHECK(count > 10);
        for (failing = 0; failing < count; failing += (long)case_stride) {
            allocations = 0;
            run_whole_stream(&models[k], false, &found);
            CHECK(same(&expected, &found));
        }
        failing = -1;
    }
}

void the_steady_state_does_not_allocate(void) {
    fpop_options options = fpop_default_options();
    options.history = 10;
    for (size_t k = 0; k < model_count; k++) {
        long confirmed = 0, length = k == 0 ? 1000000 : 40000;
        if (k % case_stride) { /* Its rows are drawn, so that the later models get the same ones. */
            for (long t = 0; t < length; t++)
                row(&models[k], t, 500);
            continue;
        }
        options.max_delay = models[k].edges ? 100 : FPOP_UNLIMITED;
        fpop_engine *engine = create_for(&models[k], options);
        fpop_event event;
        for (long t = 0; t < length; t++) {
            if (t == length / 2)
                allocations = 0;
            CHECK(fpop_update(engine, row(&models[k], t, 500), 1) == FPOP_OK);
            while (fpop_next_event(engine, &event))
                confirmed += event.kind == FPOP_CONFIRMED;
        }
        /* A list may still grow when it reaches a new largest size. */
        CHECK(confirmed >= length / 500 - 2 && allocations <= (k == 0 ? 2 : 8));
        fpop_free(engine);
    }
}

void bad_input_gets_its_own_status(void) {
    fpop_options options = fpop_default_options();
    fpop_model model = {.kind = FPOP_MEAN, .sigma = 1, .penalty = -1};
    fpop_engine *engine;
    CHECK(fpop_create(&model, &options, &engine) == FPOP_BAD_MODEL && !engine);
    model.penalty = 1;
    options.max_delay = 0;
    CHECK(fpop_create(&model, &options, &engine) == FPOP_BAD_OPTIONS && !engine);
    engine = create(1, fpop_default_options());
    double y[] = {1, NAN, INFINITY};
    size_t reached;
    CHECK(fpop_update_many(engine, y, NULL, 3, NULL, &reached) == FPOP_BAD_VALUE && reached == 2);
    CHECK(fpop_update(engine, y, 0) == FPOP_BAD_WEIGHT);
    CHECK(fpop_summarize(engine).observations == 0);
    CHECK(fpop_finish(engine) == FPOP_OK && fpop_update(engine, y, 1) == FPOP_FINISHED);
    fpop_free(engine);
}

static void set_checksum(state *saved) {
    uint32_t crc = ~0u;
    for (size_t k = 0; k < saved->size - 8; k++) {
        crc ^= saved->bytes[k];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1) * 0xEDB88320u;
    }
    for (size_t k = 0; k < 4; k++)
        saved->bytes[saved->size - 8 + k] = (uint8_t)(~crc >> 8 * k);
}

static void use_and_free(const fpop_model *model, fpop_engine *engine) {
    static fpop_segment segments[LENGTH];
    static double parameters[3 * LENGTH];
    if (fpop_summarize(engine).channels <= 3) {
        for (int t = 0; t < 40; t++)
            fpop_update(engine, row(model, 90 + t, 20), 1);
        fpop_finish(engine);
        CHECK(fpop_summarize(engine).segments <= LENGTH);
        fpop_segments(engine, segments, parameters);
    }
    fpop_free(engine);
}

/* Every bit of the first model's state is tried, and some of each other's. */
void an_altered_state_is_refused_or_harmless(void) {
    static state saved, altered;
    fpop_options options = fpop_default_options();
    options.max_delay = 30;
    options.max_candidates = 20;
    for (size_t k = 0; k < model_count; k += case_stride) {
        fpop_engine *engine = create_for(&models[k], options);
        for (int t = 0; t < 90; t++)
            CHECK(fpop_update(engine, row(&models[k], t, 40), 1) == FPOP_OK);
        save(engine, &saved);
        fpop_free(engine);
        long loaded = 0;
        for (size_t bit = 0; bit < 8 * (saved.size - 8);
             bit += k == 0 ? 1 : saved.size / 256 * 2 + 1) {
            memcpy(&altered, &saved, sizeof saved.size + saved.size);
            altered.bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
            CHECK(fpop_load(altered.bytes, altered.size, &engine) == FPOP_BAD_STATE && !engine);
            set_checksum(&altered);
            if (fpop_load(altered.bytes, altered.size, &engine) == FPOP_OK) {
                loaded++;
                use_and_free(&models[k], engine);
            }
        }
        CHECK(loaded > 100);
    }
}

static int64_t random_limit(int64_t minimum) {
    return uniform() < 0.4 ? FPOP_UNLIMITED : minimum + (int64_t)(60 * pow(uniform(), 4));
}

static fpop_options random_options(void) {
    return (fpop_options){.events = true,
                          .settle = (int64_t)(300 * pow(uniform(), 6)),
                          .max_delay = random_limit(1),
                          .max_candidates = random_limit(1),
                          .history = random_limit(0)};
}

static void replace_by_its_saved_state(fpop_engine **engine, state *saved) {
    save(*engine, saved);
    fpop_free(*engine);
    CHECK(fpop_load(saved->bytes, saved->size, engine) == FPOP_OK);
}

/* One engine takes single values. Its twin takes batches, and is restored after each change. */
static void change_options_at_random(const fpop_model *model) {
    static state single, batched;
    fpop_options options = fpop_default_options();
    fpop_engine *engine = create_for(model, options), *twin = create_for(model, options);
    size_t size = fpop_summarize(engine).channels + fpop_summarize(engine).timed, reached;
    fpop_event event;
    for (long t = 0; t < 2 * LENGTH;) {
        bool was_exact = fpop_summarize(engine).exact;
        options = random_options();
        CHECK(fpop_set_options(engine, &options) == FPOP_OK);
        CHECK(fpop_set_options(twin, &options) == FPOP_OK);
        CHECK(fpop_summarize(engine).exact == was_exact);
        CHECK(fpop_repeat_detections(engine) == FPOP_OK && fpop_repeat_detections(twin) == FPOP_OK);
        replace_by_its_saved_state(&twin, &batched);
        double batch[3 * 200];
        size_t count = (size_t)(200 * pow(uniform(), 2));
        for (size_t k = 0; k < count; k++) {
            memcpy(batch + k * size, row(model, t++, 70), size * sizeof(double));
            CHECK(fpop_update(engine, batch + k * size, 1) == FPOP_OK);
        }
        CHECK(fpop_update_many(twin, batch, NULL, count, NULL, &reached) == FPOP_OK);
        save(engine, &single);
        save(twin, &batched);
        CHECK(same(&single, &batched));
        while (fpop_next_event(engine, &event))
            CHECK(fpop_next_event(twin, &event));
    }
    CHECK(fpop_finish(engine) == FPOP_OK);
    options.events = false;
    CHECK(fpop_set_options(engine, &options) == FPOP_BAD_OPTIONS);
    fpop_free(engine);
    fpop_free(twin);
}

void options_can_change_at_any_step(void) {
    for (size_t k = 0; k < 6 * model_count; k += case_stride)
        change_options_at_random(&models[k % model_count]);
}
