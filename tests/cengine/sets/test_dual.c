/* The dual set, on series long enough for it to defer updates and to prune by neighbours. */
#include "base/vector_log.h"
#include "oracles/oracle.h"
#include "sets/dual/half_planes.h"

enum { LENGTH = 1600 };

static double noise(void) {
    return 2 * (uniform() + uniform() + uniform() - 1.5);
}

/* Quiet for long, so that neighbours are tested, and then with a change that is slow to show. */
static double reading(int round, int t) {
    double late = t > 1300 ? (t - 1300) / 300.0 : 0;
    double value = noise() * (round % 2 ? 1 + late : 1) + 2 * late;
    return round == 2 ? floor(value) : round == 3 ? 1e9 + value : value;
}

void long_series_get_the_unpruned_objective_at_every_step(void) {
    static observation series[LENGTH];
    static long double best[LENGTH + 1];
    fpop_options options = fpop_default_options();
    int round = 0;
    for (const fpop_model *given = models; given < models + model_count; given++) {
        if (given->kind != FPOP_LINEAR && given->kind != FPOP_MEANVAR)
            continue;
        if ((size_t)round % case_stride) {
            round++;
            continue;
        }
        fpop_model model = *given;
        model.penalty = 30, model.sigma = 1, model.min_sigma /= 2;
        fpop_engine *engine;
        CHECK(fpop_create(&model, &options, &engine) == FPOP_OK);
        long double constant = 0;
        int64_t most = 0;
        for (int end = 1; end <= LENGTH; end++) {
            double row[] = {reading(round, end), time_of(end)}, weight = 0.5 + uniform();
            series[end - 1] = (observation){end - 1, {row[0], row[1]}, weight};
            CHECK(fpop_update(engine, row, weight) == FPOP_OK);
            segment_sums last = {0};
            best[end] = INFINITY;
            for (int start = end - 1; start >= 0; start--) {
                extend(&model, &last, &series[start]);
                if (end - start >= model.min_size)
                    best[end] = fminl(best[end], best[start] + cost_of(&model, &last) +
                                                     (start ? model.penalty : 0));
            }
            constant += weight * lowest_loss(&model, *row);
            fpop_summary summary = fpop_summarize(engine);
            CHECK(end < model.min_size || fabsl(summary.objective - best[end] - constant) < 1e-6);
            most = summary.candidates > most ? summary.candidates : most;
        }
        CHECK(most < 1100 && fpop_summarize(engine).exact && fpop_summarize(engine).changes > 0);
        fpop_free(engine);
        round++;
    }
    CHECK(round == 5);
}

/* Either answer carries its own proof: a common point, or a mixture that no point satisfies. */
void half_planes_conflict_exactly_when_a_certificate_exists(void) {
    int conflicts = 0;
    for (int round = 0; round < 4000; round++) {
        intersection common = {0};
        mixture conflict = {0};
        for (int k = 0; k < 5 && conflict.count == 0; k++) {
            half_plane plane = {noise(), noise(), noise()};
            if (round % 2) /* with parallel edges, and some without an edge */
                plane = (half_plane){floor(plane.x), floor(plane.y), plane.offset};
            CHECK(intersection_add(&common, plane, &conflict) == (conflict.count == 0));
        }
        half_plane sum = {0};
        for (size_t j = 0; j < conflict.count; j++) {
            half_plane plane = common.planes[conflict.items[j]];
            CHECK(conflict.weights[j] >= 0);
            sum.x += conflict.weights[j] * plane.x;
            sum.y += conflict.weights[j] * plane.y;
            sum.offset += conflict.weights[j] * plane.offset;
        }
        CHECK(conflict.count == 0 || (fabs(sum.x) + fabs(sum.y) < 1e-12 && sum.offset > 0));
        for (size_t k = 0; conflict.count == 0 && k < common.count; k++)
            CHECK(half_plane_excess(common.planes[k], common.point) < 1e-9);
        conflicts += conflict.count > 0;
    }
    CHECK(conflicts > 1000 && conflicts < 3500);
}

void a_vector_logarithm_matches_the_library(void) {
    for (int round = 0; round < 20000; round++) {
        lanes old, new, found;
        for (int lane = 0; lane < LANES; lane++) {
            old[lane] = pow(1e100, uniform());
            new[lane] = old[lane] * exp((uniform() - 0.5) * pow(1e4, lane - 3) * 400);
        }
        lanes difference = new - old;
        log_ratio(false, &new, &old, &difference, &found);
        for (int lane = 0; lane < LANES; lane++) {
            long double ratio = (long double)new[lane] / old[lane];
            long double expected = fabsl(ratio - 1) < 0.5
                                       ? log1pl(((long double)new[lane] - old[lane]) / old[lane])
                                       : logl(ratio);
            CHECK(fabsl(found[lane] - expected) <= 2e-15 * fabsl(expected));
        }
    }
}

void a_time_must_not_fall(void) {
    fpop_options options = fpop_default_options();
    fpop_model model = {.kind = FPOP_LINEAR, .sigma = 1, .penalty = 9, .axis = FPOP_TIME};
    fpop_engine *engine;
    size_t reached;
    CHECK(fpop_create(&model, &options, &engine) == FPOP_OK);
    double rows[] = {1, 10, NAN, 0, 3, 10, 6, 12, 7, 11};
    CHECK(fpop_update_many(engine, rows, NULL, 5, NULL, &reached) == FPOP_BAD_TIME && reached == 4);
    CHECK(fpop_update_many(engine, rows, NULL, 4, NULL, &reached) == FPOP_OK);
    CHECK(fpop_update(engine, rows + 8, 1) == FPOP_BAD_TIME);
    CHECK(fpop_update(engine, (double[]){1, NAN}, 1) == FPOP_BAD_TIME);
    CHECK(fpop_update(engine, (double[]){1, INFINITY}, 1) == FPOP_BAD_TIME);
    fpop_segment segment;
    double level, evidence, sigmas, slope, spread;
    CHECK(fpop_summarize(engine).observations == 4 && fpop_summarize(engine).segments == 1);
    fpop_segments(engine, &segment, &level);
    fpop_segment_details(engine, &evidence, &sigmas, &slope, &spread);
    CHECK(fabs(level - 2) < 1e-12 && fabs(slope - 2) < 1e-12);
    fpop_free(engine);
}
