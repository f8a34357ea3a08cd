#include "model/import.h"

#include <math.h>

#include "base/file.h"
#include "base/text.h"

static const size_t largest_file = (size_t)1 << 34;

mt_status mt_import_names(mt_schema *schema, mt_names *names, const mt_json *array) {
    for (size_t i = 0; i < names->count; i++) {
        mt_json item = mt_json_item(array, i);
        char number[MT_NUMBER_SIZE];
        if (item.type != MT_JSON_TEXT && item.type != MT_JSON_NUMBER)
            return MT_FAIL(MT_BAD_INPUT, "name %zu is neither text nor a number", i);
        if (item.type == MT_JSON_NUMBER)
            mt_format_double(number, item.number);
        const char *text = item.type == MT_JSON_TEXT ? item.text : number;
        MT_TRY(mt_names_set(schema, names, i, text, strlen(text)));
    }
    return MT_OK;
}

mt_status mt_import_feature_names(mt_schema *schema, const mt_json *array) {
    size_t count = mt_json_length(array);
    if (count != 0 && count != schema->features)
        return MT_FAIL(MT_BAD_INPUT, "\"feature_names\" has length %zu, but there are %zu features", count,
                       schema->features);
    MT_TRY(mt_names_create(schema, &schema->feature_names, count));
    return mt_at(mt_import_names(schema, &schema->feature_names, array), "feature_names");
}

mt_range mt_category_range(double code) {
    return (mt_range){code, nextafter(code + 1, code)};
}

static bool starts_with(const mt_buffer *contents, const char *magic) {
    return contents->size >= strlen(magic) && memcmp(contents->data, magic, strlen(magic)) == 0;
}

static mt_status refuse_known_others(const mt_buffer *contents) {
    const uint8_t *data = contents->data;
    bool pickle = data[0] == 0x80 && data[1] >= 2 && data[1] <= 5;
    if (pickle || data[0] == 0x78 || starts_with(contents, "\x1f\x8b") || starts_with(contents, "PK\x03\x04"))
        return MT_FAIL(MT_BAD_INPUT,
                       "%s; load the model in Python and write it with mostree.export(model, path)",
                       pickle ? "a pickle, which can run code when it is read"
                              : "a compressed file, perhaps joblib's pickle");
    if (starts_with(contents, "binf") || starts_with(contents, "CONFIG-offset") ||
        (contents->size > 160 && data[0] != '{' &&
         memmem(data + 136, MT_MIN(contents->size - 136, (size_t)96), "\0\0\0gb", 5) != NULL))
        return MT_FAIL(MT_BAD_INPUT,
                       "XGBoost's old binary form; load it in XGBoost and call save_model(\"model.json\")");
    return MT_OK;
}

static mt_status import_document(mt_forest *forest, const mt_json *root, bool all_trees) {
    if (mt_json_find(root, "learner") != NULL)
        return mt_import_xgboost(forest, root, all_trees);
    if (mt_json_find(root, "tree_info") != NULL)
        return MT_FAIL(MT_BAD_INPUT,
                       "LightGBM's JSON dump; write the text form with save_model(\"model.txt\")");
    if (root->type == MT_JSON_ARRAY)
        return MT_FAIL(
            MT_BAD_INPUT,
            "a JSON array, perhaps XGBoost's dump, which lacks the objective; call save_model(\"model.json\")");
    return mt_import_native(forest, root);
}

static mt_status import_by_content(mt_forest *forest, mt_buffer *contents, bool all_trees) {
    MT_SCOPE(scope);
    mt_json root;
    if (contents->size == 0)
        return MT_FAIL(MT_BAD_INPUT, "the file is empty");
    MT_TRY(refuse_known_others(contents));
    if (contents->data[0] == '{' && contents->data[1] != 0 && strchr("LlIiU#$", contents->data[1]) != NULL) {
        MT_TRY(mt_ubjson_parse(&scope, &root, contents->data, contents->size));
        return import_document(forest, &root, all_trees);
    }
    if (contents->data[0] == 0x08)
        return mt_import_onnx(forest, contents->data, contents->size);
    MT_TRY(mt_file_decode(contents));
    char *text = (char *)contents->data, *start = text + strspn(text, " \t\r\n");
    if (*start == '{' || *start == '[') {
        MT_TRY(mt_json_parse(&scope, &root, text, contents->size));
        mt_buffer_free(contents);
        return import_document(forest, &root, all_trees);
    }
    if (strncmp(start, "tree", 4) == 0)
        return mt_import_lightgbm(forest, text);
    return MT_FAIL(MT_BAD_INPUT, "line 1: not a model in the native, XGBoost, LightGBM or ONNX format");
}

mt_status mt_import(mt_forest *forest, mt_buffer *contents, bool all_trees) {
    MT_TRY(import_by_content(forest, contents, all_trees));
    return mt_forest_finish(forest);
}

mt_status mt_import_file(mt_forest *forest, const char *path, bool all_trees) {
    MT_BUFFER(contents);
    MT_TRY(mt_file_read(&contents, path, largest_file));
    return mt_at(mt_import(forest, &contents, all_trees), path);
}
