/* What a model allows, and which candidate set solves it. */
#ifndef FPOP_MODEL_H
#define FPOP_MODEL_H

#include "candidates.h"

bool model_is_valid(const fpop_model *model);
size_t model_channels(const fpop_model *model);
const candidate_kind *model_candidates(const fpop_model *model);
void model_transfer(fpop_model *model, codec *io);

#endif
