/* What travels inside TLS: messages cut into frames, and the inbox that puts them together again. The caller
 * serialises all calls on one inbox. */
#ifndef MT_NET_FRAMES_H
#define MT_NET_FRAMES_H

#include "net/link.h"

typedef enum {
    MT_FRAME_PIECE = 1,
    MT_FRAME_LAST_PIECE,
    MT_FRAME_READY,
    MT_FRAME_HEARTBEAT, /* its depth is the sender's timeout, in milliseconds */
    MT_FRAME_CLOSING,   /* its sender is shutting down, so no further batch should be started */
    MT_FRAME_ABORT,     /* its kind is a status, and its text the reason */
    MT_FRAME_REFUSAL,   /* an abort that another try would meet too */
    MT_FRAME_BUSY       /* one that is worth another try soon */
} mt_frame_type;

typedef struct {
    uint8_t type, kind;
    uint16_t size;
    uint32_t depth;
} mt_frame_header;

_Static_assert(sizeof(mt_frame_header) == MT_FRAME_HEADER_SIZE, "the header has no padding");

/* Where a track wants its next message. While it is attached, frames are decrypted straight into it. */
typedef struct {
    mt_envelope *envelope;
    uint8_t *data;
    size_t size, filled;
    bool complete;
} mt_sink;

/* An inbox refuses to hold more than this of frames that nobody has asked for. */
enum { MT_MOST_HELD_BYTES = 256 << 10 };

/* All zeros is an empty one. */
typedef struct {
    struct mt_frame *first, *last; /* those that came before the track asked for them */
    size_t held;                   /* their bytes */
    mt_sink *sink;
    mt_frame_header header; /* of the frame that is arriving */
    bool in_body;
    size_t filled;             /* of the header, or of the body */
    struct mt_frame *arriving; /* NULL if the body goes to a sink */
    double peer_timeout;       /* 0 until its first heartbeat */
    bool ready, closing, refused, busy;
} mt_inbox;

/* Where the stream's next bytes belong, and how many of them. Report them with mt_inbox_advance, which fails if
 * the peer has deviated or aborted. The inbox then takes no more bytes. */
uint8_t *mt_inbox_space(mt_inbox *inbox, size_t *size);
MT_CHECKED mt_status mt_inbox_advance(mt_inbox *inbox, size_t size);

/* Moves what has arrived of the track's next message into `sink`, and leaves it attached until that is
 * complete. */
MT_CHECKED mt_status mt_inbox_attach(mt_inbox *inbox, mt_sink *sink);

void mt_inbox_clear(mt_inbox *inbox);

#endif
