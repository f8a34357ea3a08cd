#include "base/ini.h"

#include <ini.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

/* inih cuts a longer one short. */
enum { LONGEST_SECTION = 49 };

static const char blanks[] = " \t\v\f";

typedef struct {
    mt_ini_setting *take;
    void *context;
    const char *next;
    int line;
    char text[MT_INI_LINE]; /* of that line, since inih drops parts of its own copy */
    mt_failure failure;
} parser;

static bool is_comment_or_nothing(const char *text) {
    text += strspn(text, blanks);
    return *text == '\0' || *text == '#' || *text == ';';
}

/* A remark such as "note: ask us first" has blanks between its words, and a value only after its commas. */
static bool is_setting_with_a_colon(const char *text) {
    text += strcspn(text, " \t:");
    text += strspn(text, blanks);
    if (*text != ':' || text[1] == '/')
        return false;
    do {
        text += 1 + strspn(text + 1, blanks);
        text += strcspn(text, " \t,");
    } while (*text == ',');
    return is_comment_or_nothing(text);
}

/* Only a # after a blank is plainly a comment. After any other mark, a number could be more of the value, and a
 * name with = or a colon another setting. Neither is quoted in the message, since it may be a secret cut-off.
 */
static mt_status read_comment(char next_item[MT_INI_LINE], const char *comment) {
    const char *mark = comment + strspn(comment, blanks);
    *next_item = '\0';
    if (*mark == '\0' || (*mark == '#' && strchr(blanks, mark[-1]) != NULL))
        return MT_OK;
    const char *word = mark + 1 + strspn(mark + 1, blanks);
    size_t length = strcspn(word, " \t;,#=");
    (void)snprintf(next_item, MT_INI_LINE, "%.*s", (int)length, word);
    bool is_number = mt_parse_double(&(double){0}, next_item);
    const char *follower = word + length + strspn(word + length, blanks);
    if (*follower != '\0' && strchr(is_number ? ";,#0123456789.-" : ";,#", *follower) == NULL)
        *next_item = '\0';
    bool is_more_of_a_list = is_number && *next_item != '\0';
    if (!is_more_of_a_list && *follower != '=' && !is_setting_with_a_colon(word))
        return MT_OK;
    return MT_FAIL(
        MT_BAD_INPUT,
        "what follows \"%c\" would be dropped as a comment; put commas between items, each setting on "
        "a line of its own, and \" # \" before a comment",
        *mark);
}

static mt_status check_section(const char *line) {
    const char *bracket = strchr(line, ']');
    if (*line != '[' || bracket == NULL)
        return MT_OK;
    if (bracket - line - 1 > LONGEST_SECTION)
        return MT_FAIL(MT_BAD_INPUT, "a section's name is over %d characters long", LONGEST_SECTION);
    if (!is_comment_or_nothing(bracket + 1))
        return MT_FAIL(MT_BAD_INPUT, "text follows the section's bracket; put it on a line of its own");
    char next_item[MT_INI_LINE];
    return read_comment(next_item, bracket + 1);
}

/* Text that is pasted from a web page has no-break spaces for blanks. Within quotes they stay as they are. */
static void replace_no_break_spaces(char *line) {
    char *out = line;
    for (bool is_quoted = false; *line != '\0'; line++, out++) {
        is_quoted ^= *line == '"';
        bool is_space = !is_quoted && strncmp(line, "\xc2\xa0", 2) == 0;
        line += is_space;
        *out = (char)(is_space ? ' ' : *line);
    }
    *out = '\0';
}

