#include "job/resume.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/file.h"
#include "base/text.h"

enum { FORMAT = 2, LARGEST_FILE = 1 << 30, CRC_DIGITS = 8, BYTES_AT_ONCE = 256 << 10 };

static const char *const fact_names[MT_JOB_FACTS] = {
    [MT_JOB_INPUT] = "input", [MT_JOB_MODEL] = "model", [MT_JOB_TERMS] = "terms", [MT_JOB_OPTIONS] = "options"};

/* The file stands beside the answers themselves, so that no link to them can start the job over. One that an
 * earlier job has left beside a link is still used. */
void mt_resume_file_init(mt_resume_file *file, const char *output) {
    *file = (mt_resume_file){.descriptor = -1};
    (void)snprintf(file->path, sizeof file->path, "%s" MT_RESUME_ENDING, output);
    struct stat facts;
    char target[PATH_MAX];
    bool is_link = lstat(output, &facts) == 0 && S_ISLNK(facts.st_mode);
    if (is_link && mt_is_absent(file->path) && realpath(output, target) != NULL)
        (void)snprintf(file->path, sizeof file->path, "%s" MT_RESUME_ENDING, target);
}

void mt_resume_file_free(mt_resume_file *file) {
    mt_close_descriptor(&file->descriptor);
    mt_buffer_free(&file->checkpoints);
}

/* The next line that is not blank, or NULL. */
static char *next_line(char **rest) {
    while (*rest != NULL) {
        char *line = mt_text_trim(strsep(rest, "\n"));
        if (*line != '\0')
            return line;
    }
    return NULL;
}

/* What follows the line's first word, if that is `word`; else NULL. */
static char *after_word(char *line, const char *word) {
    return line != NULL && strcmp(strsep(&line, " "), word) == 0 ? line : NULL;
}

static bool take_number(uint64_t *number, char **words) {
    return *words != NULL && mt_parse_unsigned(number, strsep(words, " "));
}

static bool parse_checkpoint(mt_checkpoint *checkpoint, char *line) {
    char *words = after_word(line, "done");
    if (!take_number(&checkpoint->rows, &words) || !take_number(&checkpoint->bytes, &words) || words == NULL)
        return false;
    checkpoint->crc = (uint32_t)strtoul(words, NULL, 16);
    return strlen(words) == CRC_DIGITS && strspn(words, "0123456789abcdef") == CRC_DIGITS;
}

static bool parse_head(mt_resume_file *file, char **rest) {
    uint64_t format;
    char *version = after_word(next_line(rest), "mostree-resume");
    if (!take_number(&format, &version) || format < 1 || format > FORMAT)
        return false;
    file->format = (int)format;
    for (int fact = 0; fact < MT_JOB_FACTS; fact++) {
        const char *value = after_word(next_line(rest), fact_names[fact]);
        if (value == NULL ||
            snprintf(file->identity.facts[fact], MT_JOB_FACT_TEXT, "%s", value) >= MT_JOB_FACT_TEXT)
            return false;
    }
    return true;
}

/* A crash may have cut the last line short, or left zeros in place of the file's end. */
static bool parse_checkpoints(mt_resume_file *file, char **rest) {
    for (char *line; (line = next_line(rest)) != NULL;) {
        mt_checkpoint checkpoint;
        file->is_finished = strcmp(line, "finished") == 0;
        if (file->is_finished || !parse_checkpoint(&checkpoint, line))
            return next_line(rest) == NULL;
        mt_buffer_append(&file->checkpoints, &checkpoint, sizeof checkpoint);
    }
    return true;
}

mt_status mt_resume_file_read(mt_resume_file *file) {
    MT_BUFFER(text);
    if (mt_is_absent(file->path))
        return MT_OK;
    MT_TRY(mt_file_read(&text, file->path, LARGEST_FILE));
    MT_TRY(mt_at(mt_file_decode(&text), file->path));
    char *rest = (char *)text.data;
    if (!parse_head(file, &rest) || !parse_checkpoints(file, &rest))
        return MT_FAIL(MT_BAD_INPUT,
                       "%s is damaged, or from a later release; to start over, move the answers away and "
                       "remove that file",
                       file->path);
    return mt_buffer_status(&file->checkpoints);
}

