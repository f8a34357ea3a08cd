/* What `inspect` prints. */
#include <stdio.h>

#include "api/client.h"
#include "api/forecast.h"
#include "base/text.h"
#include "records/split.h"

static void write_names(mt_buffer *out, const mt_names *names) {
    char safe[4 * MT_MAX_NAME + 8];
    for (size_t i = 0; i < names->count; i++) {
        mt_text_printable(safe, sizeof safe, names->items[i]);
        mt_buffer_printf(out, "%s%s", i > 0 ? ", " : "", safe);
    }
}

static const char *const hidden_words[MT_HIDDEN_KINDS] = {
    [MT_HIDDEN_UNREAD] = "not read",
    [MT_HIDDEN_TEXTS] = "hidden texts",
    [MT_HIDDEN_NUMBERS] = "hidden numbers",
    [MT_HIDDEN_FLOAT32] = "hidden numbers",
    [MT_HIDDEN_DIGIT_TEXTS] = "hidden texts",
    [MT_HIDDEN_CATBOOST_FLOATS] = "hidden, as CatBoost reads them",
    [MT_HIDDEN_NUMERALS] = "hidden numbers",
    [MT_HIDDEN_TIMES] = "hidden dates",
    [MT_HIDDEN_CATBOOST_TRUTHS] = "hidden truth values",
    [MT_HIDDEN_CATBOOST] = "hidden, as CatBoost reads them"};

static void write_refusals(mt_buffer *out, unsigned refusals) {
    const char *before = "  refuses: ";
    for (unsigned bit = 0; bit < MT_REFUSAL_KINDS; bit++) {
        if ((refusals >> bit & 1) == 0)
            continue;
        mt_buffer_printf(out, "%s%s", before, mt_refusal_names[bit]);
        before = ", ";
    }
}

static void write_columns(mt_buffer *out, const mt_schema *schema) {
    if (schema->id != NULL) {
        const char *id = schema->id;
        mt_buffer_printf(out, "  ID  ");
        write_names(out, &(mt_names){&id, 1});
        mt_buffer_printf(out, "\n");
    }
    if (schema->feature_names.count == 0 && schema->features > 0)
        mt_buffer_printf(out, "  %zu, by position\n", schema->features);
    for (size_t i = 0; i < schema->features; i++) {
        bool has_categories = schema->categories != NULL && schema->categories[i].count > 0;
        if (schema->feature_names.count == 0 && !has_categories && mt_refusals_of(schema, i) == 0)
            continue;
        mt_buffer_printf(out, "  %zu  ", i + 1);
        if (schema->feature_names.count > 0)
            write_names(out, &(mt_names){schema->feature_names.items + i, 1});
        write_refusals(out, mt_refusals_of(schema, i));
        if (mt_hidden_kind_of(schema, i) != MT_NOT_HIDDEN) {
            mt_buffer_printf(out, "  categories: %s", hidden_words[mt_hidden_kind_of(schema, i)]);
        } else if (has_categories) {
            mt_buffer_printf(out, "  categories: ");
            write_names(out, &schema->categories[i]);
        }
        mt_buffer_printf(out, "\n");
    }
}

static void write_outputs(mt_buffer *out, const mt_schema *schema) {
    mt_buffer_printf(out, schema->classes.count > 0 ? "\nClasses\n  " : "\nOutputs\n  ");
    if (schema->classes.count == 0)
        mt_buffer_printf(out, "%zu", schema->outputs);
    write_names(out, &schema->classes);
    mt_buffer_printf(out, "\n");
}

static mt_status write_digest(mt_buffer *out, const mt_schema *schema) {
    char digest[MT_SCHEMA_DIGEST_TEXT];
    MT_TRY(mt_schema_digest(digest, schema));
    mt_buffer_printf(
        out, "\nThe digest of its columns, categories, classes and lookup, for --schema\n  schema     %s\n",
        digest);
    return MT_OK;
}

static void write_what_was_read(mt_buffer *out, const mt_forest *forest) {
    const mt_schema *schema = &forest->schema;
    bool classifier = schema->classes.count > 0;
    mt_buffer_printf(out, "Read\n  format     %s\n", forest->format);
    mt_buffer_printf(out, "  trees      %zu\n", mt_tree_count(forest));
    mt_buffer_printf(out, "  nodes      %zu in the largest tree\n", forest->size.nodes);
    mt_buffer_printf(out, "  depth      %u\n", forest->size.depth);
    mt_buffer_printf(out, "  features   %zu, %s, %s\n", schema->features,
                     schema->float32 ? "float32" : "float64",
                     schema->feature_names.count > 0 ? "by name" : "by position");
    mt_buffer_printf(out, "  %s    %zu\n", classifier ? "classes" : "outputs",
                     classifier ? schema->classes.count : schema->outputs);
    mt_buffer_printf(out, "  link       %s\n", mt_link_names[schema->link]);
}

