/* cluster.ini: the two servers' addresses, and every party's pinned key. It is public, but for the
 * cut-offs in the model owner's own copy. */
#ifndef MT_NET_CLUSTER_H
#define MT_NET_CLUSTER_H

#include "base/ini.h"
#include "net/address.h"
#include "net/identity.h"
#include "net/link.h"
#include "net/model_name.h"

enum { MT_LONGEST_NAME = 32, MT_MOST_NAMED_MODELS = 16 };

/* What a feature owner's answers hold, as it is spelt. A text is empty if the section does not say. */
typedef struct {
    char model[MT_LONGEST_MODEL_NAME + 1]; /* the NAME of reveal.NAME and bands.NAME */
    char reveal[8], bands[MT_INI_LINE];
} mt_stated_terms;

/* One section of the file. */
typedef struct {
    int role;
    char name[MT_LONGEST_NAME + 1]; /* a named feature owner's; else its role's */
    mt_public_key key;
    mt_public_key second_key; /* a feature owner's while it rotates; else the first again */
    mt_address address;       /* a server's */
    uint64_t rows_per_hour;   /* a feature owner's cap, or 0 */
    char models[MT_INI_LINE]; /* those that a feature owner may use, as they are spelt; empty for all */
    mt_stated_terms for_all, named[MT_MOST_NAMED_MODELS];
    size_t named_count;
} mt_member;

typedef struct {
    mt_buffer members; /* of mt_member */
} mt_cluster;

/* `cluster` comes zeroed, and must be freed whatever the outcome. */
MT_CHECKED mt_status mt_cluster_parse(mt_cluster *cluster, mt_buffer *text);
MT_CHECKED mt_status mt_cluster_load(mt_cluster *cluster, const char *path);
void mt_cluster_free(mt_cluster *cluster);

static inline size_t mt_member_count(const mt_cluster *cluster) {
    return cluster->members.size / sizeof(mt_member);
}

static inline mt_member *mt_member_at(const mt_cluster *cluster, size_t index) {
    return (mt_member *)cluster->members.data + index;
}

/* NULL if there is none. */
const mt_member *mt_cluster_find(const mt_cluster *cluster, const mt_public_key *key);
const mt_member *mt_cluster_server(const mt_cluster *cluster, int role);

/* A feature owner's name goes into logs, metrics and file names as it is. */
MT_CHECKED mt_status mt_check_member_name(const char *name);

/* Writes cluster.ini and a new ROLE.key for each role into `directory`, which it makes if need be. A feature
 * owner's address with port 0 is left out. */
MT_CHECKED mt_status mt_cluster_create(const char *directory, const mt_address addresses[MT_PARTIES]);

#endif
