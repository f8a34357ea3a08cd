/* The paper's source: the verifiable DPF of de Castro and Polychroniadou (2022), one row to a leaf.
 * The back end expands the keys, and keeps the leaves' control bits as vectors. The proof is a digest of every
 * leaf, so the leaves then pass through the host. */
#include <openssl/evp.h>

#include "kernels/dpf.h"
#include "kernels/prices.h"
#include "select/dealer.h"

enum { HASH_BLOCKS = 4, LEAVES_AT_ONCE = 1 << 16 };
enum { CORRECTIONS, PROOF, POINT, DIGESTS };

typedef struct {
    mt_dpf dpf;
    EVP_MD *sha512;
    EVP_MD_CTX *leaf, *digests[DIGESTS];
    bool failed;
} prover;

static mt_status hash_status(const prover *p) {
    return p->failed ? mt_openssl_fault("to hash") : MT_OK;
}

/* A key ends with the correction for the leaves' hashes. */
static size_t key_blocks(unsigned bits) {
    return MT_DPF_LEVELS + bits + HASH_BLOCKS;
}

static void hash_leaf(prover *p, mt_block hash[HASH_BLOCKS], uint64_t address, mt_block node) {
    uint64_t input[] = {address, node.low, node.high};
    p->failed |= !EVP_DigestInit_ex2(p->leaf, p->sha512, NULL) ||
                 !EVP_DigestUpdate(p->leaf, input, sizeof input) ||
                 !EVP_DigestFinal_ex(p->leaf, (uint8_t *)hash, NULL);
}

static void absorb(prover *p, int digest, const void *data, size_t size) {
    p->failed |= !EVP_DigestUpdate(p->digests[digest], data, size);
}

static mt_status deal(prover *p, mt_party *party, const mt_key_set *set, const uint64_t *points) {
    MT_SCRATCH(scope, party);
    size_t stride = key_blocks(set->bits);
    mt_block *keys = mt_take(&scope, set->count * stride, sizeof *keys);
    mt_block *hash = mt_take(&scope, HASH_BLOCKS, sizeof *hash);
    mt_block *nodes[] = {mt_take(&scope, set->count, sizeof *keys), mt_take(&scope, set->count, sizeof *keys)};
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_deal_roots(party, nodes, set->count));
    MT_TRY(mt_dpf_deal_levels(&p->dpf, keys, stride, nodes, points, set->count, set->bits));
    for (size_t i = 0; i < set->count; i++) {
        for (int side = 0; side < MT_SIDES; side++) {
            hash_leaf(p, hash, points[i], nodes[side][i]);
            mt_xor_words((uint64_t *)(keys + (i + 1) * stride - HASH_BLOCKS), (uint64_t *)hash,
                         (size_t)2 * HASH_BLOCKS);
        }
    }
    MT_TRY(hash_status(p));
    return mt_send_corrections(party, keys, stride, set->count);
}

/* `sums` comes in as our shares of 1 and of rdx; it leaves as our shares of t + 1 and of s. */
static void prove_vector(prover *p, uint64_t sums[2], const mt_block *nodes, const mt_block *correction,
                         unsigned bits) {
    for (uint64_t address = 0; address < (uint64_t)1 << bits; address++) {
        mt_block hash[HASH_BLOCKS] = {{0}};
        uint64_t control = mt_spread(nodes[address].low);
        hash_leaf(p, hash, address, nodes[address]);
        for (size_t k = 0; k < HASH_BLOCKS; k++)
            hash[k] = mt_block_xor(hash[k], mt_block_and(correction[k], control));
        absorb(p, PROOF, hash, sizeof hash);
        sums[0] ^= control & 1;
        sums[1] ^= control & address;
    }
    absorb(p, POINT, sums, 2 * sizeof *sums);
}

/* Keys `first` to `first + count - 1` of a set, whose places in the ring follow one another. */
typedef struct {
    const mt_key_set *set;
    int side;
    const mt_block *keys; /* the whole set's */
    size_t first, count;
} some_keys;

static mt_status expand_keys(mt_party *party, mt_words leaves, const some_keys *k) {
    MT_SCRATCH(scope, party);
    const mt_ring *ring = k->set->ring;
    unsigned bits = k->set->bits;
    size_t key_words = key_blocks(bits) * MT_BLOCK_WORDS, leaf_bits = 8 * sizeof(mt_block);
    mt_words keys = mt_take_words(&scope, k->count * key_words);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_put_words(party->engine, keys, k->keys + k->first * key_blocks(bits), k->count * key_words));
    MT_STEP(party->engine, MT_EXPAND, expand, .nodes = leaves, .keys = keys, .count = k->count,
            .key_step = key_words, .levels = bits);
    size_t slot = (k->set->first + k->first) % ring->shape.capacity;
    size_t vector_bits = mt_key_step(&ring->shape) * leaf_bits;
    mt_bit_runs vectors = {ring->keys.part[k->side], .first = slot * vector_bits, .apart = 1,
                           .groups_apart = vector_bits};
    mt_bit_runs control_bits = {leaves, .apart = leaf_bits, .groups_apart = leaf_bits << bits};
    MT_STEP(party->engine, MT_COPY, copy, .to = vectors, .from = control_bits, .groups = k->count,
            .runs = (size_t)1 << bits, .length = 1);
    return MT_OK;
}

