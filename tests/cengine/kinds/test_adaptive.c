/* `adaptive` on streams that are long enough to have cycles, under the sanitizers. */
#include "base/quantile.h"
#include "check.h"

enum { STATE_BYTES = 1 << 22, SAMPLE = 100, HOUR = 3600, DAY = 24 };

static uint8_t saved[2][STATE_BYTES];

static size_t save(const fpop_engine *engine, int slot) {
    size_t size;
    CHECK(fpop_save(engine, saved[slot], STATE_BYTES, &size) == FPOP_OK && size <= STATE_BYTES);
    return size;
}

static void reload(fpop_engine **engine) {
    size_t size = save(*engine, 0);
    fpop_free(*engine);
    CHECK(fpop_load(saved[0], size, engine) == FPOP_OK);
}

static fpop_engine *create(const double *values, const fpop_time *times, size_t channels,
                           fpop_adaptive settings) {
    fpop_options options = fpop_default_options();
    fpop_engine *engine;
    options.history = 5;
    settings.start = (fpop_auto){34.6, channels, values, NULL, SAMPLE, SAMPLE};
    settings.times = times;
    CHECK(fpop_create_adaptive(&settings, &options, &engine) == FPOP_OK);
    return engine;
}

/* Hourly values with a daily wave that is lower at weekends, and a step at `STEP`. */
void adaptive_learns_a_week_and_goes_on_from_any_saved_state(void) {
    enum { LENGTH = 2000, STEP = 1700 };
    static double values[LENGTH];
    static fpop_time times[LENGTH];
    for (int t = 0; t < LENGTH; t++) {
        double wave = 10 * sin(t * 6.283185307179586 / DAY) * (t / DAY % 7 < 5 ? 1 : 0.4);
        values[t] = 50 + wave + uniform() + uniform() + 3 * (t >= STEP);
        times[t] = (fpop_time){1.7e9 + t * HOUR, 2 * HOUR};
    }
    fpop_engine *whole = create(values, times, 1, (fpop_adaptive){0});
    fpop_engine *resumed = create(values, times, 1, (fpop_adaptive){0});
    size_t reached;
    CHECK(fpop_update_many_at(whole, values, NULL, times, LENGTH, &reached) == FPOP_OK);
    for (int t = 0; t < LENGTH; t++) {
        if (t % 7 == 0)
            reload(&resumed);
        CHECK(fpop_update_at(resumed, &values[t], 1, &times[t]) == FPOP_OK);
    }
    size_t size = save(whole, 0);
    CHECK(size == save(resumed, 1) && memcmp(saved[0], saved[1], size) == 0);

    fpop_habits habits;
    fpop_event event, last = {0};
    double cycle[7 * DAY], highest = 0;
    CHECK(fpop_learnt(whole, 0, &habits, cycle, COUNT(cycle)) &&
          !fpop_learnt(whole, 1, &habits, NULL, 0));
    CHECK(habits.dated && habits.period_seconds == 7 * DAY * HOUR);
    for (size_t k = 0; k < COUNT(cycle); k++)
        highest = fmax(highest, cycle[k]);
    CHECK(fabs(highest - 10) < 1);
    while (fpop_next_event(whole, &event))
        last = event;
    CHECK(last.kind == FPOP_CONFIRMED && last.index == STEP && last.aspect == FPOP_LEVEL);
    CHECK(fabs(*last.after - *last.before - 3) < 0.5);
    fpop_free(whole);
    fpop_free(resumed);
}

static double any_size(void) {
    return (uniform() < 0.5 ? -1 : 1) *
           pow(10, uniform() < 0.1 ? 600 * uniform() - 300 : 2 * uniform());
}

/* A feed that keeps turning into another kind, at any scale. */
typedef struct {
    int kind, period;
    double level, size;
} mood;

static double next_value(mood *own, int t) {
    if (t == 0 || uniform() < 0.002)
        *own = (mood){(int)(7 * uniform()), 2 + (int)(60 * uniform()),
                      uniform() < 0.5 ? own->level : any_size(), any_size()};
    double noise = own->size * (uniform() - 0.5);
    own->level += own->kind == 1   ? noise
                  : own->kind == 2 ? fabs(noise)
                  : own->kind == 3 ? own->size
                                   : 0;
    double wave = own->kind >= 5 ? 9 * own->size * (t % own->period < own->period / 2) : 0;
    return uniform() < 0.01 ? NAN : own->level + wave + (own->kind % 5 ? 0 : noise);
}

static fpop_time next_time(double *seconds) {
    double chance = uniform();
    *seconds += chance < 0.001 ? 1e3 * any_size() : chance < 0.02 ? 0 : HOUR;
    *seconds = fabs(*seconds) < 1e16 ? *seconds : 1e9;
    return (fpop_time){chance > 0.99 ? NAN : *seconds, chance > 0.98 ? HOUR : 0};
}

