#include "records/directory.h"

#include <inttypes.h>

/* So many misfits in a row happen by chance once in 2^160. */
enum { MOST_SALTS = 8 };

/* A bucket gets at most 2^3 records on average. By the Poisson tail, 24 entries are enough for two buckets, and
 * each further entry makes an overflow about four times rarer. tests/unit/records.c checks every size. */
mt_directory_size mt_directory_size_of(unsigned record_bits) {
    const unsigned load_bits = 3;
    mt_directory_size size = {.record_bits = record_bits,
                              .bucket_bits = MT_MAX(record_bits, load_bits + 1) - load_bits,
                              .entries = MT_MIN(24 + (size_t)record_bits / 2, (size_t)1 << record_bits),
                              .pointer_bits = record_bits + 1};
    size.width = mt_pointer_start(&size, size.entries);
    return size;
}

static uint64_t *bucket_of(const mt_directory *directory, const mt_id_hash *hash) {
    return mt_plain_row(&directory->buckets, hash->bucket & mt_low_mask(directory->size.bucket_bits));
}

static uint64_t pointer_at(const mt_directory_size *size, const uint64_t *bucket, size_t entry) {
    uint64_t pointer = 0;
    mt_copy_bits(&pointer, 0, bucket, mt_pointer_start(size, entry), size->pointer_bits);
    return pointer;
}

static const mt_listed_id *listed_at(const mt_plain_table *ids, size_t number) {
    return (const mt_listed_id *)mt_plain_row(ids, number);
}

/* The first entry that is empty or has this fingerprint; or `entries`, if there is none. */
static size_t find_place(const mt_directory_size *size, const uint64_t *bucket, uint64_t fingerprint) {
    for (size_t entry = 0; entry < size->entries; entry++) {
        bool is_empty = bucket[entry] == 0 && pointer_at(size, bucket, entry) == 0;
        if (is_empty || bucket[entry] == fingerprint)
            return entry;
    }
    return size->entries;
}

static mt_status refuse_if_repeated(const mt_listed_id *earlier, const mt_listed_id *later) {
    if (!mt_same(&earlier->id, &later->id, sizeof later->id))
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "line %" PRIu64 ": the same ID as on line %" PRIu64, later->line,
                   earlier->line);
}

/* A record does not fit if its bucket is full, or has another ID with the same fingerprint. */
static mt_status enter(mt_directory *directory, bool *fits, const mt_plain_table *ids, size_t number) {
    const mt_directory_size *size = &directory->size;
    mt_id_hash hash;
    MT_TRY(mt_hash_id(&hash, &listed_at(ids, number)->id, &directory->salt));
    uint64_t *bucket = bucket_of(directory, &hash);
    size_t entry = find_place(size, bucket, hash.fingerprint);
    *fits = false;
    if (entry == size->entries)
        return MT_OK;
    uint64_t taken = pointer_at(size, bucket, entry);
    if (taken != 0)
        return refuse_if_repeated(listed_at(ids, taken & mt_low_mask(size->record_bits)),
                                  listed_at(ids, number));
    uint64_t pointer = number | (uint64_t)1 << size->record_bits;
    bucket[entry] = hash.fingerprint;
    mt_copy_bits(bucket, mt_pointer_start(size, entry), &pointer, 0, size->pointer_bits);
    *fits = true;
    return MT_OK;
}

static mt_status try_a_salt(mt_directory *directory, bool *fits, const mt_plain_table *ids) {
    MT_TRY(mt_random(&directory->salt, sizeof directory->salt)); /* mask: salt */
    mt_plain_table_free(&directory->buckets);
    MT_TRY(mt_plain_table_grow(&directory->buckets, (size_t)1 << directory->size.bucket_bits));
    *fits = true;
    for (size_t number = 0; *fits && number < ids->rows; number++)
        MT_TRY(enter(directory, fits, ids, number));
    return MT_OK;
}

mt_status mt_directory_build(mt_directory *directory, const mt_plain_table *ids, unsigned record_bits) {
    directory->size = mt_directory_size_of(record_bits);
    directory->buckets.width = directory->size.width;
    bool fits = false;
    for (int salts = 0; !fits && salts < MOST_SALTS; salts++)
        MT_TRY(try_a_salt(directory, &fits, ids));
    return fits ? MT_OK : MT_FAIL(MT_FAULT, "no salt spreads the IDs over the directory");
}

uint64_t mt_directory_find(const mt_directory *directory, const mt_id_hash *hash) {
    const uint64_t *bucket = bucket_of(directory, hash);
    uint64_t pointer = 0;
    for (size_t entry = 0; entry < directory->size.entries; entry++)
        pointer ^=
            mt_equal_mask(bucket[entry], hash->fingerprint) & pointer_at(&directory->size, bucket, entry);
    return pointer;
}
