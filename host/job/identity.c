#include "job/identity.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/parallel.h"

enum { BLOCK = 1 << 20 };

typedef struct {
    int descriptor;
    size_t blocks, parts;
    uint8_t *digests;
    mt_failure *failures; /* of each part */
} digesting;

static mt_status digest_blocks(const digesting *d, size_t first, size_t end) {
    MT_SCOPE(scope);
    uint8_t *block = mt_take(&scope, BLOCK, 1);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = first; i < end; i++) {
        size_t size;
        MT_TRY(mt_read_at(d->descriptor, block, &size, BLOCK, i * BLOCK));
        MT_TRY(mt_sha256(d->digests + i * MT_DIGEST_SIZE, block, size));
    }
    return MT_OK;
}

static void digest_part(void *context, size_t part) {
    const digesting *d = context;
    mt_failure_keep(&d->failures[part],
                    digest_blocks(d, d->blocks * part / d->parts, d->blocks * (part + 1) / d->parts));
}

static mt_status digest_open_file(uint8_t digest[MT_DIGEST_SIZE], int descriptor, unsigned threads) {
    MT_SCOPE(scope);
    struct stat facts;
    if (descriptor < 0 || fstat(descriptor, &facts) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
    digesting d = {descriptor, .blocks = (size_t)facts.st_size / BLOCK + 1};
    d.parts = MT_MIN(d.blocks, MT_MIN((size_t)threads, (size_t)MT_MOST_PARTS));
    d.digests = mt_take(&scope, d.blocks, MT_DIGEST_SIZE);
    d.failures = mt_take(&scope, d.parts, sizeof *d.failures);
    MT_TRY(mt_scope_status(&scope));
    mt_in_parallel(d.parts, digest_part, &d);
    for (size_t part = 0; part < d.parts; part++)
        MT_TRY(mt_failure_raise(&d.failures[part]));
    return mt_sha256(digest, d.digests, d.blocks * MT_DIGEST_SIZE);
}

static mt_status digest_input(char text[MT_JOB_FACT_TEXT], const mt_job_settings *settings) {
    uint8_t digest[MT_DIGEST_SIZE];
    (void)snprintf(text, MT_JOB_FACT_TEXT, MT_NO_INPUT_FILE);
    if (!mt_is_regular_file(settings->input))
        return MT_OK;
    MT_DESCRIPTOR(input) = open(settings->input, O_RDONLY | O_CLOEXEC);
    MT_TRY(mt_at(digest_open_file(digest, input, settings->threads), settings->input));
    (void)mt_digest_text(text, digest);
    return MT_OK;
}

/* Stored files hold this digest, so its text must stay as it is. */
static mt_status digest_options(char text[MT_JOB_FACT_TEXT], const mt_job_settings *settings,
                                const char *encoding) {
    MT_BUFFER(options);
    uint8_t digest[MT_DIGEST_SIZE];
    if (*encoding != '\0')
        mt_buffer_printf(&options, "encoding %s%c", encoding, '\0');
    mt_buffer_printf(&options, "%d %d %d %s", settings->header, settings->decimal, settings->quotes,
                     settings->id_column);
    for (size_t k = 0; k < settings->keep.count; k++)
        mt_buffer_printf(&options, "%c%s", '\0', settings->keep.items[k]);
    MT_TRY(mt_buffer_status(&options));
    MT_TRY(mt_sha256(digest, options.data, options.size));
    (void)mt_digest_text(text, digest);
    return MT_OK;
}

mt_status mt_identify_job(mt_job_identity *identity, const mt_answerer *answerer,
                          const mt_job_settings *settings) {
    const mt_edition *edition = answerer->edition;
    char name[MT_MODEL_NAME_TEXT], fingerprint[MT_DIGEST_TEXT];
    (void)snprintf(identity->facts[MT_JOB_MODEL], MT_JOB_FACT_TEXT, "%s %s",
                   mt_model_name_format(name, &edition->model),
                   mt_digest_text(fingerprint, edition->fingerprint));
    (void)mt_digest_text(identity->facts[MT_JOB_TERMS], edition->terms);
    MT_TRY(digest_options(identity->facts[MT_JOB_OPTIONS], settings, settings->encoding));
    return digest_input(identity->facts[MT_JOB_INPUT], settings);
}

mt_status mt_refuse_changed_job(mt_job_fact fact, const char *path) {
    static const char *const differences[MT_JOB_FACTS] = {
        [MT_JOB_INPUT] = "the input has changed",
        [MT_JOB_MODEL] = "the model has changed; --model-name may still reach the one that is named there",
        [MT_JOB_TERMS] = "the model's records, or what it reveals, have changed",
        [MT_JOB_OPTIONS] = ("other columns are kept, or the rows are read otherwise: --keep, --header, "
                            "--encoding, --decimal, --quotes or --id-column differ")};
    return MT_FAIL(MT_BAD_INPUT, "cannot resume by %s: %s", path, differences[fact]);
}

mt_status mt_match_job(const mt_job_identity *ours, const mt_job_identity *saved, const char *path) {
    for (mt_job_fact fact = 0; fact < MT_JOB_FACTS; fact++)
        if (strcmp(ours->facts[fact], saved->facts[fact]) != 0)
            return mt_refuse_changed_job(fact, path);
    return MT_OK;
}

mt_status mt_match_old_job(char former_terms[MT_DIGEST_TEXT], const mt_job_identity *ours,
                           const mt_job_identity *saved, const char *path, const mt_schema *schema,
                           const mt_job_settings *settings) {
    uint8_t digest[MT_DIGEST_SIZE];
    const char *terms = saved->facts[MT_JOB_TERMS];
    mt_job_identity in_old_form = *ours;
    /* That release knew no --encoding, and read files that now need it. */
    MT_TRY(digest_options(in_old_form.facts[MT_JOB_OPTIONS], settings, ""));
    MT_TRY(mt_file_digest(digest, settings->input));
    (void)mt_digest_text(in_old_form.facts[MT_JOB_INPUT], digest);
    if (strlen(terms) == MT_DIGEST_TEXT - 1 && strcmp(terms, ours->facts[MT_JOB_TERMS]) != 0) {
        memcpy(former_terms, terms, MT_DIGEST_TEXT);
        memcpy(in_old_form.facts[MT_JOB_TERMS], terms, MT_DIGEST_TEXT);
    }
    MT_TRY(mt_match_job(&in_old_form, saved, path));
    if (schema->id == NULL || schema->answers_unknown)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "cannot resume by %s: release 0.3 began this job, and scored rows whose ID had no record. "
                   "Move its output and any folder of parts away to start over, or have the model owner serve "
                   "with --answer-unknown to go on as it began",
                   path);
}
