/* A route's order of columns, in the gateway's --state, so that it outlives a restart. Gateways that share the
 * folder share the order. docs/gateway.md has the format. */
#ifndef MT_GATEWAY_ORDER_FILE_H
#define MT_GATEWAY_ORDER_FILE_H

#include <limits.h>

#include "gateway/order.h"
#include "net/identity.h"
#include "net/model_name.h"

typedef struct {
    char path[PATH_MAX];
    int lock;        /* a descriptor, or -1 */
    mt_buffer bytes; /* as they were read */
    bool exists;
    mt_column_order order; /* if it exists */
} mt_order_file;

/* Makes the folder for these files, within --state (`state`) or its default for `key`. The default of a key
 * that replaces `former_key` gets a link to the former one's folder, so that a rotation forgets no order. */
MT_CHECKED mt_status mt_order_folder_prepare(char folder[PATH_MAX], const char *state, const mt_public_key *key,
                                             const mt_public_key *former_key);

/* Reads the file of that owner's model, if there is one. Other gateways wait until it is closed, which it must
 * be whatever the outcome. */
MT_CHECKED mt_status mt_order_file_open(mt_order_file *file, const char *folder,
                                        const mt_public_key *model_owner, const mt_model_name *model);
/* Writes nothing if the file has this order already. */
MT_CHECKED mt_status mt_order_file_save(mt_order_file *file, const mt_column_order *order);
void mt_order_file_close(mt_order_file *file);

#endif
