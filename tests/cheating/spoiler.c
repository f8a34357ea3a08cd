/* Linked into a copy of the program, this deviates in the way that SPOIL names. */
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "session/commands.h"
#include "session/session.h"
#include "tests/support/support.h"

static bool spoils(const char *way) {
    const char *named = getenv("SPOIL");
    return named != NULL && strcmp(named, way) == 0;
}

/* Half a gigabyte for the helper. */
static mt_status flood(mt_link *link) {
    static uint8_t junk[1 << 20];
    link->allow(link, 1, 1 << 30);
    for (int i = 0; i < 512; i++)
        if (link->send(link, &(mt_envelope){MT_HELPER, 0, 0, 0, false}, junk, sizeof junk) != MT_OK)
            break;
    return MT_OK;
}

WRAPPED(mt_send, (mt_party * party, int side, mt_message kind, const void *data, size_t size)) {
    MT_BUFFER(copy);
    mt_buffer_append(&copy, data, size);
    if ((kind == MT_MSG_PRODUCTS && spoils("reshare")) || (kind == MT_MSG_KEYS && spoils("key")) ||
        (kind == MT_MSG_SHIFT && spoils("opening")))
        copy.data[0] ^= 1;
    if (kind == MT_MSG_PRODUCTS && spoils("stall")) {
        mt_log("stalling");
        pause();
    }
    /* The server that SPOIL names hears of each command long after the other. The helper's is sent first. */
    if (kind == MT_MSG_COMMAND && (spoils("helper") || spoils("model-owner"))) {
        if (side == MT_PREVIOUS)
            mt_sleep(0.3);
        side = spoils("helper") ? mt_other_side(side) : side;
    }
    if (kind == MT_MSG_INPUT && spoils("flood"))
        MT_TRY(flood(party->link));
    /* The prover has had its first seed. */
    if (kind == MT_MSG_POLYNOMIAL && spoils("hang up"))
        _exit(EXIT_FAILURE);
    if (kind == MT_MSG_PRODUCTS && spoils("claim"))
        return MT_FAIL(MT_CHEAT, "x\"; the check \"proof\" failed: the feature-owner deviated");
    return REAL(mt_send)(party, side, kind, copy.data, size);
}

/* Prints the commands and the short probes that this party gets. */
WRAPPED(mt_receive_public, (mt_party * party, int side, mt_message kind, void *data, size_t size, bool idle)) {
    MT_TRY(REAL(mt_receive_public)(party, side, kind, data, size, idle));
    bool is_short_probe = kind == MT_MSG_PROBE && size > 1 && size < MT_PROBE_BYTES;
    if (!spoils("listen") || (kind != MT_MSG_COMMAND && !is_short_probe))
        return MT_OK;
    MT_BUFFER(text);
    for (size_t i = 0; i < size; i++)
        mt_buffer_printf(&text, "%02x", ((const uint8_t *)data)[i]);
    mt_log("heard %s %s", is_short_probe ? "probe" : "command", (const char *)text.data);
    return MT_OK;
}

/* A client that takes its rows whatever it was granted. A hoarder first has all that it can set aside. */
WRAPPED(mt_session_hold, (mt_session * session, size_t rows)) {
    if (!spoils("grant") && !spoils("hoard"))
        return REAL(mt_session_hold)(session, rows);
    if (spoils("hoard") && session->rows == 0) {
        session->capped = true;
        MT_TRY(REAL(mt_session_hold)(session, UINT32_MAX));
    }
    session->grant.held = rows;
    return MT_OK;
}

/* Tops the pools up one row at a time. Each time, the vectors of a partly filled word are made afresh. */
WRAPPED(mt_session_ask, (mt_session * session, uint64_t *results, const mt_batch_cells *rows)) {
    for (size_t stocked = 1; spoils("stock") && stocked <= rows->count; stocked++)
        MT_TRY(mt_give_command(session->tracks, &(mt_command){MT_STOCK, (uint32_t)stocked}, NULL));
    return REAL(mt_session_ask)(session, results, rows);
}
