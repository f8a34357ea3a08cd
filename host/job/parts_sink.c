#include "job/parts_sink.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/parallel.h"
#include "job/release_0_3.h"

enum { NAME_DIGITS = 15, LONGEST_NAME = 32, LEAST_ROWS_FOR_A_THREAD = 1024 };
static const char part_ending[] = ".parquet", lock_name[] = "_lock", draft_name[] = "_draft";

typedef char path_text[PATH_MAX + LONGEST_NAME];

static const char *path_in_folder(path_text path, const mt_parts_sink *p, const char *name) {
    (void)snprintf(path, sizeof(path_text), "%s/%.30s", p->folder, name);
    return path;
}

static const char *path_of_part(path_text path, const mt_parts_sink *p, size_t first_row) {
    (void)snprintf(path, sizeof(path_text), "%s/%0*zu%s", p->folder, NAME_DIGITS, first_row, part_ending);
    return path;
}

/* Counts the parts that start at `first_row` or later, and removes them if asked to. */
static size_t visit_parts_from(const mt_parts_sink *p, size_t first_row, bool removes) {
    size_t count = 0;
    DIR *folder = opendir(p->folder);
    for (const struct dirent *entry; folder != NULL && (entry = readdir(folder)) != NULL;) {
        const char *name = entry->d_name;
        bool is_a_part =
            strspn(name, "0123456789") == NAME_DIGITS && strcmp(name + NAME_DIGITS, part_ending) == 0;
        if (!is_a_part || strtoull(name, NULL, 10) < first_row)
            continue;
        count++;
        if (removes)
            unlinkat(dirfd(folder), name, 0);
    }
    if (folder != NULL)
        closedir(folder);
    return count;
}

/* The format's own writer then keeps this file's mode. */
static mt_status make_private_file(const char *path) {
    unlink(path);
    MT_DESCRIPTOR(file) = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, MT_PRIVATE_FILE);
    return file >= 0 ? MT_OK : MT_FAIL(MT_FAULT, "%s: %s", path, strerror(errno));
}

/* It also syncs the file, since whatever follows relies on it. */
static mt_status take_checkpoint(mt_checkpoint *checkpoint, const char *path, size_t rows) {
    mt_stretch whole;
    MT_DESCRIPTOR(file) = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    MT_TRY(mt_at(mt_measure_stretch(&whole, file, 0, UINT64_MAX), path));
    *checkpoint = (mt_checkpoint){rows, whole.bytes, whole.crc};
    return mt_sync_file(file, path);
}

static mt_status verify_file(const char *path, mt_checkpoint expected, const char *remedy) {
    mt_checkpoint found;
    MT_TRY(take_checkpoint(&found, path, expected.rows));
    if (found.bytes == expected.bytes && found.crc == expected.crc)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "cannot resume: something has changed %s since it was written; %s", path,
                   remedy);
}

/* A part after the last checkpoint is one that a crash has interrupted, and is written anew. */
static mt_status verify_parts(mt_parts_sink *p) {
    path_text path;
    size_t count = 0, rows = 0;
    for (; count < mt_checkpoint_count(&p->resume) && !mt_is_absent(path_of_part(path, p, rows)); count++) {
        mt_checkpoint expected = mt_checkpoint_at(&p->resume, count);
        MT_TRY(verify_file(path, expected, "remove it and the later parts to have their rows answered again"));
        rows += expected.rows;
    }
    if (mt_is_absent(path_of_part(path, p, rows)) && visit_parts_from(p, rows, false) > 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "cannot resume: %s is missing; restore it, or remove the later parts to have their rows "
                       "answered again",
                       path);
    p->resume.checkpoints.size = count * sizeof(mt_checkpoint);
    p->sink.rows_done = rows;
    return MT_OK;
}

/* A finished job has one checkpoint, for its whole output. */
static mt_status verify_output(mt_parts_sink *p) {
    const char *output = p->settings->output;
    if (mt_checkpoint_count(&p->resume) != 1 || mt_checkpoint_at(&p->resume, 0).rows != p->input_rows)
        return MT_FAIL(MT_BAD_INPUT, "cannot resume: %s does not have an answer for each row; move it away",
                       output);
    MT_TRY(verify_file(output, mt_checkpoint_at(&p->resume, 0), "move it away to start over"));
    p->sink.rows_done = p->input_rows;
    return MT_OK;
}

