#include "kinds/adaptive/scales/pyramid.h"

static void merge(const block *older, const block *newer, block *both) {
    double weight = (double)older->weight + newer->weight, share = newer->weight / weight;
    double distance = (newer->x - older->x) + (newer->centre - older->centre);
    *both = (block){.index = older->index,
                    .x = older->x,
                    .total = older->total,
                    .value = older->value + share * (newer->value - older->value),
                    .variance = (older->variance + newer->variance) / 2,
                    .centre = (float)(older->centre + share * distance),
                    .weight = (float)(weight / 2),
                    .cycle = (float)(older->cycle + share * (newer->cycle - older->cycle)),
                    .log_noise = (older->log_noise + newer->log_noise) / 2};
}

int pyramid_add(pyramid *past) {
    past->count++;
    int octave = 1;
    for (; octave < OCTAVES && !(past->count >> (octave - 1) & 1); octave++)
        merge(pyramid_block(past, octave - 1, 1), pyramid_block(past, octave - 1, 0),
              (block *)pyramid_block(past, octave, 0));
    return octave;
}

void block_serialize(block *own, codec *io, int64_t next_index) {
    codec_count(io, &own->index, 0, next_index);
    CODEC_REALS(io, &own->x, &own->total, &own->value, &own->variance);
    CODEC_FLOATS(io, &own->centre, &own->weight, &own->cycle, &own->log_noise);
}

void pyramid_serialize(pyramid *past, codec *io, int64_t next_index) {
    codec_count(io, &past->count, 0, next_index);
    for (int octave = 0; octave < OCTAVES; octave++)
        for (int64_t k = 0; k < OCTAVE_BLOCKS && k < past->count >> octave; k++)
            block_serialize(&past->blocks[octave][k], io, next_index);
}
