#include "mpc/planes.h"

/* Planes that follow one another without a gap, in both views, are quicker to treat as one long plane. */
static mt_planes as_few_planes(mt_planes to, mt_planes from) {
    size_t words = mt_words_for(to.lanes);
    if (to.step != words || from.step != words)
        return to;
    return (mt_planes){to.shares, 1, 64 * words * to.count, words * to.count};
}

void mt_planes_copy(mt_planes to, mt_planes from) {
    MT_VERIFY(mt_planes_cover(from, to));
    to = as_few_planes(to, from);
    for (int side = 0; side < MT_SIDES; side++)
        for (size_t p = 0; p < to.count; p++)
            memcpy(mt_plane_words(to, p, side), mt_plane_words(from, p, side),
                   mt_words_for(to.lanes) * sizeof(uint64_t));
}

void mt_planes_xor(mt_planes sum, mt_planes added) {
    MT_VERIFY(mt_planes_cover(added, sum));
    sum = as_few_planes(sum, added);
    for (int side = 0; side < MT_SIDES; side++)
        for (size_t p = 0; p < sum.count; p++)
            mt_xor_words(mt_plane_words(sum, p, side), mt_plane_words(added, p, side), mt_words_for(sum.lanes));
}

void mt_planes_negate(mt_planes planes, const mt_party *party) {
    for (int side = 0; side < MT_SIDES; side++) {
        uint64_t ones = mt_constant_mask(party, side);
        for (size_t p = 0; ones != 0 && p < planes.count; p++) {
            uint64_t *words = mt_plane_words(planes, p, side);
            for (size_t i = 0; i < mt_words_for(planes.lanes); i++)
                words[i] ^= ones;
        }
    }
}

void mt_copy_lanes(mt_planes to, size_t to_lane, mt_planes from, size_t from_lane, size_t lanes) {
    MT_VERIFY(to.count <= from.count && to_lane + lanes <= to.lanes && from_lane + lanes <= from.lanes);
    for (int side = 0; side < MT_SIDES; side++)
        mt_copy_runs(to.shares.part[side], (mt_runs){to_lane, 64 * to.step}, from.shares.part[side],
                     (mt_runs){from_lane, 64 * from.step}, to.count, lanes);
}

void mt_planes_join(mt_planes to, mt_planes from, size_t apart) {
    for (size_t k = 0; k < to.lanes / from.lanes; k++)
        mt_copy_lanes(to, k * from.lanes, mt_planes_from(from, k * apart, to.count), 0, from.lanes);
}

void mt_planes_pack(uint64_t *packed, size_t at, mt_planes planes, int side) {
    mt_copy_runs(packed, (mt_runs){at, planes.lanes}, planes.shares.part[side], (mt_runs){0, 64 * planes.step},
                 planes.count, planes.lanes);
}

void mt_planes_unpack(mt_planes planes, int side, const uint64_t *packed, size_t at) {
    mt_copy_runs(planes.shares.part[side], (mt_runs){0, 64 * planes.step}, packed, (mt_runs){at, planes.lanes},
                 planes.count, planes.lanes);
}
