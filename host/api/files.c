#include "api/files.h"

#include <strings.h>
#include <unistd.h>

#include "api/caller_source.h"
#include "api/read_files.h"
#include "base/file.h"
#include "job/job.h"
#include "job/parts_sink.h"
#include "job/paths.h"

mt_status mt_check_csv_paths(const char *output, const char *input, const mostree_options *options) {
    const char *ending = strrchr(output, '.');
    if (ending != NULL && strcasecmp(ending, ".parquet") == 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: this writes CSV; Python's Session.predict_file writes Parquet",
                       output);
    return mt_check_job_paths(output, input, options->resume ? "--resume" : NULL);
}

static mt_status make_absolute(char path[PATH_MAX], const char *folder) {
    char relative[PATH_MAX];
    if (*path == '\0' || *path == '/' || *folder == '\0')
        return MT_OK;
    memcpy(relative, path, sizeof relative);
    return mt_join_path(path, folder, relative);
}

/* The process may have changed its folder since the handle was opened. */
static mt_status check_overwrites(const mt_file_job *job) {
    const mt_opened_files *files = job->handle_files;
    const mt_named_file read[] = {
        {"the input", job->input}, {"the cluster file", files->cluster}, {"the key", files->key}};
    mostree_options options = *job->handle_options;
    MT_TRY(make_absolute(options.records, files->folder));
    MT_TRY(make_absolute(options.models, files->folder));
    return mt_check_read_files(job->output, (mt_named_files){read, MT_COUNT(read)}, files->model, &options);
}

/* The settings point into `keep` and into the job. */
static mt_job_settings settings_of(const mt_file_job *job, const char *keep[MT_MOST_KEPT]) {
    const mostree_options *options = job->options, *opened = job->handle_options;
    for (size_t k = 0; k < options->keep_count; k++)
        keep[k] = options->keep[k];
    return (mt_job_settings){.output = job->output,
                             .input = job->input,
                             .keep = {keep, options->keep_count},
                             .id_column = *opened->id_column != '\0' ? opened->id_column : opened->show_id,
                             .encoding = options->encoding,
                             .header = options->header,
                             .decimal = options->decimal,
                             .quotes = options->quotes,
                             .resume = options->resume,
                             .skips_bad_rows = options->skips_bad_rows,
                             .shows_progress = !options->quiet && isatty(STDERR_FILENO),
                             .memory = opened->memory,
                             .threads = opened->backend.threads};
}

mt_status mt_answer_csv_file(const mt_answerer *answerer, char counts[MT_COUNTS_TEXT], const mt_file_job *job) {
    const char *keep[MT_MOST_KEPT];
    mt_job_settings settings = settings_of(job, keep);
    MT_TRY(mt_check_csv_paths(job->output, job->input, job->options));
    MT_TRY(check_overwrites(job));
    return mt_run_csv_job(answerer, counts, &settings);
}

mt_status mt_answer_file_as(const mt_answerer *answerer, const mt_file_job *job,
                            const mostree_file_format *format) {
    const char *keep[MT_MOST_KEPT];
    mt_job_settings settings = settings_of(job, keep);
    MT_TRY(mt_check_job_paths(job->output, job->input, "this format"));
    MT_TRY(check_overwrites(job));
    mt_caller_source rows = mt_caller_source_of(format, answerer, job->input);
    mt_part_format part_format = {format->context, format->write, format->count, format->join};
    mt_parts_sink parts;
    mt_parts_sink_init(&parts, answerer, &settings, part_format, format->rows);
    return mt_run_job(answerer, &parts.sink, &rows.source, &settings);
}
