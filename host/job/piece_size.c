#include "job/piece_size.h"

#include "session/planner.h"

enum { SAMPLE_BYTES = 16 << 20, SAMPLE_ROWS = 4096 };

/* No size may follow from the kept cells themselves. So speed is planned for usual ones, and --memory for long
 * ones. */
enum { USUAL_KEPT_CELL = 32, LONG_KEPT_CELL = 512 };

/* At the end of a piece the tracks wait for the slowest, and that wait is shared out over so many batches of
 * each. A lone track waits for nobody. Tiny batches come in larger numbers, up to the size of a sample. */
enum { BATCHES_FOR_A_TRACK = 4, MOST_BATCHES_FOR_A_TRACK = 64 };

/* Fresh memory costs time too, and wide rows take much. So a piece grows beyond one batch for each track only
 * while it is small, or is so small a share of the job that its memory is used several times. */
enum { SMALL_PIECE_BYTES = 64 << 20, PIECES_IN_A_JOB = 8 };

static size_t bytes_in_a_row(const mt_schema *schema, const mt_job_settings *settings) {
    size_t numbers = schema->features + mt_answer_width(schema);
    size_t id = schema->id != NULL ? sizeof(mt_id) : 0;
    return numbers * sizeof(double) + id + settings->keep.count * USUAL_KEPT_CELL;
}

static size_t rows_that_fit(const mt_schema *schema, const mt_job_settings *settings) {
    size_t if_long = settings->keep.count * (LONG_KEPT_CELL - USUAL_KEPT_CELL);
    return (size_t)(mt_share_for_a_piece * settings->memory) / (bytes_in_a_row(schema, settings) + if_long);
}

/* It takes only half of a piece's memory, since it is then filled up to a whole unit. */
size_t mt_sample_rows(const mt_schema *schema, const mt_job_settings *settings) {
    size_t rows = MT_MIN(SAMPLE_BYTES / bytes_in_a_row(schema, settings), (size_t)SAMPLE_ROWS);
    rows = MT_MIN(rows, rows_that_fit(schema, settings) / 2);
    return MT_MAX(rows, (size_t)1);
}

mt_piece_size mt_piece_size_for(const mt_schema *schema, const mt_job_settings *settings, mt_batching batching,
                                size_t job_rows) {
    size_t fit = rows_that_fit(schema, settings);
    size_t busy_tracks = MT_MAX(MT_MIN(batching.tracks, fit / batching.batch), (size_t)1);
    size_t unit = batching.batch * busy_tracks;
    size_t units_in_a_sample =
        MT_MIN(mt_sample_rows(schema, settings) / unit, (size_t)MOST_BATCHES_FOR_A_TRACK);
    size_t units = MT_MAX(MT_MIN(busy_tracks, (size_t)BATCHES_FOR_A_TRACK), units_in_a_sample);
    size_t worthwhile =
        MT_MAX(SMALL_PIECE_BYTES / bytes_in_a_row(schema, settings), job_rows / PIECES_IN_A_JOB);
    units = MT_MIN(units, MT_MAX(MT_MIN(fit, worthwhile) / unit, (size_t)1));
    return (mt_piece_size){unit, unit * units};
}
