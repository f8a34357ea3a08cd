#include "mpc/products.h"

#include "kernels/prices.h"
#include "mpc/proof/gates.h"
#include "mpc/sharing.h"

static bool have_one_shape(mt_planes a, mt_planes b) {
    return a.count == b.count && a.lanes == b.lanes;
}

/* Packs the factors straight into the ledger. Our term of x & y is x'y' + x'y'' + x''y', and the three parties'
 * terms cover all nine pairs of components. */
static mt_status write_gate_terms(mt_ledger *ledger, mt_words message, const mt_products *products,
                                  size_t bits) {
    mt_engine *engine = ledger->party->engine;
    mt_shares x, y;
    size_t at = 0;
    MT_TRY(mt_gates_make_room(ledger, &x, &y, mt_words_for(bits)));
    for (const mt_gates *gates = products->gates; gates < products->gates + products->gate_count; gates++) {
        MT_VERIFY(have_one_shape(gates->x, gates->out) && have_one_shape(gates->y, gates->out));
        mt_planes_pack(x, at, gates->x);
        mt_planes_pack(y, at, gates->y);
        at += mt_planes_bits(gates->out);
    }
    for (int side = 0; side < MT_SIDES; side++) {
        mt_clear_bits_after(engine, x.part[side], bits);
        mt_clear_bits_after(engine, y.part[side], bits);
    }
    MT_STEP(engine, MT_GATE, gate, .out = message, .x = {x.part[MT_NEXT], x.part[MT_PREVIOUS]},
            .y = {y.part[MT_NEXT], y.part[MT_PREVIOUS]}, .words = mt_words_for(bits));
    return MT_OK;
}

static size_t pick_bits(const mt_lane_pick *pick) {
    return pick->factors.reads * pick->factors.width * pick->out.lanes;
}

static void add_product(mt_words terms, mt_words vectors, const mt_lane_factors *f, int side) {
    size_t words = mt_words_for(f->table.lanes);
    for (int number = 0; number < MT_ROW_PARTS; number++) {
        mt_row_part part = mt_row_part_of(f, number);
        if (part.rows > 0)
            MT_STEP(f->table.engine, MT_LANE_PICK, lane_pick, .out = terms,
                    .vectors = mt_words_at(vectors, part.first * words),
                    .table = mt_plane(f->table, part.first * f->width).shares.part[side], .reads = f->reads,
                    .rows = part.rows, .width = part.width, .words = words, .whole_rows = f->rows,
                    .whole_width = f->width);
    }
}

/* Puts our terms of a pick's results, (e' + e'') T' + e' T'', into the message from bit `at`. */
static mt_status write_pick_terms(mt_party *party, mt_words message, size_t at, const mt_lane_factors *f) {
    MT_SCRATCH(scope, party);
    const mt_shares *vectors = &f->vectors.shares;
    size_t lanes = f->table.lanes, words = mt_words_for(lanes), planes = f->reads * f->width;
    bool aligned = at % 64 == 0 && lanes % 64 == 0;
    size_t both_words = mt_lane_table_is_blank(f, mt_self(party), MT_NEXT) ? 0 : f->reads * f->rows * words;
    mt_words terms = aligned ? mt_words_at(message, at / 64) : mt_take_words(&scope, planes * words);
    mt_words both = mt_take_words(&scope, both_words);
    MT_TRY(mt_scope_status(&scope));
    mt_clear_words(party->engine, terms, planes * words);
    mt_add_words(party->engine, both, vectors->part[MT_NEXT], vectors->part[MT_PREVIOUS], both_words);
    const mt_words vectors_for[MT_SIDES] = {[MT_NEXT] = both, [MT_PREVIOUS] = vectors->part[MT_NEXT]};
    for (int side = 0; side < MT_SIDES; side++)
        if (!mt_lane_table_is_blank(f, mt_self(party), side))
            add_product(terms, vectors_for[side], f, side);
    if (!aligned)
        mt_copy_bit_runs(party->engine, (mt_bit_runs){message, .first = at, .apart = lanes},
                         (mt_bit_runs){terms, .apart = 64 * words}, planes, lanes);
    return MT_OK;
}

