#include "net/cluster.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

enum { ADDRESS, KEY, ROWS_PER_HOUR, MODELS, REVEAL, BANDS, SECOND_KEY };
static const char *const setting_names[SECOND_KEY] = {"address", "key",    "rows-per-hour",
                                                      "models",  "reveal", "bands"};

enum { LONGEST_SECTION = 49, MOST_MEMBERS = 4096 };

typedef struct {
    mt_cluster *cluster;
    uint8_t seen[MOST_MEMBERS]; /* by member: a bit for each setting */
} parser;

void mt_cluster_free(mt_cluster *cluster) {
    mt_buffer_free(&cluster->members);
}

const mt_member *mt_cluster_find(const mt_cluster *cluster, const mt_public_key *key) {
    for (size_t i = 0; i < mt_member_count(cluster); i++) {
        const mt_member *member = mt_member_at(cluster, i);
        if (memcmp(&member->key, key, sizeof *key) == 0 || memcmp(&member->second_key, key, sizeof *key) == 0)
            return member;
    }
    return NULL;
}

const mt_member *mt_cluster_server(const mt_cluster *cluster, int role) {
    for (size_t i = 0; i < mt_member_count(cluster); i++)
        if (mt_member_at(cluster, i)->role == role)
            return mt_member_at(cluster, i);
    return NULL;
}

mt_status mt_check_member_name(const char *name) {
    size_t length = strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-");
    if (length == 0 || length > MT_LONGEST_NAME || name[length] != '\0')
        return MT_FAIL(MT_BAD_INPUT,
                       "a feature owner's name has 1 to %d letters, digits, dots, dashes and underscores",
                       MT_LONGEST_NAME);
    return MT_OK;
}

/* A section is a role, and for a feature owner perhaps a name. */
static mt_status parse_section(mt_member *member, const char *section) {
    char text[LONGEST_SECTION + 1];
    (void)snprintf(text, sizeof text, "%s", section);
    char *name = mt_text_trim(text);
    const char *role = strsep(&name, " \t");
    while (member->role < MT_PARTIES && strcasecmp(role, mt_role_name(member->role)) != 0)
        member->role++;
    if (member->role == MT_PARTIES || (name != NULL && member->role != MT_FEATURE_OWNER))
        return MT_FAIL(MT_BAD_INPUT,
                       "[%s] is not [model-owner], [helper], [feature-owner] or [feature-owner NAME]", section);
    const char *given = name != NULL ? mt_text_trim(name) : mt_role_name(member->role);
    MT_TRY(mt_check_member_name(given));
    (void)snprintf(member->name, sizeof member->name, "%s", given);
    return MT_OK;
}

/* A section may be opened twice. One that is new is added. */
static mt_status find_member(parser *p, size_t *index, const char *section) {
    mt_member named = {0};
    MT_TRY(parse_section(&named, section));
    for (*index = 0; *index < mt_member_count(p->cluster); ++*index) {
        const mt_member *member = mt_member_at(p->cluster, *index);
        if (member->role == named.role && strcasecmp(member->name, named.name) == 0)
            return MT_OK;
    }
    if (*index == MOST_MEMBERS)
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d sections", MOST_MEMBERS);
    mt_buffer_append(&p->cluster->members, &named, sizeof named);
    return mt_buffer_status(&p->cluster->members);
}

static const char *section_of(char text[LONGEST_SECTION + 1], const mt_member *member) {
    bool named = strcmp(member->name, mt_role_name(member->role)) != 0;
    (void)snprintf(text, LONGEST_SECTION + 1, "%s%s%s", mt_role_name(member->role), named ? " " : "",
                   named ? member->name : "");
    return text;
}

static mt_status set_key(mt_member *member, int setting, const char *value) {
    if (!mt_public_key_parse(&member->second_key, value))
        return MT_FAIL(MT_BAD_INPUT,
                       "a key is \"ed25519:\" and 64 hexadecimal digits, as `mostree keygen` prints it");
    if (setting == KEY)
        member->key = member->second_key;
    return MT_OK;
}

static mt_status set_models(mt_member *member, const mt_ini_line *line) {
    if (*line->next_item != '\0')
        return MT_FAIL(MT_BAD_INPUT,
                       "\"%s\" would be dropped as a comment; put commas between models, and \" # \" before a "
                       "comment",
                       line->next_item);
    MT_TRY(mt_model_list_covers(&(bool){false}, line->value, &(mt_model_name){0}));
    (void)snprintf(member->models, sizeof member->models, "%s", line->value);
    return MT_OK;
}

