#include "mpc/plane_products.h"

#include "kernels/prices.h"

/* From this size on, a selection's matrix product makes up for transposing. */
enum { WIDE_COLUMNS = 256, WIDE_ROWS = 128 };

static bool is_wide(const mt_table_size *size) {
    return size->groups == 1 && size->width >= WIDE_COLUMNS && size->rows >= WIDE_ROWS &&
           size->rows <= (size_t)1 << MT_MAX_ADDRESS_BITS;
}

/* The back end sees each column as a vector, which selects among the planes. */
static mt_scan_size scan_of(const mt_table_size *size, size_t queries) {
    return (mt_scan_size){.kind = MT_KEYS_PLAIN,
                          .groups = 1,
                          .per_group = size->width,
                          .rows = size->rows,
                          .words = mt_words_for(queries)};
}

void mt_reading_put(const mt_reading *reading, size_t first_row, mt_planes planes) {
    const mt_table_size *size = &reading->table->size;
    size_t runs = planes.lanes / reading->queries, row_bits = 64 * reading->words;
    size_t rows_apart = size->groups == 1 ? planes.count : size->rows;
    MT_VERIFY(planes.lanes % reading->queries == 0);
    MT_VERIFY(first_row + (runs - 1) * rows_apart + planes.count <= size->groups * size->rows);
    for (int side = 0; side < MT_SIDES; side++) {
        mt_bit_runs to = {reading->vectors.part[side], .first = first_row * row_bits,
                          .apart = rows_apart * row_bits, .groups_apart = row_bits};
        mt_bit_runs from = {planes.shares.part[side], .apart = reading->queries,
                            .groups_apart = 64 * planes.step};
        MT_STEP(planes.engine, MT_COPY, copy, .to = to, .from = from, .groups = planes.count, .runs = runs,
                .length = reading->queries);
    }
}

/* The part of its table that a pick reads. */
static mt_table_size size_of(const mt_plane_pick *pick) {
    size_t groups = pick->reading->table->size.groups;
    return (mt_table_size){groups, pick->rows, mt_planes_bits(pick->out) / (groups * pick->reading->queries)};
}

/* Our term is (e' + e'') T' + e' T''. This is e'' for T', and nothing for T''. */
static mt_words added_for(const mt_reading *r, int side) {
    return side == MT_NEXT ? r->vectors.part[MT_PREVIOUS] : (mt_words){0};
}

static void write_narrow_term(mt_party *party, mt_words term, const mt_plane_pick *pick) {
    const mt_reading *r = pick->reading;
    mt_table_size size = size_of(pick);
    mt_clear_words(party->engine, term, size.width * size.groups * r->words);
    for (int side = 0; side < MT_SIDES; side++)
        if (!mt_plane_table_is_blank(mt_self(party), side))
            MT_STEP(party->engine, MT_PLANE_PICK, plane_pick, .out = term, .vectors = r->vectors.part[MT_NEXT],
                    .added = added_for(r, side), .columns = mt_plane_column(r->table, side, r->columns_read),
                    .groups = size.groups, .rows = size.rows, .width = size.width, .words = r->words,
                    .vector_step = r->table->size.rows * r->words,
                    .column_words = mt_column_words(&r->table->size));
}

/* A matrix of words that has `height` runs of `width` becomes one that has `width` runs of `height`. */
static void turn_words(mt_engine *engine, mt_words out, mt_words in, size_t height, size_t width) {
    MT_STEP(engine, MT_COPY, copy, .to = {out, .apart = 64 * height, .groups_apart = 64},
            .from = {in, .apart = 64, .groups_apart = 64 * width}, .groups = height, .runs = width,
            .length = 64);
}

/* This is a selection, with the table's columns for keys and the vectors for its table. */
static mt_status add_wide_product(mt_party *party, mt_words product, const mt_plane_pick *pick, int side) {
    MT_SCRATCH(scope, party);
    const mt_reading *r = pick->reading;
    const mt_table_size *whole = &r->table->size;
    size_t words = pick->rows * r->words;
    bool has_added = mt_has_words(added_for(r, side));
    mt_words vectors = has_added ? mt_take_words(&scope, words) : r->vectors.part[MT_NEXT];
    mt_words turned = mt_take_words(&scope, words);
    MT_TRY(mt_scope_status(&scope));
    if (has_added)
        mt_add_words(party->engine, vectors, r->vectors.part[MT_NEXT], added_for(r, side), words);
    turn_words(party->engine, turned, vectors, pick->rows, r->words);
    mt_key_ring columns = {.kind = MT_KEYS_PLAIN,
                           .bits = MT_MAX(mt_ceil_log2(whole->rows), (unsigned)MT_LEAF_BITS),
                           .capacity = whole->width,
                           .cut_to = mt_column_words(whole) / MT_BLOCK_WORDS};
    MT_STEP(party->engine, MT_SELECT, select, .out = product, .table = turned,
            .keys = r->table->words.part[side], .groups = 1, .rows = pick->rows, .words = r->words,
            .ring = columns, .first = r->columns_read, .per_group = size_of(pick).width);
    return MT_OK;
}

