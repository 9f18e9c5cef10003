/* A libFuzzer target for the scanners of cengine/python/text.h. Any bytes must be safe to scan, a
 * number must be that of strtod, and compressed texts must come back as they were. Every buffer has
 * just the size that the header asks for, so that the sanitizer sees a step beyond it.
 *
 * With STANDALONE defined, it runs on seeded random lines, and needs no libFuzzer. */
#include "text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "%s\n", #condition), abort()))

static int64_t numbers_checked, dates_checked;

static void *array(int64_t count, size_t item_size) {
    void *memory = calloc(count ? (size_t)count * item_size : 1, 1);
    CHECK(memory);
    return memory;
}

static bool is_within(const text_column *texts, text_span span) {
    return 0 <= span.start && span.start <= span.end && span.end <= texts->size;
}

static char *copy_of(const text_column *texts, int64_t index) {
    text_span span = is_within(texts, texts->spans[index]) ? texts->spans[index] : (text_span){0};
    return memcpy(array(span.end - span.start + 1, 1), texts->data + span.start,
                  (size_t)(span.end - span.start));
}

static void check_numbers(const text_column *texts) {
    double *values = array(texts->count, sizeof *values);
    int64_t *declined = array(texts->count, sizeof *declined);
    text_parse_numbers(texts, ',', values, declined);
    text_parse_numbers(texts, '.', values, declined);
    for (int64_t index = 0; index < texts->count; index++) {
        if (isnan(values[index]))
            continue;
        char *text = copy_of(texts, index), *end;
        double expected = strtod(text, &end);
        CHECK(memcmp(&expected, &values[index], sizeof expected) == 0 && !end[strspn(end, " ")]);
        numbers_checked++;
        free(text);
    }
    free(values), free(declined);
}

static void check_times(const text_column *texts) {
    int64_t count = texts->count, *local = array(count, 8), *offsets = array(count, 8);
    int64_t *rows = array(count, 8);
    text_clock *clocks = array(count, sizeof *clocks);
    dates_checked += count - text_parse_iso(texts, local, offsets, rows);
    CHECK(text_parse_clocks(texts, clocks, rows) >= (count > 0));
    for (int64_t index = 0; index < count; index++)
        CHECK(llabs(offsets[index]) < 86400 && clocks[index].hour < 24 &&
              clocks[index].second < 60);
    free(local), free(offsets), free(rows), free(clocks);
}

static void check_distinct(const text_column *texts) {
    int64_t count = texts->count, slot_count = 1;
    while (slot_count <= count)
        slot_count *= 2;
    int64_t *codes = array(count, 8), *firsts = array(count, 8), *slots = array(slot_count, 8);
    int64_t distinct = text_number_distinct(texts, codes, firsts, slots, slot_count);
    for (int64_t index = 0; index < count; index++) {
        CHECK(codes[index] < distinct && firsts[codes[index]] <= index);
        char *own = copy_of(texts, index), *first = copy_of(texts, firsts[codes[index]]);
        CHECK(strcmp(own, first) == 0);
        free(own), free(first);
    }
    free(codes), free(firsts), free(slots);
}

static void check_copies(const text_column *texts) {
    int64_t count = texts->count, length = 0;
    for (int64_t index = 0; index < count; index++)
        if (is_within(texts, texts->spans[index]))
            length += texts->spans[index].end - texts->spans[index].start;
    char *joined = array(length + count, 1), *again = array(length + count, 1);
    char *compressed = array(length + 3 * count, 1), *expanded = array(length, 1);
    text_span *spans = array(count, sizeof *spans);
    text_trim(texts, spans);
    CHECK(!count || text_join(texts, joined, length + count - 1) == -1);
    CHECK(text_join(texts, joined, length + count) == length + count);
    int64_t size = text_compress(texts, compressed, length + 3 * count);
    if (size >= 0) {
        CHECK(text_expand(compressed, size, count, expanded, length, spans));
        text_join(&(text_column){expanded, length, spans, count}, again, length + count);
        CHECK(memcmp(joined, again, (size_t)(length + count)) == 0);
    }
    text_expand(texts->data, texts->size, count, expanded, length, spans);
    free(joined), free(again), free(compressed), free(expanded), free(spans);
}

