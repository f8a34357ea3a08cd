#include "api/handles.h"
#include "model/catboost_hash.h"
#include "model/import/import.h"
#include "model/native_out.h"
#include "rows/categories.h"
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
    return mt_answer_width(inner(schema));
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

int mostree_schema_has_found(const mostree_schema *schema) {
    return inner(schema)->found;
}

const char *mostree_schema_likely_feature(const mostree_schema *schema, size_t index) {
    return name_at(&inner(schema)->likely_names, index);
}

int mostree_schema_keeps_all_categories(const mostree_schema *schema, size_t feature) {
    const char *first = mostree_schema_category(schema, feature, 0);
    return first != NULL && mt_category_kind_of(inner(schema), feature) != MT_CATEGORIES_TESTED &&
           strncmp(first, MT_HASHED_NAME_PREFIX, strlen(MT_HASHED_NAME_PREFIX)) != 0;
}

int mostree_schema_encode(const mostree_schema *schema, double *cells, size_t *unseen, size_t feature,
                          const char *const *names, size_t count) {
    return mostree_schema_match(schema, cells, unseen, &(size_t){0}, feature, names, count);
}

int mostree_schema_match(const mostree_schema *schema, double *cells, size_t *unseen, size_t *doubtful,
                         size_t feature, const char *const *names, size_t count) {
    MT_SCOPE(scope);
    const mt_schema *whole = inner(schema);
    if (mostree_schema_category(schema, feature, 0) == NULL)
        return MT_FAIL(MT_BAD_INPUT, "feature %zu has no categories", feature);
    mt_schema column = {.features = 1,
                        .unseen_apart = whole->unseen_apart,
                        .categories = &whole->categories[feature],
                        .category_kinds = &(uint8_t){(uint8_t)mt_category_kind_of(whole, feature)}};
    mt_categories *categories;
    MT_TRY(mt_categories_build(&scope, &categories, &column));
    *unseen = *doubtful = 0;
    for (size_t i = 0; i < count; i++) {
        mt_match match =
            mt_match_category(&cells[i], categories, names[i], (mt_spelling){.typed = true, .decimal = '.'});
        bool is_lookalike = match == MT_MATCH_LOOKALIKE;
        *unseen += match == MT_MATCH_UNSEEN || (is_lookalike && categories->kind != MT_CATEGORIES_TESTED);
        *doubtful += match == MT_MATCH_RESPELT || is_lookalike;
    }
    return MT_OK;
}

int mostree_schema_digest(const mostree_schema *schema, char digest[MOSTREE_DIGEST_SIZE]) {
    _Static_assert((int)MOSTREE_DIGEST_SIZE == (int)MT_SCHEMA_DIGEST_TEXT,
                   "the public size fits a digest's text");
    return mt_schema_digest(digest, inner(schema));
}

static mt_status load_records(mostree_model *model, const mt_records_request *request) {
    MT_TRY(mt_records_load(&model->records, &model->forest, &model->shape, request));
    const char *shown = model->options.show_id;
    return *shown != '\0' ? mt_schema_set_id_column(&model->records.for_rows, shown) : MT_OK;
}

static mt_status settle_answers(mostree_model *model) {
    const mostree_options *options = &model->options;
    mt_find_score_form(&model->score_form, &model->forest);
    model->for_rows =
        mt_schema_view(model->records.count > 0 ? &model->records.for_rows : &model->forest.schema);
    if (options->reveal != MT_REVEAL_BAND)
        return MT_OK;
    MT_TRY(mt_failure_raise(&model->score_form.unfit));
    model->shape.cutoffs = (uint32_t)options->cutoffs.count;
    model->for_rows = mt_schema_of_bands(&model->for_rows, options->cutoffs.count);
    return MT_OK;
}

static mt_status load(mostree_model *model, const char *path) {
    mt_schema *schema = &model->forest.schema;
    mt_records_request records;
    MT_TRY(mt_at(mt_options_records(&records, &model->options), path));
    if ((model->options.reveal == MT_REVEAL_BAND) != (model->options.cutoffs.count > 0))
        return MT_FAIL(MT_BAD_INPUT, "%s: --reveal band and --bands go together", path);
    model->options.disclosure.scores = model->options.reveal != MT_REVEAL_LABEL;
    MT_TRY(mt_import_file(&model->forest, path, model->options.all_trees));
    if (model->options.disclosure.key_bits == 32 && !schema->float32) {
        mt_log("%s: with --key-bits 32 cells are rounded to float32, so one next to a threshold may go the "
               "other way",
               path);
        schema->float32 = true;
    }
    MT_TRY(mt_at(mt_disclose(&model->shape, &model->forest, &model->options.disclosure), path));
    mt_withdraw_hopeless_method(&model->shape, model->options.memory);
    if (records.path != NULL)
        MT_TRY(load_records(model, &records));
    return mt_at(settle_answers(model), path);
}

int mostree_model_read(mostree_model **model, const char *path, const mostree_options *options) {
    if ((*model = mt_alloc(1, sizeof **model)) == NULL)
        return MT_OUT_OF_MEMORY();
    mt_options_copy(&(*model)->options, options);
    mt_status status = load(*model, path);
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
