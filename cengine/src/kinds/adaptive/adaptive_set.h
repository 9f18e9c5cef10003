/* The `adaptive` method on a live feed. The manual's page on it gives the reason for each part.
 *
 * Each channel takes its cycle and its trend off a value (channel/), and an exact search proposes
 * changes of level in what is left. decisions/ accepts a proposal if it is unusual for this feed at
 * some time scale, decides whether it is a step or a bend, and looks for changes in the noise. The
 * newest change stays open, and may be moved, relabelled or withdrawn. scales/ has the statistics
 * for those decisions, and cycle/ learns the cycle.
 *
 * To the engine this is a candidate set with a single history: the changes that are reported.
 * decisions/report.c keeps that history in the engine's tree, from which the engine makes events.
 */
#ifndef FPOP_ADAPTIVE_SET_H
#define FPOP_ADAPTIVE_SET_H

#include "kinds/adaptive/decisions/state.h"

fpop_status adaptive_set_create(const fpop_model *model, candidate_set **set);

/* For fpop_learnt. */
fpop_habits adaptive_habits(const candidate_set *set, size_t c, double *values, size_t count);

#endif
