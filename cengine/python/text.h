/* Scans many short texts at once: the cells of a table, or the times of a series.
 *
 * This is part of the Python extension, and not of the C library. A text is a span of bytes in one
 * shared buffer of UTF-8. Each scanner knows only the plainest forms, and declines the rest, which
 * the caller then reads in Python. So a scanner decides how fast a text is read, and never how.
 *
 * No function allocates, keeps state or consults the locale. None reads outside the buffer,
 * whatever the spans say. Unless its comment says otherwise, an output has one item for each text.
 */
#pragma once
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int64_t start, end;
} text_span;

/* A span that does not lie within the buffer counts as empty. */
typedef struct {
    const char *data;
    int64_t size;
    const text_span *spans;
    int64_t count;
} text_column;

/* Splitting lines, each of which ends with a line feed. */

int64_t text_count_lines(const char *data, int64_t size);

/* Copies the bytes to `out`, which is as large, with LF for each CRLF or CR. Returns the size. */
int64_t text_unify_line_ends(const char *data, int64_t size, char *out);

/* Splits `rows` lines into `width` cells each. `cells` gets the first column, then the second, and
 * so on. The delimiter ' ' is any run of blanks, and '\n' leaves a line whole. A cell may be in
 * quotes, if it holds none itself. A line that has another number of cells, or other quotes, is
 * irregular: its cells are empty, and `irregular` gets its index. Returns how many are. */
int64_t text_split_table(const char *data, int64_t size, char delimiter, int64_t rows,
                         int64_t width, text_span *cells, int64_t *irregular);

/* Splits `rows` lines of JSON that differ only in their values. `pieces` are what stands before the
 * first value, between the values, and after the last one, with the line feed. After a piece that
 * ends with a quote comes a string without escapes. After any other comes a number, true, false, or
 * null, whose cell is empty. `cells` is as above. Returns whether all the lines are like that. */
bool text_split_json(const char *data, int64_t size, const text_column *pieces, int64_t rows,
                     text_span *cells);

/* Parsing. */

/* Parses decimal numbers of up to 19 digits, correctly rounded. An empty text gives NaN. So does
 * one that is declined, and `declined` gets its index. Returns how many are. */
int64_t text_parse_numbers(const text_column *texts, char decimal_mark, double *values,
                           int64_t *declined);

/* Parses ISO 8601 dates from 1700 to 2199, to microseconds since 1970 as written, and the seconds
 * by which each zone is ahead of UTC. A text that is declined gives zeros. Returns as above. */
int64_t text_parse_iso(const text_column *texts, int64_t *local, int64_t *offsets,
                       int64_t *declined);

/* A time of day such as 9:30 or 09:30:15.25, at the first colon of a text. */
typedef struct {
    double second;
    int32_t hour, minute;
} text_clock;

/* Parses the time of day in each text. `firsts` gets the index of the first text of each run, in
 * which the texts differ only in the values of the digits of that time. A text that is declined has
 * the hour -1, and its run is those next to it that are the same in full. Returns the number of
 * runs. */
int64_t text_parse_clocks(const text_column *texts, text_clock *clocks, int64_t *firsts);

/* Rearranging. */

/* Writes the spans without the blanks at their ends. Returns false if a text then starts or ends
 * with a character that is not visible ASCII, and so might be white space of another kind. */
bool text_trim(const text_column *texts, text_span *trimmed);

/* Writes the texts, each with a line feed after it. Returns the size, or -1 if they do not fit. */
int64_t text_join(const text_column *texts, char *out, int64_t capacity);

/* Numbers the distinct texts in the order in which they appear. `firsts` gets the index of the
 * first text of each number. `slots` is zeroed scratch space, whose count is a power of two above
 * that of the texts. Returns how many are distinct, or -1 if `slot_count` is not such a number. */
int64_t text_number_distinct(const text_column *texts, int64_t *codes, int64_t *firsts,
                             int64_t *slots, int64_t slot_count);

/* Stores each text as its difference from the one before, which for times is a few bytes. Returns
 * the size, or -1 if a text is over 255 bytes long or they do not fit. */
int64_t text_compress(const text_column *texts, char *out, int64_t capacity);

/* Restores `count` texts to `out`, with their spans. Returns false if the input is damaged, or they
 * do not fit. */
bool text_expand(const char *data, int64_t size, int64_t count, char *out, int64_t capacity,
                 text_span *spans);