/* Release 0.3 kept no checkpoints, so the format has to read each of its files. */
static mt_status checkpoint_old_file(mt_parts_sink *p, size_t *rows, const char *path) {
    mt_checkpoint checkpoint;
    MT_TRY(mt_at((mt_status)p->format.count(p->format.context, rows, path), path));
    MT_TRY(take_checkpoint(&checkpoint, path, *rows));
    mt_buffer_append(&p->resume.checkpoints, &checkpoint, sizeof checkpoint);
    return mt_buffer_status(&p->resume.checkpoints);
}

static mt_status migrate(mt_parts_sink *p, const mt_job_identity *identity) {
    path_text path;
    size_t rows = 1;
    MT_TRY(mt_match_old_parts(p->sink.former_terms, identity, path_in_folder(path, p, MT_OLD_PARTS_JOB),
                              p->answerer->schema, p->settings));
    if (p->resume.is_finished)
        return checkpoint_old_file(p, &rows, p->settings->output);
    for (size_t first = 0; rows > 0 && !mt_is_absent(path_of_part(path, p, first)); first += rows)
        MT_TRY(checkpoint_old_file(p, &rows, path));
    return MT_OK;
}

static mt_status find_rows_done(mt_parts_sink *p, const mt_job_identity *identity, bool is_old) {
    if (is_old)
        MT_TRY(migrate(p, identity));
    else if (p->resume.format != 0)
        MT_TRY(mt_match_job(identity, &p->resume.identity, p->resume.path));
    else
        return mt_refuse_to_resume_unknown(&p->resume, p->settings->output);
    return p->resume.is_finished ? verify_output(p) : verify_parts(p);
}

static mt_status lock_folder(mt_parts_sink *p) {
    path_text path;
    const char *output = p->settings->output;
    if (snprintf(p->folder, sizeof p->folder, "%s" MT_PARTS_ENDING, output) >= (int)sizeof p->folder)
        return MT_FAIL(MT_BAD_INPUT, "%.200s: %s", output, strerror(ENAMETOOLONG));
    if (mkdir(p->folder, MT_PRIVATE_FOLDER) != 0 && errno != EEXIST)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", p->folder, strerror(errno));
    return mt_lock_file(&p->lock, path_in_folder(path, p, lock_name), O_WRONLY, output);
}

static mt_status open_sink(mt_answer_sink *sink) {
    mt_parts_sink *p = (mt_parts_sink *)sink;
    path_text path;
    MT_TRY(lock_folder(p));
    bool has_output = !mt_is_absent(p->settings->output), has_parts = visit_parts_from(p, 0, false) > 0;
    if (has_output || has_parts)
        MT_TRY(mt_resume_file_read(&p->resume));
    bool is_old = p->resume.format == 0 && !mt_is_absent(path_in_folder(path, p, MT_OLD_PARTS_JOB));
    /* Release 0.3 removed an older output when it began, so under its description an output is the result. */
    p->resume.is_finished |= is_old && has_output;
    bool has_answers = p->resume.is_finished ? has_output : has_parts;
    bool is_unknown_output = has_output && p->resume.format == 0 && !is_old;
    if (!p->settings->resume && has_answers && !p->resume.is_finished)
        return mt_refuse_to_start_over(p->folder);
    mt_job_identity identity;
    MT_TRY(mt_identify_job(&identity, p->answerer, p->settings));
    if (p->settings->resume && (has_answers || is_unknown_output)) {
        MT_TRY(find_rows_done(p, &identity, is_old));
    } else {
        p->resume.checkpoints.size = 0;
        p->resume.is_finished = false;
    }
    p->resume.identity = identity;
    sink->can_resume = p->settings->resume || !has_output;
    return MT_OK;
}

static mt_status begin(mt_parts_sink *p) {
    path_text path;
    if (p->has_begun)
        return MT_OK;
    (void)visit_parts_from(p, p->sink.rows_done, true);
    MT_TRY(mt_resume_file_save(&p->resume));
    unlink(path_in_folder(path, p, MT_OLD_PARTS_JOB));
    p->has_begun = p->sink.can_resume = true;
    return MT_OK;
}

typedef struct {
    const mt_answerer *answerer;
    const mt_result_chunk *chunk;
    double *answers;
    size_t threads;
} decoding;

static void decode_share(void *context, size_t thread) {
    const decoding *d = context;
    const mt_decoder *decoder = &d->answerer->decoder;
    size_t first = d->chunk->rows * thread / d->threads, end = d->chunk->rows * (thread + 1) / d->threads;
    decoder->decode(decoder->context, d->answers + first * mt_answer_width(d->answerer->schema),
                    (const uint64_t *)d->chunk->results.data + first * decoder->words, end - first);
}

