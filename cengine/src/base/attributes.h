/* Short names for the compiler attributes that the library uses. GCC and Clang both have them. */
#ifndef FPOP_ATTRIBUTES_H
#define FPOP_ATTRIBUTES_H

/* For code in an inner loop, and for code that must take on its caller's instruction set. */
#define INLINE static inline __attribute__((always_inline))

/* For a parameter that an interface requires and a function does not need. */
#define UNUSED __attribute__((unused))

#endif
