#include "mpc/circuits.h"

/* NOLINTNEXTLINE(bugprone-macro-parentheses): it declares a variable */
#define EACH_SIDE(side) for (int side = 0; (side) < MT_SIDES; (side)++)

static uint64_t even_bits(uint64_t word) {
    word &= 0x5555555555555555;
    word = (word | word >> 1) & 0x3333333333333333;
    word = (word | word >> 2) & 0x0f0f0f0f0f0f0f0f;
    word = (word | word >> 4) & 0x00ff00ff00ff00ff;
    word = (word | word >> 8) & 0x0000ffff0000ffff;
    return (word | word >> 16) & 0xffffffff;
}

static uint64_t all_bits(uint64_t bit) {
    return 0 - (bit & 1);
}

/* A run of bit places is `equal` if x and y agree on it; if not, its `verdict` is x's bit at the highest
 * difference. Merging neighbours halves the number of runs: equal = both are; verdict = (high is equal ? low's
 * : high's). */
static mt_status merge_runs(mt_checks *checks, mt_shares equal, mt_shares verdict, mt_shares a, mt_shares b,
                            size_t count, unsigned runs) {
    unsigned half = runs / 2;
    uint64_t low = mt_low_mask(half);
    EACH_SIDE (side) {
        uint64_t *e = equal.part[side], *v = verdict.part[side], *left = a.part[side], *right = b.part[side];
        for (size_t i = 0; i < count; i++) {
            uint64_t high_equal = even_bits(e[i] >> 1) & low;
            left[i] = high_equal | high_equal << half;
            right[i] = (even_bits(e[i]) & low) | even_bits(v[i] ^ v[i] >> 1) << half;
            v[i] = even_bits(v[i] >> 1);
        }
    }
    MT_TRY(mt_and(checks, equal, a, b, count, runs));
    EACH_SIDE (side) {
        for (size_t i = 0; i < count; i++)
            verdict.part[side][i] ^= equal.part[side][i] >> half;
    }
    return MT_OK;
}

mt_status mt_greater(mt_checks *checks, mt_shares out, const mt_comparison *in, size_t count, unsigned width) {
    MT_SCRATCH(scope, checks->party);
    mt_shares equal = mt_take_shares(&scope, count), verdict = mt_take_shares(&scope, count);
    mt_shares a = mt_take_shares(&scope, count), b = mt_take_shares(&scope, count);
    MT_TRY(mt_scope_status(&scope));
    mt_copy_shares(verdict, in->x, count);
    EACH_SIDE (side) {
        for (size_t i = 0; i < count; i++)
            equal.part[side][i] =
                in->x.part[side][i] ^ in->y.part[side][i] ^ mt_constant_mask(checks->party, side);
    }
    for (unsigned runs = width; runs > 2; runs /= 2)
        MT_TRY(merge_runs(checks, equal, verdict, a, b, count, runs));

    /* Two runs are left. In one round `skip` joins the high one as a still higher place, and a tie joins the
     * low one. */
    EACH_SIDE (side) {
        uint64_t one = mt_constant_mask(checks->party, side);
        for (size_t i = 0; i < count; i++) {
            uint64_t e = equal.part[side][i], v = verdict.part[side][i];
            a.part[side][i] = (all_bits(in->skip.part[side][i] ^ one) & 3) | ((e ^ one) & 1) << 2;
            b.part[side][i] = (e >> 1 & 1) | ((v >> 1 ^ in->instead.part[side][i]) & 1) << 1 | (v & 1) << 2;
        }
    }
    MT_TRY(mt_and(checks, a, a, b, count, 3));
    EACH_SIDE (side) {
        for (size_t i = 0; i < count; i++) {
            out.part[side][i] = (a.part[side][i] >> 1 ^ in->instead.part[side][i]) & 1;
            b.part[side][i] = out.part[side][i] ^ a.part[side][i] >> 2;
        }
    }
    MT_TRY(mt_and(checks, a, a, b, count, 1));
    EACH_SIDE (side)
        mt_xor_words(out.part[side], a.part[side], count);
    return MT_OK;
}

/* Nodes are numbered from 1, so node n's children are 2n and 2n + 1. reached[n] starts as the edge into n. Each
 * round doubles the length of the stretches of path whose edges have been multiplied (Sklansky's prefix
 * scheme). */
