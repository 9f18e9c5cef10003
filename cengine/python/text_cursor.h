/* What the scanners of text.h share: a position in a text, which never passes its end. */
#ifndef FPOP_TEXT_CURSOR_H
#define FPOP_TEXT_CURSOR_H

#include <string.h>

#include "base/attributes.h"
#include "text.h"

typedef struct {
    const char *at, *end;
} cursor;

enum { WORD_SIZE = 8 };

INLINE cursor text_at(const text_column *texts, int64_t index) {
    text_span span = texts->spans[index];
    if (span.start < 0 || span.end < span.start || span.end > texts->size)
        span = (text_span){0, 0};
    return (cursor){texts->data + span.start, texts->data + span.end};
}

INLINE int64_t length_of(cursor text) {
    return text.end - text.at;
}

INLINE bool same_text(cursor a, cursor b) {
    return length_of(a) == length_of(b) && memcmp(a.at, b.at, (size_t)length_of(a)) == 0;
}

INLINE bool is_digit(char c) {
    return (unsigned char)(c - '0') < 10;
}

INLINE bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

INLINE bool is_visible(char c) {
    return (unsigned char)c > ' ' && (unsigned char)c <= '~';
}

INLINE bool at_digit(const cursor *text) {
    return text->at < text->end && is_digit(*text->at);
}

/* Steps over the next character if it is `c`, and returns whether it was. */
INLINE bool take(cursor *text, char c) {
    bool found = text->at < text->end && *text->at == c;
    text->at += found;
    return found;
}

INLINE cursor without_blanks(cursor text) {
    while (text.at < text.end && is_blank(*text.at))
        text.at++;
    while (text.at < text.end && is_blank(text.end[-1]))
        text.end--;
    return text;
}

/* Returns eight bytes, with the first as the lowest. */
INLINE uint64_t load_word(const char *at) {
    uint64_t word;
    memcpy(&word, at, WORD_SIZE);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word;
}

#endif
