#include "mpc/triples.h"

#include <math.h>

/* The largest lot bounds the memory in use. One bit above 40 leaves room for the other checks. */
enum { SMALLEST_LOT = 640, LARGEST_LOT = 1 << 17, SECURITY_BITS = 41 };

static mt_triples take_triples(mt_scope *scope, size_t count) {
    return (mt_triples){mt_take_shares(scope, count), mt_take_shares(scope, count),
                        mt_take_shares(scope, count)};
}

static void copy_triples(const mt_triples *to, const mt_triples *from, size_t count) {
    mt_copy_shares(to->a, from->a, count);
    mt_copy_shares(to->b, from->b, count);
    mt_copy_shares(to->c, from->c, count);
}

mt_status mt_triples_push(mt_triple_stack *stack, mt_triples *top, size_t count) {
    if (stack->capacity == 0 || stack->count + count > stack->capacity) {
        MT_SCOPE(memory);
        size_t capacity = stack->count + count + stack->count / 2 + 1;
        mt_triples words = take_triples(&memory, capacity);
        MT_TRY(mt_scope_status(&memory));
        if (stack->count > 0)
            copy_triples(&words, &stack->words, stack->count);
        mt_scope old = stack->memory;
        *stack = (mt_triple_stack){words, stack->count, capacity, memory};
        memory = old;
    }
    *top = mt_triples_at(&stack->words, stack->count);
    stack->count += count;
    return MT_OK;
}

void mt_triples_free(mt_triple_stack *stack) {
    mt_scope_end(&stack->memory);
    stack->count = stack->capacity = 0;
}

mt_status mt_triples_multiply(mt_party *party, const mt_triples *triples, size_t count, mt_message kind) {
    const uint64_t *a = triples->a.part[MT_NEXT], *a_previous = triples->a.part[MT_PREVIOUS];
    const uint64_t *b = triples->b.part[MT_NEXT], *b_previous = triples->b.part[MT_PREVIOUS];
    uint64_t *c = triples->c.part[MT_NEXT];
    for (size_t i = 0; i < count; i++)
        c[i] = (a[i] & (b[i] ^ b_previous[i])) ^ (a_previous[i] & b[i]);
    mt_rows product = mt_words_as_rows(triples->c, count);
    return mt_reshare(party, &product, kind);
}

void mt_triples_mask(mt_shares masked, const mt_triples *checked, const mt_triples *spent, size_t count) {
    mt_copy_shares(masked, checked->a, count);
    mt_copy_shares(mt_shares_at(masked, count), checked->b, count);
    for (int side = 0; side < MT_SIDES; side++) {
        mt_xor_words(masked.part[side], spent->a.part[side], count);
        mt_xor_words(masked.part[side] + count, spent->b.part[side], count);
    }
}

void mt_triples_compare(const mt_party *party, mt_shares zeros, const uint64_t *opened,
                        const mt_triples *checked, const mt_triples *spent, size_t count) {
    const uint64_t *d = opened, *e = opened + count;
    for (int side = 0; side < MT_SIDES; side++) {
        const uint64_t *a = spent->a.part[side], *b = spent->b.part[side], *c = spent->c.part[side],
                       *product = checked->c.part[side];
        uint64_t constant = mt_constant_mask(party, side), *restrict out = zeros.part[side];
        for (size_t i = 0; i < count; i++)
            out[i] = product[i] ^ c[i] ^ (d[i] & b[i]) ^ (e[i] & a[i]) ^ (d[i] & e[i] & constant);
    }
}

/* A cheat passes with probability at most N / C(NB + B, B). */
unsigned mt_bucket_size(size_t buckets) {
    for (unsigned size = 2;; size++) {
        double ways = 1;
        for (unsigned i = 1; i <= size; i++)
            ways = ways * (double)(buckets * size + i) / i;
        if (ways >= ldexp((double)buckets, SECURITY_BITS))
            return size;
    }
}

