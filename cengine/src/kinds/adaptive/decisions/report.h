/* Keeps the engine's tree in line with the changes that are reported, and describes segments. */
#ifndef FPOP_REPORT_H
#define FPOP_REPORT_H

#include "kinds/adaptive/decisions/state.h"

/* Make the tip show the open change as it now is, or no longer show it. This needs one free node.
 */
void report_open_change(adaptive_set *set);

/* Close the open change, if there is one. The engine then confirms it, if it is reported. */
void close_open_change(adaptive_set *set);

/* Write the parameter of the last reported segment. */
void report_last_segment(const adaptive_set *set, double *parameter);

#endif
