#include "tests/support/switchboard.h"

#include <stdlib.h>

#include "base/clock.h"

_Thread_local int current_role = -1;

typedef struct network network;

/* One party's end of one track. */
typedef struct {
    pthread_cond_t woken;
    bool waiting;
    int awaited;
    size_t next[MT_PARTIES]; /* the first of each peer's messages that we have not looked at */
    bool in_batch;
    size_t number, of_kind[MT_PARTIES][MT_MESSAGE_KINDS];
} line;

typedef struct {
    mt_link link;
    network *net;
    line lines[MT_MAX_TRACKS];
    mt_failure aborted;
} station;

/* A thread that a party has started. */
typedef struct child {
    struct child *older;
    network *net;
    int role;
    void *(*run)(void *);
    void *argument;
    pthread_t thread;
    bool ended, awaited;
} child;

struct network {
    trio *t;
    mt_status (*party)(trio *t, mt_link *link, void *context);
    void *context;
    pthread_mutex_t lock;
    station stations[MT_PARTIES];
    child *children;
    int active;
    bool stuck, cheated;
};

static _Thread_local network *current_network;

static void become_idle(network *net) {
    net->stuck |= --net->active == 0;
    for (int role = 0; net->stuck && role < MT_PARTIES; role++)
        for (size_t track = 0; track < MT_MAX_TRACKS; track++)
            pthread_cond_signal(&net->stations[role].lines[track].woken);
}

/* If its parent is waiting for it, the parent takes over its place among the active. */
static void *run_child(void *argument) {
    child *c = argument;
    current_network = c->net;
    current_role = c->role;
    void *result = c->run(c->argument);
    MT_LOCKED(&c->net->lock);
    c->ended = true;
    if (!c->awaited)
        become_idle(c->net);
    return result;
}

WRAPPED_AS(int, pthread_create,
           (pthread_t * thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument)) {
    network *net = current_network;
    if (net == NULL)
        return REAL(pthread_create)(thread, attributes, run, argument);
    MT_LOCKED(&net->lock);
    child *c = mt_take(&net->t->memory, 1, sizeof *c);
    *c = (child){.older = net->children, .net = net, .role = current_role, .run = run, .argument = argument};
    net->children = c;
    net->active++;
    int error = REAL(pthread_create)(&c->thread, attributes, run_child, c);
    *thread = c->thread;
    return error;
}

WRAPPED_AS(int, pthread_join, (pthread_t thread, void **result)) {
    network *net = current_network;
    if (net != NULL) {
        MT_LOCKED(&net->lock);
        child *c = net->children;
        while (!pthread_equal(c->thread, thread))
            c = c->older;
        c->awaited = true;
        if (!c->ended)
            become_idle(net);
    }
    return REAL(pthread_join)(thread, result);
}

const mt_block *fixed_random;

WRAPPED(mt_random, (void *out, size_t size)) {
    const mt_block *fixed = fixed_random;
    if (current_network != NULL)
        fixed = current_network->t->keys != NULL ? &current_network->t->keys[current_role] : NULL;
    if (fixed == NULL)
        return REAL(mt_random)(out, size);
    memcpy(out, fixed, MT_MIN(size, sizeof *fixed));
    return MT_OK;
}

static mt_status send_message(mt_link *link, const mt_envelope *envelope, const void *data, size_t size) {
    network *net = ((station *)link)->net;
    line *ours = &net->stations[link->self].lines[envelope->track];
    line *theirs = &net->stations[envelope->peer].lines[envelope->track];
    MT_LOCKED(&net->lock);
    if (!ours->in_batch && (envelope->kind == MT_MSG_COMMAND || envelope->kind == MT_MSG_ECHO)) {
        ours->in_batch = true;
        memset(ours->of_kind, 0, sizeof ours->of_kind);
    }
    message m = {.from = link->self,
                 .to = envelope->peer,
                 .track = envelope->track,
                 .kind = envelope->kind,
                 .size = size,
                 .in_batch = ours->in_batch,
                 .number = ours->number,
                 .of_kind = ours->of_kind[envelope->peer][envelope->kind]++,
                 .data = mt_take(&net->t->memory, size + 1 + sizeof envelope->depth, 1),
                 .copies = 1};
    ours->number += envelope->kind != MT_MSG_PROBE;
    if (size > 0)
        memcpy(m.data, data, size);
    if (net->t->tamper != NULL)
        net->t->tamper(net->t, &m, (uint8_t *)data);
    /* The depth travels behind the data. */
    memcpy(m.data + m.size, &envelope->depth, sizeof envelope->depth);
    mt_buffer_append(&net->t->sent[link->self], &m, sizeof m);
    if (theirs->waiting && theirs->awaited == link->self) {
        theirs->waiting = false;
        net->active++;
        pthread_cond_signal(&theirs->woken);
    }
    return MT_OK;
}

