#include "session/ask.h"

#include "session/commands.h"
#include "session/tracks.h"

typedef struct {
    const mt_batch_cells *rows;
    size_t batch_rows; /* of all batches but the last */
    uint64_t *results;
} job;

/* Once there are more batches than tracks, every track gets about equally many. */
static size_t rows_in_a_batch(const mt_plan *plan, size_t rows) {
    size_t batches = mt_ceil_div(rows, plan->batch);
    if (batches > plan->tracks)
        batches = mt_ceil_div(batches, plan->tracks) * plan->tracks;
    size_t even_share = mt_ceil_div(rows, batches);
    size_t unit = even_share > MT_LANES_IN_A_REGISTER ? MT_LANES_IN_A_REGISTER : MT_LANES_IN_A_WORD;
    return MT_MIN(mt_ceil_div(even_share, unit) * unit, (size_t)plan->batch);
}

static mt_batch_cells batch_from(const job *j, size_t first, const mt_schema *schema) {
    const mt_batch_cells *all = j->rows;
    return (mt_batch_cells){.cells = schema->features > 0 ? all->cells + first * schema->features : NULL,
                            .ids = schema->id != NULL ? all->ids + first : NULL,
                            .count = MT_MIN(all->count - first, j->batch_rows),
                            .float32 = schema->float32};
}

static mt_status ask_batches(mt_track *track, void *context) {
    const job *j = context;
    const mt_session *session = track->session;
    size_t apart = session->plan.tracks * j->batch_rows;
    for (size_t first = track->party.track * j->batch_rows; first < j->rows->count; first += apart) {
        mt_query_io io = {batch_from(j, first, &session->schema),
                          j->results + first * mt_shape_result_words(&session->shape)};
        MT_TRY(mt_give_command(track, &(mt_command){MT_RUN, (uint32_t)io.rows.count}, &io));
    }
    return MT_OK;
}

mt_status mt_session_ask(mt_session *session, uint64_t *results, const mt_batch_cells *rows) {
    job j = {.rows = rows, .batch_rows = rows_in_a_batch(&session->plan, rows->count)};
    j.results = results;
    size_t busy_tracks = MT_MIN(mt_ceil_div(rows->count, j.batch_rows), (size_t)session->plan.tracks);
    session->grant.held -= MT_MIN(session->grant.held, (uint64_t)rows->count);
    return mt_on_tracks(session, busy_tracks, ask_batches, &j);
}
