#include "session/session.h"

#include <math.h>

#include "base/clock.h"

typedef enum { FILL = 1, RUN, END } action;

typedef struct {
    uint32_t action, rows;
} command;

void mt_track_mark(mt_track *track) {
    track->mark.seconds = mt_now();
    track->mark.rounds = track->party.depth;
}

/* Books all that happened since the mark. Bytes are never left out: they go to the next phase that is booked.
 */
void mt_track_tally(mt_track *track, mt_phase phase) {
    mt_tally now = {mt_now(), track->party.bytes_sent, track->party.depth}, *tally = &track->tally[phase];
    tally->seconds += now.seconds - track->mark.seconds;
    tally->bytes += now.bytes - track->mark.bytes;
    tally->rounds += now.rounds - track->mark.rounds;
    track->session->settings.metrics->bytes += now.bytes - track->mark.bytes;
    track->mark = now;
}

mt_tally mt_session_tally(const mt_session *session, mt_phase phase) {
    mt_tally total = {0, 0, 0};
    for (const mt_track *track = session->tracks; track < session->tracks + MT_MAX_TRACKS; track++) {
        total.seconds = fmax(total.seconds, track->tally[phase].seconds);
        total.rounds = MT_MAX(total.rounds, track->tally[phase].rounds);
        total.bytes += track->tally[phase].bytes;
    }
    return total;
}

static mt_status abort_on_failure(mt_session *session, mt_status status) {
    if (status != MT_OK)
        session->link->abort(session->link, status, mt_error());
    return status;
}

mt_status mt_session_begin(mt_session *session, mt_link *link, const mt_session_settings *settings) {
    session->link = link;
    session->settings = *settings;
    for (unsigned t = 0; t < MT_MAX_TRACKS; t++) {
        session->tracks[t].session = session;
        mt_party_start(&session->tracks[t].party, link, t);
    }
    settings->metrics->sessions++;
    settings->metrics->in_session++;
    mt_track_mark(&session->tracks[0]);
    MT_TRY(abort_on_failure(session, mt_session_meet(session)));
    mt_track_tally(&session->tracks[0], MT_SETUP);
    return MT_OK;
}

static void set_stock(mt_track *track, size_t rows) {
    track->session->settings.metrics->pool_rows += (long long)rows - (long long)track->stocked;
    track->stocked = rows;
}

void mt_session_end(mt_session *session) {
    if (session->link == NULL)
        return;
    mt_backend *loader = session->tracks[0].selector.backend;
    mt_shared_table_unload(loader, &session->model.walk);
    mt_shared_table_unload(loader, &session->model.values);
    for (mt_track *track = session->tracks; track < session->tracks + MT_MAX_TRACKS; track++) {
        set_stock(track, 0);
        mt_selector_close(&track->selector);
        mt_backend_close(track->selector.backend);
        mt_checks_free(&track->checks);
        mt_party_end(&track->party);
    }
    mt_scope_end(&session->tables);
    mt_scope_end(&session->memory);
    mt_scope_end(&session->schema.memory);
    session->settings.metrics->in_session--;
    mt_wipe(session, sizeof *session);
}

static mt_status agree_and_set_up(mt_session *session) {
    MT_TRY(mt_session_agree(session));
    if (session->plan.tracks > 0)
        MT_TRY(mt_session_set_up(session));
    mt_track_tally(&session->tracks[0], MT_SETUP);
    return MT_OK;
}

static mt_status fill_pool(mt_track *track, size_t rows) {
    const mt_cost *cost = &track->session->cost;
    /* Each round of gates may leave most of a word unused. */
    size_t triples = rows == 0 ? 0 : mt_ceil_div(rows * cost->gates, 64) + cost->gate_rounds;
    if (rows <= track->stocked && triples <= track->checks.stock.count)
        return MT_OK;
    if (rows > track->stocked) {
        MT_TRY(mt_selector_refill(&track->selector, rows - track->stocked));
        set_stock(track, rows);
    }
    MT_TRY(mt_triples_stock(&track->party, &track->checks.stock, triples));
    mt_track_tally(track, MT_OFFLINE);
    return MT_OK;
}

