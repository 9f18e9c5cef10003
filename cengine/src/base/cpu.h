/* Vector code is compiled per function and chosen at run time, so one build runs everywhere.
 *
 * Each vector loop has a portable copy that does the same operations in the same order on each
 * number. The build turns off fused multiply-adds, so the two give identical answers.
 *
 * Arithmetic on `lanes` compiles well everywhere. Comparing and selecting do not, so they have
 * macros. Each reads a constant `avx2` from its scope, and uses either one AVX2 instruction or two
 * halves, which are the width of SSE2 and of NEON. */
#ifndef FPOP_CPU_H
#define FPOP_CPU_H

#include "base/attributes.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LANES 4

/* On Windows, GCC does not align the stack for AVX2, so it builds only the portable copies. */
#if defined(__x86_64__) && defined(__GNUC__) && (!defined(_WIN32) || defined(__clang__))
#include <immintrin.h>
#define AVX2_CODE __attribute__((target("avx2")))
#endif

/* Defines `name(bool vector, parameters...)`. The body is compiled twice, with and without AVX2,
 * and `vector` chooses the copy. In the body, the constant `avx2` says which copy it is. */
#ifdef AVX2_CODE
#define KERNEL_TARGET AVX2_CODE __attribute__((flatten))
#else
#define KERNEL_TARGET
#endif
#define UNWRAP(...) __VA_ARGS__
#define KERNEL(type, name, parameters, arguments)                                                  \
    INLINE type name##_body(bool avx2, UNWRAP parameters);                                         \
    KERNEL_TARGET static type name##_vector parameters {                                           \
        return name##_body(true, UNWRAP arguments);                                                \
    }                                                                                              \
    static type name(bool vector, UNWRAP parameters) {                                             \
        return vector ? name##_vector arguments : name##_body(false, UNWRAP arguments);            \
    }                                                                                              \
    INLINE type name##_body(UNUSED bool avx2, UNWRAP parameters)

/* Aligned memory may be read as these types. No function takes one by value, because the calling
 * convention for them differs with and without AVX2. */
typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), may_alias));
typedef uint64_t lane_mask __attribute__((vector_size(LANES * sizeof(double))));

typedef double unaligned_lanes __attribute__((vector_size(sizeof(lanes)), may_alias, aligned(8)));

typedef double lane_pair __attribute__((vector_size(sizeof(lanes) / 2), may_alias, aligned(8)));
typedef uint64_t pair_mask __attribute__((vector_size(sizeof(lane_pair))));

#define LOAD(numbers) (*(const unaligned_lanes *)(numbers))
#define GATHER(numbers, k)                                                                         \
    ((lanes){(numbers)[(k)[0]], (numbers)[(k)[1]], (numbers)[(k)[2]], (numbers)[(k)[3]]})
#define STORE(numbers) (*(unaligned_lanes *)(numbers))
/* Makes a vector of a number, and leaves a vector as it is. */
#define LANE_FILL(x) ((x) - (lanes){0})

/* Defines an operation on the vectors at `x`, which leaves its result in the first. `whole`
 * computes it with AVX2, and `half` computes one half of it. Both call the operands a, b and c. */
#ifdef AVX2_CODE
#define AVX2_OPERATION(name, whole)                                                                \
    AVX2_CODE static inline void avx2_##name(lanes *x) {                                           \
        UNUSED lanes a = x[0], b = x[1], c = x[2];                                                 \
        x[0] = (lanes)(whole);                                                                     \
    }
#define IF_AVX2(statement)                                                                         \
    if (avx2) {                                                                                    \
        statement;                                                                                 \
    } else
#else
#define AVX2_OPERATION(name, whole)
#define IF_AVX2(statement)
#endif
#define LANE_OPERATION(name, whole, half)                                                          \
    AVX2_OPERATION(name, whole)                                                                    \
    INLINE lane_pair pair_##name(lane_pair a, UNUSED lane_pair b, UNUSED lane_pair c) {            \
        return (lane_pair)(half);                                                                  \
    }                                                                                              \
    INLINE lanes *lanes_##name(UNUSED bool avx2, lanes *x) {                                       \
        IF_AVX2(avx2_##name(x)) {                                                                  \
            lane_pair *h = (lane_pair *)x;                                                         \
            h[0] = pair_##name(h[0], h[2], h[4]);                                                  \
            h[1] = pair_##name(h[1], h[3], h[5]);                                                  \
        }                                                                                          \
        return x;                                                                                  \
    }
#define PAIR_SELECT(mask, yes, no)                                                                 \
    (((pair_mask)(mask) & (pair_mask)(yes)) | (~(pair_mask)(mask) & (pair_mask)(no)))

LANE_OPERATION(less, a < b, a < b)
LANE_OPERATION(at_most, a <= b, a <= b)
LANE_OPERATION(equal, a == b, a == b)
LANE_OPERATION(min, _mm256_min_pd(a, b), PAIR_SELECT(a < b, a, b))
LANE_OPERATION(max, _mm256_max_pd(a, b), PAIR_SELECT(a > b, a, b))
LANE_OPERATION(select, _mm256_blendv_pd(c, b, a), PAIR_SELECT(a, b, c))
LANE_OPERATION(sqrt, _mm256_sqrt_pd(a), ((lane_pair){__builtin_sqrt(a[0]), __builtin_sqrt(a[1])}))
LANE_OPERATION(evens, _mm256_unpacklo_pd(a, b), ((lane_pair){a[0], b[0]}))
LANE_OPERATION(odds, _mm256_unpackhi_pd(a, b), ((lane_pair){a[1], b[1]}))

