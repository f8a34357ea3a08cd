/* What travels inside TLS: messages cut into frames, and the inbox that puts them together again. */
#ifndef MT_NET_FRAMES_H
#define MT_NET_FRAMES_H

#include "net/link.h"

typedef enum {
    MT_FRAME_PIECE = 1,
    MT_FRAME_LAST_PIECE,
    MT_FRAME_READY,
    MT_FRAME_HEARTBEAT,
    MT_FRAME_ABORT
} mt_frame_type;

typedef struct {
    uint8_t type_and_track; /* four bits each, the type above */
    uint8_t kind;           /* of the message; in an abort, the status */
    uint16_t size;
    uint32_t depth;
} mt_frame_header;

_Static_assert(sizeof(mt_frame_header) == MT_FRAME_HEADER_SIZE, "the header has no padding");

typedef struct mt_frame mt_frame;

typedef struct {
    mt_frame *first[MT_MAX_TRACKS], *last[MT_MAX_TRACKS];
    size_t held;
    mt_frame *spare; /* wiped frames of the largest size */
    size_t spare_count;
    mt_frame_header header; /* of the frame that is arriving */
    mt_frame *arriving;
    size_t filled;
    unsigned completed; /* a bit for each track that got a whole message; the reader clears them */
    bool ready;
    mt_failure aborted; /* the peer's own account */
} mt_inbox;

/* Where the stream's next bytes belong, and how many of them. Report them with mt_inbox_advance. */
uint8_t *mt_inbox_space(mt_inbox *inbox, size_t *size);
MT_CHECKED mt_status mt_inbox_advance(mt_inbox *inbox, size_t size);

/* Copies what has arrived of the track's next message. `filled` starts at 0 and is kept between calls. */
MT_CHECKED mt_status mt_inbox_take(mt_inbox *inbox, bool *complete, mt_envelope *envelope, uint8_t *data,
                                   size_t size, size_t *filled);

void mt_inbox_clear(mt_inbox *inbox);

#endif
