/* Oblivious selection: reading a shared table at shared addresses.
 *
 * Each read uses up a vector made in advance, which hides a random position. The parties open the shift from
 * that position to the address, and each scans its two components of the table. */
#ifndef MT_SELECT_SELECTOR_H
#define MT_SELECT_SELECTOR_H

#include "kernels/backend.h"
#include "mpc/checks.h"

typedef enum { MT_SOURCE_DPF, MT_SOURCE_VDPF, MT_SOURCE_RSS, MT_SOURCES } mt_source;

/* A party's shares of the positions behind one selection, by side. */
typedef struct {
    uint32_t own[MT_SIDES]; /* takes us from the missing component to the shift of the vector on that side */
    uint32_t partner[MT_SIDES]; /* hides what we tell that peer about the vector that we both scan with */
    uint32_t other[MT_SIDES];   /* hides what we tell it about its other vector */
} mt_masks;

/* The unused vectors of one size. */
typedef struct {
    mt_keys keys[MT_SIDES];
    mt_masks *masks;
    size_t first, count;
} mt_ring;

/* A count for each number of address bits. */
typedef struct {
    size_t of[MT_MAX_ADDRESS_BITS + 1];
} mt_demand;

typedef struct {
    mt_checks *checks;
    mt_backend *backend;
    mt_source source;
    mt_demand per_row;
    mt_ring rings[MT_MAX_ADDRESS_BITS + 1];
} mt_selector;

/* Both components of a table, loaded into the back end. A row is `bytes` bytes and a tag. Of a blank
 * component only the tags are loaded. */
typedef struct {
    mt_table part[MT_SIDES];
    size_t bytes;
} mt_shared_table;

mt_key_kind mt_source_key_kind(mt_source source, unsigned bits);

/* Makes room for the vectors of `rows` queries. The members before `rings` are set already. */
MT_CHECKED mt_status mt_selector_open(mt_selector *selector, size_t rows);
void mt_selector_close(mt_selector *selector);

/* Preprocessing: adds checked vectors for `rows` more queries. */
MT_CHECKED mt_status mt_selector_refill(mt_selector *selector, size_t rows);

/* `rows` holds `groups` tables, one after another. See mt_backend_ops for how long it must live. */
MT_CHECKED mt_status mt_shared_table_load(mt_backend *backend, mt_shared_table *table, const mt_rows *rows,
                                          size_t groups);
void mt_shared_table_unload(mt_backend *backend, mt_shared_table *table);

/* Two rounds: row i of `out` = the row at the low `bits` bits of addresses[i], in group i / (out->count /
 * groups). The result is watched for mt_check_all, and must stay in place until then. */
MT_CHECKED mt_status mt_select(mt_selector *selector, const mt_rows *out, const mt_shared_table *table,
                               mt_shares addresses, unsigned bits);

#endif
