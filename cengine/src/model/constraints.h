/* Validating a model's constraints: its bounds, its cap on outliers and its graph. What they may
 * be depends on the loss that they constrain. */
#ifndef FPOP_CONSTRAINTS_H
#define FPOP_CONSTRAINTS_H

#include "fpop.h"
#include "losses/loss.h"

bool constraints_are_absent(const fpop_model *model);
bool constraints_are_valid(const fpop_model *model, const loss_function *loss);

#endif
