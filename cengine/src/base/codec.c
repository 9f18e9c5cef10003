/* Every field passes through codec_byte, which is the only function that touches the buffer. */
#include "base/codec.h"

#include <math.h>
#include <string.h>

bool codec_require(codec *io, bool holds, fpop_status status) {
    if (!holds && codec_ok(io))
        io->status = status;
    return codec_ok(io);
}

static uint8_t codec_byte(codec *io, uint8_t byte) {
    if (io->reading)
        return codec_require(io, io->position < io->size, FPOP_BAD_STATE)
                   ? io->source[io->position++]
                   : 0;
    if (io->position < io->size)
        io->target[io->position] = byte;
    io->position++;
    return byte;
}

static uint64_t codec_word(codec *io, uint64_t word) {
    uint64_t result = 0;
    for (int shift = 0; shift < 64; shift += 8)
        result |= (uint64_t)codec_byte(io, (uint8_t)(word >> shift)) << shift;
    return result;
}

int64_t codec_integer(codec *io, int64_t value, int64_t low, int64_t high) {
    value = (int64_t)codec_word(io, (uint64_t)value);
    if (io->reading && !codec_require(io, low <= value && value <= high, FPOP_BAD_STATE))
        return low;
    return value;
}

double codec_real(codec *io, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = codec_word(io, bits);
    memcpy(&value, &bits, sizeof bits);
    return !io->reading || codec_require(io, !isnan(value), FPOP_BAD_STATE) ? value : 0;
}

bool codec_flag(codec *io, bool value) {
    uint8_t byte = codec_byte(io, value);
    return codec_require(io, byte <= 1, FPOP_BAD_STATE) && byte;
}

size_t codec_length(codec *io, size_t value, size_t min_bytes_each) {
    size_t max_length = io->reading ? (io->size - io->position) / min_bytes_each : value;
    return (size_t)codec_integer(io, (int64_t)value, 0, (int64_t)max_length);
}

void codec_count(codec *io, int64_t *field, int64_t low, int64_t high) {
    int64_t value = codec_integer(io, io->reading ? 0 : *field, low, high);
    if (io->reading)
        *field = value;
}

void codec_reals(codec *io, double *fields, size_t count) {
    for (size_t k = 0; k < count; k++) {
        double value = codec_real(io, io->reading ? 0 : fields[k]);
        if (io->reading)
            fields[k] = value;
    }
}

void codec_reals_within(codec *io, double *fields, size_t count, double low, double high) {
    codec_reals(io, fields, count);
    for (size_t k = 0; io->reading && k < count; k++)
        codec_require(io, low <= fields[k] && fields[k] <= high, FPOP_BAD_STATE);
}

void codec_floats(codec *io, float *fields, size_t count) {
    for (size_t k = 0; k < count; k++) {
        uint32_t bits = 0, read = 0;
        if (!io->reading)
            memcpy(&bits, &fields[k], sizeof bits);
        for (int shift = 0; shift < 32; shift += 8)
            read |= (uint32_t)codec_byte(io, (uint8_t)(bits >> shift)) << shift;
        if (!io->reading)
            continue;
        memcpy(&fields[k], &read, sizeof read);
        fields[k] = codec_require(io, !isnan(fields[k]), FPOP_BAD_STATE) ? fields[k] : 0;
    }
}

void codec_byte_field(codec *io, uint8_t *field) {
    uint8_t value = codec_byte(io, io->reading ? 0 : *field);
    if (io->reading)
        *field = value;
}

void codec_bool(codec *io, bool *field) {
    bool value = codec_flag(io, !io->reading && *field);
    if (io->reading)
        *field = value;
}

void codec_state(codec *io, int32_t *field, int32_t states) {
    int64_t value = codec_integer(io, io->reading ? 0 : *field, 0, states - 1);
    if (io->reading)
        *field = (int32_t)value;
}

void codec_list(codec *io, list *records) {
    /* Every record takes at least a quarter of its size when saved. That limits how much memory a
     * damaged length can ask for. */
    size_t count = codec_length(io, records->count, (records->stride + 3) / 4);
    if (io->reading && count && codec_require(io, list_reserve(records, count), FPOP_NO_MEMORY)) {
        records->count = count;
        memset(list_at(records, 0), 0, count * records->stride);
    }
}

uint32_t checksum(const uint8_t *bytes, size_t size) {
    uint32_t table[256];
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t remainder = byte;
        for (int bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (remainder & 1 ? 0xEDB88320u : 0);
        table[byte] = remainder;
    }
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t k = 0; k < size; k++)
        crc = crc >> 8 ^ table[(crc ^ bytes[k]) & 0xFF];
    return ~crc;
}
