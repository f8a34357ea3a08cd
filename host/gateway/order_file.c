#include "gateway/order_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/file.h"
#include "service/state_folder.h"

static const char heading[] = "mostree-columns 1\n";

/* Categories only ever join an order, so a model owner could otherwise fill the disk. */
static const size_t largest_file = 2 * (size_t)MT_MAX_SCHEMA_BYTES;

/* The wire has the like of these two functions, but it may change with any release, and this format may not. */
static void write_list(mt_buffer *out, const mt_names *names) {
    mt_write_number(out, names->count, 4);
    for (size_t i = 0; i < names->count; i++)
        mt_buffer_append(out, names->items[i], strlen(names->items[i]) + 1);
}

static mt_status read_list(mt_schema *lists, mt_names *names, mt_cursor *in) {
    size_t count = mt_read_number(in, 4);
    if (count > in->left)
        return MT_FAIL(MT_BAD_INPUT, "it has more names than bytes");
    MT_TRY(mt_names_create(lists, names, count));
    for (size_t i = 0; i < count; i++) {
        size_t length = strnlen((const char *)in->next, in->left);
        const uint8_t *text = mt_read_bytes(in, length + 1);
        if (text == NULL)
            return MT_FAIL(MT_BAD_INPUT, "a name is cut short");
        MT_TRY(mt_names_set(lists, names, i, (const char *)text, length));
    }
    return MT_OK;
}

static mt_status encode(mt_buffer *out, const mt_column_order *order) {
    const mt_schema *lists = &order->lists;
    const char *id = lists->id;
    uint8_t digest[MT_DIGEST_SIZE];
    mt_buffer_append(out, heading, strlen(heading));
    mt_write_number(out, lists->features, 4);
    write_list(out, &lists->feature_names);
    write_list(out, &lists->classes);
    write_list(out, &(mt_names){&id, id != NULL});
    for (size_t i = 0; i < lists->features; i++) {
        mt_write_number(out, order->meanings[i], 1);
        write_list(out, mt_categories_of(lists, i));
    }
    MT_TRY(mt_buffer_status(out));
    MT_TRY(mt_sha256(digest, out->data, out->size));
    mt_buffer_append(out, digest, sizeof digest);
    return mt_buffer_status(out);
}

static mt_status read_columns(mt_column_order *order, mt_cursor *in) {
    mt_schema *lists = &order->lists;
    order->meanings = mt_take(&lists->memory, lists->features, 1);
    MT_TRY(mt_scope_status(&lists->memory));
    for (size_t i = 0; i < lists->features; i++) {
        order->meanings[i] = (uint8_t)mt_read_number(in, 1);
        if (order->meanings[i] >= MT_NUMBER_MEANINGS)
            return MT_FAIL(MT_BAD_INPUT, "column %zu is of an unknown kind", i + 1);
        MT_TRY(mt_schema_add_categories(lists, i, 0));
        MT_TRY(read_list(lists, &lists->categories[i], in));
    }
    return MT_OK;
}

static mt_status decode(mt_column_order *order, const mt_buffer *bytes) {
    mt_schema *lists = &order->lists;
    uint8_t digest[MT_DIGEST_SIZE];
    if (bytes->size < strlen(heading) + sizeof digest || memcmp(bytes->data, heading, strlen(heading)) != 0)
        return MT_FAIL(MT_BAD_INPUT, "it is cut short, or not in the format mostree-columns 1");
    size_t size = bytes->size - sizeof digest;
    MT_TRY(mt_sha256(digest, bytes->data, size));
    if (memcmp(digest, bytes->data + size, sizeof digest) != 0)
        return MT_FAIL(MT_BAD_INPUT, "it is damaged");
    mt_cursor in = {bytes->data + strlen(heading), size - strlen(heading), false};
    mt_names id = {NULL, 0};
    lists->features = mt_read_number(&in, 4);
    MT_TRY(read_list(lists, &lists->feature_names, &in));
    MT_TRY(read_list(lists, &lists->classes, &in));
    MT_TRY(read_list(lists, &id, &in));
    lists->id = id.count > 0 ? id.items[0] : NULL;
    size_t names = lists->feature_names.count;
    if (lists->features > MT_MAX_FEATURES || (names != 0 && names != lists->features))
        return MT_FAIL(MT_BAD_INPUT, "its names do not fit its number of columns");
    MT_TRY(read_columns(order, &in));
    return in.overrun || in.left > 0 ? MT_FAIL(MT_BAD_INPUT, "its size does not fit its lists") : MT_OK;
}

