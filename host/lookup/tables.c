#include "lookup/tables.h"

#include "kernels/prices.h"

/* Blocks are put together this many at a time, so that each word of them is written in one run. */
enum { BLOCKS_AT_ONCE = 64 };

mt_table_use mt_lookup_use(const mt_shape *shape, unsigned table, size_t queries) {
    if (shape->lookup.kind != MT_LOOKUP_HIDDEN)
        return (mt_table_use){.reads = 0};
    mt_directory_size directory = mt_directory_size_of(shape->lookup.record_bits);
    mt_table_shape size = {.groups = 1, .owner = MT_MODEL_OWNER};
    size.rows = (size_t)1 << (table == MT_DIRECTORY_TABLE ? directory.bucket_bits : directory.record_bits);
    size.width = table == MT_DIRECTORY_TABLE ? directory.width : mt_record_width(shape);
    return (mt_table_use){size, .reads = 1, .lanes = queries};
}

static mt_cut cut_of(const mt_shape *shape, const mt_lookup_route *route, unsigned table) {
    mt_table_use use = mt_lookup_use(shape, table, 1);
    return mt_cut_of(route->accesses[table], &use.shape);
}

/* `room` holds `count` blocks, one after another. Word w of block b then goes to words[w * blocks + b]. */
static void write_some_blocks(uint64_t *words, uint64_t *room, const mt_plain_table *plain, const mt_cut *cut,
                              size_t first, size_t count) {
    size_t block_words = mt_words_for(mt_block_width(cut));
    for (size_t place = 0; place < cut->per_block; place++)
        for (size_t b = 0; b < count; b++)
            mt_copy_bits(room + b * block_words, place * plain->width,
                         mt_plain_row(plain, place * cut->blocks + first + b), 0, plain->width);
    for (size_t w = 0; w < block_words; w++)
        for (size_t b = 0; b < count; b++)
            words[w * cut->blocks + first + b] = room[b * block_words + w];
}

/* The tables are too large to input first and lay out afterwards, so their owner writes the blocks itself. The
 * rows are a power of two, so every place in a block has one. */
static mt_status write_blocks(mt_party *party, const mt_shared_table *table, const mt_plain_table *plain) {
    MT_SCOPE_ON(scope, NULL, mt_lasting(party));
    const mt_rows *blocks = &table->blocks.rows;
    size_t at_once = MT_MIN(blocks->count, (size_t)BLOCKS_AT_ONCE);
    uint64_t *room = mt_take(&scope, at_once * mt_data_words(blocks), sizeof *room);
    MT_TRY(mt_scope_status(&scope));
    mt_crossing input;
    MT_TRY(mt_start_input(&input, &scope, blocks->shares, blocks->count * mt_data_words(blocks)));
    for (size_t first = 0; first < blocks->count; first += at_once)
        write_some_blocks(input.on_host, room, plain, &table->cut, first, at_once);
    return mt_end_upload(party->engine, &input);
}

static mt_status share_table(mt_shared_lookup *lookup, mt_party *party, unsigned number, const mt_cut *cut) {
    mt_shared_table *table = &lookup->tables[number];
    const mt_records *records = lookup->records;
    MT_TRY(mt_table_create(&lookup->memory, table, party, cut, 1));
    if (mt_self(party) == MT_MODEL_OWNER)
        MT_TRY(write_blocks(party, table,
                            number == MT_DIRECTORY_TABLE ? &records->directory.buckets : &records->cells));
    return mt_share_long_input(party, &table->blocks.rows, MT_MODEL_OWNER);
}

mt_status mt_share_lookup(mt_shared_lookup *lookup, mt_context *context, const mt_shape *shape,
                          const mt_lookup_route *route) {
    if (shape->lookup.kind != MT_LOOKUP_HIDDEN)
        return MT_OK;
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++) {
        mt_cut cut = cut_of(shape, route, table);
        MT_TRY(share_table(lookup, context->party, table, &cut));
    }
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++)
        MT_TRY(mt_table_tag(&context->tags, &lookup->tables[table]));
    MT_TRY(mt_check_tags(&context->tags)); /* check: the lookup's tags */
    return MT_OK;
}

void mt_share_lookup_cost(mt_cost *cost, const mt_shape *shape, const mt_lookup_route *route) {
    if (shape->lookup.kind != MT_LOOKUP_HIDDEN)
        return;
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++) {
        mt_cut cut = cut_of(shape, route, table);
        /* Only the model owner sends, so the time on a link is that of all the bits. */
        double bits = (double)cut.shape.rows * (double)cut.shape.width;
        cost->bits += bits;
        cost->rounds += 1;
        cost->seconds += bits / 64 * mt_cpu_prices.record_table_word;
        mt_cost_scratch(cost, fmin(bits / 4, 2.0 * MT_SETUP_WINDOW_BYTES));
        mt_cost_scratch(cost,
                        mt_plain_table_bytes(MT_MIN(cut.blocks, (size_t)BLOCKS_AT_ONCE), mt_block_width(&cut)));
        mt_table_cost(cost, &cut);
    }
    mt_check_tags_cost(cost);
}

void mt_lookup_needs(mt_context_settings *settings, const mt_shape *shape, const mt_lookup_route *route) {
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++) {
        mt_table_use use = mt_lookup_use(shape, table, 1);
        if (use.reads > 0)
            mt_context_allow_for(settings, &use, route->accesses[table]);
    }
}

mt_status mt_mirror_lookup(mt_shared_lookup *copy, mt_engine *source) {
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++)
        MT_TRY(mt_table_mirror(&copy->memory, &copy->tables[table], source));
    return MT_OK;
}
