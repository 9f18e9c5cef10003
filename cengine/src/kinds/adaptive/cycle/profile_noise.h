/* How the noise varies with a cycle: with the profile's value, and at its sharp corners. */
#ifndef FPOP_PROFILE_NOISE_H
#define FPOP_PROFILE_NOISE_H

#include "kinds/adaptive/cycle/profile.h"

/* Start a zeroed `noise`, as the same at every phase. */
void profile_start_noise(profile_noise *noise);

/* The variance in a bin where the profile has this value, relative to the usual one. */
double profile_variance(const profile *shape, int64_t bin, double value);

void profile_learn_noise(profile *shape, int64_t bin, double expected, double error);
void profile_update_noise_ratios(profile_noise *noise);
void profile_set_noise_range(profile_noise *noise, double low, double scale);

#endif
