/* UBJSON (draft 12), which XGBoost writes by default. Debian packages no C library for it. */
#include <inttypes.h>
#include <stdio.h>

#include "base/bits.h"
#include "base/cursor.h"
#include "base/text.h"
#include "model/json/json.h"

static size_t number_size(int marker) {
    static const char markers[] = "iUIldLD";
    static const size_t sizes[] = {1, 1, 2, 4, 4, 8, 8};
    const char *found = marker != 0 ? strchr(markers, marker) : NULL;
    return found != NULL ? sizes[found - markers] : 0;
}

static double read_number(mt_cursor *in, int marker) {
    size_t size = number_size(marker);
    uint64_t top = __builtin_bswap64(mt_read_number(in, size));
    uint32_t narrow_bits = (uint32_t)(top >> 32);
    float narrow;
    memcpy(&narrow, &narrow_bits, sizeof narrow);
    if (marker == 'D' || marker == 'd')
        return marker == 'D' ? mt_bits_double(top) : narrow;
    return marker == 'U' ? (double)(top >> 56) : (double)((int64_t)top >> (64 - 8 * size));
}

static int next_marker(mt_cursor *in) {
    return (int)mt_read_number(in, 1);
}

static bool skip_if(mt_cursor *in, int marker) {
    return in->left > 0 && *in->next == marker && next_marker(in) == marker;
}

/* No length is more than the bytes that are left, which bounds what is allocated. */
static mt_status read_length(mt_cursor *in, size_t *length, size_t item_size) {
    int marker = next_marker(in);
    double value = number_size(marker) > 0 && marker != 'd' && marker != 'D' ? read_number(in, marker) : -1;
    if (value < 0 || value * (double)item_size > (double)in->left || value >= UINT32_MAX || in->overrun)
        return MT_FAIL(MT_BAD_INPUT, "a bad length; the UBJSON may be cut off");
    *length = (size_t)value;
    return MT_OK;
}

static mt_status read_text(mt_json_builder *builder, mt_cursor *in, bool is_key) {
    size_t length;
    MT_TRY(read_length(in, &length, 1));
    const uint8_t *text = in->next;
    (void)mt_read_bytes(in, length);
    return mt_json_add_text(builder, text, length, is_key);
}

static mt_status read_long_name(mt_json_builder *builder, mt_cursor *in) {
    char text[MT_NUMBER_SIZE];
    int64_t value = (int64_t)__builtin_bswap64(mt_read_number(in, sizeof value));
    size_t length = (size_t)snprintf(text, sizeof text, "%" PRId64, value);
    if (mt_is_huge_integer(text, length))
        return mt_json_add_text(builder, text, length, false);
    return mt_json_add(builder, (mt_json){.type = MT_JSON_NUMBER, .number = (double)value});
}

static mt_status read_value(mt_json_builder *builder, mt_cursor *in, int marker);

static mt_status read_container(mt_json_builder *builder, mt_cursor *in, bool object) {
    int type = skip_if(in, '$') ? next_marker(in) : 0;
    bool counted = skip_if(in, '#');
    size_t count = SIZE_MAX;
    if (counted)
        MT_TRY(read_length(in, &count, MT_MAX(number_size(type), (size_t)1)));
    bool may_be_huge_names = type == 'L' && mt_json_may_hold_names(builder);
    if (!object && counted && number_size(type) > 0 && !may_be_huge_names) {
        double *numbers = mt_json_store(builder, count * sizeof *numbers);
        if (numbers == NULL)
            return MT_OUT_OF_MEMORY();
        for (size_t i = 0; i < count; i++)
            numbers[i] = read_number(in, type);
        return mt_json_add(builder,
                           (mt_json){.type = MT_JSON_NUMBERS, .count = (uint32_t)count, .numbers = numbers});
    }
    if (type != 0 && type != 'S' && number_size(type) == 0)
        return MT_FAIL(MT_BAD_INPUT, "a typed container holds neither numbers nor texts");
    MT_TRY(mt_json_open(builder, object ? MT_JSON_OBJECT : MT_JSON_ARRAY));
    for (size_t i = 0; i < count && (counted || !skip_if(in, object ? '}' : ']')); i++) {
        if (object)
            MT_TRY(read_text(builder, in, true));
        MT_TRY(read_value(builder, in, type != 0 ? type : next_marker(in)));
    }
    return mt_json_close(builder);
}

static mt_status read_value(mt_json_builder *builder, mt_cursor *in, int marker) {
    if (in->overrun)
        return MT_FAIL(MT_BAD_INPUT, "the UBJSON is cut off");
    if (marker == 'L' && mt_json_may_hold_names(builder))
        return read_long_name(builder, in);
    if (number_size(marker) > 0 || marker == 'T' || marker == 'F')
        return mt_json_add(
            builder, (mt_json){.type = MT_JSON_NUMBER,
                               .number = number_size(marker) > 0 ? read_number(in, marker) : marker == 'T'});
    if (marker == 'Z')
        return mt_json_add(builder, (mt_json){.type = MT_JSON_NULL});
    if (marker == 'S' || marker == 'H')
        return read_text(builder, in, false);
    if (marker == '[' || marker == '{')
        return read_container(builder, in, marker == '{');
    return MT_FAIL(MT_BAD_INPUT, "0x%02x starts no UBJSON value", (unsigned)marker);
}

mt_status mt_ubjson_parse(mt_scope *scope, mt_json *root, const uint8_t *data, size_t size) {
    mt_json_builder builder = {.scope = scope};
    mt_cursor in = {data, size, false};
    mt_status status = read_value(&builder, &in, next_marker(&in));
    *root = status == MT_OK ? *(mt_json *)builder.stack.data : (mt_json){0};
    mt_buffer_free(&builder.stack);
    return mt_at_index(status, "byte", size - in.left);
}
