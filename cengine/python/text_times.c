/* Parses ISO 8601 dates, and the times of day within dates of any other form. */
#include "text_cursor.h"

enum {
    /* Between these years, a count of microseconds since 1970 is exact as a double. */
    MIN_YEAR = 1700,
    MAX_YEAR = 2199,
    DATE_LENGTH = 10,
    MAX_FRACTION_DIGITS = 9,
    MAX_CLOCK_TEXT = 64, /* A longer text is not a time to the caller. */
    NOT_DIGITS = 10000,  /* is out of range for every part of a date */
};

#define MICROSECONDS INT64_C(1000000) /* in a second */
#define NANOSECONDS INT64_C(1000000000)

INLINE int two_digits(const char *at) {
    return is_digit(at[0]) && is_digit(at[1]) ? 10 * (at[0] - '0') + (at[1] - '0') : NOT_DIGITS;
}

/* Takes two digits if their number is below `limit`. */
INLINE bool take_pair(cursor *text, int limit, int32_t *number) {
    if (length_of(*text) < 2 || (*number = two_digits(text->at)) >= limit)
        return false;
    text->at += 2;
    return true;
}

/* Takes the digits after a decimal mark. */
INLINE bool take_fraction(cursor *text, int64_t *nanoseconds) {
    static const int32_t units[] = {100000000, 10000000, 1000000, 100000, 10000, 1000, 100, 10, 1};
    int count = 0;
    for (; count < MAX_FRACTION_DIGITS && at_digit(text); count++)
        *nanoseconds += units[count] * (*text->at++ - '0');
    return count > 0 && !at_digit(text);
}

/* Parses the ten characters of a date such as 2025-03-01, to days since 1970. */
static bool parse_date(const char *at, int64_t *days) {
    static const int before_month[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    enum { DAYS_BEFORE_1970 = 719162 }; /* from the start of the year 1 */
    int year = 100 * two_digits(at) + two_digits(at + 2);
    int month = two_digits(at + 5), day = two_digits(at + 8);
    if (at[4] != '-' || at[7] != '-' || year < MIN_YEAR || year > MAX_YEAR || month < 1 ||
        month > 12)
        return false;
    bool is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (day < 1 || day > before_month[month] - before_month[month - 1] + (is_leap && month == 2))
        return false;
    int past = year - 1;
    *days = 365 * past + past / 4 - past / 100 + past / 400 - DAYS_BEFORE_1970 +
            before_month[month - 1] + (is_leap && month > 2) + day - 1;
    return true;
}

/* Parses the rest of a text, which is nothing, Z, or an offset such as +01, +0100 or +01:00. */
INLINE bool parse_zone(cursor text, int64_t *offset) {
    if (text.at == text.end || take(&text, 'Z'))
        return text.at == text.end;
    int sign = take(&text, '+') ? 1 : take(&text, '-') ? -1 : 0;
    int32_t hours, minutes = 0;
    if (!sign || !take_pair(&text, 24, &hours))
        return false;
    if ((take(&text, ':') || text.at < text.end) && !take_pair(&text, 60, &minutes))
        return false;
    *offset = sign * 60 * (60 * hours + minutes);
    return text.at == text.end;
}

/* Parses what follows a date: nothing, or a time of day and its zone. */
INLINE bool parse_iso_clock(cursor text, int64_t *microseconds, int64_t *offset) {
    if (text.at == text.end)
        return true;
    int32_t hour, minute, second = 0;
    int64_t nanoseconds = 0;
    if (!(take(&text, 'T') || take(&text, ' ')) || !take_pair(&text, 24, &hour) ||
        !take(&text, ':') || !take_pair(&text, 60, &minute))
        return false;
    if (take(&text, ':') && (!take_pair(&text, 60, &second) ||
                             (take(&text, '.') && !take_fraction(&text, &nanoseconds))))
        return false;
    *microseconds = (3600 * hour + 60 * minute + second) * MICROSECONDS + nanoseconds / 1000;
    return parse_zone(text, offset);
}

int64_t text_parse_iso(const text_column *texts, int64_t *local, int64_t *offsets,
                       int64_t *declined) {
    const char *last_date =
        NULL; /* which `days` is the count of, and the next text often has too */
    int64_t count = 0, days = 0;
    for (int64_t index = 0; index < texts->count; index++) {
        cursor text = text_at(texts, index);
        int64_t microseconds = 0, offset = 0;
        bool is_valid = length_of(text) >= DATE_LENGTH;
        if (is_valid && !(last_date && memcmp(text.at, last_date, DATE_LENGTH) == 0)) {
            is_valid = parse_date(text.at, &days);
            last_date = is_valid ? text.at : NULL;
        }
        is_valid = is_valid && parse_iso_clock((cursor){text.at + DATE_LENGTH, text.end},
                                               &microseconds, &offset);
        local[index] = is_valid ? days * 86400 * MICROSECONDS + microseconds : 0;
        offsets[index] = is_valid ? offset : 0;
        if (!is_valid)
            declined[count++] = index;
    }
    return count;
}

/* A text without the digits of its time of day. */
typedef struct {
    cursor before, after;
    int hour_digits; /* 0 if the text is declined, and `before` is all of it */
    int length;      /* of the time of day */
    char mark;       /* before the fraction of a second, or 0 */
} clock_frame;

INLINE bool parse_clock(cursor text, text_clock *clock, clock_frame *frame) {
    const char *colon = memchr(text.at, ':', (size_t)length_of(text)), *hour = colon;
    if (!colon || length_of(text) > MAX_CLOCK_TEXT)
        return false;
    while (hour > text.at && is_digit(hour[-1]))
        hour--;
    if (colon - hour != 1 && colon - hour != 2)
        return false;
    clock->hour = colon - hour == 1 ? *hour - '0' : two_digits(hour);
    cursor rest = {colon + 1, text.end};
    if (clock->hour >= 24 || !take_pair(&rest, 60, &clock->minute))
        return false;
    int32_t second = 0;
    int64_t nanoseconds = 0;
    char mark = 0;
    if (take(&rest, ':')) {
        if (!take_pair(&rest, 60, &second))
            return false;
        if (length_of(rest) > 1 && (*rest.at == '.' || *rest.at == ',') && is_digit(rest.at[1])) {
            mark = *rest.at++;
            if (!take_fraction(&rest, &nanoseconds))
                return false;
        }
    }
    clock->second = (double)(second * NANOSECONDS + nanoseconds) / NANOSECONDS;
    *frame = (clock_frame){{text.at, hour}, rest, (int)(colon - hour), (int)(rest.at - hour), mark};
    return !at_digit(&rest);
}

int64_t text_parse_clocks(const text_column *texts, text_clock *clocks, int64_t *firsts) {
    clock_frame last = {.hour_digits = -1};
    int64_t count = 0;
    for (int64_t index = 0; index < texts->count; index++) {
        cursor text = text_at(texts, index);
        clock_frame frame;
        if (!parse_clock(text, &clocks[index], &frame)) {
            clocks[index] = (text_clock){.hour = -1};
            frame = (clock_frame){text, {text.end, text.end}, 0, 0, 0};
        }
        if (frame.hour_digits != last.hour_digits || frame.length != last.length ||
            frame.mark != last.mark || !same_text(frame.before, last.before) ||
            !same_text(frame.after, last.after))
            firsts[count++] = index;
        last = frame;
    }
    return count;
}
