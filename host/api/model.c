#include "api/handles.h"
#include "model/catboost_hash.h"
#include "model/hiding.h"
#include "model/import/import.h"
#include "model/native_out.h"
#include "net/identity.h"
#include "session/offers.h"

static const mt_schema *inner(const mostree_schema *schema) {
    return (const mt_schema *)schema;
}

static const char *name_at(const mt_names *names, size_t index) {
    return index < names->count ? names->items[index] : NULL;
}

size_t mostree_schema_features(const mostree_schema *schema) {
    return inner(schema)->features;
}

size_t mostree_schema_width(const mostree_schema *schema) {
    return mt_prediction_width(inner(schema)) + inner(schema)->reveals_found;
}

size_t mostree_schema_classes(const mostree_schema *schema) {
    return inner(schema)->classes.count;
}

size_t mostree_schema_targets(const mostree_schema *schema) {
    return mt_label_count(inner(schema));
}

const char *mostree_schema_class(const mostree_schema *schema, size_t index) {
    return name_at(&inner(schema)->classes, index);
}

const char *mostree_schema_feature(const mostree_schema *schema, size_t index) {
    return name_at(&inner(schema)->feature_names, index);
}

const char *mostree_schema_category(const mostree_schema *schema, size_t feature, size_t index) {
    const mt_schema *s = inner(schema);
    return s->categories != NULL && feature < s->features ? name_at(&s->categories[feature], index) : NULL;
}

const char *mostree_schema_id(const mostree_schema *schema) {
    return inner(schema)->id_column;
}

int mostree_schema_is_float32(const mostree_schema *schema) {
    return inner(schema)->float32;
}

int mostree_schema_counts_times(const mostree_schema *schema) {
    return inner(schema)->counts_times;
}

int mostree_schema_has_found(const mostree_schema *schema) {
    return inner(schema)->reveals_found;
}

size_t mostree_schema_full_width(const mostree_schema *schema) {
    return mt_answer_width(inner(schema));
}

int mostree_schema_answers_unknown(const mostree_schema *schema) {
    return inner(schema)->answers_unknown;
}

const char *mostree_schema_likely_feature(const mostree_schema *schema, size_t index) {
    return name_at(&inner(schema)->likely_names, index);
}

int mostree_schema_keeps_all_categories(const mostree_schema *schema, size_t feature) {
    const char *first = mostree_schema_category(schema, feature, 0);
    return first != NULL && mt_hidden_kind_of(inner(schema), feature) == MT_NOT_HIDDEN &&
           mt_category_kind_of(inner(schema), feature) != MT_CATEGORIES_TESTED &&
           strncmp(first, MT_HASHED_NAME_PREFIX, strlen(MT_HASHED_NAME_PREFIX)) != 0;
}

int mostree_schema_hidden(const mostree_schema *schema, size_t feature) {
    const mt_schema *s = inner(schema);
    mt_hidden_kind kind = feature < s->features ? mt_hidden_kind_of(s, feature) : MT_NOT_HIDDEN;
    if (mt_hides_texts(kind) || kind == MT_HIDDEN_TIMES)
        return MOSTREE_HIDDEN_TEXTS;
    if (mt_hides_catboost(kind))
        return MOSTREE_HIDDEN_CATBOOST;
    return mt_hides_numbers(kind) ? MOSTREE_HIDDEN_NUMBERS : MOSTREE_NOT_HIDDEN;
}

int mostree_schema_digest(const mostree_schema *schema, char digest[MOSTREE_DIGEST_SIZE]) {
    _Static_assert((int)MOSTREE_DIGEST_SIZE == (int)MT_SCHEMA_DIGEST_TEXT,
                   "the public size fits a digest's text");
    return mt_schema_digest(digest, inner(schema));
}

