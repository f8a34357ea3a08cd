#include "session/commands.h"

#include "base/clock.h"
#include "session/room.h"
#include "session/tally.h"

void mt_set_stock(mt_track *track, size_t rows) {
    track->session->settings.metrics->pool_rows += (long long)rows - (long long)track->stocked;
    track->stocked = rows;
}

/* Empty pools are made anew, with room for `capacity` queries. Any others have room for a full batch. */
static mt_status fill_pools(mt_track *track, size_t rows, size_t capacity) {
    if (rows <= track->stocked)
        return MT_OK;
    if (track->session->pool_bytes > 0 && track->stocked == 0)
        MT_TRY(mt_context_size_pools(&track->context, capacity));
    if (track->session->pool_bytes > 0)
        MT_TRY(mt_context_fill(&track->context, rows));
    mt_set_stock(track, rows);
    mt_track_tally(track, MT_OFFLINE);
    return MT_OK;
}

/* Vectors that are made ahead of need are proved at once, so that no later query has to wait for that. */
static mt_status run_fill(mt_track *track, size_t rows) {
    MT_TRY(fill_pools(track, rows, track->session->plan.batch));
    if (track->session->pool_bytes == 0)
        return MT_OK;
    MT_TRY(mt_context_check(&track->context));
    /* Filling is what an idle session does, so the last batch's shares need not stay any longer. */
    mt_workspace_wipe(&track->party.workspace); /* mask: wiped at rest */
    mt_track_tally(track, MT_OFFLINE);
    return MT_OK;
}

/* A server's answer to MT_POLL. Goes on the wire as it is. */
typedef struct {
    uint8_t replaced, keeps_pools;
} news;

static mt_status hear_news(mt_track *track) {
    mt_party *party = &track->party;
    news of_owner, of_helper;
    MT_TRY(mt_receive_public(party, mt_side_of(party, MT_MODEL_OWNER), MT_MSG_NEWS, &of_owner, sizeof of_owner,
                             false));
    MT_TRY(mt_receive_public(party, mt_side_of(party, MT_HELPER), MT_MSG_NEWS, &of_helper, sizeof of_helper,
                             false));
    if (of_owner.replaced != 0)
        track->session->replaced = true;
    if (of_owner.keeps_pools != 0 && of_helper.keeps_pools != 0 && mt_may_keep_pools(track->session))
        track->session->may_stock = true;
    return MT_OK;
}

static mt_status tell_news(mt_track *track) {
    const atomic_bool *replaced = track->session->settings.replaced;
    news ours = {.replaced = replaced != NULL && *replaced, .keeps_pools = mt_may_keep_pools(track->session)};
    return mt_send(&track->party, mt_side_of(&track->party, MT_FEATURE_OWNER), MT_MSG_NEWS, &ours, sizeof ours);
}

static mt_status run_poll(mt_track *track, bool rest) {
    MT_TRY(mt_self(&track->party) == MT_FEATURE_OWNER ? hear_news(track) : tell_news(track));
    if (rest && !track->stock_unproved)
        mt_track_rest(track);
    mt_track_tally(track, MT_OFFLINE);
    return MT_OK;
}

/* Between the two owners alone: the helper has no need to know of a cap. */
mt_status mt_ask_for_rows(mt_track *track, size_t rows) {
    mt_party *party = &track->party;
    int model_owner = mt_side_of(party, MT_MODEL_OWNER);
    mt_command command = {.action = MT_HOLD, .rows = (uint32_t)MT_MIN(rows, (size_t)UINT32_MAX)};
    mt_grant grant;
    mt_track_mark(track);
    MT_TRY(mt_send(party, model_owner, MT_MSG_COMMAND, &command, sizeof command));
    MT_TRY(mt_receive_public(party, model_owner, MT_MSG_GRANT, &grant, sizeof grant, false));
    track->session->grant = (mt_grant){.held = MT_MIN(grant.held, (uint64_t)command.rows), .cap = grant.cap};
    mt_track_tally(track, MT_OFFLINE);
    return MT_OK;
}

static mt_status grant_rows(mt_track *track, size_t rows) {
    const mt_session_settings *settings = &track->session->settings;
    mt_party *party = &track->party;
    mt_grant grant = {.held = rows, .cap = 0};
    if (settings->server != NULL)
        grant = settings->server->hold_rows(settings->context, rows);
    MT_TRY(mt_send(party, mt_side_of(party, MT_FEATURE_OWNER), MT_MSG_GRANT, &grant, sizeof grant));
    mt_track_tally(track, MT_OFFLINE);
    return MT_OK;
}

