#include "job/csv_output.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/file.h"
#include "job/csv_text.h"
#include "job/release_0_3.h"

static uint32_t crc_of(const void *data, size_t size) {
    return (uint32_t)crc32_z(0, data, size);
}

/* No answer has a zero byte. A machine that has lost power may leave zeros in place of what it had not stored.
 */
static mt_status check_header(const mt_csv_output *o) {
    MT_SCOPE(scope);
    size_t size;
    char *start = mt_take(&scope, o->header.size + 1, 1);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_read_at(o->descriptor, start, &size, o->header.size, 0));
    if (memcmp(start, o->header.data, strlen(start)) == 0)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "line 1 is not this job's header, so something else has written the file, or "
                                 "has saved it in another form. Restore it, or move it away to start over");
}

/* Keeps the checkpoints as far as the output matches them. A stretch that is cut short or holds zeros is what
 * a crash leaves, and its rows are asked about again. Any other difference is somebody's change. */
static mt_status verify_checkpoints(mt_csv_output *o) {
    size_t count = 0;
    for (; count < mt_checkpoint_count(&o->resume); count++) {
        mt_checkpoint expected = mt_checkpoint_at(&o->resume, count);
        mt_stretch found;
        MT_TRY(mt_measure_stretch(&found, o->descriptor, o->bytes_done, expected.bytes));
        if (found.bytes < expected.bytes || found.has_zeros)
            break;
        if (found.crc != expected.crc)
            return MT_FAIL(MT_BAD_INPUT,
                           "something has changed lines %" PRIu64 " to %" PRIu64 " since they were written. "
                           "Restore them, or remove all lines from the first of them on",
                           o->rows_done + 2, o->rows_done + expected.rows + 1);
        o->rows_done += expected.rows;
        o->bytes_done += expected.bytes;
    }
    o->resume.checkpoints.size = count * sizeof(mt_checkpoint);
    return MT_OK;
}

static mt_status find_rows_done(mt_csv_output *o, const mt_job_identity *identity) {
    const mt_job_settings *settings = o->settings;
    mt_resume_file *resume = &o->resume;
    if (resume->format == 0)
        return mt_refuse_to_resume_unknown(resume, o->name);
    if (resume->format == 1)
        MT_TRY(mt_match_old_job(o->former_terms, identity, &resume->identity, resume->path, o->answerer->schema,
                                settings));
    else
        MT_TRY(mt_match_job(identity, &resume->identity, resume->path));
    MT_TRY(mt_at(check_header(o), o->name));
    if (resume->format == 1) {
        size_t cells = settings->keep.count + mt_answer_width(o->answerer->schema);
        MT_TRY(mt_at(mt_checkpoint_old_lines(&resume->checkpoints, o->descriptor, cells), o->name));
    }
    MT_TRY(mt_at(verify_checkpoints(o), o->name));
    if (o->bytes_done < o->old_size)
        mt_log("%s: what follows its first %" PRIu64 " answers cannot be verified, and is written anew",
               o->name, o->rows_done);
    return MT_OK;
}

