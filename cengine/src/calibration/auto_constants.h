/* The constants that both forms of `auto` use: the live one in this folder, and the one for a whole
 * series, which is driven from Python. The binding reads this file, so each constant is a
 * plain number. A constant that only one form uses stands beside its code.
 *
 * The noise is the standard deviation from one value to the next. The scale is the long-run one. */
#ifndef FPOP_AUTO_CONSTANTS_H
#define FPOP_AUTO_CONSTANTS_H

/* Values in the running median. A run of up to four outliers does not move it. */
#define AUTO_MEDIAN_WINDOW 9

/* A value further than this many scales from the running median is weighted down until it costs as
 * much as one at that distance. One spike then costs less than a change. */
#define AUTO_OUTLIER_SCALES 3.0

/* The noise is estimated from values that are clipped to within this many noises of the running
 * median, so that a spike does not inflate the estimate. */
#define AUTO_WINSORIZE_NOISES 4.0

/* The variance of nearby differences seldom exceeds the noise's variance by this ratio by chance.
 * Beyond it the noise has grown, and weights are lowered at once. */
#define AUTO_SURGE_RATIO 4.0

/* The longest block of values whose mean is used to measure correlation. Longer blocks would need
 * many thousands of values, and would take real changes for noise. */
#define AUTO_MAX_BLOCK 32

/* Values that show no noise are given this share of their smallest difference as their noise, so
 * that every difference counts as a change. */
#define AUTO_NOISELESS_SHARE 1e-4

/* Standardised values are clipped to this size, so that sums of their squares cannot overflow. */
#define AUTO_MAX_VALUE 1e40

/* Weights, and the variances that they are the inverses of, are clipped to this range. It lies just
 * inside the range of weights that the engine accepts. */
#define AUTO_MIN_WEIGHT 1e-99
#define AUTO_MAX_WEIGHT 1e99

/* Estimates of sigma are clipped to the range that the engine accepts. */
#define AUTO_MIN_SIGMA 1e-305
#define AUTO_MAX_SIGMA 1e305

#endif