static void check_results(fpop_engine *engine, size_t channels) {
    fpop_segment segments[8];
    double levels[16], evidence[8], sigmas[16], slopes[16], spreads[16];
    size_t count = fpop_summarize(engine).segments;
    CHECK(count <= COUNT(segments));
    fpop_segments(engine, segments, levels);
    fpop_segment_details(engine, evidence, sigmas, slopes, spreads);
    for (size_t k = 0; k < count * channels; k++)
        CHECK(isfinite(levels[k]) && isfinite(slopes[k]) && spreads[k] >= 0 &&
              segments[k / channels].start < segments[k / channels].end);
    for (fpop_event event; fpop_next_event(engine, &event);)
        CHECK(isfinite(*event.before + 0 * *event.after) && isfinite(*event.sigmas) &&
              event.evidence >= 0 && event.index < event.seen);
}

/* No reading may make a state that does not load, or a result that is not a number. */
void adaptive_survives_any_values_and_dates(void) {
    enum { LENGTH = 4000 };
    static double values[2 * LENGTH];
    static fpop_time times[LENGTH];
    const char *wanted = getenv("ADAPTIVE_ROUNDS");
    for (int round = 0; round < (wanted ? atoi(wanted) : 48); round++) {
        size_t channels = 1 + (round % 4 == 3);
        mood moods[2] = {0};
        double seconds = 1.7e9;
        for (int t = 0; t < LENGTH; t++) {
            for (size_t c = 0; c < channels; c++)
                values[(size_t)t * channels + c] = next_value(&moods[c], t);
            times[t] = next_time(&seconds);
        }
        fpop_adaptive settings = {.counter = round % 7 == 6 ? FPOP_YES : FPOP_LEARN,
                                  .aspects = round % 11 == 10 ? 1 << FPOP_TREND : 0};
        if (round % 5 == 4)
            settings.cycle = FPOP_YES, settings.period_observations = 2 + 90 * uniform();
        fpop_engine *engine = create(values, round % 3 ? times : NULL, channels, settings);
        for (int t = 0; t < LENGTH; t++) {
            double weight = round % 6 == 1 ? pow(10, 200 * uniform() - 100) : 1;
            CHECK(fpop_update_at(engine, values + (size_t)t * channels, weight, &times[t]) ==
                  FPOP_OK);
            if (t % 97 == 0) {
                reload(&engine);
                check_results(engine, channels);
            }
        }
        CHECK(fpop_finish(engine) == FPOP_OK);
        reload(&engine);
        check_results(engine, channels);
        fpop_free(engine);
    }
}

void adaptive_refuses_bad_settings(void) {
    const double values[] = {1, 2, INFINITY};
    const fpop_auto start = {.penalty = 30, .channels = 1, .values = values, .count = 2};
    const struct {
        fpop_adaptive settings;
        fpop_status status;
    } cases[] = {
        {{.start = start, .aspects = 16}, FPOP_BAD_MODEL},
        {{.start = start, .cycle = FPOP_YES}, FPOP_BAD_MODEL},
        {{.start = start, .period_observations = 9}, FPOP_BAD_MODEL},
        {{.start = start, .cycle = FPOP_YES, .period_observations = 1.5}, FPOP_BAD_MODEL},
        {{.start = start, .cycle = FPOP_YES, .period_seconds = 60}, FPOP_BAD_TIME},
        {{.start = {.penalty = 30, .channels = 1, .values = values, .count = 3}}, FPOP_BAD_VALUE},
        {{.start = {.penalty = 30, .channels = 0}}, FPOP_BAD_MODEL},
    };
    fpop_options options = fpop_default_options();
    for (size_t k = 0; k < COUNT(cases); k++) {
        fpop_engine *engine;
        CHECK(fpop_create_adaptive(&cases[k].settings, &options, &engine) == cases[k].status &&
              !engine);
    }
}

static int compare(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

void a_quantile_is_that_of_the_sorted_numbers(void) {
    for (size_t count = 1; count < 70; count++) {
        double numbers[70], sorted[70], share = uniform();
        for (size_t k = 0; k < count; k++)
            numbers[k] = sorted[k] = floor(uniform() * (count % 2 ? 5 : 1000));
        qsort(sorted, count, sizeof *sorted, compare);
        CHECK(quantile_of(numbers, count, share) == sorted[(size_t)(share * (double)(count - 1))]);
        CHECK(median_of(numbers, count) == (sorted[(count - 1) / 2] + sorted[count / 2]) / 2);
    }
}