mt_status mt_choose_id_column(mt_schema *schema, const mostree_options *options) {
    const char *shown = options->show_id, *column = *shown != '\0' ? shown : options->id_column;
    if (*shown != '\0' && schema->id != NULL && !schema->shows_id)
        return MT_FAIL(MT_BAD_INPUT,
                       "--show-id agrees to an open lookup, but this one is hidden. Name the column of IDs "
                       "with --id-column, so that the model owner cannot turn to an open lookup unnoticed");
    if (*options->id_column != '\0' && strcmp(options->id_column, column) != 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "--id-column and --show-id name different columns; --show-id alone will do");
    return schema->id != NULL && *column != '\0' ? mt_schema_set_id_column(schema, column) : MT_OK;
}

static mt_schema *schema_of_rows(mostree_model *model) {
    return model->records.count > 0 ? &model->records.for_rows : &model->forest.schema;
}

/* The rows' features are the forest's first, so their schema borrows the start of its arrays. */
static void share_hidden_columns(mostree_model *model) {
    const mt_schema *whole = &model->forest.schema;
    mt_schema *for_rows = schema_of_rows(model);
    for_rows->hidden = whole->hidden;
    for_rows->is_hiding = whole->is_hiding;
    for_rows->float32 = whole->float32;
    if (whole->is_hiding)
        for_rows->categories = whole->categories;
}

static mt_status choose_hidden_columns(mostree_model *model, size_t features) {
    const char *columns[MT_MOST_REVEALED];
    for (size_t i = 0; i < model->options.revealed_count; i++)
        columns[i] = model->options.revealed[i];
    return mt_choose_hidden_columns(&model->forest, features,
                                    &(mt_names){columns, model->options.revealed_count});
}

/* Records are stored as keys, so the keys' width is settled before it is known which columns the records hold.
 */
static mt_status disclose_in_clear(mostree_model *model) {
    mt_schema *schema = &model->forest.schema;
    mt_disclosure *disclosure = &model->options.disclosure;
    MT_TRY(choose_hidden_columns(model, schema->features));
    model->has_names_to_hide = schema->hidden != NULL;
    if (disclosure->key_bits == 0 && mt_hiding_needs_wide_keys(schema))
        disclosure->key_bits = 64;
    MT_TRY(mt_disclose(&model->shape, &model->forest, disclosure));
    if (!model->has_names_to_hide)
        mt_withdraw_hopeless_method(&model->shape, model->options.memory);
    return MT_OK;
}

static mt_status settle_answers(mostree_model *model) {
    const mostree_options *options = &model->options;
    mt_find_score_form(&model->score_form, &model->forest);
    share_hidden_columns(model);
    model->for_rows = mt_schema_view(schema_of_rows(model));
    model->for_rows.record_names = model->records.names;
    if (options->reveal != MT_REVEAL_BAND)
        return MT_OK;
    MT_TRY(mt_failure_raise(&model->score_form.unfit));
    model->shape.cutoffs = (uint32_t)options->cutoffs.count;
    model->for_rows = mt_schema_of_bands(&model->for_rows, options->cutoffs.count);
    return MT_OK;
}

static unsigned import_choices(const mostree_options *options) {
    return MT_ALL_TREES * options->all_trees + MT_BEST_ITERATION * options->best_iteration +
           MT_CATEGORY_CODES * options->category_codes + MT_RAW_SCORES * options->raw_scores +
           MT_NEWER_LIBRARY * options->newer_library;
}

static mt_status load(mostree_model *model, const char *path) {
    mt_records_request records;
    MT_TRY(mt_at(mt_options_records(&records, &model->options), path));
    if ((model->options.reveal == MT_REVEAL_BAND) != (model->options.cutoffs.count > 0))
        return MT_FAIL(MT_BAD_INPUT, "%s: --reveal band and --bands go together", path);
    model->options.disclosure.scores = model->options.reveal != MT_REVEAL_LABEL;
    MT_TRY(mt_import_file(&model->forest, path, import_choices(&model->options)));
    MT_TRY(mt_at(disclose_in_clear(model), path));
    if (records.path != NULL)
        MT_TRY(mt_records_load(&model->records, &model->forest, &model->shape, &records));
    /* The model owner's own columns are never sent, so they need no hiding. */
    if (model->has_names_to_hide)
        MT_TRY(choose_hidden_columns(model, mt_row_features(&model->shape)));
    schema_of_rows(model)->shows_id = model->shape.lookup.kind == MT_LOOKUP_OPEN;
    MT_TRY(mt_choose_id_column(schema_of_rows(model), &model->options));
    return mt_at(settle_answers(model), path);
}

