#include "select/select.h"

#include "kernels/prices.h"

/* One selection on its way. Of the first level's members, only those of its source are set. */
typedef struct {
    mt_context *context;
    const mt_shared_table *table;
    const mt_cut *cut;
    size_t lanes;
    mt_planes block_vectors;         /* `rss` */
    mt_shares block_numbers, shifts; /* with a dealer, group by group */
    mt_planes row_vectors;           /* the second level's */
    mt_planes masked; /* the address bits that `rss` vectors serve, plus those vectors' positions */
} selection;

/* Between planes and rows that lie group by group. */
static void transpose(const selection *s, mt_planes planes, mt_shares rows, bool to_planes) {
    for (int side = 0; side < MT_SIDES; side++)
        MT_STEP(planes.engine, MT_TRANSPOSE, transpose, .planes = planes.shares.part[side],
                .fields = rows.part[side], .width = planes.count, .lanes = s->lanes,
                .groups = mt_interleaving(&s->cut->shape), .plane_step = planes.step, .word_step = s->lanes,
                .field_step = 1, .to_planes = to_planes);
}

static mt_status take_vectors(selection *s, mt_scope *scope, mt_planes address) {
    const mt_cut *cut = s->cut;
    mt_ledger *ledger = &s->context->ledger;
    size_t dealt_bits = mt_is_dealt(cut) ? cut->block_bits : 0;
    s->masked = mt_take_planes(scope, address.count - dealt_bits, s->lanes);
    if (mt_is_dealt(cut)) {
        s->block_numbers = mt_take_shares(scope, s->lanes);
        s->shifts = mt_take_shares(scope, s->lanes);
    } else {
        s->block_vectors = mt_take_planes(scope, (size_t)1 << cut->block_bits, s->lanes);
    }
    if (cut->row_bits > 0)
        s->row_vectors = mt_take_planes(&ledger->memory, (size_t)1 << cut->row_bits, s->lanes);
    MT_TRY(mt_scope_status(scope));
    MT_TRY(mt_scope_status(&ledger->memory));

    mt_planes_copy(s->masked, mt_planes_from(address, dealt_bits, s->masked.count));
    if (mt_is_dealt(cut))
        transpose(s, mt_planes_from(address, 0, cut->block_bits), s->block_numbers, false);
    else
        MT_TRY(mt_rss_take(&s->context->rss, s->block_vectors, mt_planes_from(s->masked, 0, cut->block_bits)));
    if (cut->row_bits == 0)
        return MT_OK;
    mt_planes masked_row = mt_planes_from(s->masked, s->masked.count - cut->row_bits, cut->row_bits);
    return mt_rss_take(&s->context->rss, s->row_vectors, masked_row);
}

/* `opened` is the planes of `masked`, end to end. */
static mt_status shift_rss_vectors(const selection *s, mt_words opened) {
    MT_SCRATCH(scope, s->context->party);
    size_t step = mt_words_for(s->lanes);
    mt_words planes = mt_take_words(&scope, s->masked.count * step);
    MT_TRY(mt_scope_status(&scope));
    mt_align_bit_runs(s->masked.engine, planes, (mt_bit_runs){opened, .apart = s->lanes}, s->masked.count,
                      s->lanes);
    if (!mt_is_dealt(s->cut))
        mt_rss_shift(s->block_vectors, planes, step);
    if (s->cut->row_bits > 0)
        mt_rss_shift(s->row_vectors, mt_words_at(planes, (s->masked.count - s->cut->row_bits) * step), step);
    return MT_OK;
}

/* One round for both levels. Every shift is confirmed by its second holder before anything is computed from
 * it. */
static mt_status open_shifts(const selection *s) {
    mt_party *party = s->context->party;
    mt_dealt_pool *dealt = &s->context->dealt;
    MT_SCRATCH(scope, party);
    size_t bits = mt_planes_bits(s->masked);
    mt_shares packed = mt_take_shares(&scope, mt_words_for(bits));
    mt_words opened = mt_take_words(&scope, mt_words_for(bits));
    MT_TRY(mt_scope_status(&scope));
    mt_planes_pack_whole(packed, s->masked);
    if (mt_is_dealt(s->cut))
        MT_TRY(mt_dealt_send_shifts(dealt, s->block_numbers, s->lanes, s->cut->block_bits));
    if (bits > 0)
        MT_TRY(mt_open_send(party, packed, bits, MT_MSG_SHIFT));
    if (mt_is_dealt(s->cut))
        MT_TRY(mt_dealt_receive_shifts(dealt, s->shifts, s->block_numbers, s->lanes, s->cut->block_bits));
    if (bits == 0)
        return MT_OK;
    MT_TRY(mt_open_receive(party, opened, packed, bits, MT_MSG_SHIFT));
    return shift_rss_vectors(s, opened);
}

