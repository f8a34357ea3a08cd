/* The open lookup: the model owner is told each ID's hash, and shares that record. The helper learns nothing.
 */
#ifndef MT_LOOKUP_OPEN_H
#define MT_LOOKUP_OPEN_H

#include "mpc/cost.h"
#include "mpc/planes.h"
#include "records/records.h"

/* Two rounds. The feature owner has `hashes`, one for each lane, and the model owner `records`. Where `found`
 * becomes zero, `record` is some other. */
MT_CHECKED mt_status mt_look_up_openly(mt_party *party, mt_planes record, mt_planes found,
                                       const mt_records *records, const mt_id_hash *hashes);
void mt_look_up_openly_cost(mt_cost *cost, const mt_shape *shape, size_t queries);

#endif
