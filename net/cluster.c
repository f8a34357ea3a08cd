#include "net/cluster.h"

#include <errno.h>
#include <ini.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

enum { ADDRESS, KEY, SETTINGS };
static const char *const setting_names[] = {"address", "key"};

typedef struct {
    mt_cluster *cluster;
    const char *next;
    int line;
    bool seen[MT_PARTIES][SETTINGS];
    mt_failure failure;
} parser;

/* Feeds inih one line without its indentation, which it would take for a continued value. */
static char *next_line(char *line, int size, void *argument) {
    parser *p = argument;
    if (*p->next == '\0' || p->failure.status != MT_OK)
        return NULL;
    p->line++;
    p->next += strspn(p->next, " \t");
    size_t length = strcspn(p->next, "\r\n");
    if (length + 2 > (size_t)size && *p->next != '#' && *p->next != ';')
        mt_failure_keep(&p->failure,
                        MT_FAIL(MT_BAD_INPUT, "line %d: over %d characters long", p->line, size - 2));
    (void)snprintf(line, (size_t)size, "%.*s", (int)MT_MIN(length, (size_t)size - 2), p->next);
    p->next += length;
    p->next += strncmp(p->next, "\r\n", 2) == 0 ? 2 : *p->next != '\0';
    return line;
}

static mt_status take_setting(parser *p, const char *section, const char *name, const char *quoted) {
    int role = 0, setting = 0;
    while (role < MT_PARTIES && strcasecmp(section, mt_role_name(role)) != 0)
        role++;
    while (setting < SETTINGS && strcasecmp(name, setting_names[setting]) != 0)
        setting++;
    if (role == MT_PARTIES)
        return MT_FAIL(MT_BAD_INPUT, "[%s] is not [model-owner], [feature-owner] or [helper]", section);
    if (setting == SETTINGS)
        return MT_FAIL(MT_BAD_INPUT, "\"%s\" is not \"address\" or \"key\"", name);
    if (p->seen[role][setting])
        return MT_FAIL(MT_BAD_INPUT, "[%s] has a second %s", section, name);
    p->seen[role][setting] = true;
    char text[MT_ADDRESS_TEXT];
    (void)snprintf(text, sizeof text, "%s", quoted + (quoted[0] == '"'));
    text[strcspn(text, "\"#")] = '\0';
    const char *value = mt_text_trim(text);
    if (setting == ADDRESS)
        return mt_address_parse(&p->cluster->address[role], value);
    if (!mt_public_key_parse(&p->cluster->key[role], value))
        return MT_FAIL(MT_BAD_INPUT,
                       "a key is \"ed25519:\" and 64 hexadecimal digits, as `mostree keygen` prints it");
    return MT_OK;
}

static int on_setting(void *argument, const char *section, const char *name, const char *value) {
    parser *p = argument;
    if (take_setting(p, section, name, value) != MT_OK)
        mt_failure_keep(&p->failure, MT_FAIL(MT_BAD_INPUT, "line %d: %s", p->line, mt_error()));
    return 1;
}

mt_status mt_cluster_parse(mt_cluster *cluster, mt_buffer *text) {
    MT_TRY(mt_file_decode(text));
    memset(cluster, 0, sizeof *cluster);
    parser p = {.cluster = cluster, .next = text->size > 0 ? (const char *)text->data : ""};
    int bad_line = ini_parse_stream(next_line, &p, on_setting, &p);
    if (bad_line != 0)
        return MT_FAIL(MT_BAD_INPUT, "line %d: neither a [role] nor a name = value", bad_line);
    MT_TRY(mt_failure_raise(&p.failure));
    for (int role = 0; role < MT_PARTIES; role++)
        for (int setting = 0; setting < SETTINGS; setting++)
            if (!p.seen[role][setting])
                return MT_FAIL(MT_BAD_INPUT, "[%s] has no %s", mt_role_name(role), setting_names[setting]);
    for (int a = 0; a < MT_PARTIES; a++) {
        int b = (a + 1) % MT_PARTIES;
        bool same_key = memcmp(&cluster->key[a], &cluster->key[b], sizeof(mt_public_key)) == 0;
        bool same_address = cluster->address[a].port == cluster->address[b].port &&
                            strcmp(cluster->address[a].host, cluster->address[b].host) == 0;
        if (same_key || same_address)
            return MT_FAIL(MT_BAD_INPUT, "[%s] and [%s] have the same %s", mt_role_name(a), mt_role_name(b),
                           same_key ? "key" : "address");
    }
    return MT_OK;
}

mt_status mt_cluster_load(mt_cluster *cluster, const char *path) {
    MT_BUFFER(text);
    MT_TRY(mt_file_read(&text, path, 1 << 20));
    return mt_at(mt_cluster_parse(cluster, &text), path);
}

mt_status mt_cluster_create(const char *directory, const mt_address addresses[MT_PARTIES]) {
    if (strlen(directory) > PATH_MAX - 32 || (mkdir(directory, 0700) != 0 && errno != EEXIST))
        return MT_FAIL(MT_BAD_INPUT, "%.200s: %s", directory, strerror(errno == 0 ? ENAMETOOLONG : errno));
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
        mt_buffer_printf(&text, "\n" MT_CLUSTER_ENTRY, mt_role_name(made),
                         mt_address_format(address, &addresses[made]), key_text);
    }
    (void)snprintf(paths[MT_PARTIES], PATH_MAX, "%s/cluster.ini", directory);
    mt_cluster check;
    if (status == MT_OK)
        status = mt_cluster_parse(&check, &text);
    if (status == MT_OK)
        status = mt_file_create(paths[MT_PARTIES], text.data, text.size, 0644);
    while (status != MT_OK && made > 0)
        unlink(paths[--made]);
    return status;
}
