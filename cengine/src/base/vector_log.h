/* A logarithm on vectors, from arithmetic alone, so that it gives the same bits everywhere. */
#ifndef FPOP_VECTOR_LOG_H
#define FPOP_VECTOR_LOG_H

#include "base/cpu.h"

/* Set `result` to log(new / old), for normal positive numbers. `difference` is new - old. If the
 * caller knows it better than a subtraction would, a result near 0 is that much more precise.
 *
 * With new / old = 2^k (1 + s) / (1 - s), the logarithm is k log 2 + 2 (s + s^3 / 3 + s^5 / 5 +
 * ...). The difference of the two numbers' bits gives a k for which |s| <= 0.2. */
INLINE void log_ratio(bool avx2, const lanes *new, const lanes *old, const lanes *difference,
                      lanes *result) {
    const uint64_t exponent_unit = UINT64_C(1) << 52, bias = 2048;
    lane_mask shift = ((lane_mask) * new - (lane_mask)*old + exponent_unit / 2) & -exponent_unit;
    lanes scaled = (lanes)((lane_mask)*old + shift), offset = (lanes){0} + 0x1p52;
    lanes k =
        (lanes)((shift + bias * exponent_unit) >> 52 | (lane_mask)offset) - (offset + (double)bias);
    lanes s = LANE_SELECT(LANE_EQUAL(k, 0), *difference, *new - scaled) / (*new + scaled);
    lanes s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    lanes series = (2 + 2. / 3 * s2 + s4 * (2. / 5 + 2. / 7 * s2)) +
                   s8 * ((2. / 9 + 2. / 11 * s2 + s4 * (2. / 13 + 2. / 15 * s2)) +
                         s8 * (2. / 17 + 2. / 19 * s2 + s4 * (2. / 21)));
    *result = k * 0.6931471805599453 + s * series;
}

#endif