static void write_checkpoint(mt_buffer *text, mt_checkpoint checkpoint) {
    mt_buffer_printf(text, "done %" PRIu64 " %" PRIu64 " %08" PRIx32 "\n", checkpoint.rows, checkpoint.bytes,
                     checkpoint.crc);
}

mt_status mt_resume_file_save(mt_resume_file *file) {
    MT_BUFFER(text);
    mt_buffer_printf(&text, "mostree-resume %d\n", FORMAT);
    for (int fact = 0; fact < MT_JOB_FACTS; fact++)
        mt_buffer_printf(&text, "%s %s\n", fact_names[fact], file->identity.facts[fact]);
    for (size_t i = 0; i < mt_checkpoint_count(file); i++)
        write_checkpoint(&text, mt_checkpoint_at(file, i));
    if (file->is_finished)
        mt_buffer_printf(&text, "finished\n");
    MT_TRY(mt_buffer_status(&file->checkpoints));
    MT_TRY(mt_buffer_status(&text));
    mt_close_descriptor(&file->descriptor);
    MT_TRY(mt_file_replace(file->path, text.data, text.size, MT_PRIVATE_FILE));
    file->descriptor = open(file->path, O_WRONLY | O_APPEND | O_CLOEXEC);
    return file->descriptor >= 0 ? MT_OK : MT_FAIL(MT_FAULT, "%s: %s", file->path, strerror(errno));
}

mt_status mt_resume_file_add(mt_resume_file *file, mt_checkpoint checkpoint) {
    MT_BUFFER(text);
    write_checkpoint(&text, checkpoint);
    mt_buffer_append(&file->checkpoints, &checkpoint, sizeof checkpoint);
    MT_TRY(mt_buffer_status(&file->checkpoints));
    MT_TRY(mt_buffer_status(&text));
    return mt_write_all(file->descriptor, file->path, text.data, text.size);
}

mt_status mt_resume_file_sync(const mt_resume_file *file) {
    return file->descriptor >= 0 ? mt_sync_file(file->descriptor, file->path) : MT_OK;
}

mt_status mt_resume_file_remove(const mt_resume_file *file) {
    if (mt_is_absent(file->path))
        return MT_OK;
    if (unlink(file->path) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: cannot be removed: %s", file->path, strerror(errno));
    return mt_sync_folder_of(file->path);
}

mt_status mt_measure_stretch(mt_stretch *stretch, int descriptor, uint64_t offset, uint64_t bytes) {
    MT_SCOPE(scope);
    size_t room = (size_t)MT_MIN(bytes, (uint64_t)BYTES_AT_ONCE);
    uint8_t *block = mt_take(&scope, room, 1);
    MT_TRY(mt_scope_status(&scope));
    *stretch = (mt_stretch){0};
    for (size_t size = 1; size > 0 && stretch->bytes < bytes; stretch->bytes += size) {
        MT_TRY(mt_read_at(descriptor, block, &size, MT_MIN(room, bytes - stretch->bytes),
                          offset + stretch->bytes));
        stretch->crc = (uint32_t)crc32_z(stretch->crc, block, size);
        stretch->has_zeros |= memchr(block, 0, size) != NULL;
    }
    return MT_OK;
}

mt_status mt_refuse_to_start_over(const char *answers) {
    return MT_FAIL(MT_BAD_INPUT,
                   "%s holds the answers of an unfinished job. Run that job with --resume to go on; to start "
                   "over, move it away or remove it",
                   answers);
}

mt_status mt_refuse_to_resume_unknown(const mt_resume_file *file, const char *output) {
    return MT_FAIL(MT_BAD_INPUT,
                   "%.250s is not the output of an unfinished job, since there is no %.250s; to replace it, "
                   "leave --resume out",
                   output, file->path);
}
