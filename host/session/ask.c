#include "session/ask.h"

#include "session/commands.h"
#include "session/tracks.h"

typedef struct {
    const mt_batch_cells *rows;
    size_t batch_rows; /* of all batches but the last */
    uint64_t *results;
    atomic_size_t next;               /* the first row that no track has taken */
    size_t unanswered[MT_MAX_TRACKS]; /* the first row of each track's last batch, which it did not finish */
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

static mt_status check_may_start(const mt_session *session) {
    if (session->settings.stopping != NULL && *session->settings.stopping)
        return MT_FAIL(MT_PEER, "the feature-owner was told to stop");
    return session->link->check(session->link, true);
}

/* Batches start in the rows' order, so those that are finished after a request to stop leave no gap. A track
 * that only declines to start one leaves the others to finish theirs. */
static mt_status ask_batches(mt_track *track, void *context) {
    job *j = context;
    const mt_session *session = track->session;
    size_t *first = &j->unanswered[track->party.track];
    while (*first < j->rows->count) {
        mt_query_io io = {batch_from(j, *first, &session->schema),
                          .results = j->results + *first * mt_shape_result_words(&session->shape)};
        MT_TRY(mt_give_command(track, &(mt_command){MT_RUN, (uint32_t)io.rows.count}, &io));
        *first = j->rows->count;
        if (j->next < j->rows->count) {
            MT_TRY(check_may_start(session));
            *first = atomic_fetch_add(&j->next, j->batch_rows);
        }
    }
    return MT_OK;
}

mt_status mt_session_ask(mt_session *session, uint64_t *results, const mt_batch_cells *rows) {
    job j = {.rows = rows, .batch_rows = rows_in_a_batch(&session->plan, rows->count)};
    j.results = results;
    size_t busy_tracks = MT_MIN(mt_ceil_div(rows->count, j.batch_rows), (size_t)session->plan.tracks);
    session->answered = 0;
    MT_TRY(mt_abort_on_failure(session, check_may_start(session)));
    for (size_t t = 0; t < busy_tracks; t++)
        j.unanswered[t] = t * j.batch_rows;
    j.next = busy_tracks * j.batch_rows;
    session->grant.held -= MT_MIN(session->grant.held, (uint64_t)rows->count);
    mt_status status = mt_on_tracks(session, busy_tracks, ask_batches, &j);
    session->answered = MT_MIN(j.next, rows->count);
    for (size_t t = 0; t < busy_tracks; t++)
        session->answered = MT_MIN(session->answered, j.unanswered[t]);
    return status;
}
