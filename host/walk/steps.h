/* The walk, for one batch: from the feature owner's rows to a leaf of every tree. A lane is one query in one
 * tree, and lane l is query l % queries in tree l / queries. */
#ifndef MT_WALK_STEPS_H
#define MT_WALK_STEPS_H

#include "model/keys.h"
#include "walk/tables.h"

/* The context's pools hold the vectors of these rows. `record`: see mt_share_features. `ripple`: see
 * mt_greater. */
MT_CHECKED mt_status mt_walk_to_leaves(mt_context *context, mt_planes leaves, const mt_shared_walk *model,
                                       const mt_batch_cells *rows, mt_planes record, bool ripple);

/* With its vectors, but without the proof and the check of any tags. */
void mt_walk_cost(mt_cost *cost, const mt_layout *layout, const mt_route *route, size_t queries, bool ripple);

/* Adds what each track's context needs. */
void mt_walk_needs(mt_context_settings *settings, const mt_layout *layout, const mt_route *route);

#endif
