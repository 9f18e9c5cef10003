/* Splits lines into cells. The end of a cell is sought sixteen bytes at a time. */
#include "text_cursor.h"

typedef unsigned char bytes __attribute__((vector_size(16)));

INLINE bytes load_bytes(const char *at) {
    bytes loaded;
    memcpy(&loaded, at, sizeof loaded);
    return loaded;
}

/* Moves to the first byte that is marked and returns true, or else moves past all of them. */
INLINE bool move_to_mark(cursor *text, bytes marks) {
    uint64_t low = load_word((const char *)&marks),
             high = load_word((const char *)&marks + WORD_SIZE);
    text->at += low    ? __builtin_ctzll(low) / 8
                : high ? WORD_SIZE + __builtin_ctzll(high) / 8
                       : 2 * WORD_SIZE;
    return low || high;
}

/* Moves to the next `c`, quote or line feed, or else to the end. */
INLINE void seek(cursor *text, char c) {
    while (length_of(*text) >= (int64_t)sizeof(bytes)) {
        bytes next = load_bytes(text->at);
        if (move_to_mark(text,
                         (bytes)((next == (unsigned char)c) | (next == '"') | (next == '\n'))))
            return;
    }
    while (text->at < text->end && *text->at != c && *text->at != '"' && *text->at != '\n')
        text->at++;
}

int64_t text_count_lines(const char *data, int64_t size) {
    enum { BLOCK = 240 }; /* Its count fits in a byte, so the loop becomes one of whole vectors. */
    int64_t count = 0, at = 0;
    for (; at + BLOCK <= size; at += BLOCK) {
        uint8_t in_block = 0;
        for (int k = 0; k < BLOCK; k++)
            in_block += data[at + k] == '\n';
        count += in_block;
    }
    for (; at < size; at++)
        count += data[at] == '\n';
    return count;
}

int64_t text_unify_line_ends(const char *data, int64_t size, char *out) {
    cursor text = {data, data + size};
    char *next = out;
    while (text.at < text.end) {
        const char *start = text.at;
        if (length_of(text) >= (int64_t)sizeof(bytes)) {
            bytes loaded = load_bytes(start);
            memcpy(next, &loaded, sizeof loaded);
            move_to_mark(&text, (bytes)(loaded == '\r'));
        } else if (*start != '\r') {
            *next = *text.at++;
        }
        next += text.at - start;
        if (take(&text, '\r')) {
            take(&text, '\n');
            *next++ = '\n';
        }
    }
    return next - out;
}

/* Where the cells of one row go. They are `stride` apart, since the columns are contiguous. */
typedef struct {
    const char *data;
    text_span *cells;
    int64_t width, stride;
} table_row;

INLINE void set_cell(table_row row, int64_t column, const char *start, const char *end) {
    row.cells[column * row.stride] = (text_span){start - row.data, end - row.data};
}

/* This and the next stop after the line feed if the line is regular, and else before it. */
INLINE bool split_at_delimiter(cursor *text, char delimiter, table_row row) {
    for (int64_t column = 0; column < row.width; column++) {
        const char *start = text->at;
        if (text->at < text->end && *text->at == '"') {
            text->at++;
            seek(text, '"');
            set_cell(row, column, start + 1, text->at);
            if (!take(text, '"'))
                return false;
        } else {
            seek(text, delimiter);
            set_cell(row, column, start, text->at);
        }
        bool is_last = column + 1 == row.width;
        if (text->at == text->end || *text->at != (is_last ? '\n' : delimiter) ||
            (!is_last && delimiter == '\n'))
            return false;
        text->at++;
    }
    return true;
}

INLINE void skip_blanks(cursor *text) {
    while (text->at < text->end && is_blank(*text->at))
        text->at++;
}

INLINE bool split_at_blanks(cursor *text, table_row row) {
    skip_blanks(text);
    for (int64_t column = 0; column < row.width; column++) {
        const char *start = text->at;
        while (text->at < text->end && is_visible(*text->at) && *text->at != '"')
            text->at++;
        if (text->at == start)
            return false;
        set_cell(row, column, start, text->at);
        skip_blanks(text);
    }
    return take(text, '\n');
}

int64_t text_split_table(const char *data, int64_t size, char delimiter, int64_t rows,
                         int64_t width, text_span *cells, int64_t *irregular) {
    cursor text = {data, data + size};
    int64_t count = 0;
    for (int64_t index = 0; index < rows; index++) {
        table_row row = {data, cells + index, width, rows};
        if (delimiter == ' ' ? split_at_blanks(&text, row)
                             : split_at_delimiter(&text, delimiter, row))
            continue;
        irregular[count++] = index;
        for (int64_t column = 0; column < width; column++)
            set_cell(row, column, data, data);
        const char *line_end = memchr(text.at, '\n', (size_t)length_of(text));
        text.at = line_end ? line_end + 1 : text.end;
    }
    return count;
}

INLINE bool take_text(cursor *text, cursor expected) {
    int64_t length = length_of(expected);
    if (length_of(*text) < length || memcmp(text->at, expected.at, (size_t)length) != 0)
        return false;
    text->at += length;
    return true;
}

INLINE bool take_word(cursor *text, const char *word) {
    return take_text(text, (cursor){word, word + strlen(word)});
}

INLINE bool take_digits(cursor *text) {
    const char *start = text->at;
    while (at_digit(text))
        text->at++;
    return text->at > start;
}

INLINE bool take_json_number(cursor *text) {
    take(text, '-');
    if (!take(text, '0') && !take_digits(text))
        return false;
    if (take(text, '.') && !take_digits(text))
        return false;
    if (!take(text, 'e') && !take(text, 'E'))
        return true;
    if (!take(text, '-'))
        take(text, '+');
    return take_digits(text);
}

/* Stops at the closing quote, or else at whatever a plain string cannot hold. */
INLINE void skip_json_string(cursor *text) {
    while (length_of(*text) >= (int64_t)sizeof(bytes)) {
        bytes next = load_bytes(text->at);
        if (move_to_mark(text, (bytes)((next == '"') | (next == '\\') | (next < ' '))))
            return;
    }
    while (text->at < text->end && (unsigned char)*text->at >= ' ' && *text->at != '"' &&
           *text->at != '\\')
        text->at++;
}

INLINE bool split_json_line(cursor *text, const text_column *pieces, table_row row) {
    for (int64_t column = 0; column < row.width; column++) {
        cursor piece = text_at(pieces, column);
        if (!length_of(piece) || !take_text(text, piece))
            return false;
        const char *start = text->at;
        if (piece.end[-1] == '"')
            skip_json_string(text);
        else if (take_word(text, "null"))
            start = text->at;
        else if (!take_word(text, "true") && !take_word(text, "false") && !take_json_number(text))
            return false;
        set_cell(row, column, start, text->at);
    }
    return take_text(text, text_at(pieces, row.width));
}

bool text_split_json(const char *data, int64_t size, const text_column *pieces, int64_t rows,
                     text_span *cells) {
    cursor text = {data, data + size};
    if (pieces->count < 1)
        return false;
    for (int64_t index = 0; index < rows; index++)
        if (!split_json_line(&text, pieces,
                             (table_row){data, cells + index, pieces->count - 1, rows}))
            return false;
    return true;
}
