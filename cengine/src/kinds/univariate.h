/* What the kinds share that apply a loss from losses/ to one channel. The hull set solves them, or
 * the graph set if the model has a graph or caps its outliers. */
#ifndef FPOP_UNIVARIATE_H
#define FPOP_UNIVARIATE_H

#include "kinds/kind.h"
#include "losses/loss.h"
#include "model/constraints.h"

#define UNIVARIATE_FLAGS .takes_constraints = true, .takes_weights = true, .takes_runs = true

fpop_status univariate_create_set(const fpop_model *model, loss_function loss, candidate_set **set);

/* A `value_range` for counts and waiting times. */
interval non_negative_range(const fpop_model *model, size_t channel);

/* A variance-stabilising transform: the scale on which one observation's noise is 1 at any mean. */
typedef double stabiliser(const loss_function *loss, double mean);

/* A `measure_change` for a loss whose noise depends on its mean. */
double univariate_measure_change(loss_function loss, stabiliser *stabilise,
                                 const change_sides *change, double *sigmas);

#endif