static mt_status extend_paths(mt_checks *checks, mt_shares reached, mt_shares a, mt_shares b, size_t count,
                              unsigned height, unsigned stretch) {
    size_t used = 0;
    for (int storing = 0; storing < 2; storing++) {
        if (storing)
            MT_TRY(mt_and(checks, a, a, b, used, 1));
        used = 0;
        for (unsigned depth = 1; depth <= height; depth++) {
            if (((depth - 1) & stretch) == 0)
                continue;
            for (size_t node = (size_t)1 << depth; node < (size_t)2 << depth; node++, used += count) {
                mt_shares own = mt_shares_at(reached, node * count), slot = mt_shares_at(a, used);
                mt_copy_shares(storing ? own : slot, storing ? slot : own, count);
                if (!storing)
                    mt_copy_shares(mt_shares_at(b, used),
                                   mt_shares_at(reached, (node >> ((depth - 1) % stretch + 1)) * count), count);
            }
        }
    }
    return MT_OK;
}

mt_status mt_follow(mt_checks *checks, mt_shares out, mt_shares right, mt_shares ends, size_t count,
                    unsigned height, unsigned width) {
    MT_SCRATCH(scope, checks->party);
    size_t leaves = (size_t)1 << height, tests = leaves - 1;
    mt_shares reached = mt_take_shares(&scope, 2 * leaves * count);
    mt_shares a = mt_take_shares(&scope, 2 * tests * count), b = mt_take_shares(&scope, 2 * tests * count);
    MT_TRY(mt_scope_status(&scope));
    EACH_SIDE (side) {
        for (size_t node = 2; node < 2 * leaves; node++) {
            uint64_t flip = node % 2 == 0 ? mt_constant_mask(checks->party, side) : 0;
            for (size_t i = 0; i < count; i++)
                reached.part[side][node * count + i] = right.part[side][(node / 2 - 1) * count + i] ^ flip;
        }
    }
    for (unsigned stretch = 1; stretch < height; stretch *= 2)
        MT_TRY(extend_paths(checks, reached, a, b, count, height, stretch));

    /* Exactly one end is reached, so the last needs no gates: it is what remains. */
    mt_shares last = mt_shares_at(ends, tests * count);
    mt_copy_shares(b, ends, tests * count);
    EACH_SIDE (side) {
        for (size_t i = 0; i < tests * count; i++)
            a.part[side][i] = all_bits(reached.part[side][leaves * count + i]);
        for (size_t end = 0; end < tests; end++)
            mt_xor_words(b.part[side] + end * count, last.part[side], count);
    }
    MT_TRY(mt_and(checks, a, a, b, tests * count, width));
    mt_copy_shares(out, last, count);
    EACH_SIDE (side) {
        for (size_t end = 0; end < tests; end++)
            mt_xor_words(out.part[side], a.part[side] + end * count, count);
    }
    return MT_OK;
}

/* Carry-save: three runs of `count` terms become two. */
static mt_status three_into_two(mt_checks *checks, mt_shares terms, size_t count) {
    mt_shares x = terms, y = mt_shares_at(terms, count), z = mt_shares_at(terms, 2 * count);
    MT_SCRATCH(scope, checks->party);
    mt_shares carry = mt_take_shares(&scope, count);
    MT_TRY(mt_scope_status(&scope));
    EACH_SIDE (side) {
        mt_xor_words(x.part[side], z.part[side], count);
        mt_xor_words(y.part[side], z.part[side], count);
    }
    MT_TRY(mt_and(checks, carry, x, y, count, 64));
    EACH_SIDE (side) {
        for (size_t i = 0; i < count; i++) {
            x.part[side][i] ^= y.part[side][i] ^ z.part[side][i];
            y.part[side][i] = (carry.part[side][i] ^ z.part[side][i]) << 1;
        }
    }
    return MT_OK;
}