/* A selection takes and gives its words of lanes one after another, where planes have them side by side. */
static mt_status write_wide_term(mt_party *party, mt_words term, const mt_plane_pick *pick) {
    MT_SCRATCH(scope, party);
    size_t words = pick->reading->words, width = size_of(pick).width;
    mt_words product = mt_take_zeros(&scope, words * width);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++)
        if (!mt_plane_table_is_blank(mt_self(party), side))
            MT_TRY(add_wide_product(party, product, pick, side));
    turn_words(party->engine, term, product, words, width);
    return MT_OK;
}

/* Puts our term of a pick's results into the message from bit `at`. */
static mt_status write_term(mt_party *party, mt_words message, size_t at, const mt_plane_pick *pick) {
    MT_SCRATCH(scope, party);
    const mt_reading *r = pick->reading;
    mt_table_size size = size_of(pick);
    size_t runs = size.width * size.groups;
    bool aligned = at % 64 == 0 && r->queries % 64 == 0;
    MT_VERIFY(size.rows <= r->table->size.rows && runs * r->queries == mt_planes_bits(pick->out));
    mt_words term = aligned ? mt_words_at(message, at / 64) : mt_take_words(&scope, runs * r->words);
    MT_TRY(mt_scope_status(&scope));
    if (is_wide(&size))
        MT_TRY(write_wide_term(party, term, pick));
    else
        write_narrow_term(party, term, pick);
    if (!aligned)
        mt_copy_bit_runs(party->engine, (mt_bit_runs){message, .first = at, .apart = r->queries},
                         (mt_bit_runs){term, .apart = 64 * r->words}, runs, r->queries);
    return MT_OK;
}

mt_status mt_pick_planes(mt_ledger *ledger, const mt_plane_pick *picks, size_t count) {
    MT_SCRATCH(scope, ledger->party);
    const mt_plane_pick *end = picks + count;
    size_t bits = 0, at = 0;
    for (const mt_plane_pick *pick = picks; pick < end; pick++)
        bits += mt_planes_bits(pick->out);
    mt_shares results = mt_take_shares(&scope, mt_words_for(bits));
    mt_shares evidence = mt_take_shares(&scope, mt_words_for(bits));
    MT_TRY(mt_scope_status(&scope));
    for (const mt_plane_pick *pick = picks; pick < end; pick++) {
        MT_TRY(write_term(ledger->party, results.part[MT_NEXT], at, pick));
        at += mt_planes_bits(pick->out);
    }
    MT_TRY(mt_reshare_bits(ledger->party, results, evidence, bits, MT_MSG_PRODUCTS));
    at = 0;
    for (const mt_plane_pick *pick = picks; pick < end; pick++) {
        MT_TRY(mt_plane_pick_enter(ledger, pick->reading, size_of(pick).width, evidence, at));
        mt_planes_unpack(pick->out, results, at);
        at += mt_planes_bits(pick->out);
    }
    return MT_OK;
}

static void add_product_cost(mt_cost *cost, const mt_table_size *size, size_t queries, double times) {
    /* The owner has two components, and the others one. */
    const double products = 4.0 / 3;
    size_t words = mt_words_for(queries);
    if (is_wide(size)) {
        mt_scan_size scan = scan_of(size, queries);
        mt_cost_of_scans(cost, products * times, &scan);
        return;
    }
    /* A plane is fetched once for all columns, which costs about as much as two of them. */
    double cells = times * (double)size->groups * (double)size->rows * (double)(size->width + 2);
    cost->seconds += products * cells *
                     ((double)(words - words % 4) * mt_cpu_prices.plane_product_word +
                      (double)(words % 4) * mt_cpu_prices.plane_product_lone_word);
}

void mt_plane_pick_cost(mt_cost *cost, const mt_table_size *size, size_t queries, double times) {
    double runs = (double)size->groups * (double)size->width;
    cost->bits += times * runs * (double)queries;
    cost->seconds +=
        times * runs *
        ((double)queries * mt_cpu_prices.plane_pick_bit + (queries % 64 != 0) * mt_cpu_prices.unaligned_run);
    add_product_cost(cost, size, queries, times);
    mt_cost_scratch(cost, 3 * mt_planes_bytes(runs, queries) + mt_planes_bytes((double)size->rows, queries));
}

mt_status mt_spread_first_row(mt_party *party, mt_planes out, const mt_plane_table *table, size_t queries) {
    MT_SCRATCH(scope, party);
    size_t runs = table->size.width * table->size.groups;
    mt_shares packed = mt_take_zero_shares(&scope, mt_words_for(runs * queries));
    MT_TRY(mt_scope_status(&scope));
    MT_VERIFY(mt_planes_bits(out) == runs * queries);
    for (int side = 0; side < MT_SIDES; side++)
        if (!mt_plane_table_is_blank(mt_self(party), side))
            MT_STEP(party->engine, MT_COPY, copy, .to = {packed.part[side], .apart = queries},
                    .from = {table->words.part[side], .apart = 64 * mt_column_words(&table->size)}, .groups = 1,
                    .runs = runs, .length = queries, .spreads = true);
    mt_planes_unpack(out, packed, 0);
    return MT_OK;
}
