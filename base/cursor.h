/* The bounds-checked reader for all binary input. A read past the end yields zeros and sets `overrun`. */
#ifndef MT_BASE_CURSOR_H
#define MT_BASE_CURSOR_H

#include <string.h>

#include "base/memory.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "words go on the wire as they lie in memory, which must be little-endian"
#endif

typedef struct {
    const uint8_t *next;
    size_t left;
    bool overrun;
} mt_cursor;

/* The next `size` bytes, or NULL. */
static inline const uint8_t *mt_read_bytes(mt_cursor *cursor, size_t size) {
    if (cursor->overrun || size > cursor->left) {
        cursor->overrun = true;
        return NULL;
    }
    cursor->next += size;
    cursor->left -= size;
    return cursor->next - size;
}

/* A little-endian number of 1 to 8 bytes. */
static inline uint64_t mt_read_number(mt_cursor *cursor, size_t size) {
    const uint8_t *bytes = mt_read_bytes(cursor, size);
    uint64_t value = 0;
    if (bytes != NULL)
        memcpy(&value, bytes, size);
    return value;
}

static inline void mt_write_number(mt_buffer *buffer, uint64_t value, size_t size) {
    mt_buffer_append(buffer, &value, size);
}

#endif
