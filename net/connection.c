#include "net/connection.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "base/clock.h"
#include "base/crypto.h"
#include "base/memory.h"

mt_status mt_connection_create(mt_connection **connection, SSL_CTX *context, const mt_public_key *peer_key,
                               const mt_packet_header *header, int peer, const mt_shaping *shaping) {
    mt_connection *c = mt_alloc(1, sizeof *c);
    if (c == NULL)
        return MT_OUT_OF_MEMORY();
    c->header = *header;
    c->peer = peer;
    c->shaping = *shaping;
    c->pin.expected = *peer_key;
    c->wire = (mt_wire){-1, -1};
    c->heard = c->spoke = mt_now();
    mt_status status = mt_identity_open_tls(&c->tls, context, &c->pin, header->type == MT_PACKET_HELLO);
    if (status != MT_OK)
        mt_connection_destroy(c);
    else
        *connection = c;
    return status;
}

void mt_connection_destroy(mt_connection *connection) {
    mt_wire_close(&connection->wire);
    mt_outbox_clear(&connection->outbox);
    mt_inbox_clear(&connection->inbox);
    SSL_free(connection->tls);
    mt_free(connection);
}

void mt_connection_fail(mt_connection *connection, mt_status status) {
    if (status == MT_OK || connection->failure.status != MT_OK)
        return;
    connection->failed_at = mt_now();
    mt_failure_keep(&connection->failure,
                    MT_FAIL(status, "the %s %s", mt_role_name(connection->peer), mt_error()));
}

static mt_status queue_output(mt_connection *c) {
    BIO *output = SSL_get_wbio(c->tls);
    for (size_t size; (size = MT_MIN(BIO_ctrl_pending(output), (size_t)MT_MAX_PAYLOAD)) > 0;) {
        uint8_t *payload = mt_outbox_add(&c->outbox, &c->header, size, &c->shaping);
        if (payload == NULL)
            return MT_OUT_OF_MEMORY();
        BIO_read(output, payload, (int)size);
        c->header.type = MT_PACKET_DATA;
        c->spoke = mt_now();
    }
    return MT_OK;
}

/* Success if TLS only waits for more bytes. */
static mt_status explain_stop(mt_connection *c, int result) {
    if (SSL_get_error(c->tls, result) == SSL_ERROR_WANT_READ)
        return MT_OK;
    unsigned long error = ERR_peek_last_error();
    const char *reason = ERR_reason_error_string(error);
    ERR_clear_error();
    c->refused = c->pin.mismatch || ERR_GET_REASON(error) == SSL_R_SSLV3_ALERT_BAD_CERTIFICATE;
    if (c->pin.mismatch) {
        char offered[MT_PUBLIC_KEY_TEXT], expected[MT_PUBLIC_KEY_TEXT];
        mt_public_key_format(offered, &c->pin.offered);
        mt_public_key_format(expected, &c->pin.expected);
        return MT_FAIL(MT_PEER, "offered the key %s, but the cluster file pins %s", offered, expected);
    }
    if (c->refused)
        return MT_FAIL(MT_PEER, "refused our key; its cluster file pins another");
    return MT_FAIL(MT_PEER, "link broke (TLS: %s)", reason != NULL ? reason : "closed");
}

static mt_status process_input(mt_connection *c) {
    ERR_clear_error();
    if (!c->authenticated) {
        int result = SSL_do_handshake(c->tls);
        if (result != 1)
            return explain_stop(c, result);
        c->authenticated = true;
    }
    for (;;) {
        size_t room;
        uint8_t *space = mt_inbox_space(&c->inbox, &room);
        int got = SSL_read(c->tls, space, (int)room);
        if (got <= 0)
            return explain_stop(c, got);
        c->heard = mt_now();
        MT_TRY(mt_inbox_advance(&c->inbox, (size_t)got));
        MT_TRY(mt_failure_raise(&c->inbox.aborted));
    }
}

/* TLS reads straight from the packet, and keeps what it cannot use yet. */
void mt_connection_feed(mt_connection *connection, const uint8_t *bytes, size_t size) {
    if (connection->failure.status != MT_OK)
        return;
    BIO *input = BIO_new_mem_buf(size > 0 ? (const void *)bytes : "", (int)size);
    if (input == NULL) {
        mt_connection_fail(connection, mt_openssl_fault("to buffer input"));
        return;
    }
    BIO_set_mem_eof_return(input, -1);
    SSL_set0_rbio(connection->tls, input);
    mt_connection_fail(connection, process_input(connection));
    /* After a failure some bytes may be left, and the packet is about to be freed. */
    (void)BIO_seek(input, (long)size);
    mt_connection_fail(connection, queue_output(connection));
}

mt_status mt_connection_write(mt_connection *connection, mt_frame_type type, const mt_envelope *envelope,
                              const void *data, size_t size) {
    /* A short frame fits one TLS record. Of a long one, only this much is copied. */
    struct {
        mt_frame_header header;
        uint8_t start[2040];
    } front;
    size_t copied = MT_MIN(size, sizeof front.start);
    front.header = (mt_frame_header){(uint8_t)(type << 4 | envelope->track), envelope->kind, (uint16_t)size,
                                     envelope->depth};
    if (copied > 0)
        memcpy(front.start, data, copied);
    bool written = SSL_write(connection->tls, &front, (int)(sizeof front.header + copied)) > 0 &&
                   (size == copied ||
                    SSL_write(connection->tls, (const uint8_t *)data + copied, (int)(size - copied)) > 0);
    mt_wipe(front.start, copied);
    return written ? queue_output(connection) : mt_openssl_fault("to encrypt a message");
}
