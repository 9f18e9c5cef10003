/* Parses decimal numbers, with the one rounding that strtod would make.
 *
 * A number is digits * 10^exponent. If both factors are exact as doubles, one multiplication or
 * division rounds correctly (Clinger's fast path). Otherwise 10^exponent is 5^exponent times a
 * power of two, and the product or the quotient is worked out in integers of 128 bits. */
#include <float.h>
#include <math.h>

#include "text_cursor.h"

enum {
    MAX_DIGITS = 19,         /* that always fit in 64 bits */
    MAX_EXACT_EXPONENT = 22, /* of a power of ten that is exact as a double */
    MAX_EXPONENT = 27,       /* of a power of five that fits in 63 bits */
    MAX_EXPONENT_DIGITS = 3,
};

static const double POWERS_OF_TEN[MAX_EXACT_EXPONENT + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
};

#ifdef __SIZEOF_INT128__
__extension__ typedef unsigned __int128 uint128;

/* Returns 2^exponent, which must be a normal number. */
INLINE double power_of_two(int exponent) {
    uint64_t bits = (uint64_t)(exponent + DBL_MAX_EXP - 1) << (DBL_MANT_DIG - 1);
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

INLINE uint64_t power_of_five(int exponent) {
    int low = exponent / 2, high = exponent - low;
    return ((uint64_t)(int64_t)POWERS_OF_TEN[low] >> low) *
           ((uint64_t)(int64_t)POWERS_OF_TEN[high] >> high);
}

/* `digits` is not 0. */
static double scale_in_integers(uint64_t digits, int exponent) {
    if (exponent >= 0)
        return (double)((uint128)digits * power_of_five(exponent)) * power_of_two(exponent);
    uint64_t divisor = power_of_five(-exponent);
    int digits_shift = __builtin_clzll(digits), divisor_shift = __builtin_clzll(divisor);
    uint128 dividend = (uint128)(digits << digits_shift) << 62;
    divisor <<= divisor_shift;
    /* The quotient has 62 or 63 bits, so its last one is free to say that something remains. */
    uint64_t quotient = (uint64_t)(dividend / divisor);
    quotient |= (uint128)quotient * divisor != dividend;
    return (double)(int64_t)quotient * power_of_two(exponent + divisor_shift - digits_shift - 62);
}
#else
static double scale_in_integers(UNUSED uint64_t digits, UNUSED int exponent) {
    return NAN;
}
#endif

/* Returns digits * 10^exponent, or NaN if that is out of reach. */
INLINE double scale(uint64_t digits, int64_t exponent) {
    int64_t size = exponent < 0 ? -exponent : exponent;
    /* A processor that rounds to a wider type first would round twice. */
    if (FLT_EVAL_METHOD == 0 && digits >> DBL_MANT_DIG == 0 && size <= MAX_EXACT_EXPONENT) {
        double exact = (double)(int64_t)digits;
        return exponent < 0 ? exact / POWERS_OF_TEN[size] : exact * POWERS_OF_TEN[size];
    }
    if (digits == 0)
        return 0;
    return size <= MAX_EXPONENT ? scale_in_integers(digits, (int)exponent) : NAN;
}

/* Returns false unless all the bytes are digits. They are joined in pairs, then fours, then all. */
INLINE bool append_eight_digits(uint64_t word, uint64_t *digits) {
    const uint64_t each_byte = UINT64_C(0x0101010101010101);
    word ^= '0' * each_byte;
    if ((word | (word + 6 * each_byte)) & 0xF0 * each_byte)
        return false;
    word = (10 * word + (word >> 8)) & UINT64_C(0x00FF00FF00FF00FF);
    word = (100 * word + (word >> 16)) & UINT64_C(0x0000FFFF0000FFFF);
    *digits = 100000000 * *digits + (uint32_t)(10000 * word + (word >> 32));
    return true;
}

/* Appends the digits that come next, and returns their count. Too many make `digits` wrap. */
INLINE int64_t take_digits(cursor *text, uint64_t *digits) {
    const char *start = text->at;
    while (length_of(*text) >= WORD_SIZE && append_eight_digits(load_word(text->at), digits))
        text->at += WORD_SIZE;
    for (; at_digit(text); text->at++)
        *digits = 10 * *digits + (uint64_t)(*text->at - '0');
    return text->at - start;
}

INLINE bool take_minus(cursor *text) {
    bool is_negative = take(text, '-');
    text->at += !is_negative & (text->at < text->end && *text->at == '+');
    return is_negative;
}

static int64_t count_leading_zeros(cursor text, char decimal_mark) {
    int64_t count = 0;
    for (; text.at < text.end && (*text.at == '0' || *text.at == decimal_mark); text.at++)
        count += *text.at == '0';
    return count;
}

/* Returns NaN for a text that is declined. */
INLINE double parse_number(cursor text, char decimal_mark) {
    static const double signs[] = {1, -1};
    bool is_negative = take_minus(&text);
    cursor unsigned_text = text;
    uint64_t digits = 0;
    int64_t count = take_digits(&text, &digits), exponent = 0;
    if (take(&text, decimal_mark))
        exponent = -take_digits(&text, &digits);
    count -= exponent;
    if (count == 0 || (count > MAX_DIGITS &&
                       count - count_leading_zeros(unsigned_text, decimal_mark) > MAX_DIGITS))
        return NAN;
    if (text.at < text.end) {
        if (!take(&text, 'e') && !take(&text, 'E'))
            return NAN;
        bool is_small = take_minus(&text);
        uint64_t written = 0;
        count = take_digits(&text, &written);
        if (count == 0 || count > MAX_EXPONENT_DIGITS || text.at < text.end)
            return NAN;
        exponent += is_small ? -(int64_t)written : (int64_t)written;
    } else if (digits == 0 && exponent == 0 && is_negative) {
        return NAN; /* -0 has a sign as a float, and none as an integer, so the caller decides */
    }
    return signs[is_negative] * scale(digits, exponent);
}

int64_t text_parse_numbers(const text_column *texts, char decimal_mark, double *values,
                           int64_t *declined) {
    int64_t count = 0;
    for (int64_t index = 0; index < texts->count; index++) {
        cursor text = text_at(texts, index);
        while (text.at < text.end && *text.at == ' ')
            text.at++;
        while (text.at < text.end && text.end[-1] == ' ')
            text.end--;
        values[index] = parse_number(text, decimal_mark);
        if (isnan(values[index]) && length_of(text_at(texts, index)))
            declined[count++] = index;
    }
    return count;
}
