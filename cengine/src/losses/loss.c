#include "losses/loss.h"

/* Bisection alone would need about 60 rounds. */
#define MOST_ROUNDS 120

loss loss_of(const fpop_model *model) {
    switch (model->kind) {
    case FPOP_VARIANCE:
        return (loss){.family = GAMMA};
    case FPOP_EXPONENTIAL:
        return (loss){.family = GAMMA, .reversed = true};
    case FPOP_POISSON:
        return (loss){.family = POISSON};
    case FPOP_NEGBIN:
        return (loss){.family = NEGBIN, .reversed = true, .size = model->size};
    default:
        return (loss){.family = GAUSSIAN};
    }
}

double loss_parameter(const loss *form, double mean) {
    return form->family == NEGBIN ? form->size / (form->size + mean)
           : form->reversed       ? 1 / mean
                                  : mean;
}

static double mean_of(const loss *form, double parameter) {
    if (form->family == NEGBIN)
        return parameter > 0 ? form->size * fmax(1 - parameter, 0) / parameter : INFINITY;
    return parameter > 0 ? 1 / parameter : INFINITY;
}

interval loss_means(const loss *form, interval parameters) {
    if (form->reversed)
        return (interval){mean_of(form, parameters.high), mean_of(form, parameters.low)};
    return form->family == GAUSSIAN ? parameters
                                    : (interval){fmax(parameters.low, 0), parameters.high};
}

loss_line loss_at(const loss *form, double mean) {
    if (form->family == GAMMA)
        return (loss_line){log(mean), 1 / mean};
    if (form->family == POISSON)
        return (loss_line){mean, -log(mean)};
    return (loss_line){form->size * log1p(mean / form->size), log1p(form->size / mean)};
}

double loss_lowest(const loss *form, double statistic) {
    if (form->family == GAUSSIAN || statistic < loss_domain(form).low)
        return 0;
    loss_line line = loss_at(form, statistic);
    return line.fixed + line.per_unit * statistic;
}

interval loss_within(const loss *form, double statistic, double room) {
    if (form->family == GAUSSIAN)
        return (interval){statistic - sqrt(room), statistic + sqrt(room)};
    interval means = loss_domain(form);
    curve excess = {.centre = statistic, .weight = 1, .cost = -room};
    double turn = clamp(statistic, means.low, means.high);
    if (curve_at(form, &excess, means.low) > 0)
        means.low = curve_search(form, &excess, means.low, turn, false);
    if (curve_at(form, &excess, means.high) > 0)
        means.high = curve_search(form, &excess, turn, means.high, true);
    return means;
}

/* A first guess at a root: that of the parabola in log m that fits the curve at its turn. */
static double guess(const loss *form, const curve *f, bool rising) {
    double turn = curve_turn(f);
    if (!(turn > 0 && turn < loss_domain(form).high))
        return fabs(f->cost / f->weight);
    double reach = sqrt(fabs(2 * curve_at(form, f, turn) / f->weight * loss_variance(form, turn)));
    return rising == (f->weight > 0) ? turn + reach : turn / (1 + reach / turn);
}

/* Newton's method in log m, which bisects instead when a step would leave the bracket or is not
 * half as long as the one before last. */
double curve_search(const loss *form, const curve *f, double low, double high, bool rising) {
    double mean = guess(form, f, rising), last = INFINITY, before_last = INFINITY;
    if (!(mean > low && mean < high))
        mean = sqrt(low) * sqrt(high);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        double value = curve_at(form, f, mean);
        *((value < 0) == rising ? &low : &high) = mean;
        double slope =
            (f->weight * (mean - f->centre) - f->pull) * (mean / loss_variance(form, mean));
        double stride = value / slope,
               next = mean * (fabs(stride) < 0.1 ? 1 - stride * (1 - stride / 2) : exp(-stride));
        if (fabs(stride) < 0x1p-34 || high - low <= 0x1p-50 * high)
            return clamp(next, low, high);
        if (!(next > low && next < high && 2 * fabs(stride) <= before_last)) {
            next = sqrt(low) * sqrt(high);
            stride = log(next / mean);
        }
        before_last = last;
        last = fabs(stride);
        mean = next;
    }
    return clamp(mean, low, high);
}
