/* `drift`: jumps in a level that follows a random walk, under AR(1) noise. */
#ifndef FPOP_DRIFT_H
#define FPOP_DRIFT_H

#include "kinds/kind.h"

extern const model_kind drift_kind;

#endif
