#include "kinds/adaptive/decisions/habits.h"

#include <math.h>
#include <string.h>

/* Two changes match if their phases agree to this share of the period plus this many observations,
 * and their sizes to this ratio. */
#define PHASE_SHARE 0.01
#define PHASE_STEPS 1.5
#define SIZE_RATIO 2.5
/* A habit that has repeated may skip periods, as a daily one skips a weekend. */
#define MAX_PERIODS 3
#define CURVE_BENDS 2
#define CURVE_AGES 15

static bool matches(const past_change *old, const past_change *newest, double period) {
    double elapsed = newest->clock - old->clock, periods = round(elapsed / period);
    double ratio = newest->size / old->size;
    return periods >= 1 && periods <= (old->repeated ? MAX_PERIODS : 1) &&
           fabs(elapsed - periods * period) <= PHASE_SHARE * period + PHASE_STEPS &&
           ratio > 1 / SIZE_RATIO && ratio < SIZE_RATIO;
}

bool habits_on_curve(const habits *recent, double clock, double age) {
    int bends = 0;
    for (int k = 0; k < REMEMBERED_CHANGES; k++)
        bends +=
            recent->changes[k].bends && fabs(clock - recent->changes[k].clock) < CURVE_AGES * age;
    return bends >= CURVE_BENDS;
}

bool habits_add(habits *recent, past_change newest, double period) {
    bool undone = false;
    for (int k = 0; k < REMEMBERED_CHANGES && period > 0; k++) {
        const past_change *old = &recent->changes[k];
        if (old->aspect != newest.aspect)
            continue;
        newest.repeated |= undone && matches(old, &newest, period);
        undone |= old->size * newest.size < 0;
    }
    memmove(recent->changes + 1, recent->changes, (REMEMBERED_CHANGES - 1) * sizeof newest);
    recent->changes[0] = newest;
    return newest.repeated;
}

void habits_serialize(habits *recent, codec *io) {
    for (int k = 0; k < REMEMBERED_CHANGES; k++) {
        past_change *own = &recent->changes[k];
        CODEC_REALS(io, &own->clock, &own->size);
        CODEC_ENUM(io, own->aspect, FPOP_STUCK);
        codec_bool(io, &own->bends);
        codec_bool(io, &own->repeated);
    }
}