static void write_tree_sizes(mt_buffer *out, uint32_t node_bits, uint32_t depth) {
    mt_buffer_printf(out, "  nodes      at most %zu a tree\n", (size_t)1 << node_bits);
    mt_buffer_printf(out, "  depth      at most %u\n", depth);
}

static void write_matrix_offer(mt_buffer *out, const mt_shape *shape) {
    const mt_matrix_shape *matrix = &shape->matrix;
    mt_buffer_printf(out, "  and for the matrix method, with a set of categories as one test\n");
    write_tree_sizes(out, matrix->node_bits, matrix->depth);
    mt_buffer_printf(out, "  symmetric  %s\n", matrix->symmetric ? "yes" : "not announced");
    mt_buffer_printf(out, "  thresholds fewer than %zu in each of %zu columns of numbers\n",
                     (size_t)1 << matrix->rank_bits, mt_ordinary_features(shape));
    for (unsigned bits = 1; bits <= MT_MAX_RANK_BITS; bits++)
        if (matrix->category_columns[bits] > 0)
            mt_buffer_printf(out, "  bounds     fewer than %zu in each of %u category columns\n",
                             (size_t)1 << bits, matrix->category_columns[bits]);
}

static void write_lookup(mt_buffer *out, const mt_shape *shape) {
    const mt_lookup_shape *lookup = &shape->lookup;
    mt_buffer_printf(out, "  lookup     %s: %s\n", mt_lookup_names[lookup->kind],
                     lookup->kind == MT_LOOKUP_HIDDEN ? "nobody learns who is asked about"
                                                      : "the model owner learns who is asked about");
    mt_buffer_printf(out, "  records    ");
    if (lookup->kind == MT_LOOKUP_HIDDEN)
        mt_buffer_printf(out, "at most %zu, ", (size_t)1 << lookup->record_bits);
    mt_buffer_printf(out, "with %u of the features", lookup->columns);
    size_t categories = lookup->columns - shape->matrix.record_columns[0];
    if (mt_offers(shape, MT_METHOD_MATRIX) && categories > 0)
        mt_buffer_printf(out, "; %zu are category columns, of known sizes", categories);
    mt_buffer_printf(out, "\n  found      %s\n",
                     mt_shape_opens_found(shape) ? "told to the feature owner" : "not told");
    mt_buffer_printf(out, "  no record  %s\n",
                     lookup->answers_unknown ? "answered, with missing values" : "no answer");
}

static void write_each_sides_columns(mt_buffer *out, const mostree_model *model) {
    const mt_shape *shape = &model->shape;
    mt_schema in_records = mt_schema_part(&model->forest.schema, mt_row_features(shape), shape->lookup.columns);
    in_records.is_hiding = false;
    mt_buffer_printf(out, "\nThe model owner's columns, in %zu records\n", model->records.count);
    write_columns(out, &in_records);
    mt_buffer_printf(out, "\nThe feature owner's columns\n");
    write_columns(out, &model->records.for_rows);
}

static void write_what_is_public(mt_buffer *out, const mt_shape *shape) {
    mt_buffer_printf(out, "  trees      %u\n", shape->trees);
    write_tree_sizes(out, shape->node_bits, shape->depth);
    mt_buffer_printf(out, "  features   %u\n", shape->features);
    mt_buffer_printf(out, "  outputs    %u, %u to a leaf\n", shape->outputs, shape->leaf_width);
    mt_buffer_printf(out, "  key bits   %u\n", shape->key_bits);
    mt_buffer_printf(out, "  selection  %s\n", mt_source_names[shape->source]);
    mt_buffer_printf(out, "  methods    %s\n",
                     shape->method == MT_METHOD_AUTO ? "walk, matrix" : mt_method_names[shape->method]);
    if (shape->cutoffs > 0)
        mt_buffer_printf(out, "  cut-offs   %u, but not where they lie\n", shape->cutoffs);
    if (shape->lookup.kind != MT_LOOKUP_NONE)
        write_lookup(out, shape);
    if (mt_offers(shape, MT_METHOD_MATRIX))
        write_matrix_offer(out, shape);
}

