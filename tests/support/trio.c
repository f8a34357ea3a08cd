#include "tests/support/trio.h"

#include <math.h>

#include "base/clock.h"

_Thread_local int current_role = -1;

typedef struct network network;

typedef struct {
    mt_link link;
    network *net;
    pthread_cond_t woken;
    int awaited;             /* a peer, or -1 */
    size_t next[MT_PARTIES]; /* the first of each peer's messages that we have not taken */
    size_t of_kind[MT_PARTIES][MT_MESSAGE_KINDS];
} seat;

struct network {
    trio *t;
    mt_shape shape;
    pthread_mutex_t lock;
    seat seats[MT_PARTIES];
    int active;
    bool stuck, cheated;
};

size_t trio_sent_count(const trio *t, int role) {
    return t->sent[role].size / sizeof(message);
}

const message *trio_sent(const trio *t, int role, size_t index) {
    return (const message *)t->sent[role].data + index;
}

size_t trio_count_kind(const trio *t, int role, mt_message kind) {
    size_t count = 0;
    for (size_t i = 0; i < trio_sent_count(t, role); i++)
        count += trio_sent(t, role, i)->kind == kind;
    return count;
}

static void become_idle(network *net) {
    net->stuck |= --net->active == 0;
    for (int role = 0; net->stuck && role < MT_PARTIES; role++)
        pthread_cond_signal(&net->seats[role].woken);
}

static mt_status send_message(mt_link *link, const mt_envelope *envelope, const void *data, size_t size) {
    seat *s = (seat *)link, *receiver = &s->net->seats[envelope->peer];
    trio *t = s->net->t;
    MT_LOCKED(&s->net->lock);
    message m = {link->self,
                 envelope->peer,
                 envelope->kind,
                 size,
                 trio_sent_count(t, link->self),
                 s->of_kind[envelope->peer][envelope->kind]++,
                 mt_take(&t->memory, size + 1, 1),
                 1,
                 false};
    if (size > 0)
        memcpy(m.data, data, size);
    if (t->tamper != NULL)
        t->tamper(t, &m, (uint8_t *)data);
    mt_buffer_append(&t->sent[link->self], &m, sizeof m);
    if (receiver->awaited == link->self) {
        receiver->awaited = -1;
        s->net->active++;
        pthread_cond_signal(&receiver->woken);
    }
    return MT_OK;
}

static mt_status receive_message(mt_link *link, mt_envelope *envelope, void *data, size_t size) {
    seat *s = (seat *)link;
    network *net = s->net;
    MT_LOCKED(&net->lock);
    for (size_t *next = &s->next[envelope->peer]; !net->stuck;) {
        message *m = *next < trio_sent_count(net->t, envelope->peer)
                         ? (message *)trio_sent(net->t, envelope->peer, *next)
                         : NULL;
        if (m != NULL && (m->to != link->self || m->copies == 0)) {
            ++*next;
        } else if (m != NULL && !m->held) {
            m->copies--;
            if (m->kind != envelope->kind || m->size != size)
                return MT_FAIL(MT_CHEAT, "a message of the wrong kind or size");
            if (size > 0)
                memcpy(data, m->data, size);
            return MT_OK;
        } else {
            s->awaited = envelope->peer;
            become_idle(net);
            while (s->awaited >= 0 && !net->stuck)
                pthread_cond_wait(&s->woken, &net->lock);
        }
    }
    return MT_FAIL(net->cheated ? MT_CHEAT : MT_PEER, "a peer stopped");
}

static void abort_session(mt_link *link, mt_status status, const char *reason) {
    (void)reason;
    network *net = ((seat *)link)->net;
    MT_LOCKED(&net->lock);
    net->cheated |= status == MT_CHEAT;
}

static mt_status run_session(seat *s, mt_session *session, mt_metrics *metrics) {
    trio *t = s->net->t;
    mt_session_settings settings = {.backend = {t->backends[current_role], 0, 1},
                                    .memory = 1 << 29,
                                    .metrics = metrics,
                                    .forest = t->forest,
                                    .shape = &s->net->shape};
    MT_TRY(mt_session_begin(session, &s->link, &settings));
    if (current_role != MT_FEATURE_OWNER)
        return mt_session_serve(session);
    session->conditions.wish =
        (mt_plan){MT_MAX(t->wish.stride, 1U), (uint32_t)(t->wish.batch != 0 ? t->wish.batch : t->rows), 1};
    session->conditions.rows = t->rows;
    MT_TRY(mt_session_prepare(session));
    MT_TRY(mt_session_predict(session, t->answers, t->cells, t->rows));
    t->answered = true;
    return mt_session_finish(session);
}

static mt_status run_play(seat *s, mt_party *party) {
    mt_block keys[] = {{1, (uint64_t)current_role}, {1, (uint64_t)(current_role + 2) % MT_PARTIES}};
    mt_party_start(party, &s->link, 0);
    MT_TRY(mt_party_key_streams(party, keys));
    return s->net->t->play(party);
}

static void *run_party(void *argument) {
    seat *s = argument;
    mt_session *session = mt_alloc(1, sizeof *session);
    mt_metrics metrics = {0};
    mt_party party = {0};
    current_role = s->link.self;
    mt_failure_keep(&s->net->t->outcome[current_role],
                    s->net->t->play != NULL ? run_play(s, &party) : run_session(s, session, &metrics));
    mt_party_end(&party);
    mt_session_end(session);
    mt_free(session);
    MT_LOCKED(&s->net->lock);
    become_idle(s->net);
    return NULL;
}

void trio_run(trio *t) {
    network net = {.t = t, .lock = PTHREAD_MUTEX_INITIALIZER, .active = MT_PARTIES};
    pthread_t threads[MT_PARTIES];
    if (t->forest != NULL) {
        OK(mt_tables_plan(&net.shape, t->forest, &t->disclosure));
        t->answers = mt_take(&t->memory, t->rows * mt_answer_width(&t->forest->schema), sizeof(double));
    }
    for (int role = 0; role < MT_PARTIES; role++)
        net.seats[role] = (seat){{send_message, receive_message, abort_session, role},
                                 &net,
                                 PTHREAD_COND_INITIALIZER,
                                 -1,
                                 {0},
                                 {{0}}};
    for (int role = 0; role < MT_PARTIES; role++)
        ck_assert_int_eq(pthread_create(&threads[role], NULL, run_party, &net.seats[role]), 0);
    for (int role = 0; role < MT_PARTIES; role++)
        pthread_join(threads[role], NULL);
}

void trio_free(trio *t) {
    for (int role = 0; role < MT_PARTIES; role++)
        mt_buffer_free(&t->sent[role]);
    mt_scope_end(&t->memory);
}

bool trio_is_right(const trio *t) {
    const mt_schema *schema = &t->forest->schema;
    size_t width = mt_answer_width(schema);
    bool right = t->answered;
    for (size_t row = 0; right && row < t->rows; row++) {
        double answer[20], sums[20];
        mt_forest_predict(t->forest, answer, sums, t->cells + row * schema->features);
        for (size_t i = 0; i < width; i++)
            right &= fabs(answer[i] - t->answers[row * width + i]) <= 1e-12;
    }
    return right;
}

void trio_expect_right(trio *t) {
    trio_run(t);
    for (int role = 0; role < MT_PARTIES; role++)
        ck_assert_msg(t->outcome[role].status == MT_OK, "%s: %s", mt_role_name(role), t->outcome[role].text);
    ck_assert(t->forest == NULL || trio_is_right(t));
}
