/* Sharing, tagging and checking the model's two tables, and handing them to the back end. */
#include "model/tables.h"
#include "session/session.h"

/* Tables travel in pieces, each answered by its tags, so that no party buffers a whole one. */
enum { PIECE_BYTES = 8 << 20 };

static mt_status share_table(mt_checks *checks, const mt_rows *table) {
    size_t most = mt_ceil_div(PIECE_BYTES, table->bytes + 8);
    for (size_t start = 0; start < table->count; start += most) {
        mt_rows piece = *table;
        piece.shares = mt_shares_at(table->shares, start);
        piece.count = MT_MIN(most, table->count - start);
        MT_TRY(mt_share_input(checks->party, &piece, MT_MODEL_OWNER));
        MT_TRY(mt_tag_rows(checks, &piece));
    }
    return mt_watch_rows(checks, table);
}

static mt_status open_tracks(mt_session *session) {
    const mt_layout *layout = &session->model.layout;
    size_t words =
        mt_ceil_div(MT_MAX(MT_MAX(layout->walk_bytes, layout->value_bytes), layout->feature_bytes), 8);
    mt_shares alpha = mt_take_shares(&session->memory, words);
    MT_TRY(mt_scope_status(&session->memory));
    MT_TRY(mt_share_random(&session->tracks[0].party, alpha, words));
    mt_backend_request request = session->settings.backend;
    MT_TRY(mt_backend_choose(&request, session->cost.widest_scan * session->plan.batch));
    for (mt_track *track = session->tracks; track < session->tracks + session->plan.tracks; track++) {
        track->checks = (mt_checks){.party = &track->party, .alpha = alpha, .words = words};
        track->selector = (mt_selector){
            .checks = &track->checks, .source = session->shape.source, .per_row = session->cost.vectors};
        mt_arena_open(&track->party.arena, (size_t)mt_track_memory(&session->plan, &session->cost));
        MT_TRY(mt_backend_open(&track->selector.backend, &request));
        MT_TRY(mt_selector_open(&track->selector, session->plan.batch));
    }
    return MT_OK;
}

mt_status mt_session_set_up(mt_session *session) {
    mt_shared_model *model = &session->model;
    mt_track *track = &session->tracks[0];
    size_t trees = session->shape.trees, rows = (size_t)1 << session->shape.node_bits;
    MT_TRY(open_tracks(session));
    mt_rows walk = mt_take_input_rows(&session->tables, &track->party, trees * rows, model->layout.walk_bytes,
                                      MT_MODEL_OWNER);
    mt_rows values = mt_take_input_rows(&session->tables, &track->party, trees * rows,
                                        model->layout.value_bytes, MT_MODEL_OWNER);
    model->roots = mt_take_rows(&session->memory, trees, model->layout.walk_bytes);
    MT_TRY(mt_scope_status(&session->tables));
    MT_TRY(mt_scope_status(&session->memory));
    if (session->link->self == MT_MODEL_OWNER)
        MT_TRY(mt_tables_write(walk.shares.part[MT_PREVIOUS], values.shares.part[MT_PREVIOUS],
                               session->settings.forest, &model->layout));
    MT_TRY(share_table(&track->checks, &walk));
    MT_TRY(share_table(&track->checks, &values));
    MT_TRY(mt_check_all(&track->checks));

    for (size_t w = 0; w < mt_data_words(&walk); w++)
        for (size_t tree = 0; tree < trees; tree++)
            mt_copy_shares(mt_shares_at(mt_row_word(&model->roots, w), tree),
                           mt_shares_at(mt_row_word(&walk, w), tree * rows), 1);
    mt_backend *backend = track->selector.backend;
    MT_TRY(mt_shared_table_load(backend, &model->walk, &walk, trees));
    MT_TRY(mt_shared_table_load(backend, &model->values, &values, trees));
    if (backend->ops->copies_tables)
        mt_scope_end(&session->tables);
    return MT_OK;
}
