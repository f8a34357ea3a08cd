#include "model/import/import.h"

#include "base/file.h"
#include "model/import/formats.h"

static const size_t largest_file = (size_t)1 << 34;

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
    if (starts_with(contents, "CBM1"))
        return MT_FAIL(MT_BAD_INPUT, "CatBoost's binary form; in Python, call CatBoost().load_model(path)"
                                     ".save_model(\"model.json\", format=\"json\")");
    if (starts_with(contents, "binf") || starts_with(contents, "CONFIG-offset") ||
        (contents->size > 160 && data[0] != '{' &&
         memmem(data + 136, MT_MIN(contents->size - 136, (size_t)96), "\0\0\0gb", 5) != NULL))
        return MT_FAIL(MT_BAD_INPUT,
                       "XGBoost's old binary form; load it in XGBoost and call save_model(\"model.json\")");
    return MT_OK;
}

static mt_status import_document(mt_forest *forest, const mt_json *root, unsigned choices) {
    if (mt_json_find(root, "learner") != NULL)
        return mt_import_xgboost(forest, root, choices);
    if (mt_json_find(root, "features_info") != NULL)
        return mt_import_catboost(forest, root, choices);
    if (mt_json_find(root, "tree_info") != NULL)
        return MT_FAIL(MT_BAD_INPUT,
                       "LightGBM's JSON dump; write the text form with save_model(\"model.txt\")");
    if (root->type == MT_JSON_ARRAY)
        return MT_FAIL(
            MT_BAD_INPUT,
            "a JSON array, perhaps XGBoost's dump, which lacks the objective; call save_model(\"model.json\")");
    return mt_import_native(forest, root);
}

static mt_status import_by_content(mt_forest *forest, mt_buffer *contents, unsigned choices) {
    MT_SCOPE(scope);
    mt_json root;
    if (contents->size == 0)
        return MT_FAIL(MT_BAD_INPUT, "the file is empty");
    MT_TRY(refuse_known_others(contents));
    if (contents->data[0] == '{' && contents->data[1] != 0 && strchr("LlIiU#$", contents->data[1]) != NULL) {
        MT_TRY(mt_ubjson_parse(&scope, &root, contents->data, contents->size));
        return import_document(forest, &root, choices);
    }
    if (contents->data[0] == 0x08)
        return mt_import_onnx(forest, contents);
    MT_TRY(mt_file_decode(contents));
    char *text = (char *)contents->data, *start = text + strspn(text, " \t\r\n");
    if (*start == '{' || *start == '[') {
        MT_TRY(mt_json_parse(&scope, &root, text, contents->size));
        mt_buffer_free(contents);
        return import_document(forest, &root, choices);
    }
    if (strlen(text) != contents->size)
        return MT_FAIL(MT_BAD_INPUT, "byte %zu is zero, so this is no model's text, or a damaged one",
                       strlen(text) + 1);
    if (strncmp(start, "tree", 4) == 0)
        return mt_import_lightgbm(forest, text, choices);
    return MT_FAIL(MT_BAD_INPUT,
                   "line 1: not a model in the native, XGBoost, LightGBM, CatBoost or ONNX format");
}

mt_status mt_import(mt_forest *forest, mt_buffer *contents, unsigned choices) {
    if ((choices & MT_ALL_TREES) != 0 && (choices & MT_BEST_ITERATION) != 0)
        return MT_FAIL(MT_BAD_INPUT, "--all-trees and --best-iteration contradict each other; give only one");
    MT_TRY(import_by_content(forest, contents, choices));
    return mt_forest_finish(forest);
}

mt_status mt_import_file(mt_forest *forest, const char *path, unsigned choices) {
    MT_BUFFER(contents);
    MT_TRY(mt_file_read(&contents, path, largest_file));
    uint8_t digest[MT_DIGEST_SIZE];
    MT_TRY(mt_sha256(digest, contents.data, contents.size));
    MT_TRY(mt_at(mt_import(forest, &contents, choices), path));
    memcpy(forest->file_digest, digest, sizeof digest);
    return MT_OK;
}
