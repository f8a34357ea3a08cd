/* What the protocol sees of the network: ordered, private messages to and from two peers, on several tracks. */
#ifndef MT_NET_LINK_H
#define MT_NET_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/status.h"
#include "base/wire.h"

enum { MT_MODEL_OWNER, MT_FEATURE_OWNER, MT_HELPER, MT_PARTIES };

static inline const char *mt_role_name(int role) {
    return role == MT_MODEL_OWNER ? "model-owner" : role == MT_FEATURE_OWNER ? "feature-owner" : "helper";
}

typedef struct {
    int peer;
    unsigned track;
    uint8_t kind;   /* a message of another kind or size than the receiver expects is a deviation */
    uint32_t depth; /* the longest chain of messages that ends in this one; only statistics read it */
    bool idle;      /* the receiver has no work in hand, so a living peer may take as long as it likes */
} mt_envelope;

/* The bytes that a message hands to TLS. */
static inline size_t mt_framed_size(size_t size) {
    return size + MT_FRAME_HEADER_SIZE * (size == 0 ? 1 : 1 + (size - 1) / MT_MAX_PIECE);
}

typedef struct mt_link mt_link;

/* Each track belongs to one thread. */
struct mt_link {
    /* Never waits. */
    mt_status (*send)(mt_link *link, const mt_envelope *envelope, const void *data, size_t size);
    /* Waits for the peer's next message on the track, and sets `depth`. */
    mt_status (*receive)(mt_link *link, mt_envelope *envelope, void *data, size_t size);
    /* Once there is a plan: how many tracks the session has, and how many bytes of one track may wait here for
     * a peer to read them. */
    void (*allow)(mt_link *link, unsigned tracks, size_t bytes);
    /* Comes before the first message on any track but track 0. Both peers have allowed that track. */
    mt_status (*open_track)(mt_link *link, unsigned track);
    /* Fails if the session has ended; and for a party that is `starting` new work, also if it is about to. */
    mt_status (*check)(mt_link *link, bool starting);
    /* Tells the peers that the session is over, and fails every wait. Only the first call counts. */
    void (*abort)(mt_link *link, mt_status status, const char *reason);
    int self;
};

#endif
