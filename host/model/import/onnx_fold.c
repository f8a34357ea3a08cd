#include "model/import/onnx_fold.h"

#include <math.h>
#include <stdlib.h>

#include "base/text.h"

/* It stands for no text at all, and is also the cell of an unseen category. */
static const double unseen = -1;

static bool is_text(const mt_onnx_graph *graph, long column) {
    return column != MT_NO_COLUMN && ((const mt_term **)graph->cells.data)[column]->type == MT_AS_TEXT;
}

/* A column's categories are all the texts that it is compared with, or looked up among. */
static mt_status collect_texts(mt_onnx_graph *graph, mt_buffer *texts, const mt_term *term) {
    MT_TRY(mt_terms_spend(&graph->steps.terms, 1 + 64 * term->entries));
    if (term->kind == MT_TERM_CONSTANT && term->type == MT_AS_TEXT)
        mt_buffer_append(texts, &term->constant, sizeof(double));
    for (size_t i = 0; i < term->entries && term->operands[0]->type == MT_AS_TEXT; i++)
        mt_buffer_append(texts, &term->table[i].key, sizeof(double));
    for (size_t i = 0; i < MT_COUNT(term->operands) && term->operands[i] != NULL; i++)
        MT_TRY(collect_texts(graph, texts, term->operands[i]));
    return mt_buffer_status(texts);
}