static mt_status carry_out(mt_track *track, const command *order, const mt_query_io *io) {
    mt_session *session = track->session;
    double start = mt_now();
    MT_TRY(fill_pool(track, order->rows));
    if (order->action == FILL) {
        uint8_t replaced = session->settings.replaced != NULL && *session->settings.replaced;
        if (session->link->self == MT_MODEL_OWNER)
            MT_TRY(
                mt_send(&track->party, mt_side_of(&track->party, MT_FEATURE_OWNER), MT_MSG_ECHO, &replaced, 1));
        if (session->link->self == MT_FEATURE_OWNER)
            MT_TRY(mt_receive_public(&track->party, mt_side_of(&track->party, MT_MODEL_OWNER), MT_MSG_ECHO,
                                     &replaced, 1, false));
        session->replaced = replaced != 0;
        mt_track_tally(track, MT_OFFLINE);
    } else if (order->action == RUN) {
        set_stock(track, track->stocked - order->rows);
        MT_TRY(mt_query_run(&track->selector, &session->model, io, order->rows));
        mt_track_tally(track, MT_ONLINE);
        session->rows += order->rows;
        mt_metrics_add_batch(session->settings.metrics, order->rows, mt_now() - start);
    }
    return MT_OK;
}

/* The two servers confirm that they were told the same, before either sends a share. */
static mt_status obey(mt_track *track, const command *order) {
    const mt_session_settings *settings = &track->session->settings;
    mt_party *party = &track->party;
    int client = mt_side_of(party, MT_FEATURE_OWNER);
    if (order->action < FILL || order->action > END || order->rows > track->session->plan.batch ||
        (order->action == RUN && order->rows == 0))
        return MT_FAIL(MT_CHEAT, "the feature-owner sent a command that is out of range");
    if (order->action == RUN && settings->admit != NULL)
        MT_TRY(settings->admit(settings->context, order->rows));
    command echo;
    MT_TRY(mt_send(party, !client, MT_MSG_ECHO, order, sizeof *order));
    MT_TRY(mt_receive_public(party, !client, MT_MSG_ECHO, &echo, sizeof echo, false));
    MT_TRY(mt_require(party, mt_same(&echo, order, sizeof echo), "command", MT_SIDES));
    return carry_out(track, order, &(mt_query_io){NULL, false, NULL});
}

static mt_status serve_track(mt_track *track, void *unused) {
    (void)unused;
    for (command order = {0, 0}; order.action != END;) {
        /* A track that fails between batches leaves the others to finish theirs. */
        MT_TRY(mt_receive_public(&track->party, mt_side_of(&track->party, MT_FEATURE_OWNER), MT_MSG_COMMAND,
                                 &order, sizeof order, true));
        mt_track_mark(track);
        MT_TRY(abort_on_failure(track->session, obey(track, &order)));
    }
    return MT_OK;
}

typedef struct {
    mt_track *track;
    mt_status (*work)(mt_track *track, void *context);
    void *context;
    pthread_t thread;
} errand;

static void *run_errand(void *argument) {
    errand *e = argument;
    mt_failure_keep(&e->track->failure, e->work(e->track, e->context));
    return NULL;
}

static mt_status on_tracks(mt_session *session, size_t count, mt_status (*work)(mt_track *, void *),
                           void *context) {
    errand errands[MT_MAX_TRACKS];
    size_t started = 1;
    for (size_t t = 0; t < count; t++)
        errands[t] = (errand){.track = &session->tracks[t], .work = work, .context = context};
    while (started < count &&
           pthread_create(&errands[started].thread, NULL, run_errand, &errands[started]) == 0)
        started++;
    if (started < count)
        mt_failure_keep(&session->tracks[0].failure,
                        abort_on_failure(session, MT_FAIL(MT_FAULT, "cannot start a thread")));
    else if (count > 0)
        run_errand(&errands[0]);
    const mt_failure *worst = &session->tracks[0].failure;
    for (size_t t = 1; t < started; t++) {
        pthread_join(errands[t].thread, NULL);
        worst = session->tracks[t].failure.status > worst->status ? &session->tracks[t].failure : worst;
    }
    return abort_on_failure(session, mt_failure_raise(worst));
}

/* Closing a socket can lose its last message, so all three end by hearing from both peers. */
static mt_status say_goodbye(mt_session *session) {
    mt_party *party = &session->tracks[0].party;
    uint64_t bytes[MT_PHASES];
    for (int phase = 0; phase < MT_PHASES; phase++)
        bytes[phase] = mt_session_tally(session, (mt_phase)phase).bytes;
    MT_TRY(mt_send_both(party, MT_MSG_GOODBYE, bytes, sizeof bytes));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive_public(party, side, MT_MSG_GOODBYE, bytes, sizeof bytes, false));
        for (int phase = 0; phase < MT_PHASES; phase++)
            session->peers_bytes[phase] += bytes[phase];
    }
    return MT_OK;
}