/* Fisher and Yates. Scaling 64 random bits favours no place by more than 2^-40 of its share. */
static mt_status shuffle(mt_party *party, const mt_triples *triples, size_t count, mt_aes *coin) {
    __extension__ typedef unsigned __int128 wide;
    MT_SCRATCH(scope, party);
    uint64_t *words = mt_take(&scope, count, sizeof *words);
    uint32_t *order = mt_take(&scope, count, sizeof *order);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_aes_draw(coin, words, count * sizeof *words));
    for (size_t i = 0; i < count; i++) {
        size_t other = (size_t)((wide)words[i] * (i + 1) >> 64);
        order[i] = order[other];
        order[other] = (uint32_t)i;
    }
    const mt_shares arrays[] = {triples->a, triples->b, triples->c};
    for (size_t k = 0; k < MT_COUNT(arrays) * MT_SIDES; k++) {
        uint64_t *array = arrays[k / MT_SIDES].part[k % MT_SIDES];
        memcpy(words, array, count * sizeof *words);
        for (size_t i = 0; i < count; i++)
            array[i] = words[order[i]];
    }
    return MT_OK;
}

/* The first `size` words are opened whole. */
static mt_status check_samples(mt_party *party, const mt_triples *samples, size_t size) {
    MT_SCRATCH(scope, party);
    mt_shares shares = mt_take_shares(&scope, 3 * size);
    uint64_t *opened = mt_take(&scope, 3 * size, sizeof *opened);
    MT_TRY(mt_scope_status(&scope));
    copy_triples(&(mt_triples){shares, mt_shares_at(shares, size), mt_shares_at(shares, 2 * size)}, samples,
                 size);
    MT_TRY(mt_open(party, opened, shares, 3 * size, MT_MSG_MASKED));
    for (size_t i = 0; i < size; i++)
        opened[i] &= opened[size + i];
    return mt_require(party, mt_same(opened, opened + 2 * size, size * sizeof *opened), "opened triples",
                      MT_SIDES);
}

/* Bucket i is word i of each of `size` runs of `buckets` words. The first run is kept. */
static mt_status check_buckets(mt_party *party, const mt_triples *runs, size_t buckets, size_t size) {
    MT_SCRATCH(scope, party);
    size_t pairs = buckets * (size - 1);
    mt_shares masked = mt_take_shares(&scope, 2 * pairs);
    uint64_t *opened = mt_take(&scope, 2 * pairs, sizeof *opened);
    MT_TRY(mt_scope_status(&scope));
    for (size_t done = 0; done < pairs; done += buckets) {
        mt_triples spent = mt_triples_at(runs, buckets + done);
        mt_triples_mask(mt_shares_at(masked, 2 * done), runs, &spent, buckets);
    }
    MT_TRY(mt_open(party, opened, masked, 2 * pairs, MT_MSG_MASKED));
    for (size_t done = 0; done < pairs; done += buckets) {
        mt_triples spent = mt_triples_at(runs, buckets + done);
        mt_triples_compare(party, mt_shares_at(masked, done), opened + 2 * done, runs, &spent, buckets);
    }
    bool agree;
    MT_TRY(mt_zeros_send(party, masked, pairs));
    MT_TRY(mt_zeros_receive(party, &agree, masked, pairs));
    return mt_require(party, agree, "triple buckets", MT_SIDES);
}

static mt_status make_lot(mt_party *party, mt_triple_stack *stock, size_t buckets) {
    MT_SCRATCH(scope, party);
    size_t size = mt_bucket_size(buckets), count = (buckets + 1) * size;
    mt_triples lot = take_triples(&scope, count), top;
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_share_random(party, lot.a, count));
    MT_TRY(mt_share_random(party, lot.b, count));
    MT_TRY(mt_triples_multiply(party, &lot, count, MT_MSG_TRIPLES));
    MT_AES(coin);
    MT_TRY(mt_challenge(party, &coin));
    MT_TRY(shuffle(party, &lot, count, &coin));
    mt_triples runs = mt_triples_at(&lot, size);
    MT_TRY(check_samples(party, &lot, size));
    MT_TRY(check_buckets(party, &runs, buckets, size));
    MT_TRY(mt_triples_push(stock, &top, buckets));
    copy_triples(&top, &runs, buckets);
    return MT_OK;
}

mt_status mt_triples_stock(mt_party *party, mt_triple_stack *stock, size_t count) {
    while (stock->count < count)
        MT_TRY(make_lot(party, stock,
                        MT_MIN(MT_MAX(count - stock->count, (size_t)SMALLEST_LOT), (size_t)LARGEST_LOT)));
    return MT_OK;
}
