/* Reads or writes saved state, field by field, in little-endian order.
 *
 * One function per structure describes its format in both directions, so saving and loading cannot
 * drift apart. The first fault sticks in `status`, and reads then give the lowest allowed value. */
#ifndef FPOP_CODEC_H
#define FPOP_CODEC_H

#include "base/list.h"
#include "fpop.h"

/* No count of observations reaches this, so sums of a few of them cannot overflow. */
#define COUNT_LIMIT (INT64_C(1) << 60)

typedef struct {
    bool reading;
    int64_t version; /* of the format */
    const uint8_t *source;
    uint8_t *target; /* writes past `size` are counted and not stored */
    size_t size;
    size_t position;
    fpop_status status;
} codec;

/* Fail with `status` unless `holds`. Returns whether all is still well. */
bool codec_require(codec *io, bool holds, fpop_status status);

static inline bool codec_ok(const codec *io) {
    return io->status == FPOP_OK;
}

/* Each of these writes `value` and returns it, or ignores it and returns what it reads. */
int64_t codec_integer(codec *io, int64_t value, int64_t low, int64_t high);
double codec_real(codec *io, double value); /* refuses NaN */
bool codec_flag(codec *io, bool value);
/* A number of records to come; one that the remaining bytes could not hold is refused. */
size_t codec_length(codec *io, size_t value, size_t least_bytes_each);

/* Readers store through these; writers only load, so saving never changes an engine. */
void codec_count(codec *io, int64_t *field, int64_t low, int64_t high);
void codec_reals(codec *io, double *fields, size_t count);
void codec_reals_within(codec *io, double *fields, size_t count, double low, double high);
void codec_bool(codec *io, bool *field);
void codec_state(codec *io, int32_t *field, int32_t states);
/* The length of a list. A reader gets that many zeroed records, or none on a fault. */
void codec_list(codec *io, list *records);

/* CRC-32, as zlib computes it. */
uint32_t checksum(const uint8_t *bytes, size_t size);

#endif
