/* The one table of model kinds. Saved states record a kind by its value, so a new kind goes at the
 * end of fpop_kind. */
#include "kinds/table.h"

#define KINDS(KIND)                                                                                \
    KIND(FPOP_MEAN, mean_kind)                                                                     \
    KIND(FPOP_VARIANCE, variance_kind)                                                             \
    KIND(FPOP_POISSON, poisson_kind)                                                               \
    KIND(FPOP_EXPONENTIAL, exponential_kind)                                                       \
    KIND(FPOP_NEGBIN, negbin_kind)                                                                 \
    KIND(FPOP_MULTIVARIATE, multivariate_kind)                                                     \
    KIND(FPOP_DRIFT, drift_kind)                                                                   \
    KIND(FPOP_AUTO, auto_kind)                                                                     \
    KIND(FPOP_LINEAR, linear_kind)                                                                 \
    KIND(FPOP_MEANVAR, meanvar_kind)                                                               \
    KIND(FPOP_ADAPTIVE, adaptive_kind)

#define DECLARE(value, kind) extern const model_kind kind;
KINDS(DECLARE)

#define ENTRY(value, kind) [value] = &kind,
static const model_kind *const kinds[] = {KINDS(ENTRY)};

const int kind_count = sizeof kinds / sizeof *kinds;

const model_kind *kind_of(fpop_kind value) {
    return (unsigned)value < (unsigned)kind_count ? kinds[value] : NULL;
}
