#include "kinds/adaptive/scales/evidence.h"

#include "base/order_statistics.h"
#include "base/quantile.h"

#include <math.h>

static const double window_ratios[WINDOW_RATIOS] = {1, 4, 32};

/* A shift must hold: the mean of this many values must show this share of it. */
#define HOLD_COUNT 8
#define HOLD_SHARE 0.8
/* While a shift is younger than this, the newest values must show the second share of it. Otherwise
 * it was a burst, and is over. */
#define BURST_AGE 32
#define BURST_SHARE 0.25
/* The variance of a difference is at least this share of the square of the same difference one
 * window earlier. A smooth curve is then never a change. */
#define EARLIER_SHARE 0.2
/* Noise after a change counts against it once its variance is this many times that before. */
#define SURGE_RATIO 2.0
#define MAX_INFLATION 30.0
#define OWN_NOISE_SHARE 0.7
/* A stretch of this many values is flat to within the distance that this share of them keep. The
 * step is then measured in units of the third number of such distances. */
#define PLATEAU_COUNT 20
#define PLATEAU_SHARE 0.8
#define PLATEAU_REACHES 3.0
#define MAX_PLATEAU_SCORE 1e4
/* A shape is judged over this many times the count at which the change was clearest. */
#define SHAPE_COUNTS 4

#define MIN_SPREAD_COUNT 16
#define MAX_SPREAD_COUNT 512
#define MAX_SPREAD_WINDOW_RATIO 8
/* Smaller changes in the noise's standard deviation are not worth an event. */
#define MIN_SPREAD_RATIO 1.7
#define CALM_SHARE 0.5

/* The edge at which a window of about `count` values ends, going either way from edge `start`. */
static int window_after(const view *past, int start, double count) {
    int end = view_edge_within(past, past->edges[start].sums.count - count);
    return end < start ? end : start - 1;
}

static int window_before(const view *past, int start, double count) {
    return view_edge_beyond(past, past->edges[start].sums.count + count);
}

/* What a surge of noise just after edge `start` adds to the variance of a mean there. */
static double surge_variance(const view *past, int start, const regime *before,
                             const allan_curve *curve, double count) {
    int end = window_after(past, start, max_of(count, HOLD_COUNT));
    double excess = view_variance(past, end, start - 1) - SURGE_RATIO * before->noise_variance;
    double inflation = clamp(count * allan_at(curve, count) / allan_at(curve, 1), 1, MAX_INFLATION);
    return max_of(excess, 0) * inflation / count;
}

/* A block that holds the change belongs to neither window. A random walk moves as much in a `gap`
 * between the windows as it would if each were longer by 1.5 times that. */
static double contrast_variance(const regime *before, const allan_curve *curve,
                                const moments *later, const moments *earlier, double gap) {
    double variance = allan_contrast_variance(curve, later->count, earlier->count);
    /* The regime's own noise counts even before the Allan variances have caught up with it. */
    variance = max_of(variance, OWN_NOISE_SHARE * before->noise_variance *
                                    (1 / later->count + 1 / earlier->count));
    if (gap > 0)
        variance = max_of(variance, allan_contrast_variance(curve, later->count + 1.5 * gap,
                                                            earlier->count + 1.5 * gap));
    double weights = (earlier->count * later->count / later->weight +
                      later->count * earlier->count / earlier->weight) /
                     (earlier->count + later->count);
    return weights * variance + before->slope_variance * square(later->x - earlier->x) +
           before->gain_variance * square(later->cycle - earlier->cycle);
}

static double earlier_movement(const view *past, int start, const regime *before, double count) {
    int middle = window_before(past, start, count), end = window_before(past, middle, count);
    if (middle == end)
        middle = (start + end) / 2;
    if (middle == start)
        return 0;
    moments later = view_means(past, start, middle), earlier = view_means(past, middle, end);
    return regime_residual(before, &later) - regime_residual(before, &earlier);
}

/* The median of the values between two edges, and the distance from it within which most lie. */
static double flat_level(const view *past, const regime *before, int newer, int older,
                         double *reach) {
    double values[2 * PLATEAU_COUNT];
    size_t count = 0;
    for (int k = newer; k < older; k++) {
        moments own = view_means(past, k, k + 1);
        for (int copy = 0; copy < own.count && count < 2 * PLATEAU_COUNT; copy++)
            values[count++] = regime_residual(before, &own);
    }
    double level = median_of(values, count);
    for (size_t k = 0; k < count; k++)
        values[k] = fabs(values[k] - level);
    *reach = max_of(*reach, quantile_of(values, count, PLATEAU_SHARE));
    return level;
}

/* A feed that is usually still but has wild spells has large variances at every time scale. A step
 * between two still stretches is plain all the same, so it is judged by those alone. */
static double plateau_score(const view *past, const regime *before, int start, double floor) {
    int end = window_after(past, start, PLATEAU_COUNT);
    int oldest = window_before(past, start, 2 * PLATEAU_COUNT);
    double age = past->edges[start].sums.count;
    if (age < PLATEAU_COUNT || age > 2 * PLATEAU_COUNT ||
        past->edges[oldest].sums.count < age + PLATEAU_COUNT)
        return 0;
    double reach = sqrt(floor), after = flat_level(past, before, end, start, &reach);
    double shift = after - flat_level(past, before, start, oldest, &reach);
    return min_of(square(shift / reach / PLATEAU_REACHES), MAX_PLATEAU_SCORE);
}

