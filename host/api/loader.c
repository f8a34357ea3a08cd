#include "api/loader.h"

#include <stdio.h>
#include <sys/stat.h>

#include "api/handles.h"
#include "api/shelf.h"
#include "base/file.h"
#include "service/fingerprint.h"
#include "service/record_columns.h"

/* A file that is written again within one tick of its clock keeps its times. So the times of one that is this
 * young prove nothing. */
static const time_t seconds_to_settle = 2;

typedef struct {
    mt_model_name name;
    uint8_t digest[MT_DIGEST_SIZE]; /* of its files' places, sizes and times; zeros if one was too young */
} stamp;

typedef struct {
    mt_loader *loader;
    const mt_cluster *cluster;
    const mt_catalog *present;
    mt_model_name name;
    mostree_options options;
    bool has_own_bands;
    bool has_read_options;
    uint8_t revealing_options[MT_DIGEST_SIZE]; /* see mt_served_model */
    char path[PATH_MAX];
    double memory, largest_session; /* that the other versions leave, and that they need */
} version;

static mt_status take_stamp(stamp *taken, const version *v, const char *folder) {
    MT_BUFFER(seen);
    char nonce[PATH_MAX], terms_key[PATH_MAX], options[PATH_MAX] = "";
    mt_secret_path(nonce, v->path, MT_NONCE_FILE);
    mt_secret_path(terms_key, v->path, MT_TERMS_KEY_FILE);
    if (folder != NULL)
        MT_TRY(mt_join_path(options, folder, "options.ini"));
    const char *const paths[] = {v->path, nonce, terms_key, options, v->options.records};
    *taken = (stamp){.name = v->name};
    for (size_t i = 0; i < MT_COUNT(paths); i++) {
        struct stat file = {0};
        if (stat(paths[i], &file) == 0 &&
            (!S_ISREG(file.st_mode) || file.st_ctime + seconds_to_settle > time(NULL)))
            return MT_OK;
        uint64_t facts[] = {file.st_dev, file.st_ino, (uint64_t)file.st_size, (uint64_t)file.st_ctim.tv_sec,
                            (uint64_t)file.st_ctim.tv_nsec};
        mt_buffer_append(&seen, facts, sizeof facts);
    }
    MT_TRY(mt_buffer_status(&seen));
    return mt_sha256(taken->digest, seen.data, seen.size);
}

static bool was_seen(const mt_loader *loader, const stamp *now) {
    const stamp *stamps = (const stamp *)loader->stamps.data;
    if (mt_same(now->digest, (uint8_t[MT_DIGEST_SIZE]){0}, sizeof now->digest))
        return false;
    for (size_t i = 0; i < loader->stamps.size / sizeof *stamps; i++)
        if (mt_same(&stamps[i], now, sizeof *now))
            return true;
    return false;
}

/* The padding and the methods change no answer, so they are left out. Unfinished jobs store what follows from
 * this text, so it must stay the same for the same terms. */
static mt_status derive_terms_key(mt_served_model *served, const mostree_model *model, const mt_nonce *nonce) {
    MT_BUFFER(text);
    char file[MT_DIGEST_TEXT], records[MT_DIGEST_TEXT], columns[MT_SCHEMA_DIGEST_TEXT];
    MT_TRY(mt_stored_columns_digest(columns, model->records.count > 0 ? &model->records.for_rows
                                                                      : &model->forest.schema));
    mt_buffer_printf(&text, "mostree-terms-1 %s %s %s %u %u %d",
                     mt_digest_text(file, model->forest.file_digest),
                     mt_digest_text(records, model->records.digest), columns, model->shape.key_bits,
                     model->shape.lookup.reveals_found, model->options.all_trees);
    MT_TRY(mt_buffer_status(&text));
    return mt_hmac(served->terms_key, nonce->text, strlen(nonce->text), text.data, text.size);
}

static mt_status identify(mt_served_model *served, const mostree_model *model, const version *v) {
    MT_SCOPE(scope);
    mt_nonce *nonce = mt_take(&scope, 1, sizeof *nonce);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_nonce_read(nonce, v->path));
    if (*nonce->text == '\0')
        MT_TRY(mt_nonce_derive(nonce, v->loader->identity, model->forest.file_digest));
    served->edition.model = v->name;
    MT_TRY(mt_fingerprint(served->edition.fingerprint, nonce, model->forest.file_digest));
    MT_TRY(mt_terms_secret(served->terms_secret, v->loader->identity, v->path));
    MT_TRY(mt_sha256(served->revealed_columns, v->options.revealed, sizeof v->options.revealed));
    return derive_terms_key(served, model, nonce);
}