/* Hiding changes the sets, and so the sizes and the better method. The records stay as they were read. */
static mt_status disclose_hidden(mostree_model *model) {
    const mt_shape clear = model->shape;
    mt_shape *shape = &model->shape;
    mt_disclosure disclosure = model->options.disclosure;
    /* Records are in the order that the matrix method needs only if it was offered when they were read. */
    if (clear.lookup.kind != MT_LOOKUP_NONE && !mt_offers(&clear, MT_METHOD_MATRIX))
        disclosure.method = MT_METHOD_WALK;
    disclosure.key_bits = clear.key_bits;
    mt_status status = mt_disclose(shape, &model->forest, &disclosure);
    if (status != MT_OK)
        return MT_FAIL(status,
                       "with its categories hidden: %s. --reveal-categories COLUMN sends a column's names",
                       mt_error());
    /* The model's other warnings were given when it was read. */
    if (disclosure.pad_thresholds != 0 && mt_offers(&clear, MT_METHOD_MATRIX) &&
        !mt_offers(shape, MT_METHOD_MATRIX))
        mt_log("warning: the matrix method is not offered: %s", mt_error());
    mt_withdraw_hopeless_method(shape, model->options.memory);
    shape->lookup = clear.lookup;
    if (mt_offers(shape, MT_METHOD_MATRIX))
        memcpy(shape->matrix.record_columns, clear.matrix.record_columns, sizeof clear.matrix.record_columns);
    return mt_shape_check(shape);
}

mt_status mt_model_hide(mostree_model *model, SSL_CTX *identity) {
    if (!model->has_names_to_hide)
        return MT_OK;
    MT_SCOPE(scope);
    uint8_t *secret = mt_take(&scope, MT_DIGEST_SIZE, 1);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(identity != NULL ? mt_identity_derive(secret, identity, "mostree-salt-1")
                            : mt_random(secret, MT_DIGEST_SIZE));
    MT_TRY(mt_hide_categories(&model->forest, secret, model->options.memory));
    MT_TRY(disclose_hidden(model));
    return settle_answers(model);
}

int mostree_model_read(mostree_model **model, const char *path, const mostree_options *options) {
    if ((*model = mt_alloc(1, sizeof **model)) == NULL)
        return MT_OUT_OF_MEMORY();
    mt_options_copy(&(*model)->options, options);
    mt_status status = mt_note_opened_files(&(*model)->files, NULL, NULL, path, "");
    if (status == MT_OK)
        status = load(*model, path);
    if (status != MT_OK) {
        mostree_model_free(*model);
        *model = NULL;
    }
    return status;
}

int mostree_model_load(mostree_model **model, const char *path, const mostree_options *options) {
    MT_TRY(mostree_model_read(model, path, options));
    for (const char *line = mostree_model_warnings(*model); *line != '\0';) {
        size_t length = strcspn(line, "\n");
        mt_log("warning: %s: %.*s", path, (int)length, line);
        line += length + (line[length] != '\0');
    }
    return MT_OK;
}

void mostree_model_free(mostree_model *model) {
    if (model == NULL)
        return;
    mt_records_free(&model->records);
    mt_forest_free(&model->forest);
    mt_free(model);
}

const mostree_schema *mostree_model_schema(const mostree_model *model) {
    return mt_public_schema(&model->for_rows);
}

const char *mostree_model_warnings(const mostree_model *model) {
    return model->forest.warnings.size > 0 ? (const char *)model->forest.warnings.data : "";
}

int mostree_model_to_native(const mostree_model *model, char **text) {
    MT_BUFFER(out);
    mt_native_write(&out, &model->forest);
    return mt_give_text(text, &out);
}
