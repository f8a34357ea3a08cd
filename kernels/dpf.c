#include "kernels/dpf.h"

#include <pthread.h>

#include "base/memory.h"
#include "kernels/keys.h"

/* Plain text, so that nothing can hide in them. */
static const char fixed_keys[MT_DPF_CIPHERS][17] = {"mostree dpf left", "mostree dpf rght", "mostree dpf leaf"};

static mt_dpf_constants constants;

static void compute_constants(void) {
    mt_aes_sbox(constants.sbox);
    for (int cipher = 0; cipher < MT_DPF_CIPHERS; cipher++)
        mt_aes_expand_public_key(constants.round_key[cipher], fixed_keys[cipher], constants.sbox);
}

const mt_dpf_constants *mt_dpf_tables(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, compute_constants);
    return &constants;
}

mt_status mt_dpf_open(mt_dpf *dpf) {
    for (int cipher = 0; cipher < MT_DPF_CIPHERS; cipher++)
        MT_TRY(mt_aes_open_blocks(&dpf->cipher[cipher], mt_dpf_tables()->round_key[cipher]));
    return MT_OK;
}

void mt_dpf_close(mt_dpf *dpf) {
    for (int cipher = 0; cipher < MT_DPF_CIPHERS; cipher++)
        mt_aes_close(&dpf->cipher[cipher]);
}

static mt_block seed_of(mt_block node) {
    return (mt_block){node.low & ~(uint64_t)1, node.high};
}

static mt_block corrected(mt_block child, mt_block parent, mt_block correction) {
    return mt_block_xor(child, mt_block_and(correction, mt_spread(parent.low)));
}

static mt_block pick(uint64_t second, mt_block a, mt_block b) {
    return mt_block_xor(a, mt_block_and(mt_block_xor(a, b), mt_spread(second)));
}

mt_status mt_dpf_generate(mt_dpf *dpf, int cipher, mt_block *out, const mt_block *nodes, size_t count) {
    for (size_t i = 0; i < count; i++)
        out[i] = seed_of(nodes[i]);
    MT_TRY(mt_aes_apply(&dpf->cipher[cipher], out, out, count * sizeof *out));
    for (size_t i = 0; i < count; i++)
        out[i] = mt_block_xor(out[i], seed_of(nodes[i]));
    return MT_OK;
}

mt_status mt_dpf_deal_levels(mt_dpf *dpf, mt_block *keys, size_t stride, mt_block *const nodes[2],
                             const uint64_t *paths, size_t count, unsigned levels) {
    MT_SCOPE(scope);
    mt_block *left[2], *right[2];
    for (int party = 0; party < 2; party++) {
        left[party] = mt_take(&scope, count, sizeof(mt_block));
        right[party] = mt_take(&scope, count, sizeof(mt_block));
    }
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < count; i++)
        keys[i * stride + MT_DPF_CONTROLS] = (mt_block){0, 0};
    for (unsigned level = 0; level < levels; level++) {
        for (int party = 0; party < 2; party++) {
            MT_TRY(mt_dpf_generate(dpf, MT_DPF_LEFT, left[party], nodes[party], count));
            MT_TRY(mt_dpf_generate(dpf, MT_DPF_RIGHT, right[party], nodes[party], count));
        }
        for (size_t i = 0; i < count; i++) {
            mt_block *key = keys + i * stride;
            uint64_t go_right = paths[i] >> (levels - 1 - level) & 1;
            mt_block left_gap = mt_block_xor(left[0][i], left[1][i]),
                     right_gap = mt_block_xor(right[0][i], right[1][i]);
            /* The seeds meet on the side that the path leaves; the control bits differ on the side that it
             * takes. */
            key[MT_DPF_LEVELS + level] = seed_of(pick(go_right, right_gap, left_gap));
            key[MT_DPF_LEVELS + level].low |= (left_gap.low ^ go_right ^ 1) & 1;
            key[MT_DPF_CONTROLS].high |= ((right_gap.low ^ go_right) & 1) << (MT_DPF_CONTROL_SHIFT + level);
            mt_block taken = pick(go_right, mt_dpf_correction(key, level, MT_DPF_LEFT),
                                  mt_dpf_correction(key, level, MT_DPF_RIGHT));
            for (int party = 0; party < 2; party++)
                nodes[party][i] =
                    corrected(pick(go_right, left[party][i], right[party][i]), nodes[party][i], taken);
        }
    }
    return MT_OK;
}

mt_status mt_dpf_deal(mt_dpf *dpf, mt_block *keys, mt_block *const roots[2], const uint64_t *points,
                      size_t count, unsigned bits) {
    MT_SCOPE(scope);
    uint64_t *paths = mt_take(&scope, count, sizeof *paths);
    mt_block *leaves = mt_take(&scope, 2 * count, sizeof *leaves);
    MT_TRY(mt_scope_status(&scope));
    unsigned levels = mt_key_levels(bits);
    size_t stride = mt_key_blocks(MT_KEYS_DPF, bits);
    for (size_t i = 0; i < count; i++)
        paths[i] = points[i] >> MT_LEAF_BITS;
    MT_TRY(mt_dpf_deal_levels(dpf, keys, stride, roots, paths, count, levels));
    MT_TRY(mt_dpf_generate(dpf, MT_DPF_LEAF, leaves, roots[0], count));
    MT_TRY(mt_dpf_generate(dpf, MT_DPF_LEAF, leaves + count, roots[1], count));
    for (size_t i = 0; i < count; i++) {
        uint64_t bit = (uint64_t)1 << (points[i] & 63);
        mt_block unit = pick(points[i] >> 6, (mt_block){bit, 0}, (mt_block){0, bit});
        keys[i * stride + MT_DPF_LEVELS + levels] =
            mt_block_xor(unit, mt_block_xor(leaves[i], leaves[count + i]));
    }
    return MT_OK;
}

mt_status mt_dpf_expand_nodes(mt_dpf *dpf, mt_block *nodes, const mt_block *key, unsigned levels) {
    MT_SCOPE(scope);
    mt_block *children = mt_take(&scope, (size_t)1 << levels, sizeof *children);
    MT_TRY(mt_scope_status(&scope));
    nodes[0] = key[MT_DPF_ROOT];
    for (unsigned level = 0; level < levels; level++) {
        size_t count = (size_t)1 << level;
        MT_TRY(mt_dpf_generate(dpf, MT_DPF_LEFT, children, nodes, count));
        MT_TRY(mt_dpf_generate(dpf, MT_DPF_RIGHT, children + count, nodes, count));
        mt_block left = mt_dpf_correction(key, level, MT_DPF_LEFT),
                 right = mt_dpf_correction(key, level, MT_DPF_RIGHT);
        for (size_t i = count; i-- > 0;) {
            mt_block parent = nodes[i];
            nodes[2 * i] = corrected(children[i], parent, left);
            nodes[2 * i + 1] = corrected(children[count + i], parent, right);
        }
    }
    return MT_OK;
}

mt_status mt_dpf_finish(mt_dpf *dpf, mt_block *nodes, const mt_block *key, unsigned levels) {
    MT_SCOPE(scope);
    size_t count = (size_t)1 << levels;
    mt_block *leaves = mt_take(&scope, count, sizeof *leaves);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_dpf_generate(dpf, MT_DPF_LEAF, leaves, nodes, count));
    for (size_t i = 0; i < count; i++)
        nodes[i] = corrected(leaves[i], nodes[i], key[MT_DPF_LEVELS + levels]);
    return MT_OK;
}
