/* Vector code is compiled per function and chosen at run time, so one build runs everywhere.
 *
 * Each vector loop has a portable copy that does the same operations in the same order on each
 * number. The build turns off fused multiply-adds, so the two give identical answers. */
#ifndef FPOP_CPU_H
#define FPOP_CPU_H

#include "base/attributes.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LANES 4

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define AVX2_CODE __attribute__((target("avx2")))
#endif

/* Defines `name(bool vector, parameters...)`. The body is compiled twice, with and without AVX2,
 * and `vector` chooses the copy. */
#ifdef AVX2_CODE
#define KERNEL_TARGET AVX2_CODE
#else
#define KERNEL_TARGET
#endif
#define UNWRAP(...) __VA_ARGS__
#define KERNEL(type, name, parameters, arguments)                                                  \
    INLINE type name##_body parameters;                                                            \
    KERNEL_TARGET static type name##_vector parameters {                                           \
        return name##_body arguments;                                                              \
    }                                                                                              \
    static type name(bool vector, UNWRAP parameters) {                                             \
        return vector ? name##_vector arguments : name##_body arguments;                           \
    }                                                                                              \
    INLINE type name##_body parameters

/* Aligned memory may be read as these types. No function takes one by value, because the calling
 * convention for them differs with and without AVX2. */
typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), may_alias));
typedef uint64_t lane_mask __attribute__((vector_size(LANES * sizeof(double))));

typedef double unaligned_lanes __attribute__((vector_size(sizeof(lanes)), may_alias, aligned(8)));

#define LOAD(numbers) (*(const unaligned_lanes *)(numbers))
#define LANE_SELECT(mask, yes, no)                                                                 \
    ((lanes)(((lane_mask)(mask) & (lane_mask)(yes)) | (~(lane_mask)(mask) & (lane_mask)(no))))
#define LANE_MIN(a, b) LANE_SELECT((a) < (b), a, b)
#define LANE_MAX(a, b) LANE_SELECT((a) > (b), a, b)

static inline uint64_t any_lane(const lane_mask *bits) {
    return (*bits)[0] | (*bits)[1] | (*bits)[2] | (*bits)[3];
}

static inline double min_lane(const lanes *numbers) {
    lanes x = *numbers;
    double left = x[0] < x[1] ? x[0] : x[1], right = x[2] < x[3] ? x[2] : x[3];
    return left < right ? left : right;
}

static inline size_t round_up_to_lanes(size_t count) {
    return (count + LANES - 1) & ~(size_t)(LANES - 1);
}

static inline bool cpu_has_avx2(void) {
#ifdef AVX2_CODE
    return __builtin_cpu_supports("avx2");
#else
    return false;
#endif
}

#endif
