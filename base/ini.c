#include "base/ini.h"

#include <ini.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

typedef struct {
    mt_ini_setting *take;
    void *context;
    const char *next;
    int line;
    mt_failure failure;
} parser;

/* Feeds inih one line without its indentation, which it would take for a continued value. */
static char *next_line(char *line, int size, void *argument) {
    parser *p = argument;
    if (*p->next == '\0' || p->failure.status != MT_OK)
        return NULL;
    size = MT_MIN(size, MT_INI_LINE);
    p->line++;
    p->next += strspn(p->next, " \t");
    size_t length = strcspn(p->next, "\r\n");
    if (length + 2 > (size_t)size && *p->next != '#' && *p->next != ';')
        mt_failure_keep(&p->failure,
                        MT_FAIL(MT_BAD_INPUT, "line %d: over %d characters long", p->line, size - 2));
    (void)snprintf(line, (size_t)size, "%.*s", (int)MT_MIN(length, (size_t)size - 2), p->next);
    p->next += length;
    p->next += strncmp(p->next, "\r\n", 2) == 0 ? 2 : *p->next != '\0';
    return line;
}

static int on_setting(void *argument, const char *section, const char *name, const char *given) {
    parser *p = argument;
    char value[MT_INI_LINE];
    bool quoted = given[0] == '"';
    (void)snprintf(value, sizeof value, "%s", given + quoted);
    value[strcspn(value, quoted ? "\"" : "\"#")] = '\0';
    if (p->failure.status == MT_OK)
        mt_failure_keep(&p->failure, mt_at_index(p->take(p->context, section, name, mt_text_trim(value)),
                                                 "line", (size_t)p->line));
    return 1;
}

mt_status mt_ini_parse(mt_buffer *text, mt_ini_setting *take, void *context) {
    MT_TRY(mt_file_decode(text));
    parser p = {take, context, .next = text->size > 0 ? (const char *)text->data : ""};
    int bad_line = ini_parse_stream(next_line, &p, on_setting, &p);
    if (bad_line != 0)
        return MT_FAIL(MT_BAD_INPUT, "line %d: neither a [section] nor a name = value", bad_line);
    MT_TRY(mt_failure_raise(&p.failure));
    /* Settings after a zero byte would be lost in silence. */
    for (size_t i = text->size > 0 ? strlen((const char *)text->data) : 0; i < text->size; i++)
        if (text->data[i] != 0)
            return MT_FAIL(MT_BAD_INPUT, "line %d: a zero byte", p.line);
    return MT_OK;
}
