#include "select/table.h"

#include "kernels/prices.h"

mt_status mt_table_create(mt_scope *scope, mt_shared_table *table, const mt_party *party, const mt_cut *cut,
                          size_t most_reads) {
    const mt_table_shape *shape = &cut->shape;
    *table = (mt_shared_table){.cut = *cut, .most_reads = most_reads};
    if (cut->sliced) {
        table->planes = mt_take_planes(scope, cut->blocks * mt_block_width(cut), shape->groups);
        MT_TRY(mt_scope_status(scope));
        /* An input leaves one component unwritten, which only an owner's table never reads. */
        if (shape->owner == MT_NO_OWNER)
            mt_planes_clear(table->planes);
        return MT_OK;
    }
    mt_rows blocks = mt_take_input_rows(scope, party, shape->groups * cut->blocks, mt_block_width(cut),
                                        mt_is_dealt(cut), shape->owner);
    MT_TRY(mt_scope_status(scope));
    table->blocks = (mt_picked_table){.rows = blocks,
                                      .groups = shape->groups,
                                      .vector_length = (size_t)1 << cut->block_bits,
                                      .owner = shape->owner,
                                      .most_reads = most_reads};
    /* Spare bits, and places without a row, must be zero. */
    for (int side = 0; side < MT_SIDES; side++)
        if (!blocks.blank[side])
            mt_clear_words(party->engine, blocks.shares.part[side], blocks.count * mt_data_words(&blocks));
    return MT_OK;
}

/* Some rows that take the same place in neighbouring blocks, in each of some groups. */
typedef struct {
    mt_engine *engine;
    const mt_shared_table *table;
    size_t first_group, groups;
    size_t first_row, rows;
    mt_rows source;      /* starts with them in the first of those groups */
    size_t groups_apart; /* rows of the source */
    size_t source_bit;   /* at which they start in each of its rows */
} placing;

/* Copies `length` bits from bit `first` of each row. They lie within one word, in the source and in the block.
 */
static void place_bits(const placing *p, int side, size_t first, size_t length) {
    const mt_cut *cut = &p->table->cut;
    size_t in_block = mt_bit_in_block(cut, p->first_row) + first, in_source = p->source_bit + first;
    size_t first_block = p->first_group * cut->blocks + mt_block_of(cut, p->first_row);
    mt_words block_words = mt_row_word(&p->table->blocks.rows, in_block / 64).part[side];
    mt_bit_runs to = {mt_words_at(block_words, first_block), .first = in_block % 64, .apart = 64,
                      .groups_apart = 64 * cut->blocks};
    mt_bit_runs from = {mt_row_word(&p->source, in_source / 64).part[side], .first = in_source % 64,
                        .apart = 64, .groups_apart = 64 * p->groups_apart};
    MT_STEP(p->engine, MT_COPY, copy, .to = to, .from = from, .groups = p->groups, .runs = p->rows,
            .length = length);
}

static void place_component(const placing *p, int side) {
    const mt_cut *cut = &p->table->cut;
    size_t in_block = mt_bit_in_block(cut, p->first_row);
    for (size_t first = 0, length; first < cut->shape.width; first += length) {
        size_t offset = MT_MAX((p->source_bit + first) % 64, (in_block + first) % 64);
        length = MT_MIN(64 - offset, cut->shape.width - first);
        place_bits(p, side, first, length);
    }
}

static void place_rows(const placing *p) {
    for (int side = 0; side < MT_SIDES; side++)
        if (!p->source.blank[side])
            place_component(p, side);
}

void mt_table_lay_out(mt_party *party, const mt_shared_table *table, const mt_rows *input, size_t first_group,
                      size_t groups) {
    placing p = {party->engine, table, first_group, groups, .groups_apart = input->count / groups};
    size_t rows = MT_MIN(table->cut.shape.rows, p.groups_apart);
    for (; p.first_row < rows; p.first_row += p.rows) {
        p.rows = MT_MIN(table->cut.blocks, rows - p.first_row);
        p.source = mt_rows_from(input, p.first_row, p.rows);
        place_rows(&p);
    }
}

mt_status mt_table_set_last_rows(mt_party *party, const mt_shared_table *table, mt_planes rows) {
    const mt_cut *cut = &table->cut;
    size_t width = cut->shape.width, count = rows.count / width, first = cut->shape.rows - count;
    MT_VERIFY(cut->shape.owner == MT_NO_OWNER && rows.lanes == cut->shape.groups);
    if (cut->sliced) {
        for (size_t i = 0; i < count; i++)
            mt_planes_copy(mt_planes_from(table->planes, mt_sliced_row(cut, first + i), width),
                           mt_planes_from(rows, i * width, width));
        return MT_OK;
    }
    MT_SCRATCH(scope, party);
    placing p = {party->engine, table, .groups = rows.lanes, .rows = 1, .groups_apart = 1};
    p.source = mt_take_rows(&scope, rows.lanes, rows.count, false);
    MT_TRY(mt_scope_status(&scope));
    mt_planes_to_rows(&p.source, rows);
    for (size_t i = 0; i < count; i++) {
        p.first_row = first + i;
        p.source_bit = i * width;
        place_rows(&p);
    }
    return MT_OK;
}

mt_status mt_table_tag(mt_tags *tags, const mt_shared_table *table) {
    const mt_rows *blocks = &table->blocks.rows;
    if (!blocks->tagged)
        return MT_OK;
    for (size_t first = 0; first < blocks->count; first += MT_TAGS_A_MESSAGE) {
        mt_rows piece = mt_rows_from(blocks, first, MT_MIN(blocks->count - first, (size_t)MT_TAGS_A_MESSAGE));
        MT_TRY(mt_tag_rows(tags, &piece));
    }
    MT_TRY(mt_watch_rows(tags, blocks)); /* check: every block */
    return MT_OK;
}

mt_status mt_table_mirror(mt_scope *scope, mt_shared_table *table, mt_engine *source) {
    mt_rows *blocks = &table->blocks.rows;
    return mt_mirror_shares(scope, &blocks->shares, blocks->count * mt_row_words(blocks), source);
}

void mt_table_cost(mt_cost *cost, const mt_cut *cut) {
    if (cut->sliced)
        return;
    const mt_table_shape *shape = &cut->shape;
    double blocks = (double)shape->groups * (double)cut->blocks;
    cost->kept += mt_rows_bytes(blocks, mt_block_width(cut), mt_is_dealt(cut));
    cost->seconds +=
        blocks * (double)(cut->per_block * mt_words_for(shape->width)) * mt_cpu_prices.shared_table_word;
    if (!mt_is_dealt(cut))
        return;
    mt_tag_rows_cost(cost, blocks, mt_block_width(cut));
    mt_watch_rows_cost(cost, blocks, mt_block_width(cut));
}
