#include "mpc/planes.h"

/* An absent `a` stands for zeros. */
static mt_add_step adding(mt_planes out, mt_planes a, int side) {
    return (mt_add_step){.out = out.shares.part[side],
                         .base = a.shares.part[side],
                         .runs = out.count,
                         .words = mt_words_for(out.lanes),
                         .out_step = out.step,
                         .base_step = a.step};
}

static void submit(mt_engine *engine, mt_add_step step) {
    if (step.runs > 0)
        mt_engine_add(engine, &(mt_step){.kind = MT_ADD, .add = step});
}

void mt_planes_copy(mt_planes to, mt_planes from) {
    MT_VERIFY(mt_planes_cover(from, to));
    for (int side = 0; side < MT_SIDES; side++)
        submit(to.engine, adding(to, from, side));
}

void mt_planes_clear(mt_planes planes) {
    for (int side = 0; side < MT_SIDES; side++)
        submit(planes.engine, adding(planes, (mt_planes){0}, side));
}

void mt_planes_add_many(mt_planes out, mt_planes a, mt_planes first, size_t count, size_t apart) {
    MT_VERIFY(mt_planes_cover(a, out) && mt_planes_cover(first, out));
    for (int side = 0; side < MT_SIDES; side++) {
        mt_add_step step = adding(out, a, side);
        step.terms = first.shares.part[side];
        step.term_step = first.step;
        step.term_count = count;
        step.terms_apart = apart;
        submit(out.engine, step);
    }
}

void mt_planes_add(mt_planes out, mt_planes a, mt_planes b) {
    mt_planes_add_many(out, a, b, 1, 0);
}

void mt_planes_xor(mt_planes sum, mt_planes added) {
    mt_planes_add(sum, sum, added);
}

void mt_planes_negate(mt_planes planes, const mt_party *party) {
    for (int side = 0; side < MT_SIDES; side++) {
        mt_add_step step = adding(planes, planes, side);
        step.constant = mt_constant_mask(party, side);
        if (step.constant != 0)
            submit(planes.engine, step);
    }
}

/* A run for each plane, from that lane on. */
static mt_bit_runs lanes_from(mt_planes planes, int side, size_t lane) {
    return (mt_bit_runs){.words = planes.shares.part[side], .first = lane, .apart = 64 * planes.step};
}

void mt_copy_lanes(mt_planes to, size_t to_lane, mt_planes from, size_t from_lane, size_t lanes) {
    MT_VERIFY(to.count <= from.count && to_lane + lanes <= to.lanes && from_lane + lanes <= from.lanes);
    for (int side = 0; side < MT_SIDES; side++)
        mt_copy_bit_runs(to.engine, lanes_from(to, side, to_lane), lanes_from(from, side, from_lane), to.count,
                         lanes);
}

void mt_planes_join(mt_planes to, mt_planes from, size_t apart) {
    for (int side = 0; side < MT_SIDES; side++) {
        mt_bit_runs joined = lanes_from(to, side, 0), parts = lanes_from(from, side, 0);
        joined.groups_apart = from.lanes;
        parts.groups_apart = apart * parts.apart;
        MT_STEP(to.engine, MT_COPY, copy, .to = joined, .from = parts, .groups = to.lanes / from.lanes,
                .runs = to.count, .length = from.lanes);
    }
}

void mt_planes_pack(mt_shares packed, size_t at, mt_planes planes) {
    for (int side = 0; side < MT_SIDES; side++)
        mt_copy_bit_runs(planes.engine, (mt_bit_runs){packed.part[side], .first = at, .apart = planes.lanes},
                         lanes_from(planes, side, 0), planes.count, planes.lanes);
}

void mt_planes_unpack(mt_planes planes, mt_shares packed, size_t at) {
    for (int side = 0; side < MT_SIDES; side++)
        mt_copy_bit_runs(planes.engine, lanes_from(planes, side, 0),
                         (mt_bit_runs){packed.part[side], .first = at, .apart = planes.lanes}, planes.count,
                         planes.lanes);
}

void mt_planes_pack_whole(mt_shares packed, mt_planes planes) {
    mt_planes_pack(packed, 0, planes);
    for (int side = 0; side < MT_SIDES; side++)
        mt_clear_bits_after(planes.engine, packed.part[side], mt_planes_bits(planes));
}

static void transpose(mt_planes planes, const mt_rows *rows, int side, bool to_planes) {
    MT_VERIFY(planes.count == rows->bits && planes.lanes == rows->count);
    MT_STEP(planes.engine, MT_TRANSPOSE, transpose, .planes = planes.shares.part[side],
            .fields = rows->shares.part[side], .width = planes.count, .lanes = planes.lanes, .groups = 1,
            .plane_step = planes.step, .word_step = rows->step, .field_step = 1, .to_planes = to_planes);
}

void mt_planes_to_rows(const mt_rows *rows, mt_planes planes) {
    for (int side = 0; side < MT_SIDES; side++)
        transpose(planes, rows, side, false);
}

void mt_planes_of_rows(mt_planes planes, const mt_rows *rows) {
    for (int side = 0; side < MT_SIDES; side++) {
        if (rows->blank[side])
            submit(planes.engine, adding(planes, (mt_planes){0}, side));
        else
            transpose(planes, rows, side, true);
    }
}
