/* The shape of one cycle: a value for each bin of its phase, and a slope within it.
 *
 * A bin learns from its error, but only half a period after it was passed. By then the errors of a
 * whole period around it are known, and their median is the level at that bin. So a change of level
 * that lasts stays out of the profile, and one that lasts under half a period counts as part of the
 * cycle. A large error is ignored once, as a holiday, and adopted at once if it comes again.
 *
 * The profile also learns how the noise varies with the cycle, and corrects its own period. */
#ifndef FPOP_PROFILE_H
#define FPOP_PROFILE_H

#include "kinds/adaptive/cycle/recording.h"

/* A day then has bins of 2 minutes or less, and a week bins of 15. */
#define MAX_BINS 720
#define NOISE_CLASSES 8

typedef struct {
    float value;
    float error;     /* the mean error when it was last passed */
    uint8_t samples; /* in that mean */
    uint8_t cycles;  /* that `value` has learnt from, up to its memory */
    uint8_t outlier; /* whether its last error was large: 1 if positive, 2 if negative */
} profile_bin;

/* The noise at equally spaced values of the profile, from its lowest to its highest. */
typedef struct {
    double variance[NOISE_CLASSES], count[NOISE_CLASSES];
    double ratio[NOISE_CLASSES]; /* to `overall` */
    double overall;
    double edge_share; /* of a sharp corner's squared size, which is added to the variance */
    double low, scale; /* a value's class is (value - low) * scale */
    double last_error;
} profile_noise;

/* A regression of the bins' errors on the profile's gradient, over one period. Errors are
 * correlated, so its variance is measured between stretches of bins. */
typedef struct {
    double products, weights;         /* error * gradient and gradient^2, over the open stretch */
    double all_products, all_weights; /* the sums of those over closed stretches */
    double squares[3];                /* and of products^2, products * weights and weights^2 */
    double error_squares, count;
    double last;         /* the slip in the period before, if it was clear */
    double quiet_cycles; /* since the last correction */
} slip_fit;

typedef struct {
    int64_t bin_count;
    bool fixed; /* the period is known exactly */
    double period;
    double anchor; /* a time on the clock at which the phase, in bins, was `anchor_phase` */
    double anchor_phase;
    double head; /* the bin being passed, counted on through the cycles */
    double sum;  /* of the bins' values */
    double size; /* their standard deviation */

    /* Errors are measured from a line through (`line_clock`, `line_level`), to keep a trend out. */
    double line_clock, line_level, line_slope;
    double slopes[2];          /* of the two periods before */
    double level, error_scale; /* the median error, and the errors' usual distance from it */

    double own_jumps[2]; /* the clock at the latest steps in the errors, newest first */

    slip_fit slip;
    profile_noise noise;
    profile_bin bins[];
} profile;

typedef struct {
    double value;
    double variance; /* relative to the usual one */
} expectation;

int64_t profile_bin_count(double period);

static inline size_t profile_bytes(int64_t bin_count) {
    return sizeof(profile) + (size_t)bin_count * sizeof(profile_bin);
}

/* These start a profile in memory of the size that its period needs. The first takes the median of
 * the recorded cycles. If `ripple` is not NULL, it is a shorter cycle that supplies the detail
 * which the series is too coarse for, and the series is altered. The second repeats a shorter
 * cycle. */
void profile_from_series(profile *shape, double period, bool fixed, grid_series *series,
                         const profile *ripple, double clock);
void profile_from_shorter(profile *shape, int repeats, const profile *shorter, double clock);

/* The value has a mean of 0 over the period. */
double profile_value(const profile *shape, double clock);
expectation profile_expect(const profile *shape, double clock);

#define KNOWN_JUMPS 4

typedef struct {
    double clock, value;
    double expected;       /* from `profile_value` */
    double gain;           /* the cycle's present size, relative to the profile */
    const double *jumps;   /* the clock at the latest changes of level, newest first */
    const double *changes; /* and at the latest of level or of trend */
    double jump_size;      /* the larger of the latest two */
    double floor;          /* a cycle of less variance is rounding error */
    bool is_hidden;        /* whether the cycle may hide a jump, since no profile is in use */
} profile_input;

void profile_learn(profile *shape, const profile_input *input);

/* From now on, give at each time what was given `lead` later. */
void profile_shift(profile *shape, double lead);
void profile_scale(profile *shape, double factor);
void profile_scale_noise(profile *shape, double ratio);

/* Saves or loads all but `bin_count`. */
void profile_serialize(profile *shape, codec *io);

#endif