static mt_status deliver(message *m, mt_envelope *envelope, void *data, size_t size) {
    m->copies--;
    if (m->kind != envelope->kind || m->size != size)
        return MT_FAIL(MT_CHEAT, "a message of the wrong kind or size");
    if (size > 0)
        memcpy(data, m->data, size);
    memcpy(&envelope->depth, m->data + size, sizeof envelope->depth);
    return MT_OK;
}

static mt_status receive_message(mt_link *link, mt_envelope *envelope, void *data, size_t size) {
    network *net = ((station *)link)->net;
    line *ours = &net->stations[link->self].lines[envelope->track];
    MT_LOCKED(&net->lock);
    for (size_t *next = &ours->next[envelope->peer]; !net->stuck;) {
        bool arrived = *next < trio_sent_count(net->t, envelope->peer);
        message *m = arrived ? (message *)trio_sent(net->t, envelope->peer, *next) : NULL;
        if (arrived && (m->to != link->self || m->track != envelope->track || m->copies == 0)) {
            ++*next;
            continue;
        }
        if (arrived && !m->held)
            return deliver(m, envelope, data, size);
        ours->waiting = true;
        ours->awaited = envelope->peer;
        become_idle(net);
        while (ours->waiting && !net->stuck)
            pthread_cond_wait(&ours->woken, &net->lock);
    }
    MT_TRY(mt_failure_raise(&((station *)link)->aborted));
    return MT_FAIL(net->cheated ? MT_CHEAT : MT_PEER, "a peer stopped");
}

static void allow(mt_link *link, unsigned tracks, size_t bytes) {
    (void)link, (void)tracks, (void)bytes;
}

static mt_status open_track(mt_link *link, unsigned track) {
    (void)link, (void)track;
    return MT_OK;
}

static mt_status check(mt_link *link, bool starting) {
    (void)link, (void)starting;
    return MT_OK;
}

mt_link link_of(int role, link_send *send, link_receive *receive, link_abort *end) {
    return (mt_link){.send = send,
                     .check = check,
                     .receive = receive,
                     .allow = allow,
                     .open_track = open_track,
                     .abort = end,
                     .self = role};
}

static void abort_session(mt_link *link, mt_status status, const char *reason) {
    network *net = ((station *)link)->net;
    MT_LOCKED(&net->lock);
    mt_failure_keep(&((station *)link)->aborted, MT_FAIL(status, "%s", reason));
    net->cheated |= status == MT_CHEAT;
}

static void *run_party(void *argument) {
    station *s = argument;
    network *net = current_network = s->net;
    current_role = s->link.self;
    mt_status status = net->party(net->t, &s->link, net->context);
    mt_failure_keep(&net->t->outcome[current_role], status);
    abort_session(&s->link, status, mt_error());
    MT_LOCKED(&net->lock);
    become_idle(net);
    return NULL;
}

void run_on_links(trio *t, mt_status (*party)(trio *t, mt_link *link, void *context), void *context) {
    network net = {
        .t = t, .party = party, .context = context, .lock = PTHREAD_MUTEX_INITIALIZER, .active = MT_PARTIES};
    pthread_t threads[MT_PARTIES];
    for (int role = 0; role < MT_PARTIES; role++) {
        net.stations[role].link = link_of(role, send_message, receive_message, abort_session);
        net.stations[role].net = &net;
    }
    for (int role = 0; role < MT_PARTIES; role++)
        if (pthread_create(&threads[role], NULL, run_party, &net.stations[role]) != 0)
            abort();
    for (int role = 0; role < MT_PARTIES; role++)
        pthread_join(threads[role], NULL);
}
