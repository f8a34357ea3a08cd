#include "model/names.h"

#include <locale.h>
#include <pthread.h>
#include <stdlib.h>
#include <wctype.h>

#include "base/text.h"

struct mt_indexed_name {
    const char *name;
    size_t place;
};

static locale_t unicode;

static void load_unicode(void) {
    unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

static wint_t next_folded(const char **text) {
    const unsigned char *byte = (const unsigned char *)*text;
    size_t length = MT_MAX(mt_utf8_length(*text, strnlen(*text, 4)), (size_t)1);
    wint_t code = length == 1 ? byte[0] : byte[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++)
        code = code << 6 | (byte[i] & 0x3fU);
    *text += length;
    return code == ' ' ? '_' : unicode != (locale_t)0 ? towlower_l(code, unicode) : towlower(code);
}

static int compare_loosely(const void *a, const void *b) {
    const char *x = ((const struct mt_indexed_name *)a)->name, *y = ((const struct mt_indexed_name *)b)->name;
    while (*x != '\0' && *y != '\0') {
        wint_t p = next_folded(&x), q = next_folded(&y);
        if (p != q)
            return p < q ? -1 : 1;
    }
    return (*x != '\0') - (*y != '\0');
}

static int compare_exactly(const void *a, const void *b) {
    return strcmp(((const struct mt_indexed_name *)a)->name, ((const struct mt_indexed_name *)b)->name);
}

mt_status mt_name_index_build(mt_scope *scope, mt_name_index *index, const mt_names *names, bool loose) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load_unicode);
    *index = (mt_name_index){mt_take(scope, names->count, sizeof *index->entries), names->count, loose};
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < names->count; i++)
        index->entries[i] = (struct mt_indexed_name){names->items[i], i};
    qsort(index->entries, index->count, sizeof *index->entries, loose ? compare_loosely : compare_exactly);
    return MT_OK;
}

mt_status mt_name_index_of_texts(mt_scope *scope, mt_name_index *index, const mt_buffer *texts, size_t count,
                                 bool loose) {
    MT_SCOPE(scratch);
    MT_TRY(mt_buffer_status(texts));
    mt_names names = {mt_take(&scratch, count, sizeof(char *)), count};
    const char *text = mt_take_text(scope, (const char *)texts->data, texts->size);
    MT_TRY(mt_scope_status(&scratch));
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < count; i++, text += strlen(text) + 1)
        names.items[i] = text;
    return mt_name_index_build(scope, index, &names, loose);
}

long mt_name_index_find(const mt_name_index *index, const char *name) {
    int (*compare)(const void *, const void *) = index->loose ? compare_loosely : compare_exactly;
    struct mt_indexed_name key = {name, 0},
                           *found = bsearch(&key, index->entries, index->count, sizeof key, compare);
    if (found == NULL)
        return MT_NAME_ABSENT;
    bool repeated = (found > index->entries && compare(found - 1, &key) == 0) ||
                    (found + 1 < index->entries + index->count && compare(found + 1, &key) == 0);
    return repeated ? MT_NAME_REPEATED : (long)found->place;
}

/* A copy of `name` without the blanks around it. */
static const char *bare_copy(mt_buffer *texts, const char *name) {
    size_t length = mt_text_bare(&name), start = texts->size;
    mt_buffer_append(texts, name, length);
    mt_buffer_append(texts, "", 1);
    return texts->failed ? "" : (const char *)texts->data + start;
}

/* skl2onnx makes an identifier of a column's name: _ for any sign but +, and _ before a leading digit. */
static void append_as_identifier(mt_buffer *texts, const char *name) {
    mt_buffer_append(texts, "_", *name >= '0' && *name <= '9');
    while (*name != '\0') {
        const char *start = name;
        wint_t code = next_folded(&name);
        bool stays = code == '+' || (unicode != (locale_t)0 ? iswalnum_l(code, unicode) : iswalnum(code));
        mt_buffer_append(texts, stays ? start : "_", stays ? (size_t)(name - start) : 1);
    }
    mt_buffer_append(texts, "", 1);
}

/* Each form of a name matches more loosely than the one before. */
typedef enum { AS_WRITTEN, BARE, BARE_IN_ANY_CASE, AS_IDENTIFIER, FORMS } form;

static mt_status index_in_form(mt_scope *scope, mt_name_index *index, const mt_names *names, form f) {
    MT_BUFFER(texts);
    if (f == AS_WRITTEN)
        return mt_name_index_build(scope, index, names, false);
    for (size_t i = 0; i < names->count; i++) {
        if (f == AS_IDENTIFIER)
            append_as_identifier(&texts, names->items[i]);
        else
            (void)bare_copy(&texts, names->items[i]);
    }
    return mt_name_index_of_texts(scope, index, &texts, names->count, f >= BARE_IN_ANY_CASE);
}

/* A place that one name has taken is never the loose match of a different one. */
static mt_status place_in_form(long *places, const char **taken_by, size_t *left, const mt_names *present,
                               const mt_names *wanted, form f) {
    MT_SCOPE(scope);
    MT_BUFFER(bare);
    mt_name_index index;
    MT_TRY(index_in_form(&scope, &index, present, f));
    for (size_t i = 0; i < wanted->count; i++) {
        if (places[i] != MT_NAME_ABSENT)
            continue;
        const char *name = wanted->items[i];
        bare.size = 0;
        long place = mt_name_index_find(&index, f == AS_WRITTEN ? name : bare_copy(&bare, name));
        if (place >= 0 && taken_by[place] != NULL && strcmp(taken_by[place], name) != 0)
            continue;
        if (place >= 0)
            taken_by[place] = name;
        places[i] = place;
        *left -= place != MT_NAME_ABSENT;
    }
    return mt_buffer_status(&bare);
}

mt_status mt_place_names(long *places, const mt_names *present, const mt_names *wanted) {
    MT_SCOPE(scope);
    const char **taken_by = mt_take(&scope, present->count, sizeof *taken_by);
    MT_TRY(mt_scope_status(&scope));
    size_t left = wanted->count;
    for (size_t i = 0; i < wanted->count; i++)
        places[i] = MT_NAME_ABSENT;
    for (form f = AS_WRITTEN; f < FORMS && left > 0; f++)
        MT_TRY(place_in_form(places, taken_by, &left, present, wanted, f));
    return MT_OK;
}

mt_status mt_find_names(size_t *places, const mt_names *present, const mt_names *wanted, const char *what,
                        const char *why) {
    MT_SCOPE(scope);
    long *found = mt_take(&scope, wanted->count, sizeof *found);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_place_names(found, present, wanted));
    for (size_t i = 0; i < wanted->count; i++) {
        if (found[i] < 0)
            return MT_FAIL(MT_BAD_INPUT, "%s %s is called \"%.80s\", which %s",
                           found[i] == MT_NAME_ABSENT ? "no" : "more than one", what, wanted->items[i], why);
        places[i] = (size_t)found[i];
    }
    return MT_OK;
}
