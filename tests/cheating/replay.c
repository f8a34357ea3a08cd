#include "tests/cheating/replay.h"

#include <stdio.h>
#include <sys/time.h>

#include "model/results.h"
#include "tests/support/switchboard.h"

static recording *being_recorded;

/* Only the first track has a script, so other threads leave this alone. */
static struct {
    const recording *script; /* NULL unless a replay is under way */
    lie lie;
    size_t next[MT_PARTIES][MT_MESSAGE_KINDS];
    reaction reaction;
} now;

const char *words_for_lie(const recording *r, lie l) {
    static char words[120];
    const told *m = told_at(r, l.message);
    (void)snprintf(words, sizeof words, "%u at byte %zu of the %s's message of kind %d to the %s", l.value,
                   l.offset, mt_role_name(m->from), m->kind, mt_role_name(r->victim));
    return words;
}

static void note_message(recording *r, told message_told) {
    uint8_t *copy = mt_take(&r->memory, message_told.size, 1);
    if (message_told.size > 0)
        message_told.data = memcpy(copy, message_told.data, message_told.size);
    mt_buffer_append(&r->messages, &message_told, sizeof message_told);
}

/* How many probes there are depends on the time. So their sizes tell them apart, and the first of each serves
 * for all. */
static size_t find_message(int from, mt_message kind, size_t size) {
    size_t index = kind == MT_MSG_PROBE ? 0 : now.next[from][kind];
    for (; index < told_count(now.script); index++) {
        const told *m = told_at(now.script, index);
        if (m->from == from && m->kind == kind && (kind != MT_MSG_PROBE || m->size == size))
            break;
    }
    now.next[from][kind] = index + 1;
    return index;
}

static mt_status recite(int from, mt_message kind, uint8_t *data, size_t size) {
    size_t index = find_message(from, kind, size);
    if (index >= told_count(now.script))
        return MT_FAIL(MT_PEER, "the peer has no more to say");
    const told *m = told_at(now.script, index);
    for (size_t i = 0; i < size; i++)
        data[i] = i < m->size ? m->data[i] : 0;
    if (index == now.lie.message && now.lie.width > 0 && now.lie.offset + now.lie.width <= size) {
        memcpy(data + now.lie.offset, &now.lie.value, now.lie.width);
        now.reaction.heard = true;
        /* After a crash, Check prints the last mark. */
        _mark_point(words_for_lie(now.script, now.lie), 0);
    }
    return MT_OK;
}

WRAPPED(mt_receive_public, (mt_party * party, int side, mt_message kind, void *data, size_t size, bool idle)) {
    int from = mt_role_at(party, side);
    if (now.script != NULL)
        return party->track == 0 ? recite(from, kind, data, size) : MT_FAIL(MT_PEER, "the track has no peer");
    MT_TRY(REAL(mt_receive_public)(party, side, kind, data, size, idle));
    if (being_recorded != NULL && current_role == being_recorded->victim)
        note_message(being_recorded, (told){from, kind, size, data});
    return MT_OK;
}

WRAPPED(mt_require, (const mt_party *party, bool holds, const char *check, int side)) {
    bool is_waived = now.script != NULL && side == MT_SIDES;
    return REAL(mt_require)(party, holds || is_waived, check, side);
}

static void expect_within_memory(size_t count, size_t size) {
    if (now.script != NULL && (double)count * (double)size > VICTIMS_MEMORY)
        ck_abort_msg("%s: it takes more than its memory", words_for_lie(now.script, now.lie));
}

WRAPPED_AS(void *, calloc, (size_t count, size_t size)) {
    expect_within_memory(count, size);
    return REAL(calloc)(count, size);
}

WRAPPED_AS(void *, mt_alloc_pages, (size_t count, size_t size)) {
    expect_within_memory(count, size);
    return REAL(mt_alloc_pages)(count, size);
}

/* The recorded rows may not suit the columns that the feature owner has been told of, so these are zeros. */
static mt_status ask_zeros(const trio *t, mt_session *session) {
    MT_SCOPE(scope);
    const mt_schema *schema = &session->schema;
    double *cells = mt_take(&scope, t->rows * schema->features, sizeof *cells);
    mt_id *ids = mt_take(&scope, t->rows, sizeof *ids);
    uint64_t *results = mt_take(&scope, t->rows * mt_shape_result_words(&session->shape), sizeof *results);
    double *answers = mt_take(&scope, t->rows * mt_answer_width(schema), sizeof *answers);
    for (size_t row = 0; row < t->rows; row++)
        ids[row] = id_of_number(row);
    MT_TRY(mt_session_ask(session, results, &(mt_batch_cells){cells, ids, .count = t->rows}));
    mt_decode_results(answers, schema, &session->shape, results, t->rows);
    return MT_OK;
}

/* A victim plans as the program does, from what it has been told. */
static mt_status give_every_command(trio *t, mt_session *session) {
    mt_plan plan = t->plan;
    if (now.script != NULL) {
        session->conditions.rows = t->rows;
        session->conditions.request = (mt_plan_request){.tracks = 1};
        MT_TRY(mt_session_plan(session, &plan));
    }
    MT_TRY(mt_session_prepare(session, &plan));
    MT_TRY(mt_session_hold(session, t->rows));
    if (session->grant.held > t->rows)
        return MT_FAIL(MT_FAULT, "it holds more rows than it asked for");
    MT_TRY(mt_session_poll(session, false));
    MT_TRY(mt_session_fill(session, 1));
    MT_TRY(mt_session_stock(session, t->rows));
    MT_TRY(now.script != NULL ? ask_zeros(t, session) : trio_ask_rows(t, session));
    return mt_session_finish(session);
}

void record_session(recording *r, const trio *setting, int victim) {
    *r = (recording){.victim = victim, .setting = *setting};
    r->setting.ask = give_every_command;
    r->setting.capped = true;
    r->setting.memory_of_a_party = VICTIMS_MEMORY;
    trio t = r->setting;
    being_recorded = r;
    trio_expect_right(&t);
    being_recorded = NULL;
    r->setting.plan = t.plan;
    r->setting.shape = t.shape;
    trio_free(&t);
}

void free_recording(recording *r) {
    mt_buffer_free(&r->messages);
    mt_scope_end(&r->memory);
}

static mt_status note_sending(mt_link *link, const mt_envelope *envelope, const void *data, size_t size) {
    (void)link, (void)data, (void)size;
    if (envelope->track == 0 && now.reaction.heard) {
        now.reaction.went_on = true;
        now.reaction.shared |= envelope->kind >= MT_MSG_INPUT;
    }
    return MT_OK;
}

static mt_status give_junk(mt_link *link, mt_envelope *envelope, void *data, size_t size) {
    (void)link, (void)envelope;
    if (size > 0)
        memset(data, 0xa5, size);
    return MT_OK;
}

static void ignore_abort(mt_link *link, mt_status status, const char *reason) {
    (void)link, (void)status, (void)reason;
}

/* A victim that loops for ever ends the test by a signal. Processor time does not depend on the machine's load.
 */
static void limit_processor_time(time_t seconds) {
    ck_assert_int_eq(setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_sec = seconds}, NULL), 0);
}

reaction replay_with(const recording *r, lie l) {
    mt_link link = link_of(r->victim, note_sending, give_junk, ignore_abort);
    trio t = r->setting;
    memset(&now, 0, sizeof now);
    now.script = r;
    now.lie = l;
    limit_processor_time(10);
    trio_run_alone(&t, &link);
    limit_processor_time(0);
    now.script = NULL;
    now.reaction.outcome = t.outcome[r->victim];
    trio_free(&t);
    return now.reaction;
}
