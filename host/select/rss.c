/* The paper's source without a dealer: a shared random position, spread into a unit vector by checked AND
 * gates. The traffic is linear in the table. */
#include "select/source.h"

typedef struct {
    mt_shares positions, vectors;
    size_t words; /* of one vector */
} demultiplexer;

/* A vector over 2^level places doubles: where the position's bit is set, its one moves to the upper half. */
static void apply_level(const demultiplexer *d, size_t count, mt_shares moved, unsigned level) {
    size_t words = mt_ceil_div((size_t)1 << level, 64);
    for (int side = 0; side < MT_SIDES; side++) {
        for (size_t i = 0; i < count; i++) {
            uint64_t *vector = d->vectors.part[side] + i * d->words;
            const uint64_t *upper = moved.part[side] + i * words;
            mt_xor_words(vector, upper, words);
            if (level < 6)
                vector[0] ^= upper[0] << (1U << level);
            else
                memcpy(vector + words, upper, words * sizeof *upper);
        }
    }
}

/* One round for all the lots that have this level. */
static mt_status double_vectors(mt_checks *checks, const demultiplexer *all, const mt_lot *lots, size_t count,
                                unsigned level) {
    MT_SCRATCH(scope, checks->party);
    size_t words = mt_ceil_div((size_t)1 << level, 64), total = 0, done = 0;
    for (size_t k = 0; k < count; k++)
        total += lots[k].count * words;
    mt_shares lower = mt_take_shares(&scope, total), bits = mt_take_shares(&scope, total);
    MT_TRY(mt_scope_status(&scope));
    for (size_t k = 0; k < count; k++) {
        for (size_t i = 0; i < lots[k].count; i++, done += words) {
            mt_copy_shares(mt_shares_at(lower, done), mt_shares_at(all[k].vectors, i * all[k].words), words);
            for (int side = 0; side < MT_SIDES; side++)
                for (size_t w = 0; w < words; w++)
                    bits.part[side][done + w] = mt_spread(all[k].positions.part[side][i] >> level);
        }
    }
    MT_TRY(mt_and(checks, lower, lower, bits, total, level < 6 ? 1U << level : 64));
    for (size_t k = 0; k < count; lower = mt_shares_at(lower, lots[k].count * words), k++)
        apply_level(&all[k], lots[k].count, lower, level);
    return MT_OK;
}

/* Our term of the product of vector u and table T is (u_i + u_(i-1)) T_i + u_i T_(i-1). Both scans use one
 * shift, which all three parties learn. */
static mt_status store(mt_selector *selector, const mt_lot *lot, const demultiplexer *d) {
    for (size_t i = 0; i < lot->count; i++) {
        for (int side = 0; side < MT_SIDES; side++) {
            lot->masks[i].own[side] = (uint32_t)(d->positions.part[0][i] ^ d->positions.part[1][i]);
            lot->masks[i].partner[side] = lot->masks[i].other[side] = (uint32_t)d->positions.part[!side][i];
        }
    }
    mt_xor_words(d->vectors.part[MT_PREVIOUS], d->vectors.part[MT_NEXT], lot->count * d->words);
    MT_TRY(mt_lot_store(selector, lot, MT_NEXT, (const mt_block *)d->vectors.part[MT_PREVIOUS]));
    return mt_lot_store(selector, lot, MT_PREVIOUS, (const mt_block *)d->vectors.part[MT_NEXT]);
}

mt_status mt_make_rss(mt_selector *selector, const mt_lot *lots, size_t count) {
    mt_party *party = selector->checks->party;
    MT_SCRATCH(scope, party);
    demultiplexer all[MT_MAX_ADDRESS_BITS + 1];
    for (size_t k = 0; k < count; k++) {
        size_t words = 2 * mt_key_blocks(MT_KEYS_PLAIN, lots[k].bits);
        all[k] = (demultiplexer){mt_take_shares(&scope, lots[k].count),
                                 mt_take_shares(&scope, lots[k].count * words), words};
        MT_TRY(mt_scope_status(&scope));
        MT_TRY(mt_share_random(party, all[k].positions, lots[k].count));
        for (int side = 0; side < MT_SIDES; side++)
            for (size_t i = 0; i < lots[k].count; i++)
                all[k].vectors.part[side][i * words] = mt_constant_mask(party, side) & 1;
    }
    /* The lots are in order of size, so the smallest are finished first. */
    unsigned level = 0;
    for (size_t k = 0; k < count; k++)
        for (; level < lots[k].bits; level++)
            MT_TRY(double_vectors(selector->checks, all + k, lots + k, count - k, level));
    MT_TRY(mt_check_gates(selector->checks));
    for (size_t k = 0; k < count; k++)
        MT_TRY(store(selector, &lots[k], &all[k]));
    return MT_OK;
}
