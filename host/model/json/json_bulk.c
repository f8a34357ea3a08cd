#include "model/json/json_bulk.h"

#include <string.h>

#include "base/parallel.h"
#include "base/text.h"

enum { LEAST_BYTES = 256, BYTES_A_THREAD = 1 << 20, LONGEST_NUMBER = 40 };

/* A run of whole items. It ends at the comma after its last one, or at the array's bracket. */
typedef struct {
    const char *start, *end;
    size_t commas, starts; /* of lists and nulls */
    double *numbers;
    mt_json *items; /* NULL if the array holds only numbers */
    bool failed;
} part;

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static const char *skip_space(const char *text) {
    while (*text == ' ' || *text == '\n' || *text == '\r' || *text == '\t')
        text++;
    return text;
}

static const char *skip_digits(const char *text) {
    while (is_digit(*text))
        text++;
    return text;
}

/* By JSON's grammar. NULL if there is no number, or one that may have to stay text. */
static const char *read_number(double *value, const char *text) {
    const char *digits = text + (*text == '-'), *end = digits;
    uint64_t whole = 0;
    for (; is_digit(*end); end++)
        whole = 10 * whole + (uint64_t)(*end - '0');
    if (end == digits || (*digits == '0' && end > digits + 1))
        return NULL;
    if (*end != '.' && *end != 'e' && *end != 'E' && end - digits <= 15) {
        *value = digits > text ? -(double)(int64_t)whole : (double)(int64_t)whole;
        return end;
    }
    if (*end == '.' && is_digit(end[1]))
        end = skip_digits(end + 1);
    if (*end == 'e' || *end == 'E')
        end = skip_digits(end + 1 + (end[1] == '+' || end[1] == '-'));
    char copy[LONGEST_NUMBER + 1] = "";
    if (end - text > LONGEST_NUMBER || mt_is_huge_integer(text, (size_t)(end - text)))
        return NULL;
    return mt_parse_double(value, memcpy(copy, text, (size_t)(end - text))) ? end : NULL;
}

/* Reads numbers with commas between them, up to `end` or to anything else. Returns where it stopped, or
 * NULL. */
static const char *read_numbers(double **next, const char *text, const char *end) {
    for (;; text++) {
        text = read_number((*next)++, skip_space(text));
        if (text == NULL)
            return NULL;
        text = skip_space(text);
        if (text >= end || *text != ',')
            return text;
    }
}

static const char *read_item(part *p, const char *text) {
    text = skip_space(text);
    if (*text != '[' && *text != 'n')
        return NULL;
    mt_json *item = p->items++;
    if (*text == 'n')
        return text[1] == 'u' && text[2] == 'l' && text[3] == 'l' ? skip_space(text + 4) : NULL;
    double *first = p->numbers;
    text = read_numbers(&p->numbers, text + 1, p->end);
    *item = (mt_json){.type = MT_JSON_NUMBERS, .count = (uint32_t)(p->numbers - first), .numbers = first};
    return text != NULL && *text == ']' ? skip_space(text + 1) : NULL;
}

static void read_part(void *parts, size_t index) {
    part p = ((part *)parts)[index];
    const char *text = p.start;
    if (p.items == NULL)
        text = read_numbers(&p.numbers, text, p.end);
    else
        while ((text = read_item(&p, text)) != NULL && text < p.end && *text == ',')
            text++;
    ((part *)parts)[index].failed = text != p.end;
}

static void count_part(void *parts, size_t index) {
    part *p = (part *)parts + index;
    size_t commas = 0, starts = 0;
    for (const char *text = p->start, *end = p->end; text < end; text++) {
        commas += *text == ',';
        starts += *text == '[' || *text == 'n';
    }
    p->commas = commas;
    p->starts = starts;
}

/* The bracket that closes the array, if nothing in it is nested deeper than a list. */
static const char *find_end(const char *text, size_t size, bool flat) {
    if (flat)
        return memchr(text, ']', size);
    unsigned depth = 0;
    for (const char *at = text; at < text + size && *at != '"' && *at != '{' && depth <= 2; at++) {
        depth += (unsigned)(*at == '[') - (*at == ']');
        if (depth == 0)
            return at;
    }
    return NULL;
}

/* The first comma between two items, from `text` on. */
static const char *next_cut(const char *text, const char *end, bool flat) {
    while (!flat && text < end && *text != ']' && *text != 'l')
        text++;
    const char *comma = memchr(text, ',', (size_t)(end - text));
    return comma != NULL ? comma : end;
}

static size_t cut_into_parts(part *parts, const char *start, const char *end, bool flat) {
    size_t size = (size_t)(end - start), wanted = mt_parts_for(size, BYTES_A_THREAD), count = 0;
    for (const char *at = start; at <= end; at = parts[count++].end + 1) {
        const char *aim = MT_MAX(start + size / wanted * (count + 1), at);
        parts[count] = (part){.start = at, .end = count + 1 == wanted ? end : next_cut(aim, end, flat)};
    }
    return count;
}

/* A comma comes before every number but a part's first, and every item starts with '[' or 'n'. So the room
 * suffices whatever is wrong with the text. */
static bool make_room(mt_scope *scope, mt_json *array, part *parts, size_t count, bool flat) {
    size_t numbers = 0, items = 0;
    for (size_t i = 0; i < count; i++) {
        numbers += parts[i].commas + 1;
        items += parts[i].starts;
    }
    if (numbers >= UINT32_MAX || (flat ? items > 0 : items > numbers))
        return false;
    double *next_number = mt_take(scope, numbers, sizeof *next_number);
    mt_json *next_item = flat ? NULL : mt_take(scope, items, sizeof *next_item);
    *array = flat ? (mt_json){.type = MT_JSON_NUMBERS, .count = (uint32_t)numbers, .numbers = next_number}
                  : (mt_json){.type = MT_JSON_ARRAY, .count = (uint32_t)items, .items = next_item};
    for (size_t i = 0; i < count && !scope->failed; i++) {
        parts[i].numbers = next_number;
        parts[i].items = next_item;
        next_number += parts[i].commas + 1;
        next_item = flat ? NULL : next_item + parts[i].starts;
    }
    return !scope->failed;
}

size_t mt_json_read_bulk(mt_scope *scope, mt_json *array, const char *text, size_t size) {
    /* The closing bracket stops every scan below. */
    const char *first = memchr(text, ']', size) != NULL ? skip_space(text + 1) : "";
    bool flat = is_digit(*first) || *first == '-';
    const char *end = flat || *first == '[' || *first == 'n' ? find_end(text, size, flat) : NULL;
    if (end == NULL || end - text < LEAST_BYTES)
        return 0;
    part parts[MT_MOST_PARTS];
    size_t count = cut_into_parts(parts, text + 1, end, flat);
    mt_in_parallel(count, count_part, parts);
    if (!make_room(scope, array, parts, count, flat))
        return 0;
    mt_in_parallel(count, read_part, parts);
    for (size_t i = 0; i < count; i++)
        if (parts[i].failed)
            return 0;
    return (size_t)(end - text) + 1;
}
