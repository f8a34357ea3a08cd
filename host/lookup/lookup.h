/* The start of a batch with IDs: from each row's ID to the cells of its record. A lane is a query. */
#ifndef MT_LOOKUP_LOOKUP_H
#define MT_LOOKUP_LOOKUP_H

#include "lookup/tables.h"

/* Only the feature owner has `ids`. `record` has mt_record_width planes, and `found` one. If unknown IDs are
 * answered, all their cells are missing. Otherwise they get some other record, which saves a round, and the
 * caller must blank whatever follows from it. */
MT_CHECKED mt_status mt_look_up(mt_context *context, mt_planes record, mt_planes found,
                                const mt_shared_lookup *lookup, const mt_shape *shape, const mt_id *ids);

/* With its vectors, but without the proof and the check of any tags. */
void mt_look_up_cost(mt_cost *cost, const mt_shape *shape, const mt_lookup_route *route, size_t queries);

#endif