static int by_value(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

static bool has_text(const mt_onnx_fold *fold, size_t column, const char *wanted, double *number) {
    const char *const *known = (const char **)fold->graph->steps.texts.data;
    size_t count = fold->graph->steps.texts.size / sizeof *known;
    const double *texts = (const double *)fold->texts[column].data;
    for (size_t i = 0; i < fold->texts[column].size / sizeof *texts; i++) {
        bool is_known = texts[i] >= 0 && texts[i] < (double)count;
        if (is_known && strcmp(known[(size_t)texts[i]], wanted) == 0) {
            *number = texts[i];
            return true;
        }
    }
    return false;
}

/* A tensor of texts has no missing value. Converters write an encoder's category for NaN as "nan", and
 * otherwise the empty text stands for one. The category for None is written "None", which may also be a real
 * text. */
static mt_status choose_missing_text(mt_onnx_fold *fold, mt_schema *schema, size_t column) {
    fold->missing[column] = MT_ONNX_EMPTY_TEXT;
    if (has_text(fold, column, "nan", &fold->missing[column]) || has_text(fold, column, "", &(double){0}))
        return MT_OK;
    return mt_schema_refuse(schema, column,
                            has_text(fold, column, "None", &(double){0}) ? MT_REFUSES_MISSING : 0);
}

/* Where the empty text is the missing cell, it is a category only if there is no other. */
static mt_status name_categories(mt_onnx_fold *fold, mt_schema *schema, size_t column) {
    mt_buffer *list = &fold->texts[column];
    size_t known = fold->graph->steps.texts.size / sizeof(char *), kept = 0;
    MT_TRY(choose_missing_text(fold, schema, column));
    /* This stands for no category, and keeps the list from being empty. */
    mt_buffer_append(list, &unseen, sizeof unseen);
    MT_TRY(mt_buffer_status(list));
    double *texts = (double *)list->data;
    double first = fold->missing[column] == MT_ONNX_EMPTY_TEXT ? MT_ONNX_EMPTY_TEXT + 1 : MT_ONNX_EMPTY_TEXT;
    qsort(texts, list->size / sizeof *texts, sizeof *texts, by_value);
    for (size_t i = 0; i < list->size / sizeof *texts; i++)
        if (texts[i] >= first && texts[i] < (double)known && (kept == 0 || texts[i] != texts[kept - 1]))
            texts[kept++] = texts[i];
    if (kept == 0)
        texts[kept++] = MT_ONNX_EMPTY_TEXT;
    list->size = kept * sizeof *texts;
    MT_TRY(mt_schema_add_categories(schema, column, kept));
    for (size_t i = 0; i < kept; i++) {
        const char *name = ((const char **)fold->graph->steps.texts.data)[(size_t)texts[i]];
        MT_TRY(mt_names_set(schema, &schema->categories[column], i, name, strlen(name)));
    }
    bool holds_digits = mt_onnx_is_read_as_text(&fold->graph->steps, (long)column);
    schema->category_kinds[column] = holds_digits ? MT_CATEGORIES_NUMBERS : MT_CATEGORIES_TEXTS;
    schema->unseen_apart = true;
    return MT_OK;
}

/* A lone input is named after its column if the pipeline dropped all others, but often has just a stock name.
 */
static mt_status name_features(mt_schema *schema, const mt_names *inputs) {
    static const char *const stock_names[] = {"X",        "input", "inputs", "float_input", "double_input",
                                              "features", NULL};
    if (inputs->count == 1 && mt_text_find(stock_names, mt_onnx_text(inputs->items[0])) >= 0)
        return MT_OK;
    mt_names *names = inputs->count == 1 ? &schema->likely_names : &schema->feature_names;
    MT_TRY(mt_names_create(schema, names, inputs->count));
    for (size_t i = 0; i < inputs->count; i++)
        MT_TRY(mt_names_set(schema, names, i, inputs->items[i], strlen(inputs->items[i])));
    return MT_OK;
}

/* ONNX Runtime raises an error where a demand is not met, and a tensor of integers has no missing value. */
static mt_status note_refusals(const mt_onnx_fold *fold, mt_schema *schema) {
    const mt_onnx_graph *graph = fold->graph;
    const mt_term **demands = (const mt_term **)graph->steps.demands.data;
    for (size_t i = 0; i < graph->steps.demands.size / sizeof(mt_term *); i++) {
        if (!is_text(graph, demands[i]->column))
            continue;
        size_t column = (size_t)demands[i]->column;
        if (mt_term_value(demands[i], unseen) == 0)
            MT_TRY(mt_schema_refuse(schema, column, MT_REFUSES_UNSEEN));
        if (mt_term_value(demands[i], fold->missing[column]) == 0)
            MT_TRY(mt_schema_refuse(schema, column, MT_REFUSES_MISSING));
    }
    for (size_t column = 0; column < schema->features; column++)
        if (((const mt_term **)graph->cells.data)[column]->type == MT_AS_INTEGER)
            MT_TRY(mt_schema_refuse(schema, column, MT_REFUSES_MISSING | MT_REFUSES_INFINITE));
    return MT_OK;
}

mt_status mt_onnx_fold_start(mt_onnx_fold *fold, mt_onnx_graph *graph, mt_schema *schema) {
    fold->graph = graph;
    MT_TRY(name_features(schema, &graph->input_names));
    if (graph->columns.count == 0)
        return MT_OK;
    fold->texts = mt_take(graph->scope, schema->features, sizeof *fold->texts);
    fold->missing = mt_take(graph->scope, schema->features, sizeof *fold->missing);
    MT_TRY(mt_scope_status(graph->scope));
    for (size_t i = 0; i < graph->columns.count; i++) {
        const mt_term *term = graph->columns.terms[i];
        if (term->type == MT_AS_TEXT)
            return MT_FAIL(MT_BAD_INPUT, "column %zu reaches the ensemble as text", i + 1);
        if (is_text(graph, term->column))
            MT_TRY(collect_texts(graph, &fold->texts[term->column], term));
    }
    /* An encoder may drop a category's column, and still knows that category. */
    const mt_term **demands = (const mt_term **)graph->steps.demands.data;
    for (size_t i = 0; i < graph->steps.demands.size / sizeof(mt_term *); i++)
        if (is_text(graph, demands[i]->column))
            MT_TRY(collect_texts(graph, &fold->texts[demands[i]->column], demands[i]));
    for (size_t column = 0; column < schema->features; column++)
        if (is_text(graph, (long)column))
            MT_TRY(name_categories(fold, schema, column));
    return note_refusals(fold, schema);
}

void mt_onnx_fold_free(mt_onnx_fold *fold) {
    for (size_t i = 0; fold->texts != NULL && (double)i < fold->graph->features; i++)
        mt_buffer_free(&fold->texts[i]);
}

static mt_status passing_categories(const mt_onnx_fold *fold, mt_buffer *cells, const mt_term *term,
                                    const mt_term_test *test) {
    const double *texts = (const double *)fold->texts[term->column].data;
    size_t count = fold->texts[term->column].size / sizeof *texts;
    MT_TRY(mt_terms_spend(&fold->graph->steps.terms, count * (term->size + test->count)));
    if (mt_term_passes(term, test, unseen))
        mt_buffer_append(cells, &(mt_range){-INFINITY, nextafter(0, -1)}, sizeof(mt_range));
    for (size_t code = 0; code < count; code++)
        if (mt_term_passes(term, test, texts[code]))
            mt_buffer_append(cells, &(mt_range){(double)code, nextafter((double)code + 1, 0)},
                             sizeof(mt_range));
    return mt_buffer_status(cells);
}

mt_status mt_onnx_fold_split(const mt_onnx_fold *fold, mt_split *split, mt_buffer *ranges) {
    mt_onnx_graph *graph = fold->graph;
    if (graph->columns.count == 0)
        return MT_OK;
    if (!(split->feature >= 0 && split->feature < (double)graph->columns.count))
        return MT_FAIL(MT_BAD_INPUT, "feature %.15g is out of range; the ensemble reads %zu", split->feature,
                       graph->columns.count);
    const mt_term *term = graph->columns.terms[(size_t)split->feature];
    mt_term_test test = {(const mt_range *)ranges->data, ranges->size / sizeof(mt_range), split->missing_left};
    bool text = is_text(graph, term->column);
    MT_BUFFER(cells);
    MT_TRY(text ? passing_categories(fold, &cells, term, &test)
                : mt_term_passing_cells(&graph->steps.terms, &cells, term, &test));
    split->feature = (double)MT_MAX(term->column, 0L);
    split->missing_left = mt_term_passes(term, &test, text ? fold->missing[term->column] : NAN);
    ranges->size = 0;
    if (cells.size > 0)
        mt_buffer_append(ranges, cells.data, cells.size);
    return mt_buffer_status(ranges);
}