static mt_status prove_keys(prover *p, mt_party *party, const some_keys *k) {
    MT_SCRATCH(scope, party);
    unsigned bits = k->set->bits;
    size_t stride = key_blocks(bits), leaf_words = (k->count << bits) * MT_BLOCK_WORDS;
    mt_words leaves = mt_take_words(&scope, leaf_words);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(expand_keys(party, leaves, k));
    mt_crossing down;
    MT_TRY(mt_bring_down(party->engine, &down, &scope, leaves, leaf_words));
    MT_TRY(mt_engine_wait(party->engine));
    for (size_t i = 0; i < k->count; i++) {
        const mt_block *key = k->keys + (k->first + i) * stride;
        uint64_t sums[2] = {(uint64_t)k->side, k->set->positions[k->first + i].held[k->side]};
        absorb(p, CORRECTIONS, key + MT_DPF_CONTROLS, (stride - MT_DPF_CONTROLS) * sizeof *key);
        prove_vector(p, sums, (const mt_block *)down.on_host + (i << bits), key + stride - HASH_BLOCKS, bits);
    }
    return MT_OK;
}

static mt_status take_keys(prover *p, mt_party *party, const mt_key_set *set, int side) {
    MT_SCRATCH(scope, party);
    size_t stride = key_blocks(set->bits), capacity = set->ring->shape.capacity;
    size_t most = mt_ceil_div(LEAVES_AT_ONCE, (size_t)1 << set->bits);
    mt_block *keys = mt_take(&scope, set->count * stride, sizeof *keys);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_take_roots(party, side, keys, stride, set->count));
    MT_TRY(mt_receive_corrections(party, side, keys, stride, set->count));
    for (some_keys k = {.set = set, .side = side, .keys = keys}; k.first < set->count; k.first += k.count) {
        size_t before_end = capacity - (set->first + k.first) % capacity;
        k.count = MT_MIN(MT_MIN(most, before_end), set->count - k.first);
        MT_TRY(prove_keys(p, party, &k));
    }
    return MT_OK;
}

static mt_status deal_all(prover *p, mt_party *party, const mt_key_set *sets, size_t count) {
    MT_SCRATCH(scope, party);
    uint64_t *points[MT_MAX_ADDRESS_BITS + 1];
    for (size_t i = 0; i < count; i++) {
        points[i] = mt_take(&scope, sets[i].count, sizeof(uint64_t));
        MT_TRY(mt_scope_status(&scope));
        MT_TRY(mt_deal_positions(party, &sets[i], points[i]));
    }
    for (size_t i = 0; i < count; i++)
        MT_TRY(deal(p, party, &sets[i], points[i]));
    return MT_OK;
}

static mt_status make(prover *p, mt_party *party, const mt_key_set *sets, size_t count) {
    uint8_t ours[MT_SIDES][DIGESTS][MT_DIGEST_SIZE], theirs[DIGESTS][MT_DIGEST_SIZE];
    MT_TRY(hash_status(p));
    MT_TRY(mt_dpf_open(&p->dpf));
    MT_TRY(deal_all(p, party, sets, count));
    for (int side = 0; side < MT_SIDES; side++) {
        for (int k = 0; k < DIGESTS; k++)
            p->failed |= !EVP_DigestInit_ex2(p->digests[k], EVP_sha256(), NULL);
        MT_TRY(hash_status(p));
        for (size_t i = 0; i < count; i++)
            MT_TRY(take_keys(p, party, &sets[i], side));
        for (int k = 0; k < DIGESTS; k++)
            p->failed |= !EVP_DigestFinal_ex(p->digests[k], ours[side][k], NULL);
        MT_TRY(hash_status(p));
    }
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_send(party, side, MT_MSG_KEY_PROOF, ours[side], sizeof theirs));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive(party, side, MT_MSG_KEY_PROOF, theirs, sizeof theirs));
        MT_TRY(mt_require(party, mt_same(ours[side][CORRECTIONS], theirs[CORRECTIONS], MT_DIGEST_SIZE),
                          "correction words", MT_SIDES));
        MT_TRY(mt_require(party, mt_same(ours[side][PROOF], theirs[PROOF], MT_DIGEST_SIZE), "key proof",
                          MT_SIDES));
        MT_TRY(mt_require(party, mt_same(ours[side][POINT], theirs[POINT], MT_DIGEST_SIZE), "key point",
                          MT_SIDES));
    }
    return MT_OK;
}

mt_status mt_deal_vdpf(mt_party *party, const mt_key_set *sets, size_t count) {
    prover p = {.sha512 = EVP_MD_fetch(NULL, "SHA512", NULL), .leaf = EVP_MD_CTX_new()};
    p.failed = p.sha512 == NULL || p.leaf == NULL;
    for (int k = 0; k < DIGESTS; k++)
        p.failed |= (p.digests[k] = EVP_MD_CTX_new()) == NULL;
    mt_status status = make(&p, party, sets, count);
    for (int k = 0; k < DIGESTS; k++)
        EVP_MD_CTX_free(p.digests[k]);
    EVP_MD_CTX_free(p.leaf);
    EVP_MD_free(p.sha512);
    mt_dpf_close(&p.dpf);
    return status;
}

void mt_deal_vdpf_cost(mt_cost *cost, unsigned bits, size_t count) {
    double key_bytes = (double)(key_blocks(bits) * sizeof(mt_block));
    cost->offline_rounds = fmax(cost->offline_rounds, 2);
    cost->offline_bits += (double)count * MT_SIDES * 8 * (key_bytes - MT_DPF_SHARED_OFFSET);
    mt_cost_on_host(cost, (double)count * MT_SIDES * (ldexp(1, (int)bits) + bits) * mt_cpu_prices.hashed_leaf);
    cost->offline_scratch += (double)count * 2 * key_bytes;
    cost->offline_fixed =
        fmax(cost->offline_fixed, 2 * sizeof(mt_block) * fmax(ldexp(1, (int)bits), LEAVES_AT_ONCE));
}
