#include "walk/route.h"

#include "mpc/sharing.h"

static size_t steps_reading_walk_rows(const mt_layout *layout, unsigned bits) {
    unsigned all_bits = mt_shape_index_bits(&layout->shape);
    size_t steps = 0;
    for (unsigned step = 1; step < layout->steps; step++) {
        unsigned reach = mt_layout_reach(layout, step);
        /* From here on, every step reads the whole table. */
        if (reach == all_bits)
            return steps + (bits == all_bits ? layout->steps - step : 0);
        steps += reach == bits;
    }
    return steps;
}

/* Lane l is query l % queries in tree l / queries. A step reads the features once for each test of each
 * lane. */
mt_table_use mt_use_of(const mt_layout *layout, unsigned table, size_t queries) {
    const mt_shape *shape = &layout->shape;
    size_t lanes = shape->trees * queries;
    if (table == MT_FEATURE_TABLE) {
        int owner = shape->lookup.kind == MT_LOOKUP_NONE ? MT_FEATURE_OWNER : MT_NO_OWNER;
        mt_table_shape features = {queries, shape->features, shape->key_bits + 1, true, owner};
        return (mt_table_use){features, layout->steps, layout->tests * lanes};
    }
    if (table == MT_VALUE_TABLE) {
        size_t rows = (size_t)1 << mt_shape_index_bits(shape);
        return (mt_table_use){
            {shape->trees, rows, mt_shape_value_bits(shape), false, MT_MODEL_OWNER}, 1, lanes};
    }
    mt_table_shape walk = {shape->trees, (size_t)1 << table, layout->walk_bits, false, MT_MODEL_OWNER};
    return (mt_table_use){walk, steps_reading_walk_rows(layout, table), lanes};
}