/* The first level: out = each lane's block. */
static mt_status select_blocks(const selection *s, mt_planes out) {
    mt_context *context = s->context;
    if (s->cut->sliced)
        return mt_sliced_pick_blocks(&context->ledger, out, s->table, s->block_vectors);
    MT_SCRATCH(scratch, context->party);
    mt_scope *scope = mt_is_dealt(s->cut) ? &context->checked_later : &scratch;
    mt_rows blocks = mt_take_rows(scope, s->lanes, mt_block_width(s->cut), mt_is_dealt(s->cut));
    MT_TRY(mt_scope_status(scope));
    if (mt_is_dealt(s->cut)) {
        MT_TRY(mt_dealt_take_blocks(&context->dealt, &blocks, s->table, s->shifts));
        MT_TRY(mt_watch_rows(&context->tags, &blocks)); /* check: selected blocks */
    } else {
        MT_TRY(mt_pick_blocks(&context->ledger, &blocks, s->table, s->block_vectors));
    }
    transpose(s, out, blocks.shares, true);
    return MT_OK;
}

mt_status mt_select(mt_context *context, mt_planes out, const mt_shared_table *table, mt_planes address) {
    MT_VERIFY(address.count == mt_address_bits(&table->cut.shape) && out.count == table->cut.shape.width);
    MT_VERIFY(address.lanes == out.lanes && out.lanes % table->cut.shape.groups == 0);
    MT_SCRATCH(scope, context->party);
    mt_ledger *ledger = &context->ledger;
    selection s = {.context = context, .table = table, .cut = &table->cut, .lanes = address.lanes};
    MT_TRY(take_vectors(&s, &scope, address));
    MT_TRY(open_shifts(&s));
    if (s.cut->row_bits == 0)
        return select_blocks(&s, out);
    mt_planes blocks = mt_take_planes(&ledger->memory, mt_block_width(s.cut), s.lanes);
    MT_TRY(mt_scope_status(&ledger->memory));
    MT_TRY(select_blocks(&s, blocks));
    /* The vector's length is a power of two. Its positions that have no row are dropped. */
    return mt_pick(ledger, out, mt_planes_from(s.row_vectors, 0, s.cut->per_block), blocks);
}

/* Blocks that come from a back end are masked, packed and transposed word by word. */
static void add_blocks_cost(mt_cost *cost, const mt_cut *cut, size_t lanes) {
    size_t width = mt_block_width(cut);
    cost->bits += (double)lanes * (double)width;
    cost->seconds +=
        (double)MT_MAX(lanes, (size_t)64) * (double)mt_words_for(width) * mt_cpu_prices.selected_word;
}

static void add_first_level_cost(mt_cost *cost, const mt_cut *cut, size_t lanes) {
    if (mt_is_dealt(cut)) {
        mt_dealt_cost(cost, cut, lanes);
        add_blocks_cost(cost, cut, lanes);
        return;
    }
    mt_rss_cost(cost, cut->block_bits, lanes);
    if (cut->sliced) {
        mt_sliced_pick_blocks_cost(cost, cut, lanes);
        return;
    }
    mt_pick_blocks_cost(cost, cut, lanes);
    add_blocks_cost(cost, cut, lanes);
}

static void add_read_cost(mt_cost *cost, const mt_cut *cut, size_t lanes) {
    size_t rss_bits = cut->row_bits + (mt_is_dealt(cut) ? 0 : cut->block_bits);
    cost->rounds += 2;
    cost->bits += (double)(lanes * rss_bits) + (rss_bits > 0 ? 8 * MT_DIGEST_SIZE : 0);
    add_first_level_cost(cost, cut, lanes);
    if (cut->row_bits == 0)
        return;
    cost->rounds += 1;
    mt_rss_cost(cost, cut->row_bits, lanes);
    mt_lane_pick_cost(cost, lanes, 1, cut->per_block, cut->shape.width);
}

/* What a table adds once to a batch that reads it, however often. */
static void add_table_cost(mt_cost *cost, const mt_cut *cut) {
    if (cut->sliced)
        mt_lane_table_cost(cost, cut->shape.groups, cut->blocks, mt_block_width(cut));
    else if (!mt_is_dealt(cut))
        mt_picked_table_cost(cost, (double)cut->shape.groups * (double)cut->blocks, mt_block_width(cut));
}

void mt_table_use_cost(mt_cost *cost, const mt_table_use *use, const mt_cut *cut) {
    mt_cost one_read = {0};
    add_read_cost(&one_read, cut, use->lanes);
    mt_cost_add(cost, &one_read, (double)use->reads);
    add_table_cost(cost, cut);
    if (use->shape.owner != MT_MODEL_OWNER)
        mt_table_cost(cost, cut);
}
