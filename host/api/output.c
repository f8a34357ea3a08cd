#include "api/output.h"

#include <errno.h>
#include <fcntl.h>
#include <strings.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/resume.h"
#include "base/file.h"

static bool is_regular(const char *path) {
    struct stat facts;
    return strcmp(path, "-") != 0 && stat(path, &facts) == 0 && S_ISREG(facts.st_mode);
}

static bool are_one_file(const char *output, const char *other) {
    struct stat ours, theirs;
    bool is_known = strcmp(other, "-") == 0 ? fstat(STDIN_FILENO, &theirs) == 0 : stat(other, &theirs) == 0;
    return is_known && S_ISREG(theirs.st_mode) && stat(output, &ours) == 0 && ours.st_dev == theirs.st_dev &&
           ours.st_ino == theirs.st_ino;
}

static mt_status check_input(const char *input) {
    struct stat facts;
    if (stat(input, &facts) == 0 && S_ISDIR(facts.st_mode))
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", input, strerror(EISDIR));
    return access(input, R_OK) == 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s: %s", input, strerror(errno));
}

static mt_status check_output(const char *output, const char *input, const mostree_options *options) {
    const char *ending = strrchr(output, '.');
    if (ending != NULL && strcasecmp(ending, ".parquet") == 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: this writes CSV; Python's Session.predict_file writes Parquet",
                       output);
    if (are_one_file(output, input))
        return MT_FAIL(MT_BAD_INPUT, "%s: the output would overwrite the input", output);
    if (are_one_file(output, options->records))
        return MT_FAIL(MT_BAD_INPUT, "%s: the output would overwrite the records", output);
    return mt_check_writable(output);
}

mt_status mt_check_paths(const char *output, const char *input, const mostree_options *options) {
    if (strcmp(input, "-") != 0)
        MT_TRY(check_input(input));
    bool to_a_file = strcmp(output, "-") != 0 && (mt_is_absent(output) || is_regular(output));
    if (options->resume && (!is_regular(input) || !to_a_file))
        return MT_FAIL(MT_BAD_INPUT, "--resume needs an --input and an --output that are files");
    return strcmp(output, "-") != 0 ? check_output(output, input, options) : MT_OK;
}

/* In this order, a description never stands beside the answers of another job. */
static mt_status start_afresh(mt_output *o, const mt_buffer *job) {
    MT_TRY(mt_forget_job(o->path));
    if (ftruncate(o->descriptor, 0) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", o->path, strerror(errno));
    mt_status saved = job->size > 0 ? mt_save_job(job, o->path) : MT_OK;
    o->can_resume = job->size > 0 && saved == MT_OK;
    /* A file may be writable in a folder that is not. */
    return o->options->resume ? saved : MT_OK;
}

mt_status mt_output_open(mt_output *o, const mt_buffer *header) {
    MT_BUFFER(job);
    struct stat facts;
    bool resumes = o->options->resume && o->edition != NULL;
    o->descriptor = STDOUT_FILENO;
    if (strcmp(o->path, "-") == 0)
        return MT_OK;
    o->descriptor = open(o->path, (resumes ? O_RDWR : O_WRONLY) | O_CREAT | O_CLOEXEC, 0666);
    o->is_open = o->descriptor >= 0;
    if (!o->is_open || fstat(o->descriptor, &facts) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", o->path, strerror(errno));
    if (!S_ISREG(facts.st_mode))
        return MT_OK;
    if (flock(o->descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK && resumes)
        return MT_FAIL(MT_BAD_INPUT, "%s: another job is still writing it", o->path);
    if (o->edition != NULL && is_regular(o->input))
        MT_TRY(mt_describe_job(&job, o->input, o->edition, o->options));
    if (!resumes || facts.st_size == 0)
        return start_afresh(o, &job);
    MT_TRY(mt_match_job(&job, o->path));
    MT_TRY(mt_at(mt_find_rows_done(&o->rows_done, &o->has_header, o->descriptor, header), o->path));
    o->can_resume = true;
    return MT_OK;
}

/* Under --resume the description stays, so that one more run of a loop finds the job done. */
mt_status mt_output_close(mt_output *o, bool is_complete) {
    if (o->is_open && close(o->descriptor) != 0)
        return MT_FAIL(MT_FAULT, "%s: %s", o->path, strerror(errno));
    return is_complete && o->can_resume && !o->options->resume ? mt_forget_job(o->path) : MT_OK;
}