/* Each read's planes are one group of the copy. */
static void unpack_pick(const mt_lane_pick *pick, mt_shares results, size_t at) {
    size_t lanes = pick->out.lanes, width = pick->factors.width;
    for (int side = 0; side < MT_SIDES; side++) {
        mt_bit_runs to = {pick->out.shares.part[side], .apart = 64 * pick->out.step,
                          .groups_apart = pick->reads_apart};
        mt_bit_runs from = {results.part[side], .first = at, .apart = lanes, .groups_apart = width * lanes};
        MT_STEP(pick->out.engine, MT_COPY, copy, .to = to, .from = from, .groups = pick->factors.reads,
                .runs = width, .length = lanes);
    }
}

static mt_status take_results(mt_ledger *ledger, const mt_products *products, mt_shares results,
                              mt_shares evidence) {
    size_t at = 0;
    for (size_t i = 0; i < products->gate_count; i++) {
        mt_planes_unpack(products->gates[i].out, results, at);
        at += mt_planes_bits(products->gates[i].out);
    }
    size_t gate_bits = at;
    for (size_t i = 0; i < products->pick_count; i++) {
        unpack_pick(&products->picks[i], results, at);
        MT_TRY(mt_lane_pick_enter(ledger, &products->picks[i].factors, evidence, at));
        at += pick_bits(&products->picks[i]);
    }
    /* The gates' last word may end with a pick's first bits, which have been entered. */
    if (products->pick_count > 0)
        for (int side = 0; side < MT_SIDES; side++)
            mt_clear_bits_after(ledger->party->engine, evidence.part[side], gate_bits);
    mt_gates_enter(ledger, evidence, mt_words_for(gate_bits));
    return MT_OK;
}

/* The message holds the gates' results and then the picks'. */
mt_status mt_multiply(mt_ledger *ledger, const mt_products *products) {
    MT_SCRATCH(scope, ledger->party);
    size_t gate_bits = 0;
    for (size_t i = 0; i < products->gate_count; i++)
        gate_bits += mt_planes_bits(products->gates[i].out);
    size_t bits = gate_bits;
    for (size_t i = 0; i < products->pick_count; i++)
        bits += pick_bits(&products->picks[i]);
    mt_shares results = mt_take_shares(&scope, mt_words_for(bits));
    mt_shares evidence = mt_take_shares(&scope, mt_words_for(bits));
    MT_TRY(mt_scope_status(&scope));

    if (gate_bits > 0)
        MT_TRY(write_gate_terms(ledger, results.part[MT_NEXT], products, gate_bits));
    for (size_t i = 0, at = gate_bits; i < products->pick_count; i++) {
        MT_TRY(write_pick_terms(ledger->party, results.part[MT_NEXT], at, &products->picks[i].factors));
        at += pick_bits(&products->picks[i]);
    }
    MT_TRY(mt_reshare_bits(ledger->party, results, evidence, bits, MT_MSG_PRODUCTS));
    return take_results(ledger, products, results, evidence);
}

void mt_gates_cost(mt_cost *cost, double planes, size_t lanes) {
    double gates = planes * (double)lanes;
    cost->bits += gates;
    cost->seconds += 2 * (gates * mt_cpu_prices.gate_bit + planes * mt_cpu_prices.gate_plane);
    mt_cost_scratch(cost, 4 * mt_planes_bytes(planes, lanes));
    mt_gates_enter_cost(cost, gates);
}

void mt_lane_read_cost(mt_cost *cost, size_t lanes, size_t reads, size_t rows, size_t width) {
    /* A table that the second cache cannot hold is fetched from memory for each pick, however many reads that
     * has. */
    const double cached_words = 1 << 16;
    double table_words = (double)(rows * width * mt_words_for(lanes));
    cost->seconds += table_words > cached_words ? table_words * mt_cpu_prices.lane_pick_fetched_word : 0;
    double planes = (double)(reads * width);
    cost->bits += planes * (double)lanes;
    cost->seconds += planes * ((double)lanes * mt_cpu_prices.gate_bit + mt_cpu_prices.gate_plane / 4);
    cost->seconds += planes * (double)(rows * (mt_words_for(lanes) + 1)) * mt_cpu_prices.lane_pick_word;
    mt_cost_scratch(cost, 2 * mt_planes_bytes(planes, lanes));
    mt_lane_reads_cost(cost, lanes, reads, rows);
}

void mt_lane_pick_cost(mt_cost *cost, size_t lanes, size_t reads, size_t rows, size_t width) {
    mt_lane_read_cost(cost, lanes, reads, rows, width);
    mt_lane_table_cost(cost, lanes, rows, width);
}
