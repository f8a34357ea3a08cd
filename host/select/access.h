/* How a table is read: where its unit vectors come from, and how it is cut into blocks. All of it is public.
 *
 * The low bits of an address name one of A = 2^block_bits blocks, and the high bits a row in that block. The
 * first level of a selection takes the block, and the second the row. A row of w bits among m then costs about
 * A + w * m / A + w bits with `rss`, where one level would cost m + w. */
#ifndef MT_SELECT_ACCESS_H
#define MT_SELECT_ACCESS_H

#include <stdbool.h>

#include "base/status.h"
#include "kernels/estimate.h"

/* `auto` is only ever a model owner's setting. It leaves the source of each table to the plan. */
typedef enum { MT_SOURCE_AUTO, MT_SOURCE_DPF, MT_SOURCE_VDPF, MT_SOURCE_RSS, MT_SOURCES } mt_source;

extern const char *const mt_source_names[MT_SOURCES];

/* Goes on the wire as it is. */
typedef struct {
    uint8_t source, block_bits;
} mt_access;

/* `groups` tables of equal shape, each read by equally many lanes. */
typedef struct {
    size_t groups, rows, width;
    bool interleaved; /* lane l reads group l % groups. Otherwise each group has one run of lanes */
    int owner;        /* whose input it is, or MT_NO_OWNER */
} mt_table_shape;

static inline unsigned mt_address_bits(const mt_table_shape *shape) {
    return MT_MAX(mt_ceil_log2(shape->rows), 1U);
}

/* How one batch uses a table. A table with no reads is not made. */
typedef struct {
    mt_table_shape shape;
    size_t reads, lanes; /* selections, and the lanes of each */
} mt_table_use;

typedef struct {
    mt_table_shape shape;
    mt_source source;
    unsigned block_bits, row_bits;
    bool sliced;              /* see sliced.h */
    size_t blocks, per_block; /* in one group. Row r is row r >> block_bits of block r % A */
} mt_cut;

/* Whether a peer's access fits the table, and the source that the model owner allows. */
bool mt_access_is_valid(mt_access access, const mt_table_shape *shape, mt_source allowed);

mt_cut mt_cut_of(mt_access access, const mt_table_shape *shape);

static inline bool mt_is_dealt(const mt_cut *cut) {
    return cut->source != MT_SOURCE_RSS;
}

static inline size_t mt_block_width(const mt_cut *cut) {
    return cut->per_block * cut->shape.width;
}

/* Row r is in block r % A, from this bit of it. */
static inline size_t mt_bit_in_block(const mt_cut *cut, size_t row) {
    return (row >> cut->block_bits) * cut->shape.width;
}

static inline size_t mt_block_of(const mt_cut *cut, size_t row) {
    return row & mt_low_mask(cut->block_bits);
}

/* Which of a sliced table's planes is the first of row `row`. */
static inline size_t mt_sliced_row(const mt_cut *cut, size_t row) {
    return mt_block_of(cut, row) * mt_block_width(cut) + mt_bit_in_block(cut, row);
}

/* A selection wants the readers of one group together. This is how many groups the lanes take in turn; see
 * mt_transpose_step. */
static inline size_t mt_interleaving(const mt_table_shape *shape) {
    return shape->interleaved ? shape->groups : 1;
}

/* The form in which a back end keeps a source's vectors. */
mt_key_kind mt_key_kind_of(mt_source source, unsigned bits);

/* Of one component, when `lanes` lanes read the table. */
mt_scan_size mt_scan_of(const mt_cut *cut, size_t lanes);

/* Counts of unit vectors, by their address bits. */
typedef struct {
    size_t rss[MT_MAX_ADDRESS_BITS + 1], dealt[MT_MAX_ADDRESS_BITS + 1];
} mt_demand;

/* Adds what `lanes` selections use up. */
void mt_demand_add(mt_demand *demand, const mt_cut *cut, size_t lanes);

#endif
