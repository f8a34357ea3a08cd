#include "net/frames.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

typedef struct mt_frame {
    struct mt_frame *next;
    mt_frame_header header;
    uint8_t data[];
} frame;

static bool is_piece(const mt_frame_header *header) {
    return header->type == MT_FRAME_PIECE || header->type == MT_FRAME_LAST_PIECE;
}

/* With what malloc adds, so that empty frames count too. */
static size_t footprint(const mt_frame_header *header) {
    return sizeof(frame) + header->size + 16;
}

static void release(frame *f) {
    mt_wipe(f->data, f->header.size);
    free(f);
}

static mt_status check_fit(const mt_sink *sink, const mt_frame_header *header) {
    size_t missing = sink->size - sink->filled;
    bool fits = header->type == MT_FRAME_LAST_PIECE ? header->size == missing : header->size < missing;
    if (header->kind != sink->envelope->kind || !fits)
        return MT_FAIL(MT_CHEAT, "sent a message of the wrong kind or size");
    return MT_OK;
}

static void count_piece(mt_inbox *inbox, const mt_frame_header *header) {
    mt_sink *sink = inbox->sink;
    sink->filled += header->size;
    sink->envelope->depth = header->depth;
    sink->complete = header->type == MT_FRAME_LAST_PIECE;
    if (sink->complete)
        inbox->sink = NULL;
}

static mt_status fill_sink(mt_inbox *inbox) {
    while (inbox->sink != NULL && inbox->first != NULL) {
        frame *f = inbox->first;
        MT_TRY(check_fit(inbox->sink, &f->header));
        if (f->header.size > 0)
            memcpy(inbox->sink->data + inbox->sink->filled, f->data, f->header.size);
        count_piece(inbox, &f->header);
        inbox->first = f->next;
        inbox->held -= footprint(&f->header);
        release(f);
    }
    return MT_OK;
}

mt_status mt_inbox_attach(mt_inbox *inbox, mt_sink *sink) {
    inbox->sink = sink;
    return fill_sink(inbox);
}

uint8_t *mt_inbox_space(mt_inbox *inbox, size_t *size) {
    *size = (inbox->in_body ? inbox->header.size : sizeof inbox->header) - inbox->filled;
    if (!inbox->in_body)
        return (uint8_t *)&inbox->header + inbox->filled;
    if (inbox->arriving != NULL)
        return inbox->arriving->data + inbox->filled;
    return inbox->sink->data + inbox->sink->filled + inbox->filled;
}

static mt_status start_body(mt_inbox *inbox) {
    const mt_frame_header *header = &inbox->header;
    if (header->type < MT_FRAME_PIECE || header->type > MT_FRAME_BUSY)
        return MT_FAIL(MT_CHEAT, "sent a malformed frame");
    if (is_piece(header) && inbox->sink != NULL)
        return check_fit(inbox->sink, header);
    if (inbox->held > MT_MOST_HELD_BYTES)
        return MT_FAIL(MT_CHEAT, "sent messages that nobody had asked for");
    inbox->arriving = malloc(sizeof(frame) + header->size);
    if (inbox->arriving == NULL)
        return MT_OUT_OF_MEMORY();
    *inbox->arriving = (frame){.header = *header};
    return MT_OK;
}

/* Nothing backs a peer's word that a check has failed. Its text must not pass for ours, so it stands in quotes
 * that it cannot close. */
static mt_status read_claim(const frame *f) {
    char words[300] = "";
    memcpy(words, f->data, MT_MIN((size_t)f->header.size, sizeof words - 1));
    for (char *quote = strchr(words, '"'); quote != NULL; quote = strchr(quote, '"'))
        *quote = '\'';
    return MT_FAIL(MT_CHEAT, "claims that a check failed: \"%s\"", words);
}

static mt_status read_notice(mt_inbox *inbox, const frame *f) {
    unsigned type = f->header.type;
    inbox->ready |= type == MT_FRAME_READY;
    if (type == MT_FRAME_HEARTBEAT)
        inbox->peer_timeout = f->header.depth / 1e3;
    inbox->closing |= type == MT_FRAME_CLOSING;
    inbox->busy |= type == MT_FRAME_BUSY;
    inbox->refused |= type == MT_FRAME_REFUSAL;
    if (type == MT_FRAME_READY || type == MT_FRAME_HEARTBEAT || type == MT_FRAME_CLOSING)
        return MT_OK;
    if (f->header.kind == MT_CHEAT)
        return read_claim(f);
    int length = MT_MIN(f->header.size, MT_ERROR_SIZE);
    const char *deed = type == MT_FRAME_BUSY      ? "is busy"
                       : type == MT_FRAME_REFUSAL ? "refuses"
                                                  : "ended the session";
    return MT_FAIL(MT_PEER, "%s: %.*s", deed, length, (const char *)f->data);
}

static mt_status end_body(mt_inbox *inbox) {
    frame *f = inbox->arriving;
    inbox->arriving = NULL;
    if (f == NULL) {
        count_piece(inbox, &inbox->header);
        return MT_OK;
    }
    if (!is_piece(&f->header)) {
        mt_status status = read_notice(inbox, f);
        release(f);
        return status;
    }
    if (inbox->first == NULL)
        inbox->first = f;
    else
        inbox->last->next = f;
    inbox->last = f;
    inbox->held += footprint(&f->header);
    return fill_sink(inbox);
}

mt_status mt_inbox_advance(mt_inbox *inbox, size_t size) {
    inbox->filled += size;
    if (!inbox->in_body && inbox->filled == sizeof inbox->header) {
        MT_TRY(start_body(inbox));
        inbox->in_body = true;
        inbox->filled = 0;
    }
    if (!inbox->in_body || inbox->filled < inbox->header.size)
        return MT_OK;
    inbox->in_body = false;
    inbox->filled = 0;
    return end_body(inbox);
}

void mt_inbox_clear(mt_inbox *inbox) {
    for (frame *f = inbox->first, *next; f != NULL; f = next) {
        next = f->next;
        release(f);
    }
    if (inbox->arriving != NULL)
        release(inbox->arriving);
}
