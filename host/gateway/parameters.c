#include "gateway/parameters.h"

#include <string.h>

#include "base/text.h"

/* The content types are MLServer's. */
static const struct {
    const char *binary;
    const char *content_types[5];
} honoured[] = {[MT_OF_REQUEST] = {"binary_data_output", {"np", "pd", "str", NULL}},
                [MT_OF_INPUT] = {"binary_data_size", {"np", "str", "pd_json", "datetime", NULL}},
                [MT_OF_OUTPUT] = {"binary_data", {NULL}}};

/* The parser gives a truth value as a number. */
static mt_status check_binary(const mt_json *parameter, bool is_size) {
    if (parameter->type == MT_JSON_NUMBER && (is_size || parameter->number == 0 || parameter->number == 1))
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "the parameter \"%s\" must be %s", parameter->key,
                   is_size ? "a number" : "true or false");
}

mt_status mt_check_parameters(const mt_json *object, mt_parameters_of owner) {
    const mt_json *parameters = mt_json_find(object, "parameters");
    if (parameters != NULL && parameters->type != MT_JSON_OBJECT)
        return MT_FAIL(MT_BAD_INPUT, "\"parameters\" must be an object");
    for (size_t i = 0; parameters != NULL && i < parameters->count; i++) {
        const mt_json *parameter = &parameters->items[i];
        if (parameter->type == MT_JSON_NULL)
            continue;
        if (strcmp(parameter->key, honoured[owner].binary) == 0) {
            MT_TRY(check_binary(parameter, owner == MT_OF_INPUT));
            continue;
        }
        if (strcmp(parameter->key, "content_type") != 0)
            return MT_FAIL(MT_BAD_INPUT, "the gateway does not honour the parameter \"%.40s\"; leave it out",
                           parameter->key);
        const char *type = parameter->type == MT_JSON_TEXT ? parameter->text : "";
        if (mt_text_find(honoured[owner].content_types, type) < 0)
            return MT_FAIL(MT_BAD_INPUT,
                           "the gateway does not honour the content_type \"%.40s\" here; send plain "
                           "numbers and texts, without it",
                           type);
    }
    return MT_OK;
}
