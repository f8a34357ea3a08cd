#include "gateway/routes.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

static bool skip(const char **url, const char *start) {
    bool found = strncmp(*url, start, strlen(start)) == 0;
    *url += found ? strlen(start) : 0;
    return found;
}

/* Up to the next slash. False if that does not fit. */
static bool take_segment(char *out, size_t size, const char **url) {
    size_t length = strcspn(*url, "/");
    (void)snprintf(out, size, "%.*s", (int)MT_MIN(length, size), *url);
    *url += length;
    return length < size;
}

static bool take_model(mt_model_name *model, const char **url) {
    char version[24];
    if (!take_segment(model->name, sizeof model->name, url) || mt_check_model_name(model->name) != MT_OK)
        return false;
    return !skip(url, "/versions/") ||
           (take_segment(version, sizeof version, url) && mt_parse_version(&model->version, version));
}

mt_path mt_path_of(const char *url) {
    static const char *const fixed[] = {"/v2/health/live", "/v2/health/ready", "/v2", "/metrics", NULL};
    static const char *const of_a_model[] = {"", "/ready", "/infer", NULL};
    mt_path path = {MT_ROUTE_NONE, {.version = MT_ANY_VERSION}};
    if (mt_text_find(fixed, url) >= 0)
        path.kind = (mt_route_kind)mt_text_find(fixed, url);
    else if (strcmp(url, "/health") == 0)
        path.kind = MT_ROUTE_LIVE;
    else if (skip(&url, "/v2/models/") && take_model(&path.model, &url) && mt_text_find(of_a_model, url) >= 0)
        path.kind = (mt_route_kind)(MT_ROUTE_MODEL + mt_text_find(of_a_model, url));
    return path;
}
