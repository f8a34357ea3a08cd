#include "job/csv_source.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "model/names.h"

enum { CELLS_PASSED_AT_ONCE = 1 << 19 };

static void note_progress(mt_csv_source *csv) {
    if (csv->file_size > 0)
        csv->source.progress = mt_lines_bytes_used(&csv->reader.lines) / (double)csv->file_size;
}

static mt_status read_piece(mt_row_source *source, mt_piece *piece, size_t most) {
    mt_csv_source *csv = (mt_csv_source *)source;
    mt_status status = mt_reader_read(&csv->reader, &piece->rows, most);
    piece->is_last = csv->reader.ended;
    piece->bad_cell = csv->reader.bad_cell;
    piece->good_rows = csv->reader.good_rows;
    note_progress(csv);
    return status;
}

/* These rows are read as ever, since what a file means may show in any of them. An earlier run may have skipped
 * some, and it has sent the decoys. */
static mt_status pass_rows(mt_row_source *source, size_t *passed, size_t count) {
    mt_csv_source *csv = (mt_csv_source *)source;
    mt_reader *reader = &csv->reader;
    mt_read_rows rows = {0};
    size_t at_once = mt_ceil_div(CELLS_PASSED_AT_ONCE, reader->schema->features + reader->keep.count + 1);
    bool skips_bad_rows = reader->skips_bad_rows;
    mt_status status = MT_OK;
    reader->skips_bad_rows = true;
    reader->decoys = source->decoys = 0;
    for (*passed = 0; status == MT_OK && *passed < count && !reader->ended; *passed += rows.count) {
        mt_read_rows_clear(&rows);
        status = mt_reader_read(reader, &rows, MT_MIN(count - *passed, at_once));
    }
    reader->skips_bad_rows = skips_bad_rows;
    mt_read_rows_free(&rows);
    note_progress(csv);
    MT_TRY(status);
    if (*csv->resumed_format == 1 && reader->formal_width == 1 && reader->seen_an_empty_row)
        return MT_FAIL(MT_BAD_INPUT,
                       "release 0.3 began this job, and gave its empty lines no answer. They are "
                       "missing values of the only column, so move the output away to start over");
    return MT_OK;
}

mt_status mt_csv_source_open(mt_csv_source *csv, const mt_answerer *answerer, const mt_job_settings *settings) {
    bool is_standard_input = strcmp(settings->input, "-") == 0;
    *csv = (mt_csv_source){
        .source = {.name = is_standard_input ? "standard input" : settings->input,
                   .texts_in_a_row = settings->keep.count + settings->skips_bad_rows,
                   .pass = pass_rows,
                   .read = read_piece},
        .reader = {.schema = answerer->schema,
                   .is_watched = answerer->is_watched,
                   .keep = settings->keep,
                   .threads = settings->threads,
                   .header_mode = settings->header,
                   .marks.decimal = settings->decimal,
                   .lines = {.dialect.quotes = settings->quotes, .decoder.encoding = settings->encoding},
                   .skips_bad_rows = settings->skips_bad_rows}};
    struct stat facts;
    int descriptor = is_standard_input ? STDIN_FILENO : open(settings->input, O_RDONLY | O_CLOEXEC);
    csv->reader.lines.intake.descriptor = descriptor;
    csv->owns_descriptor = !is_standard_input && descriptor >= 0;
    if (descriptor < 0 || fstat(descriptor, &facts) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", csv->source.name, strerror(errno));
    csv->source.may_pause = !S_ISREG(facts.st_mode);
    csv->file_size = S_ISREG(facts.st_mode) ? (size_t)facts.st_size : 0;
    /* A cell takes at least a byte, unless the file is packed. */
    csv->source.most_cells = csv->file_size;
    MT_TRY(mt_at(mt_reader_start(&csv->reader), csv->source.name));
    csv->source.decoys = csv->reader.decoys;
    return MT_OK;
}

void mt_csv_source_close(mt_csv_source *csv) {
    if (csv->owns_descriptor)
        close(csv->reader.lines.intake.descriptor);
    mt_reader_free(&csv->reader);
}
