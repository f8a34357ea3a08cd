/* From a file's bytes to UTF-8 text. A byte-order mark says what the encoding is. Without one it is what the
 * user has declared, or else UTF-8. Nothing is guessed. */
#ifndef MT_BASE_ENCODING_H
#define MT_BASE_ENCODING_H

#include <iconv.h>

#include "base/memory.h"

typedef struct {
    const char *encoding; /* by iconv's name; NULL or empty for UTF-8 */
    /* The rest start as zero. */
    bool started;
    iconv_t converter; /* NULL for UTF-8, which is only checked */
} mt_text_decoder;

/* Moves all whole characters from `raw` to the end of `text`. If some bytes do not decode, it fails, and `text`
 * ends just before them. */
MT_CHECKED mt_status mt_decode(mt_text_decoder *decoder, mt_buffer *text, mt_buffer *raw, bool is_last);
void mt_text_decoder_free(mt_text_decoder *decoder);

/* Fails unless iconv knows the name. */
MT_CHECKED mt_status mt_check_encoding(const char *encoding);
bool mt_has_byte_order_mark(const mt_buffer *raw);
bool mt_is_utf8(const char *text);

/* Removes the first `size` bytes. */
void mt_buffer_drop_front(mt_buffer *buffer, size_t size);
/* How often `byte` occurs in the first `size` bytes of `text`. */
size_t mt_count_byte(const char *text, size_t size, char byte);

/* Decodes a whole file in place. */
MT_CHECKED mt_status mt_file_decode(mt_buffer *contents);

#endif
