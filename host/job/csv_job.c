#include "job/csv_job.h"

#include <stdio.h>

#include "job/csv_sink.h"
#include "job/csv_source.h"
#include "job/job.h"

static void write_counts(char text[MT_COUNTS_TEXT], const mt_line_counts *lines, const mt_csv_sink *csv) {
    size_t unanswered = csv->output.answerer->schema->answers_unknown ? 0 : csv->unknown_ids;
    const struct {
        size_t count;
        const char *name;
    } others[] = {{unanswered, "without a record"},   {csv->rows_done_earlier, "answered earlier"},
                  {csv->skipped, "skipped"},          {lines->headers, "header"},
                  {lines->titles, "of title"},        {lines->blank, "blank"},
                  {lines->passed_over, "passed over"}};
    size_t total = lines->rows + lines->headers + lines->titles + lines->blank + lines->passed_over;
    int used = snprintf(text, MT_COUNTS_TEXT, "%zu line%s: %zu answered", total, total == 1 ? "" : "s",
                        csv->sink.rows_done - csv->rows_done_earlier - csv->skipped - unanswered);
    if (csv->unknown_ids > unanswered)
        used +=
            snprintf(text + used, (size_t)(MT_COUNTS_TEXT - used), " (%zu without a record)", csv->unknown_ids);
    for (size_t i = 0; i < MT_COUNT(others) && used < MT_COUNTS_TEXT; i++)
        if (others[i].count > 0)
            used += snprintf(text + used, (size_t)(MT_COUNTS_TEXT - used), ", %zu %s", others[i].count,
                             others[i].name);
}

mt_status mt_run_csv_job(const mt_answerer *answerer, char counts[MT_COUNTS_TEXT],
                         const mt_job_settings *settings) {
    mt_csv_source rows;
    mt_csv_sink answers;
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_csv_source_open(&rows, answerer, settings));
    mt_csv_sink_init(&answers, answerer, &rows.source, settings);
    rows.resumed_format = &answers.output.resume.format;
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, mt_run_job(answerer, &answers.sink, &rows.source, settings));
    else if (answerer->end != NULL) /* A bad header is no reason to leave the servers without a goodbye. */
        mt_failure_keep(&failure, answerer->end(answerer->context));
    if (failure.status == MT_OK)
        write_counts(counts, &rows.reader.counts, &answers);
    mt_csv_source_close(&rows);
    return mt_failure_raise(&failure);
}