/* Kogge and Stone's adder: the first run of terms takes in the second. */
static mt_status add_two(mt_checks *checks, mt_shares terms, size_t count) {
    MT_SCRATCH(scope, checks->party);
    mt_shares carry = mt_take_shares(&scope, count), a = mt_take_shares(&scope, 2 * count),
              b = mt_take_shares(&scope, 2 * count);
    MT_TRY(mt_scope_status(&scope));
    mt_shares passes = mt_shares_at(b, count);
    MT_TRY(mt_and(checks, carry, terms, mt_shares_at(terms, count), count, 64));
    EACH_SIDE (side)
        mt_xor_words(terms.part[side], terms.part[side] + count, count);
    mt_copy_shares(passes, terms, count);
    for (unsigned span = 1; span < 64; span *= 2) {
        EACH_SIDE (side) {
            for (size_t i = 0; i < count; i++) {
                a.part[side][i] = a.part[side][count + i] = passes.part[side][i];
                b.part[side][i] = carry.part[side][i] << span;
                passes.part[side][i] <<= span;
            }
        }
        MT_TRY(mt_and(checks, b, a, b, span < 32 ? 2 * count : count, 64));
        EACH_SIDE (side)
            mt_xor_words(carry.part[side], b.part[side], count);
    }
    EACH_SIDE (side) {
        for (size_t i = 0; i < count; i++)
            terms.part[side][i] ^= carry.part[side][i] << 1;
    }
    return MT_OK;
}

mt_status mt_sum(mt_checks *checks, mt_shares terms, size_t runs, size_t count) {
    for (; runs > 2; runs -= runs / 3) {
        size_t third = runs / 3 * count;
        MT_TRY(three_into_two(checks, terms, third));
        mt_copy_shares(mt_shares_at(terms, 2 * third), mt_shares_at(terms, 3 * third), runs % 3 * count);
    }
    return runs == 2 ? add_two(checks, terms, count) : MT_OK;
}

/* Of `entries` runs, the odd ones go to `odd`, and the even ones close ranks. */
static void separate(mt_shares odd, mt_shares runs, size_t entries, size_t count) {
    for (size_t k = 0; k < entries; k++)
        mt_copy_shares(mt_shares_at(k % 2 ? odd : runs, k / 2 * count), mt_shares_at(runs, k * count), count);
}

/* kept = (mask ? other : kept). Spoils `other`. */
static mt_status replace_where(mt_checks *checks, mt_shares kept, mt_shares other, mt_shares mask, size_t count,
                               unsigned width) {
    EACH_SIDE (side)
        mt_xor_words(other.part[side], kept.part[side], count);
    MT_TRY(mt_and(checks, other, other, mask, count, width));
    EACH_SIDE (side)
        mt_xor_words(kept.part[side], other.part[side], count);
    return MT_OK;
}

mt_status mt_largest(mt_checks *checks, mt_shares out, mt_shares scores, size_t classes, size_t count) {
    MT_SCRATCH(scope, checks->party);
    size_t most = classes / 2 * count;
    mt_shares labels = mt_take_shares(&scope, classes * count), wins = mt_take_shares(&scope, most),
              never = mt_take_shares(&scope, most);
    mt_shares rival_scores = mt_take_shares(&scope, most), rival_labels = mt_take_shares(&scope, most);
    MT_TRY(mt_scope_status(&scope));
    EACH_SIDE (side) {
        uint64_t constant = mt_constant_mask(checks->party, side);
        for (size_t i = 0; i < classes * count; i++) {
            labels.part[side][i] = i / count & constant;
            scores.part[side][i] ^= constant << 63; /* signed order becomes unsigned order */
        }
    }
    /* Neighbours meet, and the later one must be larger to win, so the first of equals stays. */
    for (size_t left = classes; left > 1; left -= left / 2) {
        size_t matches = left / 2 * count;
        separate(rival_scores, scores, left, count);
        separate(rival_labels, labels, left, count);
        MT_TRY(mt_greater(checks, wins, &(mt_comparison){rival_scores, scores, never, never}, matches, 64));
        EACH_SIDE (side) {
            for (size_t i = 0; i < matches; i++)
                wins.part[side][i] = all_bits(wins.part[side][i]);
        }
        MT_TRY(replace_where(checks, labels, rival_labels, wins, matches, mt_ceil_log2(classes)));
        if (left > 2)
            MT_TRY(replace_where(checks, scores, rival_scores, wins, matches, 64));
    }
    mt_copy_shares(out, labels, count);
    return MT_OK;
}
