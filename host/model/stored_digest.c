#include "model/stored_digest.h"

#include "base/crypto.h"

static void add_names(mt_buffer *bytes, const char *const *names, size_t count) {
    mt_write_number(bytes, count, 4);
    for (const char *const *name = names; count-- > 0; name++) {
        mt_write_number(bytes, strlen(*name), 2);
        mt_buffer_append(bytes, *name, strlen(*name));
    }
}

mt_status mt_stored_columns_digest(char text[MT_SCHEMA_DIGEST_TEXT], const mt_schema *schema) {
    MT_BUFFER(bytes);
    uint8_t digest[MT_DIGEST_SIZE];
    mt_buffer_printf(&bytes, "mostree schema 1\n");
    mt_write_number(&bytes, schema->features, 4);
    mt_write_number(&bytes, schema->classes.count > 0 ? mt_label_count(schema) - 1 : schema->outputs, 4);
    add_names(&bytes, schema->feature_names.items, schema->feature_names.count);
    add_names(&bytes, schema->classes.items, schema->classes.count);
    for (size_t i = 0; i < schema->features; i++)
        add_names(&bytes, mt_categories_of(schema, i)->items, mt_categories_of(schema, i)->count);
    if (schema->id != NULL)
        add_names(&bytes, &schema->id, 1);
    MT_TRY(mt_buffer_status(&bytes));
    MT_TRY(mt_sha256(digest, bytes.data, bytes.size));
    (void)mt_digest_text(text, digest);
    return MT_OK;
}
