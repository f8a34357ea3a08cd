#include "service/record_columns.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/file.h"
#include "model/names.h"

static const char heading[] = "mostree-records 1";

/* mt_split_features has put the records' columns last. */
static bool is_in_records(const mt_served_model *model, size_t feature) {
    return feature >= mt_row_features(&model->shape);
}

static mt_status refuse_loss(const char *column) {
    return MT_FAIL(MT_BAD_INPUT,
                   "the records have lost the column \"%.80s\", which feature owners would then be asked for; "
                   "restore it",
                   column);
}

/* A column that the records gain would overrule the feature owners' own cells, so it takes a new model file. */
static mt_status compare_with(const mt_served_model *loaded, const mt_served_model *before,
                              bool is_same_version) {
    MT_SCOPE(scope);
    const mt_names *names = &loaded->forest.schema.feature_names;
    bool is_same_file = mt_same(loaded->forest.file_digest, before->forest.file_digest, MT_DIGEST_SIZE);
    mt_name_index index;
    MT_TRY(mt_name_index_build(&scope, &index, &before->forest.schema.feature_names, false));
    for (size_t f = 0; f < names->count; f++) {
        long place = mt_name_index_find(&index, names->items[f]);
        if (place < 0 || is_in_records(loaded, f) == is_in_records(before, (size_t)place))
            continue;
        if (!is_in_records(loaded, f))
            return refuse_loss(names->items[f]);
        if (is_same_version && is_same_file)
            return MT_FAIL(
                MT_BAD_INPUT,
                "the records have gained the column \"%.80s\", which feature owners have been giving; "
                "remove it",
                names->items[f]);
    }
    return MT_OK;
}

static bool read_one_file(const mt_served_model *a, const mt_served_model *b) {
    struct stat of_a, of_b;
    return stat(a->records_path, &of_a) == 0 && stat(b->records_path, &of_b) == 0 &&
           of_a.st_dev == of_b.st_dev && of_a.st_ino == of_b.st_ino;
}

static mt_status digest_of(char text[MT_DIGEST_TEXT], const char *name) {
    uint8_t digest[MT_DIGEST_SIZE];
    MT_TRY(mt_sha256(digest, name, strlen(name)));
    (void)mt_digest_text(text, digest);
    return MT_OK;
}

/* The same however the path is spelt. Its last part may be a link that moves to each new export, and so stays.
 */
static mt_status digest_of_place(char text[MT_DIGEST_TEXT], const char *records_path) {
    char for_folder[PATH_MAX], for_name[PATH_MAX], folder[PATH_MAX], place[PATH_MAX];
    memcpy(for_folder, records_path, sizeof for_folder);
    memcpy(for_name, records_path, sizeof for_name);
    if (realpath(dirname(for_folder), folder) == NULL)
        return MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
    MT_TRY(mt_join_path(place, folder, basename(for_name)));
    return digest_of(text, place);
}

static mt_status find_file(char path[PATH_MAX], const mt_served_model *model, const char *state) {
    char digest[MT_DIGEST_TEXT], name[MT_MODEL_NAME_TEXT + MT_DIGEST_TEXT];
    MT_TRY(digest_of_place(digest, model->records_path));
    (void)snprintf(name, sizeof name, "records.%.*s.%llu.%.8s.columns", MT_LONGEST_MODEL_NAME,
                   model->edition.model.name, (unsigned long long)model->edition.model.version, digest);
    return mt_join_path(path, state, name);
}

/* Leaves `text` empty if there is no such file. */
static mt_status read_file(mt_buffer *text, const char *path) {
    if (mt_is_absent(path))
        return MT_OK;
    MT_TRY(mt_file_read(text, path, sizeof heading + (size_t)MT_MAX_FEATURES * MT_DIGEST_TEXT));
    size_t length = strlen(heading);
    if (text->size <= length || memcmp(text->data, heading, length) != 0 || text->data[length] != '\n' ||
        (text->size - length - 1) % MT_DIGEST_TEXT != 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "%s is damaged, or from a later release; check the records' header, and "
                       "remove that file",
                       path);
    return MT_OK;
}

static mt_status compare_with_state(const mt_served_model *loaded, const char *state) {
    MT_BUFFER(kept);
    char path[PATH_MAX], digest[MT_DIGEST_TEXT];
    const mt_names *names = &loaded->forest.schema.feature_names;
    MT_TRY(find_file(path, loaded, state));
    MT_TRY(read_file(&kept, path));
    for (size_t f = 0; kept.size > 0 && !is_in_records(loaded, f); f++) {
        MT_TRY(digest_of(digest, names->items[f]));
        if (strstr((const char *)kept.data, digest) == NULL)
            continue;
        mt_status status = refuse_loss(names->items[f]);
        return MT_FAIL(status, "%s, or if that is meant, remove %s and restart the server", mt_error(), path);
    }
    return MT_OK;
}

/* A new version that has neither records nor the same model file is plainly meant to ask for all its columns.
 */
static bool succeeds(const mt_served_model *loaded, const mt_served_model *before) {
    bool is_same_file = mt_same(loaded->forest.file_digest, before->forest.file_digest, MT_DIGEST_SIZE);
    return strcmp(loaded->edition.model.name, before->edition.model.name) == 0 &&
           (loaded->records.count > 0 || is_same_file);
}

/* A new version is held to the columns of its model's other versions, and of any that read the same records. */
mt_status mt_check_record_columns(const mt_served_model *loaded, const mt_catalog *present, const char *state) {
    if (state != NULL && loaded->records.count > 0)
        MT_TRY(compare_with_state(loaded, state));
    bool is_new = mt_catalog_find(present, &loaded->edition.model) == NULL;
    for (size_t i = 0; i < present->count; i++) {
        const mt_served_model *before = present->models[i];
        bool is_same_version = mt_model_name_covers(&before->edition.model, &loaded->edition.model);
        bool is_bound =
            is_same_version || read_one_file(before, loaded) || (is_new && succeeds(loaded, before));
        if (before->records.count == 0 || !is_bound)
            continue;
        mt_status status = compare_with(loaded, before, is_same_version);
        if (status != MT_OK)
            return MT_FAIL(status, "%s, or if that is meant, restart the server", mt_error());
    }
    return MT_OK;
}

/* A file that would not change is left alone, so that a server can start while its disk is full. */
mt_status mt_keep_record_columns(const mt_served_model *loaded, const char *state) {
    MT_BUFFER(text);
    MT_BUFFER(kept);
    char path[PATH_MAX], digest[MT_DIGEST_TEXT];
    const mt_names *names = &loaded->forest.schema.feature_names;
    if (loaded->records.count == 0)
        return MT_OK;
    mt_buffer_printf(&text, "%s\n", heading);
    for (size_t f = mt_row_features(&loaded->shape); f < names->count; f++) {
        MT_TRY(digest_of(digest, names->items[f]));
        mt_buffer_printf(&text, "%s\n", digest);
    }
    MT_TRY(mt_buffer_status(&text));
    MT_TRY(find_file(path, loaded, state));
    MT_TRY(read_file(&kept, path));
    if (kept.size == text.size && mt_same(kept.data, text.data, text.size))
        return MT_OK;
    return mt_file_replace(path, text.data, text.size, MT_PRIVATE_FILE);
}
