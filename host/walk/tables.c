#include "walk/tables.h"

#include "kernels/prices.h"
#include "model/tables/walk.h"

static mt_status lay_out(mt_shared_walk *model, mt_party *party, unsigned table, const mt_rows *input) {
    mt_table_use use = mt_use_of(&model->layout, table, 1);
    if (use.reads == 0)
        return MT_OK;
    mt_cut cut = mt_cut_of(model->route.accesses[table], &use.shape);
    MT_TRY(mt_table_create(&model->memory, &model->tables[table], party, &cut, use.reads));
    mt_table_lay_out(party, &model->tables[table], input, 0, cut.shape.groups);
    return MT_OK;
}

static mt_status keep_roots(mt_shared_walk *model, mt_party *party, const mt_rows *walk) {
    size_t trees = model->layout.shape.trees, rows = walk->count / trees;
    model->roots = mt_take_rows(&model->memory, trees, walk->bits, false);
    MT_TRY(mt_scope_status(&model->memory));
    /* The tables' words lie without gaps, and a blank component's roots stay zero. */
    for (int side = 0; side < MT_SIDES; side++)
        if (!walk->blank[side])
            mt_align_bit_runs(party->engine, model->roots.shares.part[side],
                              (mt_bit_runs){walk->shares.part[side], .apart = 64 * rows},
                              trees * mt_data_words(walk), 64);
    return MT_OK;
}

typedef void table_writer(uint64_t *words, const mt_padded_forest *forest, const mt_layout *layout);

static mt_status write_input(mt_party *party, const mt_rows *rows, table_writer *write,
                             const mt_padded_forest *forest, const mt_layout *layout) {
    MT_SCOPE_ON(scope, NULL, mt_lasting(party));
    mt_crossing table;
    MT_TRY(mt_start_input(&table, &scope, rows->shares, rows->count * mt_data_words(rows)));
    write(table.on_host, forest, layout);
    return mt_end_upload(party->engine, &table);
}

static void write_value_table(uint64_t *words, const mt_padded_forest *forest, const mt_layout *layout) {
    (void)layout;
    mt_write_value_table(words, forest);
}

/* The table is input once. Each step's rows are then laid out from the same shares. */
static mt_status share_walk_table(mt_shared_walk *model, mt_party *party, const mt_padded_forest *forest) {
    MT_SCOPE_ON(scope, NULL, mt_lasting(party));
    const mt_layout *layout = &model->layout;
    size_t rows = layout->shape.trees * mt_layout_walk_rows(layout);
    mt_rows walk = mt_take_input_rows(&scope, party, rows, layout->walk_bits, false, MT_MODEL_OWNER);
    MT_TRY(mt_scope_status(&scope));
    if (mt_self(party) == MT_MODEL_OWNER)
        MT_TRY(write_input(party, &walk, mt_write_walk_table, forest, layout));
    MT_TRY(mt_share_long_input(party, &walk, MT_MODEL_OWNER));
    for (unsigned bits = 1; bits <= MT_MAX_INDEX_BITS; bits++)
        MT_TRY(lay_out(model, party, bits, &walk));
    return keep_roots(model, party, &walk);
}

static mt_status share_value_table(mt_shared_walk *model, mt_party *party, const mt_padded_forest *forest) {
    MT_SCOPE_ON(scope, NULL, mt_lasting(party));
    mt_table_shape shape = mt_use_of(&model->layout, MT_VALUE_TABLE, 1).shape;
    mt_rows values =
        mt_take_input_rows(&scope, party, shape.groups * shape.rows, shape.width, false, MT_MODEL_OWNER);
    MT_TRY(mt_scope_status(&scope));
    if (mt_self(party) == MT_MODEL_OWNER)
        MT_TRY(write_input(party, &values, write_value_table, forest, &model->layout));
    MT_TRY(mt_share_long_input(party, &values, MT_MODEL_OWNER));
    return lay_out(model, party, MT_VALUE_TABLE, &values);
}

mt_status mt_share_walk(mt_shared_walk *model, mt_context *context, const mt_padded_forest *forest) {
    MT_TRY(share_value_table(model, context->party, forest));
    MT_TRY(share_walk_table(model, context->party, forest));
    for (mt_shared_table *table = model->tables; table < model->tables + MT_TABLES; table++) {
        if (table->blocks.groups == 0)
            continue;
        MT_TRY(mt_table_tag(&context->tags, table));
    }
    return mt_check_tags(&context->tags);
}

static void add_input_cost(mt_cost *cost, double rows, size_t bits) {
    /* Only the model owner sends, so the time on a link is that of all the bits. */
    cost->bits += rows * (double)bits;
    cost->seconds += rows * (double)mt_words_for(bits) * mt_cpu_prices.walk_table_word;
    mt_cost_scratch(cost, mt_rows_bytes(rows, bits, false) +
                              fmin(rows * (double)bits / 4, 2.0 * MT_SETUP_WINDOW_BYTES));
}

void mt_share_walk_cost(mt_cost *cost, const mt_layout *layout, const mt_route *route) {
    mt_table_shape values = mt_use_of(layout, MT_VALUE_TABLE, 1).shape;
    add_input_cost(cost, (double)values.groups * (double)values.rows, values.width);
    add_input_cost(cost, (double)values.groups * (double)mt_layout_walk_rows(layout), layout->walk_bits);
    cost->rounds += 1;
    cost->kept += mt_rows_bytes((double)values.groups, layout->walk_bits, false);
    for (unsigned table = MT_FEATURE_TABLE + 1; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(layout, table, 1);
        if (use.reads == 0)
            continue;
        mt_cut cut = mt_cut_of(route->accesses[table], &use.shape);
        mt_table_cost(cost, &cut);
    }
    mt_check_tags_cost(cost);
}

mt_status mt_mirror_walk(mt_shared_walk *copy, mt_engine *source) {
    for (size_t table = 0; table < MT_TABLES; table++)
        MT_TRY(mt_table_mirror(&copy->memory, &copy->tables[table], source));
    return mt_mirror_shares(&copy->memory, &copy->roots.shares, copy->roots.count * mt_data_words(&copy->roots),
                            source);
}
