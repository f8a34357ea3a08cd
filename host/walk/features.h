/* A batch's rows as a shared table, with one group for each query. */
#ifndef MT_WALK_FEATURES_H
#define MT_WALK_FEATURES_H

#include "model/keys.h"
#include "model/shape.h"
#include "select/select.h"

/* `record` has the cells of the last features, or no planes. The table lasts until the context's next check. */
MT_CHECKED mt_status mt_share_features(mt_context *context, mt_shared_table *table, const mt_cut *cut,
                                       size_t reads, const mt_batch_cells *rows, mt_planes record);
void mt_share_features_cost(mt_cost *cost, const mt_layout *layout, size_t queries);

#endif
