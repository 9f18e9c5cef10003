/* Looking up a kind of model by its value in fpop.h. */
#ifndef FPOP_TABLE_H
#define FPOP_TABLE_H

#include "kinds/kind.h"

/* The values of fpop_kind run from 0 to one less than this. */
extern const int kind_count;

/* NULL for a value that names no kind. */
const model_kind *kind_of(fpop_kind value);

#endif
