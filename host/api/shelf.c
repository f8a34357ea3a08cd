#include "api/shelf.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/text.h"
#include "service/catalog.h"
#include "service/fingerprint.h"

typedef mt_status visitor(void *context, const char *path, const char *name, bool is_folder);

/* In order of their names. Hidden entries are passed over: Kubernetes and editors keep their own there. */
static mt_status visit_entries(const char *folder, visitor *visit, void *context) {
    struct dirent **entries;
    int count = scandir(folder, &entries, NULL, versionsort);
    if (count < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", folder, strerror(errno));
    mt_status status = MT_OK;
    for (int i = 0; i < count; i++) {
        char path[PATH_MAX];
        struct stat facts;
        if (status == MT_OK && entries[i]->d_name[0] != '.') {
            status = mt_join_path(path, folder, entries[i]->d_name);
            if (status == MT_OK)
                status =
                    visit(context, path, entries[i]->d_name, stat(path, &facts) == 0 && S_ISDIR(facts.st_mode));
        }
        free(entries[i]);
    }
    free(entries);
    return status;
}

static bool is_model_file(const char *name) {
    return strncmp(name, "model.", strlen("model.")) == 0;
}

/* Whether somebody may have meant this file as options. A CSV file is records, whatever it is called. */
static bool looks_like_options(const char *name) {
    static const char *const patterns[] = {"*option*", "*.ini", "*.ini.*", "*.cfg", "*.conf", "*.toml"};
    bool matches = false;
    for (size_t i = 0; i < MT_COUNT(patterns); i++)
        matches |= fnmatch(patterns[i], name, FNM_CASEFOLD) == 0;
    return matches && fnmatch("*.[ct]sv*", name, FNM_CASEFOLD) != 0;
}

static mt_status refuse_options(const char *path) {
    return MT_FAIL(MT_BAD_INPUT,
                   "%s would not be read: options go into NAME/VERSION/options.ini; rename it, or move it away",
                   path);
}

typedef struct {
    mt_buffer *versions;
    mt_scope *memory;
    mt_failure *stray;
    mt_model_name model; /* whose folder is being read */
} listing;

/* The other entries are still listed, so that one stray holds up no other version's change. */
static mt_status note_stray(const listing *l, mt_status status) {
    if (l->stray->status != MT_OK)
        mt_log("%s", mt_error());
    mt_failure_keep(l->stray, status);
    return MT_OK;
}

static mt_status add_version(void *context, const char *path, const char *name, bool is_folder) {
    listing *l = context;
    mt_shelved added = {.name = l->model};
    if (!is_folder && looks_like_options(name))
        return note_stray(l, refuse_options(path));
    bool is_number = mt_parse_version(&added.name.version, name);
    if (!is_folder && !is_number && !is_model_file(name))
        return MT_OK;
    if (!is_folder || !is_number)
        return note_stray(l, MT_FAIL(MT_BAD_INPUT,
                                     "%s would not be served: a version is a folder whose name is a number; "
                                     "rename it, or start its name with a dot",
                                     path));
    const mt_shelved *listed = (const mt_shelved *)l->versions->data;
    size_t count = l->versions->size / sizeof *listed;
    for (size_t i = 0; i < count; i++)
        if (mt_model_name_covers(&added.name, &listed[i].name))
            return MT_FAIL(MT_BAD_INPUT, "%s and %s are the same version", listed[i].folder, path);
    if (count == MT_MOST_VERSIONS)
        return MT_FAIL(MT_BAD_INPUT, "%s: over the limit of %d versions", path, MT_MOST_VERSIONS);
    added.folder = mt_take_text(l->memory, path, strlen(path));
    MT_TRY(mt_scope_status(l->memory));
    mt_buffer_append(l->versions, &added, sizeof added);
    return mt_buffer_status(l->versions);
}

static mt_status add_model(void *context, const char *path, const char *name, bool is_folder) {
    listing *l = context;
    if (!is_folder && looks_like_options(name))
        return note_stray(l, refuse_options(path));
    if (!is_folder || strcmp(name, "lost+found") == 0)
        return MT_OK;
    if (mt_check_model_name(name) != MT_OK)
        return note_stray(l, MT_FAIL(MT_BAD_INPUT, "%s would not be served: %s", path, mt_error()));
    MT_TRY(mt_model_name_parse(&l->model, name));
    return visit_entries(path, add_version, l);
}

mt_status mt_list_shelf(mt_buffer *versions, mt_failure *stray, mt_scope *memory, const char *directory) {
    listing l = {.versions = versions, .memory = memory, .stray = stray};
    MT_TRY(visit_entries(directory, add_model, &l));
    if (versions->size == 0)
        return note_stray(&l, MT_FAIL(MT_BAD_INPUT, "%s: it has no NAME/VERSION/model.*", directory));
    return MT_OK;
}

static mt_status note_model_file(void *context, const char *path, const char *name, bool is_folder) {
    char *found = context;
    const char *ending = strrchr(name, '.');
    if (is_folder || !is_model_file(name) || strcmp(ending, "." MT_NONCE_FILE) == 0 ||
        strcmp(ending, "." MT_TERMS_KEY_FILE) == 0 || name[strlen(name) - 1] == '~')
        return MT_OK;
    if (*found != '\0')
        return MT_FAIL(MT_BAD_INPUT, "%s and %s could each be the model; remove one", found, name);
    memcpy(found, path, strlen(path) + 1);
    return MT_OK;
}

mt_status mt_find_model_file(char path[PATH_MAX], const char *folder) {
    *path = '\0';
    MT_TRY(visit_entries(folder, note_model_file, path));
    return *path != '\0' ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s: it has no file model.*", folder);
}

mt_status mt_check_lone_model(const char *model_path) {
    const char *slash = strrchr(model_path, '/'), *file = slash != NULL ? slash + 1 : model_path;
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%.*soptions.ini", (int)(file - model_path), model_path);
    if (!is_model_file(file) || mt_is_absent(path))
        return MT_OK;
    return MT_FAIL(
        MT_BAD_INPUT,
        "%s would not be read with --model; serve its folder of models with --models, or move it away", path);
}

typedef struct {
    mostree_options *options;
    const char *folder;
    bool seen[MT_OPTIONS], has_bands;
} overlay;

static bool is_for_the_model(const char *section) {
    return *section == '\0' || strcasecmp(section, "model-owner") == 0 || strcasecmp(section, "options") == 0 ||
           strcasecmp(section, "model") == 0;
}

static mt_status take_option(void *context, const mt_ini_line *line) {
    overlay *o = context;
    const char *section = line->section, *name = line->name, *value = line->value;
    char path[PATH_MAX];
    size_t index = 0;
    if (!is_for_the_model(section))
        return MT_FAIL(MT_BAD_INPUT,
                       "[%s]: these options hold for all; a feature owner's own go into the cluster file",
                       section);
    if (strcasecmp(name, "format") == 0)
        return strcmp(value, "1") == 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "we read only format 1; upgrade");
    name += strspn(name, "-");
    while (index < MT_OPTIONS && strcasecmp(name, mt_option_list[index].name) != 0)
        index++;
    if (index == MT_OPTIONS || (mt_option_list[index].audience & MT_FOR_MODEL) == 0)
        return MT_FAIL(MT_BAD_INPUT, "\"%.40s\" is not one of the options that `inspect` takes for a model",
                       name);
    name = mt_option_list[index].name;
    bool may_be_repeated = mt_option_repeats(&mt_option_list[index]);
    if (may_be_repeated && *line->next_item != '\0')
        return MT_FAIL(MT_BAD_INPUT, "\"%s\" would be dropped as a comment; give each column a line of its own",
                       line->next_item);
    if (o->seen[index] && !may_be_repeated)
        return MT_FAIL(MT_BAD_INPUT, "a second %s", name);
    o->seen[index] = true;
    o->has_bands |= strcmp(name, "bands") == 0;
    if (strcmp(name, "records") != 0 || *value == '/' || *value == '\0')
        return mostree_options_set(o->options, name, value);
    MT_TRY(mt_join_path(path, o->folder, value));
    return mostree_options_set(o->options, name, path);
}