static void check_column(text_column texts) {
    check_numbers(&texts), check_times(&texts), check_distinct(&texts), check_copies(&texts);
}

static void check_table(const char *data, int64_t size, int64_t rows, int64_t width) {
    static const char piece_text[] = "{\"a\":\"\",}\n";
    static const text_span piece_spans[] = {{0, 5}, {7, 8}, {0, 6}, {8, 10}};
    text_column pieces = {piece_text, sizeof piece_text - 1, piece_spans + 3 - width, width + 1};
    text_span *cells = array(rows * width, sizeof *cells);
    int64_t *irregular = array(rows, 8);
    text_column all = {data, size, cells, rows * width};
    if (text_split_json(data, size, &pieces, rows, cells))
        check_column(all);
    for (const char *delimiter = ", \n"; *delimiter; delimiter++) {
        CHECK(text_split_table(data, size, *delimiter, rows, width, cells, irregular) <= rows);
        for (int64_t index = 0; index < all.count; index++)
            CHECK(is_within(&all, cells[index]) &&
                  !memchr(data + cells[index].start, '\n', cells[index].end - cells[index].start));
        check_column(all);
    }
    free(cells), free(irregular);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count) {
    int64_t size = (int64_t)count, lines = 0;
    char *data = memcpy(array(size, 1), bytes, count);
    for (int64_t at = 0; at < size; at++)
        lines += data[at] == '\n';
    CHECK(text_count_lines(data, size) == lines);
    char *unified = array(size, 1);
    CHECK(!memchr(unified, '\r', (size_t)text_unify_line_ends(data, size, unified)));
    free(unified);
    for (int64_t width = 1; width <= 3; width++)
        check_table(data, size, lines + size % 2, width); /* which may be one row too many */
    text_span any[] = {{0, size}, {size, size}, {-1, 1}, {1, 0}, {0, size + 1}, {INT64_MIN, 0}};
    check_column((text_column){data, size, any, sizeof any / sizeof *any});
    free(data);
    return 0;
}

#ifdef STANDALONE
static uint64_t random_below(uint64_t limit) {
    static uint64_t state = 1;
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    return state % limit;
}

/* Writes a number of up to 20 digits, which is often halfway between two doubles, or next to that.
 */
static int write_number(char *out) {
    unsigned long long digits = random_below(UINT64_MAX) >> random_below(64);
    if (random_below(2))
        return sprintf(out, "-%llue%d", digits, (int)random_below(60) - 30);
    unsigned long long odd = random_below(UINT64_C(1) << 53) | UINT64_C(1) << 53 | 1;
    return sprintf(out, "%llue-3", odd * 125 + random_below(3) - 1);
}

int main(void) {
    static const char *const words[] = {"\n",
                                        "\n",
                                        "\n",
                                        "\n",
                                        ",",
                                        " ",
                                        "\"",
                                        ".",
                                        "0",
                                        "e",
                                        "-",
                                        ":",
                                        "Z",
                                        "+02:00",
                                        ".250",
                                        "\n2024-02-29T23:59:59",
                                        "\n1/3/25 9:05",
                                        "{\"a\":\"",
                                        "null",
                                        "}\n",
                                        "\xff",
                                        "\r",
                                        "\r\n",
                                        "0.000000"};
    static char line[4096];
    for (int round = 0; round < 5000; round++) {
        int size = 0;
        for (uint64_t count = random_below(60); count; count--) {
            const char *word = words[random_below(sizeof words / sizeof *words)];
            size += sprintf(line + size, "%s", word);
            if (strcmp(word, "\n") == 0)
                size += write_number(line + size);
        }
        LLVMFuzzerTestOneInput((const uint8_t *)line, (size_t)size);
    }
    printf("%lld numbers and %lld dates\n", (long long)numbers_checked, (long long)dates_checked);
    CHECK(numbers_checked > 10000 && dates_checked > 1000);
    return 0;
}
#endif
