#include "session/commands.h"

#include "base/clock.h"
#include "session/tally.h"

void mt_set_stock(mt_track *track, size_t rows) {
    track->session->settings.metrics->pool_rows += (long long)rows - (long long)track->stocked;
    track->stocked = rows;
}

static mt_status fill_pools(mt_track *track, size_t rows) {
    if (rows <= track->stocked)
        return MT_OK;
    MT_TRY(mt_context_fill(&track->context, rows));
    mt_set_stock(track, rows);
    mt_track_tally(track, MT_OFFLINE);
    return MT_OK;
}

static mt_status report_replacement(mt_track *track) {
    mt_session *session = track->session;
    mt_party *party = &track->party;
    uint8_t replaced = session->settings.replaced != NULL && *session->settings.replaced;
    if (mt_self(party) == MT_MODEL_OWNER)
        MT_TRY(mt_send(party, mt_side_of(party, MT_FEATURE_OWNER), MT_MSG_ECHO, &replaced, 1));
    if (mt_self(party) == MT_FEATURE_OWNER)
        MT_TRY(mt_receive_public(party, mt_side_of(party, MT_MODEL_OWNER), MT_MSG_ECHO, &replaced, 1, false));
    session->replaced = replaced != 0;
    return MT_OK;
}

/* Vectors that are made ahead of need are proved at once, so that no later query has to wait for that. */
static mt_status run_fill(mt_track *track, size_t rows) {
    MT_TRY(fill_pools(track, rows));
    MT_TRY(mt_context_check(&track->context));
    /* Filling is what an idle session does, so the last batch's shares need not stay any longer. */
    mt_workspace_wipe(&track->party.workspace); /* mask: wiped at rest */
    MT_TRY(report_replacement(track));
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

static mt_status run_batch(mt_track *track, const mt_query_io *io) {
    mt_session *session = track->session;
    size_t rows = io->rows.count;
    double start = mt_now();
    mt_query_expect(&track->context, track->model, rows);
    MT_TRY(fill_pools(track, rows));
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

static mt_status run_command(mt_track *track, const mt_command *command, const mt_query_io *io) {
    track->stock_unproved = command->action == MT_STOCK;
    if (command->action == MT_FILL)
        return run_fill(track, command->rows);
    if (command->action == MT_STOCK)
        return fill_pools(track, command->rows);
    if (command->action == MT_RUN)
        return run_batch(track, io);
    return MT_OK;
}

mt_status mt_give_command(mt_track *track, const mt_command *command, const mt_query_io *io) {
    mt_track_mark(track);
    MT_TRY(mt_abort_on_failure(track->session,
                               mt_send_both(&track->party, MT_MSG_COMMAND, command, sizeof *command)));
    return mt_abort_on_failure(track->session, run_command(track, command, io));
}

static bool is_in_range(const mt_command *command, const mt_plan *plan) {
    if (command->action < MT_FILL || command->action > MT_END || command->rows > plan->batch)
        return false;
    return command->action != MT_RUN || command->rows > 0;
}

/* The two servers confirm that they were told the same, before either sends a share. */
static mt_status serve_command(mt_track *track, const mt_command *command) {
    const mt_session_settings *settings = &track->session->settings;
    mt_party *party = &track->party;
    int other_server = mt_other_side(mt_side_of(party, MT_FEATURE_OWNER));
    if (command->action == MT_HOLD && mt_self(party) == MT_MODEL_OWNER)
        return grant_rows(track, command->rows);
    if (!is_in_range(command, &track->session->plan))
        return MT_FAIL(MT_CHEAT, "the feature-owner sent a command that is out of range");
    /* Stocking adds to the ledger, and the plan's memory allows for once. */
    bool stocks_again = command->action == MT_STOCK && track->stock_unproved;
    MT_TRY(mt_require(party, !stocks_again, "stock", mt_other_side(other_server)));
    if (command->action == MT_RUN && mt_self(party) == MT_MODEL_OWNER && settings->server != NULL)
        MT_TRY(settings->server->count_rows(settings->context, command->rows)); /* check: cap */
    mt_command echo;
    MT_TRY(mt_send(party, other_server, MT_MSG_ECHO, command, sizeof *command));
    MT_TRY(mt_receive_public(party, other_server, MT_MSG_ECHO, &echo, sizeof echo, false));
    MT_TRY(mt_require(party, mt_same(&echo, command, sizeof echo), "command", MT_SIDES));
    return run_command(track, command, &(mt_query_io){.rows.count = command->rows});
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
