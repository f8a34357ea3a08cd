/* From an ID's hash to its record's number.
 *
 * The hash names one bucket, which is a row of the directory. A bucket has the fingerprints of all its entries,
 * a word each, and then their *pointers*, end to end. A pointer is a record's number, and above it a bit that
 * says "present". An empty entry is all zeros.
 *
 * An ID has just one bucket. With a choice of several, a cheater could ask which of them holds it. */
#ifndef MT_RECORDS_DIRECTORY_H
#define MT_RECORDS_DIRECTORY_H

#include "model/id.h"
#include "records/plain_table.h"

enum { MT_FINGERPRINT_BITS = 64 };

typedef struct {
    unsigned record_bits, bucket_bits;
    size_t entries;      /* in a bucket */
    size_t pointer_bits; /* of one entry */
    size_t width;        /* of a bucket */
} mt_directory_size;

/* For up to 2^record_bits records. Some bucket overflows with probability under 2^-20. */
mt_directory_size mt_directory_size_of(unsigned record_bits);

static inline size_t mt_pointer_start(const mt_directory_size *size, size_t entry) {
    return size->entries * MT_FINGERPRINT_BITS + entry * size->pointer_bits;
}

typedef struct {
    mt_directory_size size;
    mt_block salt;
    mt_plain_table buckets;
} mt_directory;

/* A row of the table that a directory is built from, whose number is its record's. */
typedef struct {
    mt_id id;
    uint64_t line; /* of the file */
} mt_listed_id;

/* `directory` comes zeroed. It draws salts until one fits. A repeated ID is refused, with both its lines. */
MT_CHECKED mt_status mt_directory_build(mt_directory *directory, const mt_plain_table *ids,
                                        unsigned record_bits);

/* Returns the pointer, which is 0 for an unknown ID. It reads the whole bucket either way. */
uint64_t mt_directory_find(const mt_directory *directory, const mt_id_hash *hash);

#endif
