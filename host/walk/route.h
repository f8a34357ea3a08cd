/* The tables that a query reads, step by step, and how it reads each. All of it is public. */
#ifndef MT_WALK_ROUTE_H
#define MT_WALK_ROUTE_H

#include "model/shape.h"
#include "select/access.h"

/* Tables by number. A step that can reach 2^b rows of the walk table reads just those, as table b. */
enum { MT_FEATURE_TABLE = 0, MT_VALUE_TABLE = MT_MAX_INDEX_BITS + 1, MT_TABLES };

/* Goes on the wire as it is. */
typedef struct {
    mt_access accesses[MT_TABLES];
} mt_route;

/* The table that a step ends by reading. Steps count from 1. */
static inline unsigned mt_step_table(const mt_layout *layout, unsigned step) {
    return step == layout->steps ? MT_VALUE_TABLE : mt_layout_reach(layout, step);
}

mt_table_use mt_use_of(const mt_layout *layout, unsigned table, size_t queries);

#endif