static mt_status find_folder(char folder[PATH_MAX], char parent[PATH_MAX], const char *state,
                             const mt_public_key *key) {
    MT_TRY(mt_find_state(parent, state, key));
    return mt_join_path(folder, parent, "gateway");
}

mt_status mt_order_folder_prepare(char folder[PATH_MAX], const char *state, const mt_public_key *key,
                                  const mt_public_key *former_key) {
    char parent[PATH_MAX], former[PATH_MAX], target[PATH_MAX];
    MT_TRY(find_folder(former, parent, state, former_key));
    MT_TRY(find_folder(folder, parent, state, key));
    MT_TRY(mt_make_state(parent));
    if (!mt_is_absent(folder) || realpath(former, target) == NULL)
        return mt_make_state(folder);
    if (symlink(target, folder) != 0 && errno != EEXIST)
        return MT_FAIL(MT_BAD_INPUT, "cannot link %s to the former key's folder: %s", folder, strerror(errno));
    return mt_sync_folder_of(folder);
}

/* The lock is on a file of its own, since saving replaces the other. */
static mt_status lock_folder(mt_order_file *file, const char *folder) {
    char path[PATH_MAX];
    MT_TRY(mt_join_path(path, folder, "lock"));
    file->lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC, MT_PRIVATE_FILE);
    if (file->lock < 0 || TEMP_FAILURE_RETRY(flock(file->lock, LOCK_EX)) != 0)
        return MT_FAIL(MT_FAULT, "%s: %s", path, strerror(errno));
    return MT_OK;
}

mt_status mt_order_file_open(mt_order_file *file, const char *folder, const mt_public_key *model_owner,
                             const mt_model_name *model) {
    char model_text[MT_MODEL_NAME_TEXT], key_text[MT_PUBLIC_KEY_TEXT];
    char name[MT_MODEL_NAME_TEXT + MT_PUBLIC_KEY_TEXT + sizeof ".columns"];
    *file = (mt_order_file){.lock = -1};
    mt_public_key_format(key_text, model_owner);
    (void)snprintf(name, sizeof name, "%s.%.16s.columns", mt_model_name_format(model_text, model),
                   key_text + strlen("ed25519:"));
    /* Some shared volumes allow no colon in a name, and no model's name has this sign. */
    if (model->version != MT_ANY_VERSION)
        name[strlen(model->name)] = '@';
    MT_TRY(mt_join_path(file->path, folder, name));
    MT_TRY(lock_folder(file, folder));
    file->exists = !mt_is_absent(file->path);
    if (!file->exists)
        return MT_OK;
    MT_TRY(mt_file_read(&file->bytes, file->path, largest_file));
    mt_status status = decode(&file->order, &file->bytes);
    if (status != MT_BAD_INPUT)
        return status;
    return MT_FAIL(status, "%s: %s. Restore it; or delete it, and have callers read the metadata again",
                   file->path, mt_error());
}

mt_status mt_order_file_save(mt_order_file *file, const mt_column_order *order) {
    MT_BUFFER(bytes);
    MT_TRY(encode(&bytes, order));
    if (bytes.size == file->bytes.size && memcmp(bytes.data, file->bytes.data, bytes.size) == 0)
        return MT_OK;
    if (bytes.size > largest_file)
        return MT_FAIL(MT_BAD_INPUT,
                       "%s: the categories of all models so far are over the limit of %zu bytes. Delete it, "
                       "restart the gateway, and have callers read the metadata again",
                       file->path, largest_file);
    return mt_file_replace(file->path, bytes.data, bytes.size, MT_PRIVATE_FILE);
}

void mt_order_file_close(mt_order_file *file) {
    if (file->lock >= 0)
        close(file->lock);
    mt_buffer_free(&file->bytes);
    mt_scope_end(&file->order.lists.memory);
}