/* Feeds inih one line without its indentation, which it would take for a continued value. */
static char *next_line(char *line, int size, void *argument) {
    parser *p = argument;
    if (*p->next == '\0' || p->failure.status != MT_OK)
        return NULL;
    size = MT_MIN(size, MT_INI_LINE);
    p->line++;
    p->next += strspn(p->next, blanks);
    size_t length = strcspn(p->next, "\r\n");
    if (length + 2 > (size_t)size && *p->next != '#' && *p->next != ';')
        mt_failure_keep(&p->failure,
                        MT_FAIL(MT_BAD_INPUT, "line %d: over %d characters long", p->line, size - 2));
    (void)snprintf(p->text, sizeof p->text, "%.*s", (int)MT_MIN(length, (size_t)size - 2), p->next);
    replace_no_break_spaces(p->text);
    size_t indentation = strspn(p->text, blanks);
    memmove(p->text, p->text + indentation, strlen(p->text + indentation) + 1);
    mt_failure_keep(&p->failure, mt_at_index(check_section(p->text), "line", (size_t)p->line));
    p->next += length;
    p->next += strncmp(p->next, "\r\n", 2) == 0 ? 2 : *p->next != '\0';
    return memcpy(line, p->text, strlen(p->text) + 1);
}

/* A comment starts with #, or with a semicolon after a blank. */
static size_t length_before_comment(const char *text) {
    size_t length = 0;
    for (; text[length] != '\0' && text[length] != '#'; length++)
        if (text[length] == ';' && length > 0 && strchr(blanks, text[length - 1]) != NULL)
            break;
    return length;
}

/* `text` is all that follows the name's = or colon. Sets `comment` to what follows the value. */
static mt_status read_value(char value[MT_INI_LINE], const char **comment, const char *text) {
    const char *start = text + strspn(text, blanks);
    bool is_quoted = *start == '"';
    start = is_quoted ? start + 1 : text;
    size_t length = is_quoted ? strcspn(start, "\"") : length_before_comment(start);
    (void)snprintf(value, MT_INI_LINE, "%.*s", (int)length, start);
    *comment = start + length + (start[length] == '"');
    if (strchr(value, '"') != NULL || !is_comment_or_nothing(*comment))
        return MT_FAIL(MT_BAD_INPUT, "the quotes hold only a part of the value; put one pair round all of it");
    return MT_OK;
}

static mt_status take_setting(const parser *p, const char *section, const char *name) {
    char value[MT_INI_LINE], next_item[MT_INI_LINE];
    const char *comment;
    const char *sign = p->text + strcspn(p->text, "=:");
    MT_TRY(read_value(value, &comment, *sign != '\0' ? sign + 1 : sign));
    MT_TRY(read_comment(next_item, comment));
    if (!mt_is_utf8(section) || !mt_is_utf8(name) || !mt_is_utf8(value))
        return MT_FAIL(MT_BAD_INPUT, "the text is not in the encoding UTF-8; save the file as UTF-8");
    return p->take(p->context, &(mt_ini_line){section, name, mt_text_trim(value), next_item});
}

static int on_setting(void *argument, const char *section, const char *name, const char *shortened_value) {
    parser *p = argument;
    (void)shortened_value;
    if (p->failure.status == MT_OK)
        mt_failure_keep(&p->failure, mt_at_index(take_setting(p, section, name), "line", (size_t)p->line));
    return 1;
}

/* Settings after a zero byte would be lost in silence. */
static mt_status check_no_zero_byte(const mt_buffer *text) {
    const char *start = (const char *)text->data;
    size_t length = text->size > 0 ? strlen(start) : 0;
    if (length + mt_count_byte(start, text->size, '\0') == text->size)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "line %zu: a zero byte; save the file as UTF-8",
                   1 + mt_count_byte(start, length, '\n'));
}

mt_status mt_ini_parse(mt_buffer *text, mt_ini_setting *take, void *context) {
    /* Without a mark only the settings are checked, since a comment in another encoding does no harm. */
    if (mt_has_byte_order_mark(text))
        MT_TRY(mt_file_decode(text));
    MT_TRY(check_no_zero_byte(text));
    parser p = {take, context, .next = text->size > 0 ? (const char *)text->data : ""};
    int bad_line = ini_parse_stream(next_line, &p, on_setting, &p);
    if (bad_line != 0)
        return MT_FAIL(MT_BAD_INPUT, "line %d: neither a [section] nor a name = value", bad_line);
    return mt_failure_raise(&p.failure);
}