static mt_status write_part(mt_parts_sink *p, const char *path, const mt_result_chunk *chunk) {
    MT_SCOPE(scope);
    mt_checkpoint checkpoint;
    size_t threads = MT_MIN((size_t)p->settings->threads, (size_t)MT_MOST_PARTS);
    decoding d = {p->answerer, chunk,
                  .threads = MT_MIN(threads, mt_ceil_div(chunk->rows, LEAST_ROWS_FOR_A_THREAD))};
    d.answers = mt_take(&scope, chunk->rows, mt_answer_width(p->answerer->schema) * sizeof *d.answers);
    MT_TRY(mt_scope_status(&scope));
    mt_in_parallel(d.threads, decode_share, &d);
    MT_TRY(make_private_file(path));
    MT_TRY(mt_at((mt_status)p->format.write(p->format.context, path, d.answers, chunk->rows), path));
    MT_TRY(take_checkpoint(&checkpoint, path, chunk->rows));
    MT_TRY(mt_sync_folder(p->folder));
    MT_TRY(mt_resume_file_add(&p->resume, checkpoint));
    p->sink.rows_done += chunk->rows;
    return mt_resume_file_sync(&p->resume);
}

static mt_status write_chunk(mt_answer_sink *sink, const mt_result_chunk *chunk) {
    mt_parts_sink *p = (mt_parts_sink *)sink;
    path_text path;
    MT_TRY(begin(p));
    return write_part(p, path_of_part(path, p, sink->rows_done), chunk);
}

static mt_status join_into(const mt_parts_sink *p, const char *draft) {
    MT_SCOPE(scope);
    path_text path;
    size_t count = mt_checkpoint_count(&p->resume), first_row = 0;
    const char **paths = mt_take(&scope, count, sizeof *paths);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < count; i++) {
        path_of_part(path, p, first_row);
        paths[i] = mt_take_text(&scope, path, strlen(path));
        first_row += mt_checkpoint_at(&p->resume, i).rows;
    }
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(make_private_file(draft));
    return mt_at((mt_status)p->format.join(p->format.context, draft, paths, count), p->settings->output);
}

static mt_status replace_output(mt_parts_sink *p) {
    path_text draft;
    mt_checkpoint whole;
    struct stat old;
    const char *output = p->settings->output;
    MT_TRY(join_into(p, path_in_folder(draft, p, draft_name)));
    MT_TRY(take_checkpoint(&whole, draft, p->sink.rows_done));
    bool is_narrowed = stat(output, &old) != 0 || chmod(draft, old.st_mode & MT_PRIVATE_FILE) == 0;
    if (!is_narrowed || rename(draft, output) != 0)
        return MT_FAIL(MT_FAULT, "%s: %s", output, strerror(errno));
    MT_TRY(mt_sync_folder_of(output));
    p->resume.checkpoints.size = 0;
    mt_buffer_append(&p->resume.checkpoints, &whole, sizeof whole);
    p->resume.is_finished = true;
    return mt_resume_file_save(&p->resume);
}

/* The parts go only when the output is on the disk. Under --resume OUTPUT.resume stays, so that one more run of
 * a loop finds the job done. */
static mt_status finish(mt_parts_sink *p) {
    MT_TRY(begin(p));
    if (!p->resume.is_finished)
        MT_TRY(replace_output(p));
    (void)visit_parts_from(p, 0, true);
    MT_TRY(mt_sync_folder(p->folder));
    return p->settings->resume ? MT_OK : mt_resume_file_remove(&p->resume);
}

static mt_status close_sink(mt_answer_sink *sink, bool is_complete) {
    mt_parts_sink *p = (mt_parts_sink *)sink;
    path_text path;
    mt_status status = is_complete ? finish(p) : MT_OK;
    if (p->lock.is_locked) {
        unlink(path_in_folder(path, p, draft_name));
        unlink(path_in_folder(path, p, lock_name));
        /* This fails, as it should, while the folder holds answers. */
        rmdir(p->folder);
    }
    mt_unlock_file(&p->lock);
    mt_resume_file_free(&p->resume);
    return status;
}

void mt_parts_sink_init(mt_parts_sink *parts, const mt_answerer *answerer, const mt_job_settings *settings,
                        mt_part_format format, size_t input_rows) {
    *parts = (mt_parts_sink){{.open = open_sink, .write = write_chunk, .close = close_sink},
                             answerer,
                             settings,
                             format,
                             input_rows,
                             .lock.descriptor = -1};
    mt_resume_file_init(&parts->resume, settings->output);
}