/* It takes the place of a plan, and no plan without tracks has a batch. */
static const mt_plan question_about_cap = {.batch = 1};

mt_status mt_ask_what_remains(mt_session *session, mt_grant *grant) {
    mt_party *party = mt_first_party(session);
    int model_owner = mt_side_of(party, MT_MODEL_OWNER);
    mt_status status = mt_send(party, model_owner, MT_MSG_PLAN, &question_about_cap, sizeof question_about_cap);
    if (status == MT_OK)
        status = mt_receive_public(party, model_owner, MT_MSG_GRANT, grant, sizeof *grant, false);
    return mt_abort_on_failure(session, status);
}

mt_status mt_hear_plan(mt_track *track, mt_plan *plan) {
    const mt_session_settings *settings = &track->session->settings;
    mt_party *party = &track->party;
    int feature_owner = mt_side_of(party, MT_FEATURE_OWNER);
    for (;;) {
        MT_TRY(mt_receive_public(party, feature_owner, MT_MSG_PLAN, plan, sizeof *plan, true));
        if (!settings->capped || settings->server == NULL || !mt_same(plan, &question_about_cap, sizeof *plan))
            return MT_OK;
        mt_grant grant = settings->server->hold_rows(settings->context, 1);
        (void)settings->server->hold_rows(settings->context, 0);
        MT_TRY(mt_send(party, feature_owner, MT_MSG_GRANT, &grant, sizeof grant));
    }
}

static mt_status ask_about_terms(mt_track *track, bool *same, const uint8_t digest[MT_DIGEST_SIZE]) {
    mt_party *party = &track->party;
    int model_owner = mt_side_of(party, MT_MODEL_OWNER);
    mt_command command = {.action = MT_ASK_TERMS};
    uint8_t answer;
    MT_TRY(mt_send(party, model_owner, MT_MSG_COMMAND, &command, sizeof command));
    MT_TRY(mt_send(party, model_owner, MT_MSG_NEWS, digest, MT_DIGEST_SIZE));
    MT_TRY(mt_receive_public(party, model_owner, MT_MSG_NEWS, &answer, sizeof answer, false));
    *same = answer == 1;
    return MT_OK;
}

mt_status mt_ask_about_terms(mt_session *session, bool *same, const uint8_t digest[MT_DIGEST_SIZE]) {
    return mt_abort_on_failure(session, ask_about_terms(&session->tracks[0], same, digest));
}

static mt_status answer_about_terms(mt_track *track) {
    const mt_session_settings *settings = &track->session->settings;
    mt_party *party = &track->party;
    int feature_owner = mt_side_of(party, MT_FEATURE_OWNER);
    uint8_t digest[MT_DIGEST_SIZE];
    bool same;
    MT_TRY(mt_receive_public(party, feature_owner, MT_MSG_NEWS, digest, sizeof digest, false));
    MT_TRY(settings->server->had_terms(settings->context, &same, digest));
    return mt_send(party, feature_owner, MT_MSG_NEWS, &(uint8_t){same}, 1);
}

static mt_status run_batch(mt_track *track, const mt_query_io *io) {
    mt_session *session = track->session;
    size_t rows = io->rows.count;
    double start = mt_now();
    mt_query_expect(&track->context, track->model, rows);
    MT_TRY(fill_pools(track, rows, rows));
    mt_set_stock(track, track->stocked - rows);
    session->settings.metrics->under_way++;
    mt_status status = mt_query_run(&track->context, track->model, io);
    session->settings.metrics->under_way--;
    MT_TRY(status);
    mt_track_tally(track, MT_ONLINE);
    session->rows += rows;
    mt_metrics_add_batch(session->settings.metrics, rows, mt_now() - start);
    return MT_OK;
}

/* The size of a batch whose memory would do for the command; 0 if it needs none. A turn must not grow, so one
 * that stocks is enough for any batch that may follow. */
static size_t rows_at_work(const mt_track *track, const mt_command *command) {
    const mt_session *session = track->session;
    if (command->action == MT_RUN)
        return command->rows;
    if (command->action == MT_END || session->pool_bytes == 0)
        return 0;
    if (command->action == MT_STOCK || track->stock_unproved)
        return session->plan.batch;
    /* The vectors of a partly filled word are made afresh. */
    size_t missing = command->rows - MT_MIN((size_t)command->rows, track->stocked);
    return MT_MIN(missing + MT_LANES_IN_A_WORD, (size_t)session->plan.batch);
}

static mt_status take_turn(mt_track *track, const mt_command *command) {
    size_t rows = rows_at_work(track, command);
    return rows > 0 ? mt_begin_turn(track, rows) : MT_OK;
}

