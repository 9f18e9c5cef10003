/* Vector code is compiled per function and chosen at run time, so one build runs everywhere.
 *
 * Each vector loop has a portable twin that does the same operations in the same order on each
 * number. With contraction into fused multiply-adds turned off, their answers are identical. */
#ifndef FPOP_CPU_H
#define FPOP_CPU_H

#include <stdbool.h>

#define LANES 4

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define AVX2_CODE __attribute__((target("avx2")))
#endif

static inline bool cpu_has_avx2(void) {
#ifdef AVX2_CODE
    return __builtin_cpu_supports("avx2");
#else
    return false;
#endif
}

#endif
