#include "job/csv_text.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>

#include "base/text.h"

/* Most labels and kept cells are ASCII words or numbers, which need no quotes, escapes or apostrophe. */
static bool is_plain(const char *text) {
    const unsigned char *at = (const unsigned char *)text;
    if (*at <= ' ' || strchr("=+-@", *at) != NULL)
        return false;
    while (*at >= ' ' && *at < 0x7f && *at != '"' && *at != ',' && *at != ';')
        at++;
    return *at == '\0' && at[-1] != ' ';
}

/* A sign before a number or a word calls nothing and reaches no other file. Letters beyond ASCII count too, but
 * not the full-width forms, from 0xef on, which some spreadsheets take for brackets and operators. */
static bool could_run(const char *text) {
    double number;
    text += strspn(text, " \t\r\n");
    if (*text == '=' || *text == '@')
        return true;
    if ((*text != '+' && *text != '-') || mt_parse_double(&number, text))
        return false;
    for (const unsigned char *at = (const unsigned char *)text + 1; *at != '\0'; at++)
        if (*at < 0x80 ? !isalnum(*at) && strchr(".-_, ", *at) == NULL : *at >= 0xef)
            return true;
    return false;
}

/* Tabs, line breaks and ASCII's four separators are data. Any other control code could drive a terminal, so it
 * is spelt out, like a byte that is no UTF-8. Returns how many bytes of `text` the character had. */
static size_t write_character(mt_buffer *out, const char *text, size_t size) {
    const unsigned char *byte = (const unsigned char *)text;
    size_t length = mt_utf8_length(text, size);
    bool is_control = byte[0] < ' ' || byte[0] == 0x7f || (byte[0] == 0xc2 && byte[1] < 0xa0);
    if (length == 0 || (is_control && strchr("\t\r\n\x1c\x1d\x1e\x1f", *text) == NULL)) {
        mt_buffer_printf(out, "\\x%02x", byte[0]);
        return 1;
    }
    if (*text == '"')
        mt_buffer_append(out, text, 1);
    mt_buffer_append(out, text, length);
    return length;
}

/* An apostrophe keeps a spreadsheet from reading a formula. */
static void write_guarded_text(mt_buffer *out, const char *prefix, const char *text) {
    size_t size = strlen(text);
    bool is_formula = *prefix == '\0' && could_run(text);
    bool quoted = size == 0 || *text == ' ' || text[size - 1] == ' ' || strpbrk(text, "\",;\t\r\n") != NULL;
    mt_buffer_printf(out, "%s%s%s", quoted ? "\"" : "", is_formula ? "'" : "", prefix);
    for (size_t at = 0; at < size;)
        at += write_character(out, text + at, size - at);
    mt_buffer_append(out, "\"", quoted);
}

static void write_text(mt_buffer *out, const char *text) {
    if (is_plain(text))
        mt_buffer_append(out, text, strlen(text));
    else
        write_guarded_text(out, "", text);
}

const char *mt_answer_heading(char prefix[MT_HEADING_PREFIX_SIZE], const mt_schema *schema, size_t column) {
    size_t predictions = schema->classes.count > 0 ? mt_label_count(schema) : schema->outputs;
    if (column < predictions) {
        (void)snprintf(prefix, MT_HEADING_PREFIX_SIZE, predictions > 1 ? "prediction_%zu" : "prediction",
                       column);
        return NULL;
    }
    if (column == mt_prediction_width(schema)) {
        (void)snprintf(prefix, MT_HEADING_PREFIX_SIZE, "found");
        return NULL;
    }
    size_t target = (column - predictions) / schema->classes.count;
    (void)snprintf(prefix, MT_HEADING_PREFIX_SIZE, predictions > 1 ? "p_%zu_" : "p_", target);
    return schema->classes.items[(column - predictions) % schema->classes.count];
}

void mt_write_header(mt_buffer *out, const mt_schema *schema, const mt_names *keep) {
    for (size_t k = 0; k < keep->count; k++) {
        write_text(out, keep->items[k]);
        mt_buffer_append(out, ",", 1);
    }
    for (size_t i = 0, width = mt_answer_width(schema); i < width; i++) {
        char prefix[MT_HEADING_PREFIX_SIZE];
        const char *class_name = mt_answer_heading(prefix, schema, i);
        if (class_name != NULL)
            write_guarded_text(out, prefix, class_name);
        else
            mt_buffer_printf(out, "%s", prefix);
        mt_buffer_append(out, i + 1 < width ? "," : "\n", 1);
    }
}

static const char *write_kept(mt_buffer *out, const char *kept, size_t keep_count) {
    for (size_t k = 0; k < keep_count; k++, kept += strlen(kept) + 1) {
        write_text(out, kept);
        mt_buffer_append(out, ",", 1);
    }
    return kept;
}

/* Readers pass over an empty line, and would then pair each later answer with the wrong row. */
const char *mt_write_no_answer(mt_buffer *out, const mt_schema *schema, const char *kept, size_t keep_count) {
    size_t width = mt_answer_width(schema);
    kept = write_kept(out, kept, keep_count);
    if (keep_count + width == 1)
        mt_buffer_printf(out, "\"\"");
    for (size_t i = 0; i < width; i++)
        mt_buffer_append(out, i + 1 < width ? "," : "\n", 1);
    return kept;
}

const char *mt_write_answers(mt_buffer *out, const mt_schema *schema, const double *answers, size_t rows,
                             const char *kept, size_t keep_count) {
    size_t width = mt_answer_width(schema);
    for (const double *answer = answers; answer < answers + rows * width; answer += width) {
        kept = write_kept(out, kept, keep_count);
        for (size_t i = 0; i < width; i++) {
            char number[MT_NUMBER_SIZE];
            if (i < mt_prediction_width(schema) && mt_is_unanswered(schema, answer)) {
                mt_buffer_append(out, ",", 1);
                continue;
            }
            if (i < mt_label_count(schema)) {
                write_text(out, schema->classes.items[(size_t)answer[i]]);
            } else {
                mt_format_double(number, answer[i]);
                mt_buffer_append(out, number, strlen(number));
            }
            mt_buffer_append(out, i + 1 < width ? "," : "\n", 1);
        }
    }
    return kept;
}

static size_t longest_label(const mt_schema *schema) {
    size_t longest = 0;
    for (size_t i = 0; i < schema->classes.count; i++)
        longest = MT_MAX(longest, strlen(schema->classes.items[i]));
    return longest;
}

size_t mt_answer_text_size(const mt_schema *schema) {
    return mt_label_count(schema) * longest_label(schema) + mt_answer_width(schema) * MT_NUMBER_SIZE;
}

double mt_slowest_row_seconds(const mt_schema *schema) {
    const double seconds_a_number = 10e-6, seconds_a_label = 2e-6, seconds_a_byte = 100e-9;
    size_t labels = mt_label_count(schema), longest = longest_label(schema);
    return (double)labels * (seconds_a_label + (double)longest * seconds_a_byte) +
           (double)(mt_answer_width(schema) - labels) * seconds_a_number;
}
