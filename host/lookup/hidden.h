/* The hidden lookup, in which nobody learns the ID: a selection from the directory, a comparison of
 * fingerprints, and a selection from the records. */
#ifndef MT_LOOKUP_HIDDEN_H
#define MT_LOOKUP_HIDDEN_H

#include "lookup/tables.h"

/* Only the feature owner has `hashes`, one for each lane. Where `found` becomes zero, `record` is some other.
 * The context's pools hold the vectors. */
MT_CHECKED mt_status mt_look_up_hidden(mt_context *context, mt_planes record, mt_planes found,
                                       const mt_shared_lookup *lookup, const mt_id_hash *hashes);
void mt_look_up_hidden_cost(mt_cost *cost, const mt_shape *shape, const mt_lookup_route *route, size_t queries);

#endif
