/* The heavy loops behind one interface, which the CPU and a GPU both offer. engine.h chooses between them.
 *
 * Tables, keys, shifts and results are secret; shapes and counts are public. All back ends give the same bits.
 * A back end serves one thread at a time. Back ends on the same device may read each other's memory. */
#ifndef MT_KERNELS_BACKEND_H
#define MT_KERNELS_BACKEND_H

#include <stdbool.h>

#include "base/bits.h"
#include "base/status.h"
#include "base/wire.h"

enum { MT_LEAF_ROWS = 1 << MT_LEAF_BITS, MT_MAX_ADDRESS_BITS = 26 };

/* `groups` tables of equal shape. Word w of row r of group g is data[(w * groups + g) * rows + r].
 * Addresses from `rows` up read as zero. */
typedef struct {
    size_t groups, rows;
    unsigned words;
    const uint64_t *data;
} mt_table;

typedef enum {
    MT_KEYS_PLAIN, /* the vector itself */
    MT_KEYS_DPF    /* see dpf.h */
} mt_key_kind;

/* A ring of `capacity` keys, each standing for a vector of 2^bits bits. */
typedef struct {
    mt_key_kind kind;
    unsigned bits;
    size_t capacity;
    mt_block *data;
    size_t cut_to; /* plain keys may end after this many blocks, if no table is longer. 0 if they are whole */
} mt_keys;

static inline unsigned mt_key_levels(unsigned bits) {
    return bits > MT_LEAF_BITS ? bits - MT_LEAF_BITS : 0;
}

static inline size_t mt_key_blocks(mt_key_kind kind, unsigned bits) {
    return kind == MT_KEYS_DPF ? mt_key_levels(bits) + 3 : (size_t)1 << mt_key_levels(bits);
}

/* Seconds that a selection spent, for benchmarks. */
typedef struct {
    double expand, scan, transfer;
} mt_stage_times;

/* Vector i comes from key (first + i) of the ring and reads group i / per_group. Its result is the XOR of the
 * rows j for which bit j ^ shifts[i] is set. Word w of it goes to out[w * groups * per_group + i]. */
typedef struct {
    const mt_table *table;
    const mt_keys *keys;
    size_t first, per_group;
    const uint64_t *shifts; /* each below 2^bits; or NULL for none */
    mt_stage_times *times;  /* or NULL */
} mt_selection;

/* Plain vectors of `members` members in each group, in the order of a selection. Each is `keys`, plus `added`
 * unless that is NULL. */
typedef struct {
    const mt_block *keys, *added;
    size_t members;
    const uint64_t *weights; /* one for each member, on the host */
} mt_weighed_vectors;

/* For row j of group g: the sum of the weights of those members whose vector for g has bit j set. */
typedef struct {
    const mt_weighed_vectors *reads;
    size_t read_count;
    size_t groups, rows, key_blocks;
} mt_vector_sum;

typedef struct mt_backend mt_backend;

/* Tables and keys lie in the back end's memory, which the host may be unable to touch. Calls take effect in
 * order. They have read the host's memory when they return, but `out` is only written by the end of the next
 * `finish`. */
typedef struct {
    mt_status (*allocate)(mt_backend *backend, void **memory, size_t size);
    /* Wipes it too. Takes NULL. */
    void (*release)(mt_backend *backend, void *memory, size_t size);
    mt_status (*write)(mt_backend *backend, void *to, const void *from, size_t size);
    mt_status (*select)(mt_backend *backend, uint64_t *out, const mt_selection *selection);
    /* See challenge.h. */
    mt_status (*make_challenge)(mt_backend *backend, uint64_t *table, size_t rows, const mt_block *seed);
    /* The proof's pass over a table, with one element of `out` for each row of each group. The first is the sum
     * of the row's words times their weights. The CPU has neither: there the proof calls field.h itself, a
     * piece at a time. */
    mt_status (*sum_rows)(mt_backend *backend, uint64_t *out, const mt_table *table, const uint64_t *weights);
    mt_status (*sum_vectors)(mt_backend *backend, uint64_t *out, const mt_vector_sum *sum);
    mt_status (*finish)(mt_backend *backend);
    void (*close)(mt_backend *backend);
} mt_backend_ops;

struct mt_backend {
    const mt_backend_ops *ops;
    const char *name;
    double helper_seconds; /* of CPU time, on threads other than the caller's */
};

static inline void mt_backend_close(mt_backend *backend) {
    if (backend != NULL)
        backend->ops->close(backend);
}

static inline size_t mt_table_bytes(const mt_table *table) {
    return table->groups * table->rows * table->words * sizeof(uint64_t);
}

/* Blocks from one key to the next. */
static inline size_t mt_key_step(const mt_keys *keys) {
    return keys->cut_to != 0 ? keys->cut_to : mt_key_blocks(keys->kind, keys->bits);
}

static inline size_t mt_key_bytes(const mt_keys *keys) {
    return mt_key_step(keys) * sizeof(mt_block);
}

#endif