static void take_over(mt_served_model *served, mostree_model *model, const version *v) {
    served->shares_cutoffs = model->options.cutoffs.count > 0 && !v->has_own_bands;
    memcpy(served->records_path, model->options.records, sizeof served->records_path);
    memcpy(served->revealing_options, v->revealing_options, sizeof served->revealing_options);
    served->reveal = model->options.reveal;
    served->cutoffs = model->options.cutoffs;
    served->score_form = model->score_form;
    served->shape = model->shape;
    served->forest = model->forest;
    served->records = model->records;
    if (v->options.is_trial)
        served->records.for_rows.record_names = model->records.names;
    model->forest = (mt_forest){0};
    model->records = (mt_records){0};
}

/* Otherwise only the first feature owner to call would find out, as a trial's does at once. */
static mt_status check_room_for_sessions(mt_served_model *model, const version *v) {
    if (v->options.is_trial && model->shape.lookup.kind != MT_LOOKUP_HIDDEN)
        return MT_OK;
    model->session_bytes = mt_least_memory(&model->shape);
    double needed = fmax(model->session_bytes, v->largest_session), left = fmax(v->memory - model->bytes, 0);
    if (needed <= left)
        return MT_OK;
    return MT_FAIL(
        MT_BAD_INPUT,
        "a session needs %.0f MiB in each party, but the models leave only %.0f MiB; raise --memory%s",
        ceil(ldexp(needed, -20)), floor(ldexp(left, -20)), mt_lookup_remedy(&model->shape));
}

/* A label is also the default, which for a regression means its number. Only one that was asked for is refused,
 * and not in a trial, whose user has the model anyway. */
static mt_status check_label(const mt_served_model *served, const version *v) {
    size_t option = 0;
    while (strcmp(mt_option_list[option].name, "reveal") != 0)
        option++;
    bool asks_for_label = served->reveal == MT_REVEAL_LABEL && mt_option_given(&v->options, option) != NULL;
    if (asks_for_label && !served->shape.classifier && !v->options.is_trial)
        return MT_FAIL(MT_BAD_INPUT, "a regression has no label, so reveal = label cannot hide its number; "
                                     "choose band, or scores to give the number");
    return mt_check_reveal(&served->forest.schema, served->reveal);
}

static mt_status load_version(mt_served_model *served, const version *v) {
    mostree_model *model;
    MT_TRY(mostree_model_load(&model, v->path, &v->options));
    if (model->records.count > 0 && !v->options.quiet)
        mt_log("%s: %zu records, with %u of the model's %u columns", v->options.records, model->records.count,
               model->shape.lookup.columns, model->shape.features);
    mt_status status = identify(served, model, v);
    if (status == MT_OK)
        status = mt_at(mt_model_hide(model, v->loader->identity), v->path);
    take_over(served, model, v);
    mostree_model_free(model);
    MT_TRY(status);
    const char *state = v->loader->state, *place = served->records.count > 0 ? served->records_path : v->path;
    MT_TRY(mt_at(mt_check_record_columns(served, v->present, state), place)); /* check: the records' columns */
    MT_TRY(mt_at(check_label(served, v), v->path));
    MT_TRY(mt_at(mt_served_pad(served, mt_kinds_needed(served, v->cluster), v->memory), v->path));
    MT_TRY(mt_at(check_room_for_sessions(served, v), v->path));
    return v->loader->writes_state ? mt_keep_record_columns(served, state) : MT_OK;
}

static mt_status digest_revealing_options(uint8_t digest[MT_DIGEST_SIZE], const mostree_options *options) {
    MT_BUFFER(text);
    mt_buffer_printf(&text, "%d %d %d %s\n", options->reveal, options->reveal_found, options->answer_unknown,
                     options->bands);
    mt_buffer_append(&text, options->revealed, sizeof options->revealed);
    MT_TRY(mt_buffer_status(&text));
    return mt_sha256(digest, text.data, text.size);
}

static mt_status read_options(version *v, const char *folder) {
    MT_TRY(mt_read_version_options(&v->options, &v->has_own_bands, folder));
    MT_TRY(digest_revealing_options(v->revealing_options, &v->options));
    v->has_read_options = true;
    return mt_check_version_folder(folder);
}

