/* libmicrohttpd, as both HTTP servers use it. A few threads serve all connections, so an idle or slow client
 * holds none, and no handler may wait. When connections run short, the one that has kept us waiting longest is
 * closed. */
#ifndef MT_GATEWAY_HTTP_H
#define MT_GATEWAY_HTTP_H

#include <microhttpd.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "base/memory.h"
#include "gateway/credentials.h"
#include "net/address.h"

enum { MT_HTTP_STATUSES = 600 };

/* Who may call, and how. The caller has read the files with mt_credentials_read. */
typedef struct {
    mt_credential_files files;
    bool plain_http; /* the operator lets the token travel without TLS off loopback */
} mt_http_access;

typedef struct {
    const char *listen;
    mt_http_access access;
    bool takes_rows; /* it then needs a token off loopback, and gets more of the process's descriptors */
    double memory;   /* for its connections; 0 for no limit */
    unsigned threads;
    MHD_AccessHandlerCallback handle;
    MHD_RequestCompletedCallback complete; /* or NULL */
    void *context;
} mt_http_settings;

typedef struct {
    struct MHD_Daemon *daemon;
    mt_address address; /* as it was given */
    bool is_on_loopback, has_token;
    atomic_ullong replies[MT_HTTP_STATUSES];
    pthread_mutex_t lock;                    /* guards the members below */
    TAILQ_HEAD(, mt_http_client) waited_for; /* longest first */
    size_t clients, most_clients;
} mt_http;

/* `http` comes zeroed, and may be stopped in that state. No connection may be paused when it stops. */
MT_CHECKED mt_status mt_http_start(mt_http *http, const mt_http_settings *settings);
void mt_http_stop(mt_http *http);

/* The value of a request's header, or an empty text. */
const char *mt_http_header(struct MHD_Connection *connection, const char *name);
/* Whether a caller may see what is not public. It needs the token if there is one. Otherwise it must be a
 * program on this machine; see origin.h. */
bool mt_http_trusts(const mt_http *http, struct MHD_Connection *connection);

/* Sets a connection aside while its answer is worked out. Any thread may resume it, and its handler is called
 * again. */
void mt_http_pause(struct MHD_Connection *connection);
void mt_http_resume(void *connection);

/* With a `json_size`, the body goes on in binary after that many bytes. */
typedef struct {
    const char *type;
    const void *data;
    size_t size, json_size;
} mt_http_body;

enum MHD_Result mt_http_send(struct MHD_Connection *connection, unsigned status, const mt_http_body *body);
enum MHD_Result mt_http_reply(struct MHD_Connection *connection, unsigned status, const char *type,
                              const char *text);
/* {"error": text} */
enum MHD_Result mt_http_error(struct MHD_Connection *connection, unsigned status, const char *text);
/* The same while a body is still arriving. The connection is then only good for discarding the rest. */
void mt_http_interrupt(struct MHD_Connection *connection, unsigned status, const char *text);

#endif