/* `suffix` is what follows the setting's name: a dot and a model's name, or nothing. */
static mt_status find_terms(mt_stated_terms **terms, mt_member *member, const char *suffix) {
    *terms = &member->for_all;
    if (*suffix == '\0')
        return MT_OK;
    const char *model = suffix + 1;
    MT_TRY(mt_check_model_name(model));
    for (*terms = member->named; *terms < member->named + member->named_count; ++*terms)
        if (strcmp((*terms)->model, model) == 0)
            return MT_OK;
    if (member->named_count == MT_MOST_NAMED_MODELS)
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d models with terms of their own in one section",
                       MT_MOST_NAMED_MODELS);
    member->named_count++;
    (void)snprintf((*terms)->model, sizeof(*terms)->model, "%s", model);
    return MT_OK;
}

/* The cut-offs are for the model owner to read. */
static mt_status set_terms(mt_member *member, int setting, const mt_ini_line *line) {
    static const char *const reveals[] = {"label", "scores", "band", NULL};
    mt_stated_terms *terms;
    MT_TRY(find_terms(&terms, member, line->name + strlen(setting_names[setting])));
    /* A colon ends a setting's name too, so the version of reveal.NAME:VERSION lands in the value. */
    if (strchr(line->value, '=') != NULL)
        return MT_FAIL(MT_BAD_INPUT,
                       "%s has a second \"=\", or names a version; terms hold for all of a model's",
                       line->name);
    if (setting == REVEAL && mt_text_find(reveals, line->value) < 0)
        return MT_FAIL(MT_BAD_INPUT, "reveal is label, scores or band");
    char *text = setting == REVEAL ? terms->reveal : terms->bands;
    if (*text != '\0')
        return MT_FAIL(MT_BAD_INPUT, "[%s] has a second %s", line->section, line->name);
    memcpy(text, line->value, strlen(line->value) + 1);
    if (*terms->bands != '\0' && *terms->reveal != '\0' && strcmp(terms->reveal, "band") != 0)
        return MT_FAIL(MT_BAD_INPUT, "[%s] has bands, but reveal = %s", line->section, terms->reveal);
    return MT_OK;
}

static mt_status set_value(mt_member *member, int setting, const mt_ini_line *line) {
    const char *value = line->value;
    bool is_feature_owner = member->role == MT_FEATURE_OWNER;
    if (setting == KEY || setting == SECOND_KEY)
        return set_key(member, setting, value);
    /* Nobody dials a feature owner, so its address is ignored. */
    if (setting == ADDRESS)
        return is_feature_owner ? MT_OK : mt_address_parse(&member->address, value);
    if (!is_feature_owner)
        return MT_FAIL(MT_BAD_INPUT, "only a feature owner has %s", setting_names[setting]);
    /* An empty value could mean all or nothing. */
    if (setting != ROWS_PER_HOUR && value[strspn(value, ", \t")] == '\0')
        return MT_FAIL(MT_BAD_INPUT, "%s has no value", line->name);
    if (setting != ROWS_PER_HOUR)
        return setting == MODELS ? set_models(member, line) : set_terms(member, setting, line);
    if (!mt_parse_unsigned(&member->rows_per_hour, value) || member->rows_per_hour == 0)
        return MT_FAIL(MT_BAD_INPUT, "rows-per-hour is a whole number from 1 up, in digits alone");
    return MT_OK;
}

static bool may_name_a_model(int setting) {
    return setting == REVEAL || setting == BANDS;
}

static bool is_setting(const char *name, int setting) {
    size_t length = may_name_a_model(setting) ? strcspn(name, ".") : strlen(name);
    return length == strlen(setting_names[setting]) && strncasecmp(name, setting_names[setting], length) == 0;
}

static mt_status take_setting(void *context, const mt_ini_line *line) {
    parser *p = context;
    size_t index;
    int setting = 0;
    MT_TRY(find_member(p, &index, line->section));
    mt_member *member = mt_member_at(p->cluster, index);
    while (setting < SECOND_KEY && !is_setting(line->name, setting))
        setting++;
    if (setting == SECOND_KEY)
        return MT_FAIL(MT_BAD_INPUT,
                       "\"%s\" is not address, key, rows-per-hour, models, reveal, bands, reveal.NAME or "
                       "bands.NAME",
                       line->name);
    if (setting == KEY && member->role == MT_FEATURE_OWNER && (p->seen[index] >> KEY & 1) != 0)
        setting = SECOND_KEY;
    if ((p->seen[index] >> setting & 1) != 0 && !may_name_a_model(setting))
        return MT_FAIL(MT_BAD_INPUT, "[%s] has a %s %s", line->section,
                       setting == SECOND_KEY ? "third" : "second", line->name);
    p->seen[index] |= 1U << setting;
    return set_value(member, setting, line);
}

