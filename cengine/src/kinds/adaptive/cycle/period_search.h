/* Looks for a period in a recording.
 *
 * A period is a lag at which the differences between nearby means correlate. Differences are used
 * because a trend then adds only a constant, and a change of level only an outlier. What is found
 * here is a guess, which the caller puts on trial. */
#ifndef FPOP_PERIOD_SEARCH_H
#define FPOP_PERIOD_SEARCH_H

#include "kinds/adaptive/cycle/recording.h"

/* A period must have passed this often. */
#define MIN_CYCLES 2.5

typedef struct {
    double period; /* in units of the clock; 0 if none was found */
    bool on_calendar;

    double variance; /* of the cycle */
    double cycles;   /* how many the ring held */
} found_period;

/* `day` is the length of a day on the clock, or 0 without dates. */
found_period search_period(const recording *past, int level, double day);

#endif
