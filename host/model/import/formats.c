#include "model/import/formats.h"

#include <math.h>

#include "base/text.h"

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

mt_status mt_import_categories(mt_schema *schema, size_t feature, const mt_json *array) {
    MT_TRY(mt_schema_add_categories(schema, feature, mt_json_length(array)));
    if (mt_json_length(array) > 0 && array->type == MT_JSON_NUMBERS)
        schema->category_kinds[feature] = MT_CATEGORIES_NUMBERS;
    return mt_import_names(schema, &schema->categories[feature], array);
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

mt_status mt_check_release(const char *library, mt_release file, mt_release tested, unsigned choices) {
    bool is_newer = file.major > tested.major || (file.major == tested.major && file.minor > tested.minor);
    if (!is_newer || (choices & MT_NEWER_LIBRARY) != 0)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "%s %g.%g wrote this file, and may mean something else by it than %g.%g, the newest tested. "
                   "Write the model with mostree.export, which checks it. Or add --newer-library, and compare "
                   "with the library's answers by `mostree predict --expect ANSWERS.csv`",
                   library, file.major, file.minor, tested.major, tested.minor);
}
