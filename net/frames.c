#include "net/frames.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

/* The protocol moves in lock step, so an honest peer is never nearly this far ahead. */
static const size_t most_held = (size_t)1 << 30;

/* malloc hands a long message's frames back to the system, and the next one would fault them in again. */
enum { MOST_SPARE = 128 };

struct mt_frame {
    mt_frame *next;
    mt_frame_header header;
    uint8_t data[];
};

static size_t footprint(const mt_frame_header *header) {
    return sizeof(mt_frame) + header->size + 16;
}

static void release(mt_inbox *inbox, mt_frame *frame) {
    inbox->held -= footprint(&frame->header);
    mt_wipe(frame->data, frame->header.size);
    if (frame->header.size != MT_MAX_PIECE || inbox->spare_count == MOST_SPARE) {
        free(frame);
        return;
    }
    frame->next = inbox->spare;
    inbox->spare = frame;
    inbox->spare_count++;
}

static mt_frame *take_spare(mt_inbox *inbox) {
    mt_frame *frame = inbox->spare;
    inbox->spare = frame->next;
    inbox->spare_count--;
    return frame;
}

uint8_t *mt_inbox_space(mt_inbox *inbox, size_t *size) {
    *size = (inbox->arriving != NULL ? inbox->header.size : sizeof inbox->header) - inbox->filled;
    return (inbox->arriving != NULL ? inbox->arriving->data : (uint8_t *)&inbox->header) + inbox->filled;
}

static mt_status start_frame(mt_inbox *inbox) {
    unsigned type = inbox->header.type_and_track >> 4, track = inbox->header.type_and_track & 15U;
    if (type < MT_FRAME_PIECE || type > MT_FRAME_ABORT || track >= MT_MAX_TRACKS)
        return MT_FAIL(MT_CHEAT, "sent a malformed frame");
    if (inbox->held > most_held)
        return MT_FAIL(MT_CHEAT, "sent more than the protocol asked for");
    inbox->arriving = inbox->header.size == MT_MAX_PIECE && inbox->spare != NULL
                          ? take_spare(inbox)
                          : malloc(sizeof(mt_frame) + inbox->header.size);
    if (inbox->arriving == NULL)
        return MT_OUT_OF_MEMORY();
    inbox->arriving->next = NULL;
    inbox->arriving->header = inbox->header;
    inbox->held += footprint(&inbox->header);
    return MT_OK;
}

static void end_frame(mt_inbox *inbox, mt_frame *frame) {
    unsigned type = frame->header.type_and_track >> 4, track = frame->header.type_and_track & 15U;
    if (type == MT_FRAME_PIECE || type == MT_FRAME_LAST_PIECE) {
        *(inbox->first[track] == NULL ? &inbox->first[track] : &inbox->last[track]->next) = frame;
        inbox->last[track] = frame;
        inbox->completed |= (unsigned)(type == MT_FRAME_LAST_PIECE) << track;
        return;
    }
    inbox->ready |= type == MT_FRAME_READY;
    if (type == MT_FRAME_ABORT) {
        mt_status status = frame->header.kind == MT_CHEAT ? MT_CHEAT : MT_PEER;
        int length = MT_MIN(frame->header.size, MT_ERROR_SIZE);
        mt_failure_keep(&inbox->aborted,
                        MT_FAIL(status, "ended the session: %.*s", length, (const char *)frame->data));
    }
    release(inbox, frame);
}

mt_status mt_inbox_advance(mt_inbox *inbox, size_t size) {
    inbox->filled += size;
    if (inbox->arriving == NULL && inbox->filled == sizeof inbox->header) {
        MT_TRY(start_frame(inbox));
        inbox->filled = 0;
    }
    if (inbox->arriving != NULL && inbox->filled == inbox->header.size) {
        end_frame(inbox, inbox->arriving);
        inbox->arriving = NULL;
        inbox->filled = 0;
    }
    return MT_OK;
}

mt_status mt_inbox_take(mt_inbox *inbox, bool *complete, mt_envelope *envelope, uint8_t *data, size_t size,
                        size_t *filled) {
    *complete = false;
    while (!*complete && inbox->first[envelope->track] != NULL) {
        mt_frame *frame = inbox->first[envelope->track];
        size_t piece = frame->header.size;
        *complete = frame->header.type_and_track >> 4 == MT_FRAME_LAST_PIECE;
        if (frame->header.kind != envelope->kind || piece > size - *filled ||
            (*complete && piece < size - *filled))
            return MT_FAIL(MT_CHEAT, "sent a message of the wrong kind or size");
        if (piece > 0)
            memcpy(data + *filled, frame->data, piece);
        *filled += piece;
        envelope->depth = frame->header.depth;
        inbox->first[envelope->track] = frame->next;
        release(inbox, frame);
    }
    return MT_OK;
}

void mt_inbox_clear(mt_inbox *inbox) {
    for (size_t track = 0; track < MT_MAX_TRACKS; track++) {
        while (inbox->first[track] != NULL) {
            mt_frame *frame = inbox->first[track];
            inbox->first[track] = frame->next;
            release(inbox, frame);
        }
    }
    if (inbox->arriving != NULL)
        release(inbox, inbox->arriving);
    inbox->arriving = NULL;
    while (inbox->spare != NULL)
        free(take_spare(inbox));
}