static mt_status run_command(mt_track *track, const mt_command *command, const mt_query_io *io) {
    if (command->action == MT_END)
        return MT_OK;
    track->stock_unproved = command->action == MT_STOCK;
    if (command->action == MT_STOCK)
        return fill_pools(track, command->rows, track->session->plan.batch);
    MT_TRY(command->action == MT_FILL ? run_fill(track, command->rows) : run_batch(track, io));
    mt_end_turn(track);
    return MT_OK;
}

static mt_status give_command(mt_track *track, const mt_command *command, const mt_query_io *io) {
    if (command->action != MT_POLL)
        MT_TRY(take_turn(track, command));
    MT_TRY(mt_send_both(&track->party, MT_MSG_COMMAND, command, sizeof *command));
    return command->action == MT_POLL ? run_poll(track, command->rows != 0) : run_command(track, command, io);
}

mt_status mt_give_command(mt_track *track, const mt_command *command, const mt_query_io *io) {
    mt_track_mark(track);
    return mt_abort_on_failure(track->session, give_command(track, command, io));
}

static bool is_in_range(const mt_command *command, const mt_plan *plan) {
    if (command->action < MT_FILL || command->action > MT_END || command->rows > plan->batch)
        return false;
    return command->action != MT_RUN || command->rows > 0;
}

/* The two servers confirm that they were told the same, before either sends a share. The model owner's word
 * also says that the batch has had its turn there. */
static mt_status confirm_command(mt_track *track, const mt_command *command) {
    const mt_session_settings *settings = &track->session->settings;
    mt_party *party = &track->party;
    int other_server = mt_other_side(mt_side_of(party, MT_FEATURE_OWNER));
    bool is_model_owner = mt_self(party) == MT_MODEL_OWNER;
    if (is_model_owner)
        MT_TRY(take_turn(track, command));
    if (command->action == MT_RUN && is_model_owner && settings->server != NULL)
        MT_TRY(settings->server->count_rows(settings->context, command->rows)); /* check: cap */
    mt_command echo;
    MT_TRY(mt_send(party, other_server, MT_MSG_ECHO, command, sizeof *command));
    MT_TRY(mt_receive_public(party, other_server, MT_MSG_ECHO, &echo, sizeof echo, false));
    MT_TRY(mt_require(party, mt_same(&echo, command, sizeof echo), "command", MT_SIDES));
    return is_model_owner ? MT_OK : take_turn(track, command);
}

static mt_status serve_command(mt_track *track, const mt_command *command) {
    const mt_session_settings *settings = &track->session->settings;
    mt_party *party = &track->party;
    if (command->action == MT_HOLD && mt_self(party) == MT_MODEL_OWNER)
        return grant_rows(track, command->rows);
    if (command->action == MT_ASK_TERMS && mt_self(party) == MT_MODEL_OWNER && settings->server != NULL)
        return answer_about_terms(track);
    if (command->action == MT_POLL)
        return run_poll(track, command->rows != 0);
    if (!is_in_range(command, &track->session->plan))
        return MT_FAIL(MT_CHEAT, "the feature-owner sent a command that is out of range");
    /* Stocking adds to the ledger, and the plan's memory allows for once. */
    bool stocks_again = command->action == MT_STOCK && track->stock_unproved;
    MT_TRY(mt_require(party, !stocks_again, "stock", mt_side_of(party, MT_FEATURE_OWNER)));
    if ((command->action == MT_FILL || command->action == MT_STOCK) && !mt_may_keep_pools(track->session))
        return MT_FAIL(MT_BAD_INPUT, "it is busy: it has no room to keep vectors");
    if (command->action == MT_END && command->rows != 0 && settings->server != NULL)
        settings->server->keep_place(settings->context);
    MT_TRY(confirm_command(track, command));
    mt_query_io io = {.rows.count = command->rows, .context = settings->context};
    if (mt_self(party) == MT_MODEL_OWNER && settings->server != NULL)
        io.record = settings->server->record_rows;
    return run_command(track, command, &io);
}

mt_status mt_serve_commands(mt_track *track) {
    int feature_owner = mt_side_of(&track->party, MT_FEATURE_OWNER);
    for (mt_command command = {0, 0}; command.action != MT_END;) {
        /* A track that fails between batches leaves the others to finish theirs. */
        MT_TRY(mt_receive_public(&track->party, feature_owner, MT_MSG_COMMAND, &command, sizeof command, true));
        mt_track_mark(track);
        MT_TRY(mt_abort_on_failure(track->session, serve_command(track, &command)));
    }
    return MT_OK;
}
