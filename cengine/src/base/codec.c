/* Every field passes through codec_bytes, which is the only function that touches the buffer. */
#include "base/codec.h"

#include <math.h>
#include <string.h>

bool codec_require(codec *io, bool holds, fpop_status status) {
    if (!holds && codec_ok(io))
        io->status = status;
    return codec_ok(io);
}

/* Convert between this machine's order of bytes and little-endian, either way. */
static inline uint64_t little_endian(uint64_t word) {
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? word : __builtin_bswap64(word);
}

/* A number of `size` bytes, up to 8. */
static inline uint64_t codec_bytes(codec *io, uint64_t number, size_t size) {
    bool fits = io->position + size <= io->size;
    uint64_t stored = io->reading ? 0 : little_endian(number);
    if (io->reading && !codec_require(io, fits, FPOP_BAD_STATE))
        return 0;
    if (io->reading)
        memcpy(&stored, io->source + io->position, size);
    else if (fits)
        memcpy(io->target + io->position, &stored, size);
    io->position += size;
    return little_endian(stored);
}

static uint8_t codec_byte(codec *io, uint8_t byte) {
    return (uint8_t)codec_bytes(io, byte, sizeof byte);
}

static uint64_t codec_word(codec *io, uint64_t word) {
    return codec_bytes(io, word, sizeof word);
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
        uint32_t bits = 0;
        if (!io->reading)
            memcpy(&bits, &fields[k], sizeof bits);
        bits = (uint32_t)codec_bytes(io, bits, sizeof bits);
        if (!io->reading)
            continue;
        memcpy(&fields[k], &bits, sizeof bits);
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

/* tables[k][byte] is the remainder of that byte followed by k zeros. They are made for each call,
 * since the library keeps no global state. That is quick: the remainder of a sum is the sum of the
 * remainders, so only those of single bits need a division. */
static void make_crc_tables(uint32_t tables[8][256]) {
    uint32_t remainder = 1;
    for (int k = 0; k < 8; k++) {
        uint32_t *table = tables[k];
        for (int bit = 128; bit > 0; bit >>= 1)
            table[bit] = remainder = remainder >> 1 ^ (remainder & 1 ? 0xEDB88320u : 0);
        table[0] = 0;
        for (int bit = 2; bit < 256; bit <<= 1)
            for (int rest = 1; rest < bit; rest++)
                table[bit + rest] = table[bit] ^ table[rest];
    }
}

/* Eight bytes at a time, by "slicing-by-8". */
uint32_t checksum(const uint8_t *bytes, size_t size) {
    uint32_t tables[8][256], crc = 0xFFFFFFFFu;
    make_crc_tables(tables);
    for (; size >= 8; bytes += 8, size -= 8) {
        uint64_t word;
        memcpy(&word, bytes, sizeof word);
        word = little_endian(word) ^ crc;
        crc = 0;
        for (int k = 0; k < 8; k++)
            crc ^= tables[7 - k][word >> 8 * k & 0xFF];
    }
    for (size_t k = 0; k < size; k++)
        crc = crc >> 8 ^ tables[0][(crc ^ bytes[k]) & 0xFF];
    return ~crc;
}
