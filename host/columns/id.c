#include "columns/id.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "columns/number.h"

enum { UUID_BYTES = 16, UUID_DIGITS = 32, UUID_DASHES = 4 };

static const char digits[] = "0123456789";

static mt_status refuse_rounded(void) {
    return MT_FAIL(MT_BAD_INPUT, "the ID is a float that may have been rounded, and could be somebody else's; "
                                 "export that column as text or as integers");
}

/* From `limit` on, neighbours share a float. */
static mt_status spell_float(char room[MT_ID_ROOM], double number, double limit) {
    if (number != floor(number) || fabs(number) >= limit)
        return refuse_rounded();
    (void)snprintf(room, MT_ID_ROOM, "%.0f", number + 0.0);
    return MT_OK;
}

/* A UUID is spelt as its 32 digits in lower case. Its dashes are all there, or none is. */
static bool spell_uuid(char room[MT_ID_ROOM], const char *text, size_t length) {
    if (length != UUID_DIGITS && length != UUID_DIGITS + UUID_DASHES)
        return false;
    for (size_t i = 0; i < length; i++) {
        bool is_gap = length > UUID_DIGITS && (i == 8 || i == 13 || i == 18 || i == 23);
        if (is_gap ? text[i] != '-' : !isxdigit((unsigned char)text[i]))
            return false;
        if (!is_gap)
            *room++ = (char)tolower((unsigned char)text[i]);
    }
    *room = '\0';
    return true;
}

/* The parts of a text such as -4101.0 or 3.20105E+17. */
typedef struct {
    size_t whole, fraction; /* digits */
    const char *mark, *exponent;
} numeral;

/* A text such as 12E34 or 007.0 is no program's float. */
static bool split_float(numeral *parts, const char *text, size_t length) {
    const char *first = text + (*text == '-'), *end = text + length;
    *parts = (numeral){.whole = strspn(first, digits)};
    const char *rest = first + parts->whole;
    if (parts->whole == 0 || rest == end || (*first == '0' && parts->whole > 1))
        return false;
    parts->mark = rest;
    if (*rest == '.' || *rest == ',') {
        parts->fraction = strspn(rest + 1, digits);
        rest += parts->fraction > 0 ? 1 + parts->fraction : 0;
    }
    if (rest == end)
        return true;
    if ((*rest != 'e' && *rest != 'E') || parts->whole != 1 || (parts->fraction == 0 && rest[1] != '+'))
        return false;
    parts->exponent = rest + 1 + (rest[1] == '+');
    return parts->exponent < end && parts->exponent + strspn(parts->exponent, digits) == end;
}

/* The digits before the exponent must reach the units, or the last ones have been lost. */
static mt_status spell_with_exponent(char room[MT_ID_ROOM], const char *text, size_t length,
                                     const numeral *parts) {
    double number;
    if (length >= MT_ID_ROOM || strtoul(parts->exponent, NULL, 10) > parts->fraction)
        return refuse_rounded();
    (void)snprintf(room, MT_ID_ROOM, "%.*s", (int)length, text);
    if (*parts->mark == ',')
        room[parts->mark - text] = '.';
    if (!mt_parse_double(&number, room))
        return refuse_rounded();
    /* The writer's number may have been a float32, if one holds it. */
    return spell_float(room, number, (float)number == number ? 0x1p24 : 0x1p53);
}

static mt_status spell_text(const char **spelt, char room[MT_ID_ROOM], const mt_value *value) {
    const char *text = value->text;
    size_t length = mt_text_bare(&text);
    numeral parts;
    if (value->type == MT_VALUE_BARE && mt_is_null_word(text, length)) {
        *room = '\0';
        return MT_OK;
    }
    if (spell_uuid(room, text, length))
        return MT_OK;
    bool is_float = split_float(&parts, text, length), is_decimal = value->type == MT_VALUE_DECIMAL;
    if (is_float && parts.exponent != NULL)
        return spell_with_exponent(room, text, length, &parts);
    /* The mark in 410.000 may group thousands. */
    bool may_be_grouped = is_float && parts.whole <= 3 && parts.fraction == 3 && !is_decimal;
    if (!is_float || may_be_grouped || strspn(parts.mark + 1, "0") != parts.fraction ||
        parts.whole + 1 >= MT_ID_ROOM) {
        *spelt = value->text;
        return MT_OK;
    }
    (void)snprintf(room, MT_ID_ROOM, "%.*s", (int)(parts.mark - text), text);
    return is_decimal || !mt_is_huge_integer(room, strlen(room)) ? MT_OK : refuse_rounded();
}

/* Sixteen bytes may also be a text. Fewer than one random UUID in a million is printable UTF-8. */
static bool are_uuid_bytes(const mt_value *value) {
    for (size_t at = 0, length = 0; value->size == UUID_BYTES && at < UUID_BYTES; at += length) {
        length = mt_utf8_length(value->text + at, UUID_BYTES - at);
        if (length == 0 || (unsigned char)value->text[at] < ' ')
            return true;
    }
    return false;
}

mt_status mt_spell_id(const char **text, char room[MT_ID_ROOM], const mt_value *value) {
    *room = '\0';
    *text = room;
    if (mt_is_null(value))
        return MT_OK;
    if (value->type == MT_VALUE_TRUTH || value->type >= MT_VALUE_OTHER)
        return MT_FAIL(
            MT_BAD_INPUT,
            "an ID is a text, an integer or a UUID, and not a truth value, a list or a float of 16 bits");
    if (mt_has_number(value))
        return spell_float(room, value->number, value->type == MT_VALUE_FLOAT32 ? 0x1p24 : 0x1p53);
    if (value->type == MT_VALUE_BYTES && are_uuid_bytes(value)) {
        for (size_t i = 0; i < UUID_BYTES; i++)
            (void)snprintf(room + 2 * i, 3, "%02x", (unsigned char)value->text[i]);
        return MT_OK;
    }
    if (value->type == MT_VALUE_BYTES && strlen(value->text) != value->size)
        return MT_FAIL(MT_BAD_INPUT, "the ID's bytes are neither a text nor a UUID; turn them into text");
    return spell_text(text, room, value);
}

mt_status mt_read_id(mt_id *id, const mt_value *value) {
    char room[MT_ID_ROOM];
    const char *text;
    *id = (mt_id){{0}};
    MT_TRY(mt_spell_id(&text, room, value));
    return mt_id_of(id, text);
}