/* The output is locked. An empty one has nothing to lose, whatever stands beside it. */
static mt_status examine_file(mt_csv_output *o) {
    struct stat facts;
    if (fstat(o->descriptor, &facts) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", o->name, strerror(errno));
    o->old_size = (uint64_t)facts.st_size;
    o->is_recorded = o->answerer->edition != NULL;
    if (o->old_size > 0)
        MT_TRY(mt_resume_file_read(&o->resume));
    bool goes_on = o->settings->resume && o->is_recorded && o->old_size > 0;
    if (!goes_on && o->resume.format != 0 && !o->resume.is_finished)
        return mt_refuse_to_start_over(o->name);
    mt_job_identity identity = {0};
    if (o->is_recorded)
        MT_TRY(mt_identify_job(&identity, o->answerer, o->settings));
    if (goes_on)
        MT_TRY(find_rows_done(o, &identity));
    else
        o->resume.checkpoints.size = 0;
    o->resume.identity = identity;
    o->resume.is_finished = false;
    return MT_OK;
}

mt_status mt_csv_output_open(mt_csv_output *o) {
    const mt_job_settings *settings = o->settings;
    bool is_standard_output = strcmp(settings->output, "-") == 0;
    o->name = is_standard_output ? "standard output" : settings->output;
    o->descriptor = STDOUT_FILENO;
    o->file.descriptor = -1;
    mt_resume_file_init(&o->resume, settings->output);
    mt_write_header(&o->header, o->answerer->schema, &settings->keep);
    MT_TRY(mt_buffer_status(&o->header));
    if (is_standard_output)
        return MT_OK;
    MT_TRY(mt_lock_file(&o->file, o->name, settings->resume ? O_RDWR : O_WRONLY, o->name));
    o->descriptor = o->file.descriptor;
    return o->file.is_locked ? examine_file(o) : MT_OK;
}

bool mt_csv_output_can_resume(const mt_csv_output *o) {
    bool holds_another_job = o->old_size > 0 && !o->has_begun && !o->settings->resume;
    return o->is_recorded && mt_is_regular_file(o->settings->input) && !holds_another_job;
}

static mt_status cut_to_what_stays(const mt_csv_output *o) {
    if (ftruncate(o->descriptor, (off_t)o->bytes_done) != 0 || lseek(o->descriptor, 0, SEEK_END) < 0)
        return MT_FAIL(MT_FAULT, "%s: %s", o->name, strerror(errno));
    return MT_OK;
}

/* A pipe's rows cannot be read again, so its job needs no checkpoints. It is only marked as unfinished. */
static mt_status add_checkpoint(mt_csv_output *o, mt_checkpoint checkpoint) {
    if (o->is_recorded && strcmp(o->resume.identity.facts[MT_JOB_INPUT], MT_NO_INPUT_FILE) != 0)
        MT_TRY(mt_resume_file_add(&o->resume, checkpoint));
    o->rows_done += checkpoint.rows;
    o->bytes_done += checkpoint.bytes;
    return MT_OK;
}

/* A full disk may have taken the start of the text. Its whole lines stay, since they have been paid for. */
static mt_status keep_whole_lines(mt_csv_output *o, const mt_buffer *text, size_t written, size_t most_rows) {
    mt_checkpoint whole = {0};
    bool is_quoted = false;
    for (size_t i = 0; i < written && whole.rows < most_rows; i++) {
        is_quoted ^= text->data[i] == '"';
        if (text->data[i] == '\n' && !is_quoted) {
            whole.rows++;
            whole.bytes = i + 1;
        }
    }
    whole.crc = crc_of(text->data, whole.bytes);
    if (whole.rows > 0)
        MT_TRY(add_checkpoint(o, whole));
    return o->file.is_locked ? cut_to_what_stays(o) : MT_OK;
}

static mt_status append(mt_csv_output *o, const mt_buffer *text, size_t rows, uint32_t crc) {
    mt_failure failure = {0};
    size_t written;
    mt_failure_keep(&failure, mt_write_counted(o->descriptor, o->name, &written, text->data, text->size));
    if (failure.status == MT_OK)
        return add_checkpoint(o, (mt_checkpoint){rows, text->size, crc});
    mt_failure_keep(&failure, keep_whole_lines(o, text, written, rows));
    return mt_failure_raise(&failure);
}

/* A file may be writable in a folder that is not. The job then runs, but cannot be resumed. */
static mt_status record_the_job(mt_csv_output *o) {
    if (!o->is_recorded)
        return mt_resume_file_remove(&o->resume);
    mt_status status = mt_resume_file_save(&o->resume);
    if (status == MT_OK || o->settings->resume)
        return status;
    o->is_recorded = false;
    return mt_resume_file_remove(&o->resume);
}

/* Only now, when there is something to write, is the older output given up. */
static mt_status begin(mt_csv_output *o) {
    if (o->has_begun)
        return MT_OK;
    if (o->file.is_locked) {
        MT_TRY(record_the_job(o));
        MT_TRY(cut_to_what_stays(o));
    }
    o->has_begun = true;
    return o->bytes_done == 0 ? append(o, &o->header, 0, crc_of(o->header.data, o->header.size)) : MT_OK;
}

mt_status mt_csv_output_write(mt_csv_output *o, const mt_buffer *text, size_t rows, uint32_t crc) {
    MT_TRY(begin(o));
    return append(o, text, rows, crc);
}

/* The answers are on the disk before OUTPUT.resume calls them finished, or goes. Under --resume it stays, so
 * that one more run of a loop finds the job done. */
static mt_status settle(mt_csv_output *o, bool is_complete) {
    if (is_complete)
        MT_TRY(begin(o));
    if (!o->file.is_locked)
        return MT_OK;
    if (!o->has_begun) {
        if (o->file.is_new && o->old_size == 0)
            unlink(o->name);
        return MT_OK;
    }
    MT_TRY(mt_sync_file(o->descriptor, o->name));
    MT_TRY(mt_sync_folder_of(o->name));
    if (!is_complete || !o->is_recorded)
        return mt_resume_file_sync(&o->resume);
    o->resume.is_finished = true;
    return o->settings->resume ? mt_resume_file_save(&o->resume) : mt_resume_file_remove(&o->resume);
}

mt_status mt_csv_output_close(mt_csv_output *o, bool is_complete) {
    mt_status status = settle(o, is_complete);
    mt_unlock_file(&o->file);
    mt_resume_file_free(&o->resume);
    mt_buffer_free(&o->header);
    return status;
}
