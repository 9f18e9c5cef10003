/* Trims, joins, numbers and compresses the texts of a column.
 *
 * A compressed text is three lengths of one byte each, and its middle. The lengths are those of the
 * start that it shares with the text before it, of the middle, and of the end that it shares. If
 * they are the same as those of the text before it, one byte stands for all three. */
#include "text_cursor.h"

enum { HEADER_SIZE = 3, SAME_HEADER = UINT8_MAX };

bool text_trim(const text_column *texts, text_span *trimmed) {
    bool is_certain = true;
    for (int64_t index = 0; index < texts->count; index++) {
        cursor text = without_blanks(text_at(texts, index));
        trimmed[index] = (text_span){text.at - texts->data, text.end - texts->data};
        is_certain &= text.at == text.end || (is_visible(*text.at) && is_visible(text.end[-1]));
    }
    return is_certain;
}

int64_t text_join(const text_column *texts, char *out, int64_t capacity) {
    int64_t size = 0;
    for (int64_t index = 0; index < texts->count; index++) {
        cursor text = text_at(texts, index);
        if (length_of(text) >= capacity - size)
            return -1;
        memcpy(out + size, text.at, (size_t)length_of(text));
        size += length_of(text);
        out[size++] = '\n';
    }
    return size;
}

/* FNV-1a, with its better, upper half folded into the lower. */
INLINE uint64_t hash_of(cursor text) {
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (; text.at < text.end; text.at++)
        hash = (hash ^ (unsigned char)*text.at) * UINT64_C(0x100000001b3);
    return hash ^ hash >> 32;
}

int64_t text_number_distinct(const text_column *texts, int64_t *codes, int64_t *firsts,
                             int64_t *slots, int64_t slot_count) {
    if (slot_count <= texts->count || (slot_count & (slot_count - 1)))
        return -1;
    uint64_t mask = (uint64_t)slot_count - 1;
    int64_t count = 0;
    for (int64_t index = 0; index < texts->count; index++) {
        cursor text = text_at(texts, index);
        uint64_t slot = hash_of(text) & mask; /* A slot holds a code plus 1, or 0 if it is free. */
        while (slots[slot] && !same_text(text, text_at(texts, firsts[slots[slot] - 1])))
            slot = (slot + 1) & mask;
        if (!slots[slot]) {
            firsts[count] = index;
            slots[slot] = ++count;
        }
        codes[index] = slots[slot] - 1;
    }
    return count;
}

INLINE int64_t shared_start(const char *a, const char *b, int64_t limit) {
    int64_t length = 0;
    for (; length + WORD_SIZE <= limit; length += WORD_SIZE) {
        uint64_t differences = load_word(a + length) ^ load_word(b + length);
        if (differences)
            return length + __builtin_ctzll(differences) / 8;
    }
    while (length < limit && a[length] == b[length])
        length++;
    return length;
}

int64_t text_compress(const text_column *texts, char *out, int64_t capacity) {
    cursor last = {texts->data, texts->data};
    unsigned char last_header[HEADER_SIZE] = {0};
    int64_t size = 0;
    for (int64_t index = 0; index < texts->count; index++) {
        cursor text = text_at(texts, index);
        int64_t length = length_of(text), end = 0;
        if (length >= SAME_HEADER || HEADER_SIZE + length > capacity - size)
            return -1;
        int64_t limit = length < length_of(last) ? length : length_of(last);
        int64_t start = shared_start(text.at, last.at, limit);
        while (start + end < limit && text.end[-1 - end] == last.end[-1 - end])
            end++;
        unsigned char header[] = {(uint8_t)start, (uint8_t)(length - start - end), (uint8_t)end};
        bool is_same = memcmp(header, last_header, HEADER_SIZE) == 0;
        memcpy(last_header, header, HEADER_SIZE);
        header[0] = is_same ? SAME_HEADER : header[0];
        memcpy(out + size, header, HEADER_SIZE);
        size += is_same ? 1 : HEADER_SIZE;
        for (const char *at = text.at + start; at < text.end - end; at++)
            out[size++] = *at;
        last = text;
    }
    return size;
}

bool text_expand(const char *data, int64_t size, int64_t count, char *out, int64_t capacity,
                 text_span *spans) {
    cursor input = {data, data + size};
    text_span last = {0, 0};
    int start = 0, middle = 0, end = 0;
    for (int64_t index = 0; index < count; index++) {
        if (length_of(input) > 0 && (uint8_t)input.at[0] == SAME_HEADER)
            input.at++;
        else if (length_of(input) >= HEADER_SIZE) {
            start = (uint8_t)input.at[0], middle = (uint8_t)input.at[1], end = (uint8_t)input.at[2];
            input.at += HEADER_SIZE;
        } else
            return false;
        text_span span = {last.end, last.end + start + middle + end};
        if (start + end > last.end - last.start || middle > length_of(input) || span.end > capacity)
            return false;
        memmove(out + span.start, out + last.start, (size_t)start);
        memmove(out + span.start + start, input.at, (size_t)middle);
        memmove(out + span.end - end, out + last.end - end, (size_t)end);
        input.at += middle;
        spans[index] = last = span;
    }
    return true;
}
