#include "engine/strength.h"

#include "kinds/drift/kalman.h"
#include "model/model.h"

/* The scale on which one observation's noise is 1 at every mean. */
static double stabilised(const fpop_model *model, double mean) {
    if (model->kind == FPOP_POISSON)
        return 2 * sqrt(mean);
    if (model->kind == FPOP_NEGBIN)
        return 2 * sqrt(model->size) * asinh(sqrt(mean / model->size));
    return log(mean) / (model->kind == FPOP_VARIANCE ? sqrt(2) : 1);
}

void strength_measure(const fpop_model *model, const calibrator *calibrators, double weight_before,
                      double weight_after, double *sides) {
    size_t channels = model_channels(model);
    const double *before = sides, *after = sides + channels;
    double *sigmas = sides + 2 * channels, evidence = 0;
    double share = weight_after / (weight_before + weight_after);
    loss form = loss_of(model);
    if (form.family == GAUSSIAN) {
        for (size_t c = 0; c < channels; c++) {
            /* Of several calibrated channels, the weights given here are only counts. */
            double shift = after[c] - before[c], sigma = model_sigma(model, c);
            double scale = calibrators && channels > 1 ? calibrator_scale(&calibrators[c]) : sigma;
            sigmas[c] = shift / (calibrators ? calibrator_noise(&calibrators[c]) : sigma);
            evidence += shift / scale * (shift / scale);
        }
        evidence *= model->kind == FPOP_DRIFT
                        ? 1 / drift_jump_variance(model, weight_before, weight_after)
                        : weight_before * share;
    } else {
        double from = loss_means(&form, (interval){*before, *before}).low;
        double to = loss_means(&form, (interval){*after, *after}).low;
        double common = (1 - share) * from + share * to;
        *sigmas = from == to ? 0
                             : (form.reversed ? -1 : 1) *
                                   (stabilised(model, to) - stabilised(model, from));
        evidence = weight_before * divergence(&form, from, common) +
                   weight_after * divergence(&form, to, common);
    }
    /* A segment may be so light beside the stream that rounding has swallowed its weight. */
    sigmas[channels] = evidence > 0 ? evidence : 0;
}