/* A version that fails to load stays as it was, but never under terms that its owner has meanwhile changed. */
static void withdraw_if_terms_changed(mt_served_model **model, const version *v) {
    char name[MT_MODEL_NAME_TEXT];
    if (*model == NULL || !v->has_read_options ||
        mt_same((*model)->revealing_options, v->revealing_options, MT_DIGEST_SIZE))
        return;
    mt_log("%s is withdrawn until it loads, since its options.ini has changed what it reveals",
           mt_model_name_format(name, &v->name));
    (void)mt_served_release(*model);
    *model = NULL;
}

/* `model` comes as the present one, or NULL, and is kept. */
static mt_status renew_version(mt_served_model **model, mt_buffer *stamps, version *v, const char *folder) {
    stamp now;
    char name[MT_MODEL_NAME_TEXT], fingerprint[MT_DIGEST_TEXT];
    if (folder != NULL) {
        MT_TRY(read_options(v, folder));
        MT_TRY(mt_find_model_file(v->path, folder));
    } else if (!v->options.is_trial) {
        MT_TRY(mt_check_lone_model(v->path));
    }
    MT_TRY(take_stamp(&now, v, folder));
    bool lacks_tables = *model == NULL || (mt_kinds_needed(*model, v->cluster) & ~mt_served_kinds(*model)) != 0;
    if (lacks_tables || !was_seen(v->loader, &now)) {
        mt_served_model *loaded = mt_alloc(1, sizeof *loaded);
        if (loaded == NULL)
            return MT_OUT_OF_MEMORY();
        mt_status status = load_version(mt_served_keep(loaded), v);
        bool is_new = status == MT_OK && (*model == NULL || !mt_served_equal(*model, loaded));
        (void)mt_served_release(is_new ? *model : loaded);
        MT_TRY(status);
        *model = is_new ? loaded : *model;
        if (is_new && !v->options.quiet)
            mt_log("%s is %s, with the fingerprint %s", mt_model_name_format(name, &v->name), v->path,
                   mt_digest_text(fingerprint, loaded->edition.fingerprint));
    }
    mt_buffer_append(stamps, &now, sizeof now);
    return MT_OK;
}

static mt_status list_versions(mt_buffer *listed, mt_failure *stray, mt_scope *memory,
                               const mt_loader *loader) {
    if (loader->model_path == NULL)
        return mt_list_shelf(listed, stray, memory, loader->options->models);
    mt_buffer_append(listed, &(mt_shelved){.name = {"model", 1}}, sizeof(mt_shelved));
    return mt_buffer_status(listed);
}

/* Each version must fit beside all the others: as they have been loaded, or else as they were. */
static void make_way(version *v, mt_served_model *const *models, size_t count, size_t own) {
    v->memory = v->loader->memory;
    for (size_t i = 0; i < count; i++) {
        if (i == own || models[i] == NULL)
            continue;
        v->memory -= models[i]->bytes;
        v->largest_session = fmax(v->largest_session, models[i]->session_bytes);
    }
}

mt_status mt_load_catalog(mt_catalog *catalog, mt_loader *loader, const mt_catalog *present,
                          const mt_cluster *cluster) {
    MT_SCOPE(scope);
    MT_BUFFER(list);
    mt_buffer stamps = {0};
    mt_failure failure = {0};
    version *v = mt_take(&scope, 1, sizeof *v);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(list_versions(&list, &failure, &scope, loader));
    const mt_shelved *listed = (const mt_shelved *)list.data;
    size_t count = list.size / sizeof *listed;
    mt_served_model **models = catalog->models;
    catalog->has_versions = loader->model_path == NULL;
    for (size_t i = 0; i < count; i++)
        models[i] = mt_served_keep(mt_catalog_find(present, &listed[i].name));
    for (size_t i = 0; i < count; i++) {
        *v = (version){loader, cluster, present, listed[i].name, .options = *loader->options};
        (void)snprintf(v->path, sizeof v->path, "%s", loader->model_path != NULL ? loader->model_path : "");
        make_way(v, models, count, i);
        mt_status status = renew_version(&models[i], &stamps, v, listed[i].folder);
        if (status != MT_OK && failure.status != MT_OK)
            mt_log("%s", mt_error());
        mt_failure_keep(&failure, status);
        if (status != MT_OK)
            withdraw_if_terms_changed(&models[i], v); /* check: changed terms */
    }
    for (size_t i = 0; i < count; i++)
        if (models[i] != NULL)
            models[catalog->count++] = models[i];
    mt_catalog_follow(catalog, present);
    mt_buffer_free(&loader->stamps);
    loader->stamps = stamps;
    return mt_failure_raise(&failure);
}