void add_jump_scores(jump_table *table, const view *past, const regime *before,
                     const allan_curve *curve, int64_t age) {
    int start = view_edge_within(past, (double)age), split = view_edge_beyond(past, (double)age);
    if (start == 0 || split == past->last)
        return;
    table->plateau = max_of(table->plateau, plateau_score(past, before, start, curve->floor));
    double gap = past->edges[split].sums.count - past->edges[start].sums.count;
    moments newest = view_means(past, 0, 1);
    newest.value += past->newest_excess;
    moments held = view_means(past, window_after(past, start, HOLD_COUNT), start);
    for (int scale = 0, end = start; scale < JUMP_SCALES && end > 0; scale++) {
        double count = (double)(2 << scale);
        end = window_after(past, start, count);
        table->scale_count = scale + 1;
        moments after = view_means(past, end, start);
        if (end > 0 && (after.count >= 2 * count || count < 2 * gap))
            continue;
        double surge = surge_variance(past, start, before, curve, after.count);
        double least = EARLIER_SHARE * square(earlier_movement(past, split, before, after.count));
        for (int k = 0, oldest = split; k < WINDOW_RATIOS && oldest < past->last; k++) {
            oldest = window_before(past, split, window_ratios[k] * after.count);
            moments earlier = view_means(past, split, oldest);
            double level = regime_residual(before, &earlier);
            double shift = regime_residual(before, &after) - level;
            if (after.count < held.count) {
                double most = (regime_residual(before, &held) - level) / HOLD_SHARE;
                shift = median_of_3(0, shift, most);
            }
            if (past->edges[start].age < BURST_AGE)
                shift =
                    median_of_3(0, shift, (regime_residual(before, &newest) - level) / BURST_SHARE);
            double variance = contrast_variance(before, curve, &after, &earlier, gap) + surge;
            table->scores[scale][k] += square(shift) / max_of(variance, least);
        }
    }
}

jump_score best_jump(const jump_table *table) {
    jump_score best = {0};
    for (int scale = 0; scale < table->scale_count; scale++) {
        best.lasting = 0;
        for (int k = 0; k < WINDOW_RATIOS; k++)
            best.lasting = max_of(table->scores[scale][k], best.lasting);
        if (best.lasting > best.score) {
            best.score = min_of(best.lasting, 1e100);
            best.count = (double)(2 << scale);
        }
    }
    if (table->plateau > best.score)
        best =
            (jump_score){table->plateau, PLATEAU_COUNT / 4, max_of(best.lasting, table->plateau)};
    return best;
}

void shape_table_init(shape_table *table, const view *past, int64_t age, double count) {
    table->newer = view_edge_within(past, (double)age - SHAPE_COUNTS * count);
    table->older = view_edge_beyond(past, (double)age + SHAPE_COUNTS * min_of(count, (double)age));
    for (int k = table->newer; k <= table->older; k++)
        table->steps[k] = table->bends[k] = 0;
}

/* A step is a regression on a column that is 1 after the edge, and a bend one on a column that is
 * the distance from the edge there. Both are 0 before it. */
void add_shape_scores(shape_table *table, const view *past, const regime *before,
                      const allan_curve *curve, double count) {
    if (table->newer >= table->older)
        return;
    moments all = view_means(past, table->newer, table->older);
    double level = regime_residual(before, &all), unit = count * allan_at(curve, count);
    double weight = 0, x = 0, xx = 0, residual = 0, product = 0;
    for (int k = table->newer + 1; k <= table->older; k++) {
        moments own = view_means(past, k - 1, k);
        double deviation = regime_residual(before, &own) - level;
        weight += own.weight;
        x += own.weight * own.x;
        xx += own.weight * own.x * own.x;
        residual += own.weight * deviation;
        product += own.weight * own.x * deviation;
        double knot = past->edges[k].first->x - past->x, distance = x - knot * weight;
        double scatter = xx - knot * (x + distance) - distance * distance / all.weight;
        if (k < table->older)
            table->steps[k] += square(residual) / (weight * (1 - weight / all.weight)) / unit;
        if (scatter > 1e-9 * xx)
            table->bends[k] += square(product - knot * residual) / scatter / unit;
    }
}

static bool spreads_differ(double ratio) {
    return ratio >= square(MIN_SPREAD_RATIO) || ratio <= 1 / square(MIN_SPREAD_RATIO);
}

spread_change best_spread_change(const view *past, const allan_curve *curve, double floor,
                                 double usual) {
    spread_change best = {0};
    int oldest = 0;
    for (int k = 1; k < past->last && past->edges[k].age <= MAX_SPREAD_COUNT; k++) {
        double count = past->edges[k].sums.count;
        if (!past->edges[k].nameable || count < MIN_SPREAD_COUNT / 2)
            continue;
        moments after = view_means(past, 0, k);
        for (int ratio = 2; ratio <= MAX_SPREAD_WINDOW_RATIO; ratio *= 4) {
            int end = window_before(past, k, ratio * count);
            moments earlier = view_means(past, k, end);
            double score = square(after.log_noise - earlier.log_noise) /
                           allan_contrast_variance(curve, after.count, earlier.count);
            if (score > best.score && earlier.count >= MIN_SPREAD_COUNT) {
                best = (spread_change){.edge = k, .score = min_of(score, 1e100)};
                oldest = end;
            }
        }
    }
    if (!best.edge || past->edges[best.edge].age < MIN_SPREAD_COUNT)
        return (spread_change){0};
    double after = view_variance(past, 0, best.edge),
           earlier = view_variance(past, best.edge, oldest);
    earlier = after > earlier ? max_of(earlier, CALM_SHARE * usual) : earlier;
    best.ratio = clamp(max_of(after, floor) / max_of(earlier, floor), 1e-60, 1e60);
    bool grew =
        view_means(past, 0, best.edge).log_noise > view_means(past, best.edge, oldest).log_noise;
    return spreads_differ(best.ratio) && grew == (best.ratio > 1) ? best : (spread_change){0};
}
