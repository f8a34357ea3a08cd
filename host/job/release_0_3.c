#include "job/release_0_3.h"

#include <inttypes.h>
#include <stdio.h>
#include <yajl/yajl_tree.h>

#include "base/file.h"

enum { BYTES_AT_ONCE = 256 << 10 };

typedef struct {
    size_t cells;
    uint64_t read, whole_lines, whole_bytes;
    /* Of the present line. */
    size_t commas;
    bool is_quoted, has_text;
    bool follows_a_blank_line;
} line_scan;

/* The release spelt out any line break within a cell, and never wrote an empty line. */
static mt_status end_line(line_scan *scan) {
    if (!scan->has_text) {
        scan->follows_a_blank_line = true;
        return MT_OK;
    }
    if (scan->follows_a_blank_line || scan->is_quoted || scan->commas + 1 != scan->cells)
        return MT_FAIL(MT_BAD_INPUT,
                       "line %" PRIu64 " is no answer of this job, so something else has changed the file. "
                       "Restore it, or remove all lines from that one on",
                       scan->whole_lines + 1);
    *scan = (line_scan){scan->cells, scan->read, scan->whole_lines + 1, .whole_bytes = scan->read};
    return MT_OK;
}

static mt_status scan_bytes(line_scan *scan, const char *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) {
        scan->read++;
        scan->is_quoted ^= bytes[i] == '"';
        scan->commas += bytes[i] == ',' && !scan->is_quoted;
        scan->has_text |= (unsigned char)bytes[i] > ' ';
        if (bytes[i] == '\n')
            MT_TRY(end_line(scan));
    }
    return MT_OK;
}

/* The answers end at the first zero byte, which a machine that has lost power may leave. */
mt_status mt_checkpoint_old_lines(mt_buffer *checkpoints, int descriptor, size_t cells) {
    MT_SCOPE(scope);
    char *block = mt_take(&scope, BYTES_AT_ONCE, 1);
    MT_TRY(mt_scope_status(&scope));
    line_scan scan = {.cells = cells};
    for (size_t size = BYTES_AT_ONCE; size == BYTES_AT_ONCE;) {
        MT_TRY(mt_read_at(descriptor, block, &size, BYTES_AT_ONCE, scan.read));
        size = strnlen(block, size);
        MT_TRY(scan_bytes(&scan, block, size));
    }
    if (scan.whole_lines == 0)
        return MT_OK;
    mt_stretch whole;
    MT_TRY(mt_measure_stretch(&whole, descriptor, 0, scan.whole_bytes));
    mt_checkpoint checkpoint = {scan.whole_lines - 1, whole.bytes, whole.crc};
    mt_buffer_append(checkpoints, &checkpoint, sizeof checkpoint);
    return mt_buffer_status(checkpoints);
}

static yajl_val member(yajl_val job, const char *name, yajl_type type) {
    return yajl_tree_get(job, (const char *[]){name, NULL}, type);
}

/* Empty if the member is missing, or null. */
static const char *text_of(yajl_val job, const char *name) {
    yajl_val text = member(job, name, yajl_t_string);
    return text != NULL ? text->u.string : "";
}

static bool has_same_columns(yajl_val job, const mt_schema *schema, const mt_names *keep) {
    yajl_val kept = member(job, "keep", yajl_t_array);
    if (kept == NULL || kept->u.array.len != keep->count)
        return false;
    for (size_t k = 0; k < keep->count; k++) {
        const char *name = YAJL_GET_STRING(kept->u.array.values[k]);
        if (name == NULL || strcmp(name, keep->items[k]) != 0)
            return false;
    }
    return strcmp(text_of(job, "id"), schema->id != NULL ? schema->id_column : "") == 0;
}

mt_status mt_match_old_parts(char former_terms[MT_DIGEST_TEXT], const mt_job_identity *ours, const char *path,
                             const mt_schema *schema, const mt_job_settings *settings) {
    MT_BUFFER(text);
    mt_job_identity saved = {0};
    MT_TRY(mt_file_read(&text, path, 1 << 20));
    MT_TRY(mt_at(mt_file_decode(&text), path));
    yajl_val job = yajl_tree_parse((const char *)text.data, NULL, 0);
    yajl_val version = member(job, "version", yajl_t_number);
    bool is_sound = version != NULL && strcmp(text_of(job, "format"), "mostree-parts 1") == 0;
    if (is_sound) {
        (void)snprintf(saved.facts[MT_JOB_INPUT], MT_JOB_FACT_TEXT, "%s", text_of(job, "input"));
        (void)snprintf(saved.facts[MT_JOB_MODEL], MT_JOB_FACT_TEXT, "%s:%s %s", text_of(job, "name"),
                       version->u.number.r, text_of(job, "fingerprint"));
        (void)snprintf(saved.facts[MT_JOB_TERMS], MT_JOB_FACT_TEXT, "%s", text_of(job, "terms"));
        if (has_same_columns(job, schema, &settings->keep))
            memcpy(saved.facts[MT_JOB_OPTIONS], ours->facts[MT_JOB_OPTIONS], MT_JOB_FACT_TEXT);
    }
    yajl_tree_free(job);
    if (!is_sound)
        return MT_FAIL(MT_BAD_INPUT, "cannot resume by %s: it is damaged; move its folder away to start over",
                       path);
    return mt_match_old_job(former_terms, ours, &saved, path, schema, settings);
}