static const char *what_an_answer_shows(const mt_shape *shape) {
    if (shape->cutoffs > 0)
        return "each row's band";
    return mt_shape_opens_label(shape) ? "each row's label"
                                       : "each row's numbers, the link function and the fixed-point unit";
}

static size_t count_names_sent(const mt_schema *schema, size_t feature) {
    const mt_names *names = mt_categories_of(schema, feature);
    return names->count == 1 && *names->items[0] == '\0' ? 0 : names->count;
}

static void write_category_counts(mt_buffer *out, const mt_schema *schema) {
    size_t total = 0;
    for (size_t f = 0; f < schema->features; f++)
        total += count_names_sent(schema, f);
    mt_buffer_printf(out, "  %zu names of categories\n", total);
    for (size_t f = 0; f < schema->features; f++) {
        mt_hidden_kind hidden = mt_hidden_kind_of(schema, f);
        if (count_names_sent(schema, f) == 0 && hidden == MT_NOT_HIDDEN)
            continue;
        mt_buffer_printf(out, "    %zu of ", count_names_sent(schema, f));
        if (schema->feature_names.count > 0)
            write_names(out, &(mt_names){schema->feature_names.items + f, 1});
        else
            mt_buffer_printf(out, "f%zu", f);
        if (hidden != MT_NOT_HIDDEN)
            mt_buffer_printf(out, " (%s)", hidden_words[hidden]);
        mt_buffer_printf(out, "\n");
    }
}

static mt_status describe_as_served(char **text, const mostree_model *model, const mt_forest *as_read) {
    MT_BUFFER(out);
    bool has_records = model->records.count > 0;
    write_what_was_read(&out, as_read);
    if (has_records)
        write_each_sides_columns(&out, model);
    mt_buffer_printf(&out, "\nBoth other parties learn\n");
    write_what_is_public(&out, &model->shape);
    mt_buffer_printf(&out, "  and the number of rows\n");
    mt_buffer_printf(&out, "\nThe feature owner also learns\n  the names of %s and classes\n",
                     has_records ? "the ID, its own features" : "features");
    write_category_counts(&out, &model->for_rows);
    mt_buffer_printf(&out, "  %s\n", what_an_answer_shows(&model->shape));
    if (mt_offers(&model->shape, MT_METHOD_MATRIX) &&
        mt_ordinary_features(&model->shape) < model->shape.features)
        mt_buffer_printf(&out, "  which columns are those category columns\n");
    if (model->for_rows.refusals != NULL)
        mt_buffer_printf(&out, "  which kinds of cells each column refuses\n");
    MT_TRY(write_digest(&out, &model->for_rows));
    MT_TRY(mt_write_forecast(&out, &model->shape, &model->options));
    return mt_give_text(text, &out);
}

/* Hiding rewrites the trees, so it is done to a copy, which borrows all else. */
int mostree_model_describe(const mostree_model *model, char **text) {
    if (!model->has_names_to_hide)
        return describe_as_served(text, model, &model->forest);
    MT_SCOPE(scope);
    mostree_model *served = mt_take(&scope, 1, sizeof *served);
    MT_TRY(mt_scope_status(&scope));
    *served = *model;
    mt_status status = mt_forest_copy(&served->forest, &model->forest);
    if (status == MT_OK)
        status = mt_model_hide(served, NULL);
    if (status == MT_OK)
        status = describe_as_served(text, served, &model->forest);
    mt_forest_free(&served->forest);
    return status;
}

int mostree_session_describe(const mostree_session *session, char **text) {
    MT_BUFFER(out);
    if (mostree_session_schema(session) == NULL)
        return MT_FAIL(MT_BAD_INPUT, "the session is not connected");
    mt_buffer_printf(&out, "Columns\n");
    write_columns(&out, &session->session.schema);
    write_outputs(&out, &session->session.schema);
    mt_buffer_printf(&out, "\nThe model, as its owner announces it\n");
    write_what_is_public(&out, &session->session.shape);
    MT_TRY(write_digest(&out, &session->session.schema));
    /* Scripts take the only digest in this text for --schema, so the fingerprint is left to `check`. */
    mt_buffer_printf(&out, "\nWhich model it is, by its owner's word\n  name       %s\n  version    %s\n",
                     session->session.edition.model.name, session->version);
    return mt_give_text(text, &out);
}
