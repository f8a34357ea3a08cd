#include "select/table.h"

/* Puts `count` words of `bits` bits each at bit `offset` of as many blocks, whose words lie `step` apart. The
 * words' spare bits are zero. */
MT_ALSO_FOR_AVX2
static void place_words(uint64_t *restrict blocks, size_t step, size_t offset, const uint64_t *restrict words,
                        unsigned bits, size_t count) {
    uint64_t *low = blocks + offset / 64 * step;
    unsigned shift = offset % 64;
    for (size_t i = 0; i < count; i++)
        low[i] |= words[i] << shift;
    if (shift == 0 || shift + bits <= 64)
        return;
    for (size_t i = 0; i < count; i++)
        low[step + i] |= words[i] >> (64 - shift);
}

static void lay_out_group(const mt_shared_table *table, size_t group, const mt_rows *input, int side) {
    const mt_cut *cut = &table->cut;
    const mt_rows *blocks = &table->blocks.rows;
    for (size_t place = 0; place < cut->per_block; place++) {
        size_t first_row = place << cut->block_bits;
        size_t count = MT_MIN(cut->blocks, cut->shape.rows - first_row);
        for (size_t w = 0; w < mt_data_words(input); w++)
            place_words(blocks->shares.part[side] + group * cut->blocks, blocks->step,
                        place * cut->shape.width + 64 * w, mt_row_word(input, w).part[side] + first_row,
                        mt_word_bits(input, w), count);
    }
}

mt_status mt_table_create(mt_scope *scope, mt_shared_table *table, const mt_party *party, const mt_cut *cut) {
    const mt_table_shape *shape = &cut->shape;
    table->cut = *cut;
    if (cut->sliced) {
        table->planes = mt_take_planes(scope, cut->blocks * mt_block_width(cut), shape->groups);
        return mt_scope_status(scope);
    }
    mt_rows blocks = mt_take_input_rows(scope, party, shape->groups * cut->blocks, mt_block_width(cut),
                                        mt_is_dealt(cut), shape->owner);
    MT_TRY(mt_scope_status(scope));
    table->blocks =
        (mt_picked_table){blocks, shape->groups, (size_t)1 << cut->block_bits, .owner = shape->owner};
    for (int side = 0; side < MT_SIDES; side++) {
        size_t first = mt_first_word(&blocks, side);
        table->blocks.held[side].host =
            (mt_table){shape->groups, cut->blocks, (unsigned)(mt_row_words(&blocks) - first),
                       mt_row_word(&blocks, first).part[side]};
    }
    return MT_OK;
}

void mt_table_lay_out(const mt_shared_table *table, const mt_rows *input, size_t first_group, size_t groups) {
    size_t rows = input->count / groups;
    for (size_t group = 0; group < groups; group++) {
        mt_rows of_group = mt_rows_from(input, group * rows, rows);
        for (int side = 0; side < MT_SIDES; side++)
            if (!input->blank[side])
                lay_out_group(table, first_group + group, &of_group, side);
    }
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

mt_status mt_table_copy_to(mt_engine *engine, mt_shared_table *table) {
    for (int side = 0; table->wanted_on_gpu && side < MT_SIDES; side++)
        MT_TRY(mt_engine_copy_table(engine, &table->blocks.held[side]));
    return MT_OK;
}

void mt_table_drop_from(mt_engine *engine, mt_shared_table *table) {
    for (int side = 0; table->wanted_on_gpu && side < MT_SIDES; side++)
        mt_engine_drop_table(engine, &table->blocks.held[side]);
}

void mt_table_cost(mt_cost *cost, const mt_cut *cut) {
    const double seconds_a_word = 2e-9;
    if (cut->sliced)
        return;
    const mt_table_shape *shape = &cut->shape;
    double blocks = (double)shape->groups * (double)cut->blocks;
    cost->kept += mt_rows_bytes(blocks, mt_block_width(cut), mt_is_dealt(cut));
    cost->seconds += blocks * (double)(cut->per_block * mt_words_for(shape->width)) * seconds_a_word;
    if (!mt_is_dealt(cut))
        return;
    mt_tag_rows_cost(cost, blocks, mt_block_width(cut));
    mt_watch_rows_cost(cost, blocks, mt_block_width(cut));
}
