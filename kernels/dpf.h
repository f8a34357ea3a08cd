/* The distributed point function of Boyle, Gilboa and Ishai (2016), in plain C on OpenSSL's AES.
 *
 * A node is a 127-bit seed s with its control bit in bit 0. Its children and its leaf are AES_k(s) ^ s under
 * three fixed keys, plus a correction if the control bit is set. A key is, block by block:
 *
 *   root | right children's control corrections, in the top 32 bits | one correction a level | the leaf's
 *
 * Bit 0 of a level's correction is the left child's. Two keys of a pair differ only in the root. */
#ifndef MT_KERNELS_DPF_H
#define MT_KERNELS_DPF_H

#include "base/crypto.h"
#include "kernels/aes_schedule.h"

enum { MT_DPF_LEFT, MT_DPF_RIGHT, MT_DPF_LEAF, MT_DPF_CIPHERS };
enum { MT_DPF_ROOT, MT_DPF_CONTROLS, MT_DPF_LEVELS };
enum { MT_DPF_CONTROL_SHIFT = 32, MT_DPF_SHARED_OFFSET = 28 /* the first byte that both keys have */ };

typedef struct {
    mt_aes cipher[MT_DPF_CIPHERS];
} mt_dpf;

#define MT_DPF(name) mt_dpf name __attribute__((cleanup(mt_dpf_close))) = {{{NULL}}}

MT_CHECKED mt_status mt_dpf_open(mt_dpf *dpf);
void mt_dpf_close(mt_dpf *dpf);

/* The fixed public keys' AES round keys, and the S-box, for kernels that run AES themselves. */
typedef struct {
    mt_block round_key[MT_DPF_CIPHERS][MT_AES_ROUND_KEYS];
    uint8_t sbox[256];
} mt_dpf_constants;

const mt_dpf_constants *mt_dpf_tables(void);

/* out = AES(seed) ^ seed for each node. The two arrays must not overlap. */
MT_CHECKED mt_status mt_dpf_generate(mt_dpf *dpf, int cipher, mt_block *out, const mt_block *nodes,
                                     size_t count);

/* What a set control bit adds to the child on `side`. */
static inline mt_block mt_dpf_correction(const mt_block *key, unsigned level, int side) {
    mt_block correction = key[MT_DPF_LEVELS + level];
    if (side == MT_DPF_RIGHT)
        correction.low ^= (correction.low ^ key[MT_DPF_CONTROLS].high >> (MT_DPF_CONTROL_SHIFT + level)) & 1;
    return correction;
}

/* Writes the level corrections of `count` keys, `stride` blocks apart, so that a pair's nodes differ only on
 * the way to paths[i]. nodes[0] and nodes[1] come in as the pairs' roots and leave as the nodes at the paths'
 * ends. */
MT_CHECKED mt_status mt_dpf_deal_levels(mt_dpf *dpf, mt_block *keys, size_t stride, mt_block *const nodes[2],
                                        const uint64_t *paths, size_t count, unsigned levels);

/* All but the root of `count` keys, whose pairs' vectors of 2^bits bits differ only at points[i].
 * The control bits of roots[0] and roots[1] must differ. The roots are overwritten. */
MT_CHECKED mt_status mt_dpf_deal(mt_dpf *dpf, mt_block *keys, mt_block *const roots[2], const uint64_t *points,
                                 size_t count, unsigned bits);

/* The 2^levels nodes at the bottom of one key's tree; then, in place, their leaves. */
MT_CHECKED mt_status mt_dpf_expand_nodes(mt_dpf *dpf, mt_block *nodes, const mt_block *key, unsigned levels);
MT_CHECKED mt_status mt_dpf_finish(mt_dpf *dpf, mt_block *nodes, const mt_block *key, unsigned levels);

#endif
