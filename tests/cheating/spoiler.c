/* Linked into a copy of the program, this flips a bit in each message of the kind that SPOIL names. */
#include <stdlib.h>

#include "mpc/party.h"
#include "tests/support/support.h"

WRAPPED(mt_send, (mt_party * party, int side, mt_message kind, const void *data, size_t size)) {
    const char *name = getenv("SPOIL");
    mt_message spoiled = name == NULL   ? MT_MESSAGE_KINDS
                         : *name == 'r' ? MT_MSG_SELECTED
                         : *name == 'k' ? MT_MSG_KEYS
                                        : MT_MSG_SHIFT;
    MT_BUFFER(copy);
    mt_buffer_append(&copy, data, size);
    if (kind == spoiled)
        copy.data[0] ^= 1;
    return REAL(mt_send)(party, side, kind, copy.data, size);
}
