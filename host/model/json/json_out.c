#include "model/json/json_out.h"

#include "base/text.h"

void mt_json_quote(mt_buffer *out, const char *text) {
    mt_buffer_append(out, "\"", 1);
    for (size_t left = strlen(text), length; left > 0; text += length, left -= length) {
        length = mt_utf8_length(text, left);
        if (length == 0 || (unsigned char)*text < 0x20 || *text == 0x7f || *text == '"' || *text == '\\') {
            mt_buffer_printf(out, "\\u%04x", length == 0 ? 0xfffdU : (unsigned)*text);
            length = 1;
        } else {
            mt_buffer_append(out, text, length);
        }
    }
    mt_buffer_append(out, "\"", 1);
}

void mt_json_quote_all(mt_buffer *out, const mt_names *names) {
    mt_buffer_append(out, "[", 1);
    for (size_t i = 0; i < names->count; i++) {
        mt_buffer_append(out, ",", i > 0);
        mt_json_quote(out, names->items[i]);
    }
    mt_buffer_append(out, "]", 1);
}

void mt_json_quote_refusals(mt_buffer *out, unsigned refusals) {
    const char *words[MT_REFUSAL_KINDS];
    mt_names names = {words, 0};
    for (unsigned bit = 0; bit < MT_REFUSAL_KINDS; bit++)
        if ((refusals >> bit & 1) != 0)
            words[names.count++] = mt_refusal_names[bit];
    mt_json_quote_all(out, &names);
}