static mt_status lay_over(mostree_options *options, bool *has_bands, mt_buffer *text, const char *folder) {
    overlay o = {.options = options, .folder = folder};
    mt_reveal before = options->reveal;
    MT_TRY(mt_ini_parse(text, take_option, &o));
    /* The command line's cut-offs go with its own --reveal. */
    if (before == MT_REVEAL_BAND && options->reveal != MT_REVEAL_BAND && !o.has_bands)
        options->cutoffs = (mt_cutoffs){0};
    *has_bands = o.has_bands;
    return MT_OK;
}

mt_status mt_parse_version_options(mostree_options *options, mt_buffer *text, const char *folder) {
    return lay_over(options, &(bool){false}, text, folder);
}

/* The context says whether the folder has an options.ini, beside which an editor's copy of it is harmless. */
static mt_status refuse_misnamed(void *context, const char *path, const char *name, bool is_folder) {
    static const char *const copies[] = {"options.ini~", "options.ini.bak", "options.ini.old",
                                         "options.ini.orig", NULL};
    const bool *has_options = context;
    if (is_folder || strcmp(name, "options.ini") == 0 || (*has_options && mt_text_find(copies, name) >= 0))
        return MT_OK;
    return looks_like_options(name) ? refuse_options(path) : MT_OK;
}

mt_status mt_check_version_folder(const char *folder) {
    char path[PATH_MAX];
    MT_TRY(mt_join_path(path, folder, "options.ini"));
    bool has_options = !mt_is_absent(path);
    return visit_entries(folder, refuse_misnamed, &has_options);
}

mt_status mt_read_version_options(mostree_options *options, bool *has_bands, const char *folder) {
    MT_BUFFER(text);
    char path[PATH_MAX];
    MT_TRY(mt_join_path(path, folder, "options.ini"));
    *has_bands = false;
    if (mt_is_absent(path))
        return MT_OK;
    MT_TRY(mt_file_read(&text, path, 1 << 16));
    return mt_at(lay_over(options, has_bands, &text, folder), path);
}
