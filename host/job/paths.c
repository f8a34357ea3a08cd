#include "job/paths.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "job/parts_sink.h"

typedef char path_text[PATH_MAX + NAME_MAX + 16];

static mt_status check_written(mt_named_file written, const char *stats, mt_named_files read) {
    MT_TRY(mt_check_no_overwrite(written, read));
    return mt_check_distinct((mt_named_file){"--stats", stats}, written);
}

static mt_status check_parts(const char *output, const char *stats, mt_named_files read) {
    path_text path;
    (void)snprintf(path, sizeof path, "%s" MT_PARTS_ENDING, output);
    DIR *folder = opendir(path);
    if (folder == NULL)
        return MT_OK;
    mt_status status = MT_OK;
    for (const struct dirent *entry; status == MT_OK && (entry = readdir(folder)) != NULL;) {
        (void)snprintf(path, sizeof path, "%s" MT_PARTS_ENDING "/%s", output, entry->d_name);
        status = check_written((mt_named_file){"a part of the output", path}, stats, read);
    }
    closedir(folder);
    return status;
}

mt_status mt_check_output_overwrites(const char *output, const char *stats, mt_named_files read) {
    static const char *const endings[] = {MT_RESUME_ENDING, MT_RESUME_ENDING MT_DRAFT_ENDING};
    MT_TRY(check_written((mt_named_file){"the output", output}, stats, read));
    if (strcmp(output, "-") == 0)
        return MT_OK;
    for (size_t i = 0; i < MT_COUNT(endings); i++) {
        path_text path;
        (void)snprintf(path, sizeof path, "%s%s", output, endings[i]);
        MT_TRY(check_written((mt_named_file){"the job's record for --resume", path}, stats, read));
    }
    return check_parts(output, stats, read);
}

static mt_status check_input(const char *input) {
    struct stat facts;
    if (stat(input, &facts) == 0 && S_ISDIR(facts.st_mode))
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", input, strerror(EISDIR));
    return access(input, R_OK) == 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s: %s", input, strerror(errno));
}

mt_status mt_check_job_paths(const char *output, const char *input, const char *why_files) {
    bool is_standard_output = strcmp(output, "-") == 0;
    if (strcmp(input, "-") != 0)
        MT_TRY(check_input(input));
    if (!is_standard_output)
        MT_TRY(mt_check_writable(output));
    if (why_files == NULL)
        return MT_OK;
    if (!mt_is_regular_file(input) || is_standard_output ||
        !(mt_is_absent(output) || mt_is_regular_file(output)))
        return MT_FAIL(MT_BAD_INPUT, "%s needs an input and an output that are files", why_files);
    /* Otherwise the first answers would be paid for before it shows that they cannot be recorded. */
    return mt_check_folder_of(output);
}
