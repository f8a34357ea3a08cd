#include "job/csv_sink.h"

#include <zlib.h>

#include "base/clock.h"
#include "base/steady.h"
#include "job/csv_text.h"
#include "model/results.h"

enum { ROWS_DECODED_AT_ONCE = 64, MOST_ROWS_IN_A_SLICE = 1024, BYTES_IN_A_SLICE = 512 << 10 };

static const char *after_texts(const char *texts, size_t count) {
    for (size_t i = 0; i < count; i++)
        texts += strlen(texts) + 1;
    return texts;
}

/* Returns the texts of the rows after these. If bad rows are skipped, a row's last text says why it is. */
static const char *format_rows(const mt_csv_sink *csv, mt_buffer *text, size_t *unknown_ids,
                               const double *answers, size_t rows, const char *kept) {
    const mt_schema *schema = csv->output.answerer->schema;
    size_t keep_count = csv->output.settings->keep.count;
    if (!csv->output.settings->skips_bad_rows) {
        *unknown_ids += mt_count_unknown_ids(schema, answers, rows);
        return mt_write_answers(text, schema, answers, rows, kept, keep_count);
    }
    for (size_t row = 0; row < rows; row++, answers += mt_answer_width(schema)) {
        const char *complaint = after_texts(kept, keep_count);
        if (*complaint == '\0') {
            *unknown_ids += mt_lacks_record(schema, answers);
            (void)mt_write_answers(text, schema, answers, 1, kept, keep_count);
        } else {
            (void)mt_write_no_answer(text, schema, kept, keep_count);
        }
        kept = after_texts(complaint, 1);
    }
    return kept;
}

static void format_slice(void *context, size_t index) {
    MT_SCOPE(scope);
    mt_csv_sink *csv = context;
    mt_csv_slice *slice = &csv->slices[index];
    const mt_answerer *answerer = csv->output.answerer;
    size_t at_once = MT_MIN(slice->rows, (size_t)ROWS_DECODED_AT_ONCE);
    double *answers = mt_take(&scope, at_once * mt_answer_width(answerer->schema), sizeof *answers);
    /* Neighbouring slices share cache lines, so the text grows in a copy. */
    mt_buffer text = slice->text;
    const char *kept = slice->kept;
    size_t unknown_ids = 0;
    text.size = 0;
    text.failed |= answers == NULL;
    for (size_t first = 0; first < slice->rows && !text.failed; first += at_once) {
        size_t rows = MT_MIN(slice->rows - first, at_once);
        answerer->decoder.decode(answerer->decoder.context, answers,
                                 slice->results + first * answerer->decoder.words, rows);
        double deadline = mt_now() + (double)rows * csv->seconds_a_row;
        kept = format_rows(csv, &text, &unknown_ids, answers, rows, kept);
        mt_steady_until(deadline);
    }
    slice->text = text;
    slice->unknown_ids = unknown_ids;
    slice->crc = (uint32_t)crc32_z(0, text.data, text.size);
}

/* Names the rows that are skipped, in their order. Returns the texts of the rows after these. */
static const char *pass_texts(mt_csv_sink *csv, const char *texts, size_t rows) {
    const mt_job_settings *settings = csv->output.settings;
    if (!settings->skips_bad_rows)
        return after_texts(texts, rows * settings->keep.count);
    for (size_t row = 0; row < rows; row++) {
        const char *complaint = after_texts(texts, settings->keep.count);
        if (*complaint != '\0') {
            mt_log("%s: %s; skipped", csv->source->name, complaint);
            csv->skipped++;
        }
        texts = after_texts(complaint, 1);
    }
    return texts;
}

static mt_status write_slices(mt_csv_sink *csv, size_t count) {
    for (const mt_csv_slice *slice = csv->slices; slice < csv->slices + count; slice++) {
        MT_TRY(mt_buffer_status(&slice->text));
        MT_TRY(mt_csv_output_write(&csv->output, &slice->text, slice->rows, slice->crc));
        csv->unknown_ids += slice->unknown_ids;
    }
    return MT_OK;
}

static void report_state(mt_csv_sink *csv) {
    csv->sink.rows_done = csv->output.rows_done;
    csv->sink.can_resume = mt_csv_output_can_resume(&csv->output);
}

static mt_status write_chunk(mt_answer_sink *sink, const mt_result_chunk *chunk) {
    mt_csv_sink *csv = (mt_csv_sink *)sink;
    size_t threads = MT_MIN((size_t)csv->output.settings->threads, (size_t)MT_MOST_PARTS);
    const uint64_t *results = (const uint64_t *)chunk->results.data;
    const char *kept = (const char *)chunk->kept.data;
    mt_status status = MT_OK;
    for (size_t left = chunk->rows; left > 0 && status == MT_OK;) {
        size_t count = 0;
        for (; count < threads && left > 0; count++) {
            mt_csv_slice *slice = &csv->slices[count];
            slice->results = results;
            slice->kept = kept;
            slice->rows = MT_MIN(left, csv->rows_in_a_slice);
            results += slice->rows * csv->output.answerer->decoder.words;
            kept = pass_texts(csv, kept, slice->rows);
            left -= slice->rows;
        }
        mt_in_parallel(count, format_slice, csv);
        status = write_slices(csv, count);
    }
    report_state(csv);
    return status;
}

static mt_status open_sink(mt_answer_sink *sink) {
    mt_csv_sink *csv = (mt_csv_sink *)sink;
    MT_TRY(mt_csv_output_open(&csv->output));
    report_state(csv);
    csv->rows_done_earlier = sink->rows_done;
    return MT_OK;
}

static mt_status close_sink(mt_answer_sink *sink, bool is_complete) {
    mt_csv_sink *csv = (mt_csv_sink *)sink;
    for (size_t i = 0; i < MT_COUNT(csv->slices); i++)
        mt_buffer_free(&csv->slices[i].text);
    if (csv->skipped > 0)
        mt_log("%s: skipped %zu bad row%s", csv->source->name, csv->skipped, csv->skipped == 1 ? "" : "s");
    return mt_csv_output_close(&csv->output, is_complete);
}

void mt_csv_sink_init(mt_csv_sink *csv, const mt_answerer *answerer, const mt_row_source *source,
                      const mt_job_settings *settings) {
    *csv = (mt_csv_sink){.sink = {.open = open_sink, .write = write_chunk, .close = close_sink},
                         .output = {answerer, settings, .former_terms = csv->sink.former_terms},
                         .source = source};
    size_t rows_that_fit = mt_ceil_div(BYTES_IN_A_SLICE, mt_answer_text_size(answerer->schema));
    csv->rows_in_a_slice = MT_MIN(rows_that_fit, (size_t)MOST_ROWS_IN_A_SLICE);
    /* A pipe's writer may wait for its answers, and the peers see when its next rows come. So no answer may be
     * written sooner than another would be. */
    if (answerer->edition != NULL && source->may_pause)
        csv->seconds_a_row = mt_slowest_row_seconds(answerer->schema);
}