mt_status mt_session_serve(mt_session *session) {
    MT_TRY(abort_on_failure(session, agree_and_set_up(session)));
    MT_TRY(on_tracks(session, session->plan.tracks, serve_track, NULL));
    return abort_on_failure(session, say_goodbye(session));
}

mt_status mt_session_prepare(mt_session *session) {
    MT_TRY(abort_on_failure(session, mt_plan_choose(&session->plan, &session->shape, &session->conditions)));
    return abort_on_failure(session, agree_and_set_up(session));
}

static mt_status give_order(mt_track *track, const command *order, const mt_query_io *io) {
    mt_track_mark(track);
    mt_status status = mt_send_both(&track->party, MT_MSG_COMMAND, order, sizeof *order);
    return abort_on_failure(track->session, status == MT_OK ? carry_out(track, order, io) : status);
}

static mt_status give_plain_order(mt_track *track, void *order) {
    return give_order(track, order, NULL);
}

mt_status mt_session_fill(mt_session *session, size_t rows) {
    return on_tracks(session, session->plan.tracks, give_plain_order,
                     &(command){FILL, (uint32_t)MT_MIN(rows, session->plan.batch)});
}

mt_status mt_session_finish(mt_session *session) {
    if (session->plan.tracks == 0)
        MT_TRY(abort_on_failure(session, agree_and_set_up(session)));
    MT_TRY(on_tracks(session, session->plan.tracks, give_plain_order, &(command){END, 0}));
    return abort_on_failure(session, say_goodbye(session));
}

typedef struct {
    const double *cells;
    size_t rows, batches;
    uint64_t *results;
} job;

static size_t batch_start(const job *j, size_t batch) {
    return j->rows * batch / j->batches;
}

static mt_status ask_batches(mt_track *track, void *context) {
    const job *j = context;
    const mt_session *session = track->session;
    for (size_t batch = track->party.track; batch < j->batches; batch += session->plan.tracks) {
        size_t first = batch_start(j, batch);
        mt_query_io io = {j->cells + first * session->shape.features, session->schema.float32,
                          j->results + first * mt_shape_result_words(&session->shape)};
        MT_TRY(give_order(track, &(command){RUN, (uint32_t)(batch_start(j, batch + 1) - first)}, &io));
    }
    return MT_OK;
}

/* Every bit pattern is an answer. An error here would tell a model owner which leaf was reached. */
static void decode(const mt_session *session, double *answer, double *sums, const uint64_t *words,
                   size_t step) {
    const mt_schema *schema = &session->schema;
    if (mt_shape_opens_label(&session->shape)) {
        answer[0] = (double)(words[0] % schema->classes.count);
        return;
    }
    for (size_t i = 0; i < schema->outputs; i++)
        sums[i] = mt_shape_sums(&session->shape) ? (double)(int64_t)words[i * step] * schema->unit
                                                 : mt_bits_double(words[i * step]);
    mt_schema_answer(schema, answer, sums);
}

mt_status mt_session_predict(mt_session *session, double *answers, const double *cells, size_t rows) {
    MT_SCOPE(scope);
    size_t words = mt_shape_result_words(&session->shape), width = mt_answer_width(&session->schema);
    /* Once there are more batches than tracks, every track gets equally many. */
    size_t batches = mt_ceil_div(rows, session->plan.batch), tracks = session->plan.tracks;
    if (batches > tracks)
        batches = MT_MIN(mt_ceil_div(batches, tracks) * tracks, rows);
    job j = {cells, rows, batches, mt_take(&scope, rows, words * sizeof(uint64_t))};
    double *sums = mt_take(&scope, session->shape.outputs, sizeof *sums);
    MT_TRY(abort_on_failure(session, mt_scope_status(&scope)));
    MT_TRY(on_tracks(session, MT_MIN(j.batches, session->plan.tracks), ask_batches, &j));
    for (size_t batch = 0; batch < j.batches; batch++) {
        size_t first = batch_start(&j, batch), count = batch_start(&j, batch + 1) - first;
        for (size_t i = 0; i < count; i++)
            decode(session, answers + (first + i) * width, sums, j.results + first * words + i, count);
    }
    return MT_OK;
}
