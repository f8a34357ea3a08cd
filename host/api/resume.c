#include "api/resume.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

enum { PATH_SIZE = PATH_MAX + 8 };

static const char *path_beside(char path[PATH_SIZE], const char *output) {
    (void)snprintf(path, PATH_SIZE, "%s.resume", output);
    return path;
}

static mt_status digest_options(uint8_t digest[MT_DIGEST_SIZE], const mostree_options *options) {
    MT_BUFFER(text);
    mt_buffer_printf(&text, "%d %d %d %s", options->header, options->decimal, options->quotes,
                     options->show_id);
    for (size_t k = 0; k < options->keep_count; k++)
        mt_buffer_printf(&text, "%c%s", '\0', options->keep[k]);
    MT_TRY(mt_buffer_status(&text));
    return mt_sha256(digest, text.data, text.size);
}

mt_status mt_describe_job(mt_buffer *job, const char *input, const mt_edition *edition,
                          const mostree_options *options) {
    uint8_t digest[MT_DIGEST_SIZE];
    char text[MT_DIGEST_TEXT], name[MT_MODEL_NAME_TEXT];
    MT_TRY(mt_file_digest(digest, input));
    mt_buffer_printf(job, "mostree-resume 1\ninput %s\n", mt_digest_text(text, digest));
    mt_buffer_printf(job, "model %s %s\n", mt_model_name_format(name, &edition->model),
                     mt_digest_text(text, edition->fingerprint));
    mt_buffer_printf(job, "terms %s\n", mt_digest_text(text, edition->terms));
    MT_TRY(digest_options(digest, options));
    mt_buffer_printf(job, "options %s\n", mt_digest_text(text, digest));
    return mt_buffer_status(job);
}

mt_status mt_save_job(const mt_buffer *job, const char *output) {
    char path[PATH_SIZE];
    return mt_file_replace(path_beside(path, output), job->data, job->size, 0600);
}

mt_status mt_forget_job(const char *output) {
    char path[PATH_SIZE];
    if (unlink(path_beside(path, output)) == 0 || access(path, F_OK) != 0)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "%s: it is of an older job, and cannot be removed", path);
}

mt_status mt_match_job(const mt_buffer *job, const char *output) {
    static const char *const differences[] = {
        "that file is damaged, or from a later release", "the input has changed",
        "the model has changed; --model-name may still reach the one that is named there",
        "the model's records, or what it reveals, have changed",
        "--keep, --header, --decimal, --quotes or --show-id differ"};
    MT_BUFFER(saved);
    char path[PATH_SIZE];
    if (mt_is_absent(path_beside(path, output)))
        return MT_FAIL(MT_BAD_INPUT, "%s is not the output of an unfinished job, since there is no %s", output,
                       path);
    MT_TRY(mt_file_read(&saved, path, 1 << 12));
    MT_TRY(mt_at(mt_file_decode(&saved), path));
    const char *ours = (const char *)job->data;
    char *rest = (char *)saved.data;
    for (size_t line = 0; line < MT_COUNT(differences); line++) {
        const char *theirs = rest != NULL ? mt_text_trim(strsep(&rest, "\n")) : "";
        size_t length = strcspn(ours, "\n");
        if (strlen(theirs) != length || strncmp(theirs, ours, length) != 0)
            return MT_FAIL(MT_BAD_INPUT, "cannot resume by %s: %s", path, differences[line]);
        ours += length + 1;
    }
    return MT_OK;
}

typedef struct {
    size_t read, lines;
    size_t whole; /* bytes up to the end of the last line */
    bool ended;
} tally;

/* No answer has a zero byte. A machine that has lost power may leave them in place of what it had not stored.
 */
static mt_status count_lines(tally *t, const uint8_t *bytes, size_t size, const mt_buffer *header) {
    for (size_t i = 0; i < size && !(t->ended = bytes[i] == 0); i++, t->read++) {
        if (t->read < header->size && bytes[i] != header->data[t->read])
            return MT_FAIL(MT_BAD_INPUT,
                           "line 1 is not this job's header, so something else has written the file");
        t->lines += bytes[i] == '\n';
        t->whole = bytes[i] == '\n' ? t->read + 1 : t->whole;
    }
    return MT_OK;
}

mt_status mt_find_rows_done(size_t *rows, bool *has_header, int descriptor, const mt_buffer *header) {
    enum { PIECE = 256 << 10 };
    MT_SCOPE(scope);
    uint8_t *piece = mt_take(&scope, PIECE, 1);
    MT_TRY(mt_scope_status(&scope));
    tally t = {0};
    for (ssize_t got; !t.ended && (got = read(descriptor, piece, PIECE)) != 0;) {
        if (got < 0 && errno != EINTR)
            return MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
        MT_TRY(count_lines(&t, piece, (size_t)MT_MAX(got, 0), header));
    }
    if (ftruncate(descriptor, (off_t)t.whole) != 0 || lseek(descriptor, 0, SEEK_END) < 0)
        return MT_FAIL(MT_FAULT, "%s", strerror(errno));
    *has_header = t.lines > 0;
    *rows = t.lines - *has_header;
    return MT_OK;
}