static mt_status check_member(const parser *p, size_t index) {
    const mt_member *member = mt_member_at(p->cluster, index),
                    *first = mt_cluster_find(p->cluster, &member->key);
    char ours[LONGEST_SECTION + 1], theirs[LONGEST_SECTION + 1];
    for (int setting = member->role == MT_FEATURE_OWNER ? KEY : ADDRESS; setting <= KEY; setting++)
        if ((p->seen[index] >> setting & 1) == 0)
            return MT_FAIL(MT_BAD_INPUT, "[%s] has no %s", section_of(ours, member), setting_names[setting]);
    if (first == member)
        first = mt_cluster_find(p->cluster, &member->second_key);
    if (first != member)
        return MT_FAIL(MT_BAD_INPUT, "[%s] and [%s] have the same key", section_of(theirs, first),
                       section_of(ours, member));
    return MT_OK;
}

mt_status mt_cluster_parse(mt_cluster *cluster, mt_buffer *text) {
    parser p = {.cluster = cluster};
    MT_TRY(mt_ini_parse(text, take_setting, &p));
    for (size_t index = 0; index < mt_member_count(cluster); index++)
        MT_TRY(check_member(&p, index));
    const mt_member *owner = mt_cluster_server(cluster, MT_MODEL_OWNER),
                    *helper = mt_cluster_server(cluster, MT_HELPER);
    if (owner == NULL || helper == NULL)
        return MT_FAIL(MT_BAD_INPUT, "there is no section [%s]",
                       mt_role_name(owner == NULL ? MT_MODEL_OWNER : MT_HELPER));
    if (owner->address.port == helper->address.port && strcmp(owner->address.host, helper->address.host) == 0)
        return MT_FAIL(MT_BAD_INPUT, "[model-owner] and [helper] have the same address");
    return MT_OK;
}

mt_status mt_cluster_load(mt_cluster *cluster, const char *path) {
    MT_BUFFER(text);
    MT_TRY(mt_file_read(&text, path, 1 << 20));
    return mt_at(mt_cluster_parse(cluster, &text), path);
}

mt_status mt_cluster_create(const char *directory, const mt_address addresses[MT_PARTIES]) {
    if (strlen(directory) > PATH_MAX - 32 || (mkdir(directory, MT_PRIVATE_FOLDER) != 0 && errno != EEXIST))
        return MT_FAIL(MT_BAD_INPUT, "%.200s: %s", directory, strerror(errno == 0 ? ENAMETOOLONG : errno));
    MT_TRY(mt_sync_folder_of(directory));
    MT_BUFFER(text);
    char paths[MT_PARTIES + 1][PATH_MAX], address[MT_ADDRESS_TEXT], key_text[MT_PUBLIC_KEY_TEXT];
    mt_status status = MT_OK;
    int made = 0;
    mt_buffer_printf(&text, "# Public. All three parties use the same copy.\n");
    for (; made < MT_PARTIES; made++) {
        mt_public_key key;
        (void)snprintf(paths[made], PATH_MAX, "%s/%s.key", directory, mt_role_name(made));
        if ((status = mt_identity_create(&key, paths[made])) != MT_OK)
            break;
        mt_public_key_format(key_text, &key);
        mt_buffer_printf(&text, "\n[%s]\n", mt_role_name(made));
        if (addresses[made].port != 0)
            mt_buffer_printf(&text, "address = %s\n", mt_address_format(address, &addresses[made]));
        mt_buffer_printf(&text, "key = %s\n", key_text);
    }
    (void)snprintf(paths[MT_PARTIES], PATH_MAX, "%s/cluster.ini", directory);
    mt_cluster check = {0};
    if (status == MT_OK)
        status = mt_cluster_parse(&check, &text);
    mt_cluster_free(&check);
    if (status == MT_OK)
        status = mt_file_create(paths[MT_PARTIES], text.data, text.size, 0644);
    while (status != MT_OK && made > 0)
        unlink(paths[--made]);
    return status;
}