#define LANE_APPLY(name, a, b) (*lanes_##name(avx2, (lanes[3]){LANE_FILL(a), LANE_FILL(b)}))
#define LANE_LESS(a, b) ((lane_mask)LANE_APPLY(less, a, b))
#define LANE_AT_MOST(a, b) ((lane_mask)LANE_APPLY(at_most, a, b))
#define LANE_EQUAL(a, b) ((lane_mask)LANE_APPLY(equal, a, b))
/* These two give b if either is NaN. */
#define LANE_MIN(a, b) LANE_APPLY(min, a, b)
#define LANE_MAX(a, b) LANE_APPLY(max, a, b)
#define LANE_SQRT(a) LANE_APPLY(sqrt, a, 0)
/* {a[0], b[0], a[2], b[2]} and {a[1], b[1], a[3], b[3]}. */
#define LANE_EVENS(a, b) LANE_APPLY(evens, a, b)
#define LANE_ODDS(a, b) LANE_APPLY(odds, a, b)
/* Each lane of the mask must have all its bits set, or none. */
#define LANE_SELECT(mask, yes, no)                                                                 \
    (*lanes_select(avx2, (lanes[3]){(lanes)(mask), LANE_FILL(yes), LANE_FILL(no)}))
/* A vector of one number. Use it in an inner loop, where without AVX2 the compiler would build that
 * vector in memory one lane at a time. */
#define LANE_BROADCAST(x) (*lanes_broadcast(avx2, (lanes[1]){{0}}, x))
/* The smallest lane. None may be NaN. */
#define LANE_LEAST(x) lanes_least(avx2, (lanes[1]){x})
/* A mask as a number, with a bit for each lane. */
#define LANE_BITS(mask) lanes_bits(avx2, (lanes[1]){(lanes)(mask)})
/* A vector from two pairs in memory, and the reverse. */
#define LOAD_PAIRS(low, high) (*lanes_load_pairs(avx2, (lanes[1]){{0}}, low, high))
#define STORE_PAIRS(low, high, x) lanes_store_pairs(avx2, (lanes[1]){x}, low, high)

#ifdef AVX2_CODE
AVX2_CODE static inline unsigned avx2_bits(const lanes *mask) {
    return (unsigned)_mm256_movemask_pd(*mask);
}

AVX2_CODE static inline double avx2_least(const lanes *x) {
    __m128d least = _mm_min_pd(_mm256_castpd256_pd128(*x), _mm256_extractf128_pd(*x, 1));
    return _mm_cvtsd_f64(_mm_min_pd(least, _mm_unpackhi_pd(least, least)));
}

AVX2_CODE static inline void avx2_load_pairs(lanes *x, const double *low, const double *high) {
    *x = _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(low)), _mm_loadu_pd(high), 1);
}

AVX2_CODE static inline void avx2_store_pairs(const lanes *x, double *low, double *high) {
    _mm_storeu_pd(low, _mm256_castpd256_pd128(*x));
    _mm_storeu_pd(high, _mm256_extractf128_pd(*x, 1));
}
#endif

INLINE unsigned lanes_bits(UNUSED bool avx2, const lanes *mask) {
    IF_AVX2(return avx2_bits(mask)) {
        const lane_pair *h = (const lane_pair *)mask;
        pair_mask bits =
            ((pair_mask)h[0] & (pair_mask){1, 2}) | ((pair_mask)h[1] & (pair_mask){4, 8});
        return (unsigned)(bits[0] | bits[1]);
    }
}

INLINE lanes *lanes_load_pairs(UNUSED bool avx2, lanes *x, const double *low, const double *high) {
    IF_AVX2(avx2_load_pairs(x, low, high)) {
        ((lane_pair *)x)[0] = *(const lane_pair *)low;
        ((lane_pair *)x)[1] = *(const lane_pair *)high;
    }
    return x;
}

INLINE void lanes_store_pairs(UNUSED bool avx2, const lanes *x, double *low, double *high) {
    IF_AVX2(avx2_store_pairs(x, low, high)) {
        *(lane_pair *)low = ((const lane_pair *)x)[0];
        *(lane_pair *)high = ((const lane_pair *)x)[1];
    }
}

INLINE lanes *lanes_broadcast(bool avx2, lanes *x, double number) {
    if (avx2)
        *x = (lanes){number, number, number, number};
    else
        ((lane_pair *)x)[0] = ((lane_pair *)x)[1] = (lane_pair){number, number};
    return x;
}

INLINE double min_lane(const lanes *numbers) {
    lanes x = *numbers;
    double left = x[0] < x[1] ? x[0] : x[1], right = x[2] < x[3] ? x[2] : x[3];
    return left < right ? left : right;
}

INLINE double lanes_least(UNUSED bool avx2, const lanes *x) {
    IF_AVX2(return avx2_least(x)) {
        return min_lane(x);
    }
}

INLINE uint64_t any_lane(const lane_mask *bits) {
    return (*bits)[0] | (*bits)[1] | (*bits)[2] | (*bits)[3];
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
