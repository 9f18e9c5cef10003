/* The saved state of the `adaptive` method. */
#ifndef FPOP_ADAPTIVE_SAVING_H
#define FPOP_ADAPTIVE_SAVING_H

#include "kinds/adaptive/decisions/state.h"

/* The operations `serialize_learnt` and `serialize`. */
void adaptive_serialize_learnt(candidate_set *set, codec *io, stream_position next);
void adaptive_serialize_changes(candidate_set *set, tree_codec *nodes);

#endif
