/* cluster.ini: each role's address and pinned key. It is public, and the same on all three hosts. */
#ifndef MT_NET_CLUSTER_H
#define MT_NET_CLUSTER_H

#include "base/memory.h"
#include "net/address.h"
#include "net/identity.h"
#include "net/link.h"

typedef struct {
    mt_address address[MT_PARTIES];
    mt_public_key key[MT_PARTIES];
} mt_cluster;

MT_CHECKED mt_status mt_cluster_parse(mt_cluster *cluster, mt_buffer *text);
MT_CHECKED mt_status mt_cluster_load(mt_cluster *cluster, const char *path);

/* A format for the role, the address and the key. */
#define MT_CLUSTER_ENTRY "[%s]\naddress = %s\nkey = %s\n"

/* Writes cluster.ini and a new ROLE.key for each role into `directory`, which it makes if need be. */
MT_CHECKED mt_status mt_cluster_create(const char *directory, const mt_address addresses[MT_PARTIES]);

#endif
