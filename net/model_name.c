#include "net/model_name.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"

static bool is_name(const char *name) {
    size_t length = strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-");
    return length >= 1 && length <= MT_LONGEST_MODEL_NAME && name[length] == '\0';
}

mt_status mt_check_model_name(const char *name) {
    if (is_name(name))
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "a model's name has 1 to %d letters, digits, dots, dashes and underscores",
                   MT_LONGEST_MODEL_NAME);
}

bool mt_parse_version(uint64_t *version, const char *text) {
    return strlen(text) <= 18 && mt_parse_unsigned(version, text);
}

mt_status mt_model_name_parse(mt_model_name *model, const char *text) {
    size_t length = strcspn(text, ":");
    *model = (mt_model_name){.version = MT_ANY_VERSION};
    memcpy(model->name, text, MT_MIN(length, sizeof model->name - 1));
    MT_TRY(mt_check_model_name(model->name));
    if (text[length] == ':' && !mt_parse_version(&model->version, text + length + 1))
        return MT_FAIL(MT_BAD_INPUT, "a version is a whole number of up to 18 digits");
    return MT_OK;
}

const char *mt_model_name_format(char text[MT_MODEL_NAME_TEXT], const mt_model_name *model) {
    if (model->version == MT_ANY_VERSION)
        (void)snprintf(text, MT_MODEL_NAME_TEXT, "%s", model->name);
    else
        (void)snprintf(text, MT_MODEL_NAME_TEXT, "%s:%" PRIu64, model->name, model->version);
    return text;
}

bool mt_model_name_is_valid(const mt_model_name *model) {
    return model->name[sizeof model->name - 1] == '\0' && (model->name[0] == '\0' || is_name(model->name));
}

bool mt_model_name_covers(const mt_model_name *wanted, const mt_model_name *model) {
    return (wanted->name[0] == '\0' || strcmp(wanted->name, model->name) == 0) &&
           (wanted->version == MT_ANY_VERSION || wanted->version == model->version);
}

mt_status mt_model_list_covers(bool *covers, const char *list, const mt_model_name *model) {
    MT_SCOPE(scope);
    char *rest = mt_take_text(&scope, list, strlen(list));
    MT_TRY(mt_scope_status(&scope));
    *covers = false;
    while (rest != NULL) {
        const char *item = strsep(&rest, ", \t");
        mt_model_name listed;
        if (*item == '\0')
            continue;
        MT_TRY(mt_model_name_parse(&listed, item));
        *covers |= mt_model_name_covers(&listed, model);
    }
    return MT_OK;
}
