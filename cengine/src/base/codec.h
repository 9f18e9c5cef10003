/* Reads or writes saved state, field by field, in little-endian order.
 *
 * One function per structure describes its format in both directions, so saving and loading cannot
 * come to differ. The first error is kept in `status`. An integer that is out of range is read as
 * its lowest allowed value, so the caller can carry on safely and test `status` at the end. */
#ifndef FPOP_CODEC_H
#define FPOP_CODEC_H

#include "base/list.h"
#include "fpop.h"

/* No count of observations reaches this, so sums of a few of them cannot overflow. */
#define MAX_COUNT (INT64_C(1) << 60)

typedef struct {
    bool reading;
    int64_t version; /* of the format */
    const uint8_t *source;
    uint8_t *target; /* writes past `size` are counted and not stored */
    size_t size;
    size_t position;
    fpop_status status;
} codec;

/* Record the error `status` unless `holds` is true. Returns whether there has been no error so
 * far. */
bool codec_require(codec *io, bool holds, fpop_status status);

static inline bool codec_ok(const codec *io) {
    return io->status == FPOP_OK;
}

/* When writing, each of these writes `value` and returns it. When reading, it ignores `value` and
 * returns what it reads. */
int64_t codec_integer(codec *io, int64_t value, int64_t low, int64_t high);
double codec_real(codec *io, double value); /* refuses NaN */
bool codec_flag(codec *io, bool value);
/* The number of records that follow. A number too large for the remaining bytes is refused. */
size_t codec_length(codec *io, size_t value, size_t min_bytes_each);

/* These store through their pointers only when reading, so saving never changes an engine. */
void codec_count(codec *io, int64_t *field, int64_t low, int64_t high);
void codec_reals(codec *io, double *fields, size_t count);
void codec_reals_within(codec *io, double *fields, size_t count, double low, double high);
void codec_bool(codec *io, bool *field);
void codec_state(codec *io, int32_t *field, int32_t states);
void codec_floats(codec *io, float *fields, size_t count); /* four bytes each; refuses NaN */
void codec_byte_field(codec *io, uint8_t *field);

/* These two take pointers to any number of separate fields. */
#define CODEC_REALS(io, ...) CODEC_EACH(codec_reals, double, io, __VA_ARGS__)
#define CODEC_FLOATS(io, ...) CODEC_EACH(codec_floats, float, io, __VA_ARGS__)
#define CODEC_EACH(function, type, io, ...)                                                        \
    do {                                                                                           \
        type *each[] = {__VA_ARGS__};                                                              \
        for (size_t place = 0; place < sizeof each / sizeof *each; place++)                        \
            function(io, each[place], 1);                                                          \
    } while (0)

/* A field of an enum or any other integer type, from 0 to `last`. */
#define CODEC_ENUM(io, field, last)                                                                \
    do {                                                                                           \
        int64_t member = codec_integer(io, (io)->reading ? 0 : (int64_t)(field), 0, last);         \
        if ((io)->reading)                                                                         \
            (field) = member;                                                                      \
    } while (0)

/* The length of a list. When reading, the list gets that many zeroed records, or none on an
 * error. */
void codec_list(codec *io, list *records);

/* CRC-32, as zlib computes it. */
uint32_t checksum(const uint8_t *bytes, size_t size);

#endif
