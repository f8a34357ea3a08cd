/* From a file of rows to a file of answers, a piece at a time. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/handles.h"
#include "base/clock.h"
#include "base/file.h"
#include "rows/writer.h"

enum { PIECE_BYTES = 24 << 20, PIECE_ROWS = 4096, BAR_WIDTH = 30 };

typedef struct {
    const mt_answerer *answerer;
    mt_reader reader;
    const char *input, *output;
    int out;
    size_t file_size; /* 0 if the input is no regular file */
    size_t rows;
    bool progress;
    double start;
    mt_buffer cells, kept, answers, text;
} transfer;

static double fraction_read(const transfer *t) {
    const mt_lines *lines = &t->reader.lines;
    return (double)(lines->bytes_read - (lines->text.size - lines->next) * (lines->utf16 == NULL)) /
           (double)t->file_size;
}

static void show_progress(const transfer *t) {
    char bar[BAR_WIDTH + 1] = "";
    for (int i = 0; t->file_size > 0 && i < BAR_WIDTH; i++)
        bar[i] = i < fraction_read(t) * BAR_WIDTH ? '#' : '.';
    if (t->progress)
        (void)fprintf(stderr, "\r%s %zu rows, %.0f a second ", bar, t->rows,
                      (double)t->rows / (mt_now() - t->start));
}

static mt_status answer_piece(transfer *t, size_t count) {
    const mt_schema *schema = t->answerer->schema;
    t->answers.size = 0;
    double *answers = mt_buffer_extend(&t->answers, count * mt_answer_width(schema) * sizeof *answers);
    MT_TRY(mt_buffer_status(&t->answers));
    if (count > 0)
        MT_TRY(t->answerer->answer(t->answerer->context, answers, (const double *)t->cells.data, count));
    mt_write_answers(&t->text, schema, answers, count, (const char *)t->kept.data, t->reader.keep.count);
    MT_TRY(mt_buffer_status(&t->text));
    if (t->progress)
        (void)fputs("\r\x1b[K", stderr);
    MT_TRY(mt_write_all(t->out, t->output, t->text.data, t->text.size));
    t->rows += count;
    t->cells.size = t->kept.size = t->text.size = 0;
    return MT_OK;
}

static mt_status answer_rows(transfer *t) {
    const mt_answerer *answerer = t->answerer;
    size_t row_bytes = (answerer->schema->features + mt_answer_width(answerer->schema)) * sizeof(double);
    size_t most = MT_MIN(mt_ceil_div(PIECE_BYTES, row_bytes), (size_t)PIECE_ROWS);
    mt_write_header(&t->text, answerer->schema, &t->reader.keep);
    do {
        size_t count = 0;
        mt_failure bad_row = {0};
        mt_failure_keep(&bad_row,
                        mt_at(mt_reader_read(&t->reader, &t->cells, &t->kept, &count, most), t->input));
        if (t->rows == 0 && count > 0 && answerer->begin != NULL) {
            bool all = t->reader.ended || bad_row.status != MT_OK;
            size_t expected = all || t->file_size == 0
                                  ? count
                                  : MT_MAX((size_t)((double)count / fraction_read(t)), count),
                   at_once;
            MT_TRY(answerer->begin(answerer->context, &at_once, expected, !all && t->file_size == 0));
            most = at_once * MT_MAX(MT_MIN(most / at_once, (size_t)64), (size_t)1);
        }
        if (count > 0 || bad_row.status == MT_OK)
            MT_TRY(answer_piece(t, count));
        MT_TRY(mt_failure_raise(&bad_row));
        if (!t->reader.ended)
            show_progress(t);
    } while (!t->reader.ended);
    return MT_OK;
}

/* The output is opened last, so that a bad input leaves an older file alone. */
static mt_status open_and_answer(transfer *t, const char *output) {
    struct stat in, out;
    if (t->reader.lines.descriptor < 0 || fstat(t->reader.lines.descriptor, &in) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", t->input, strerror(errno));
    t->file_size = S_ISREG(in.st_mode) ? (size_t)in.st_size : 0;
    MT_TRY(mt_at(mt_reader_start(&t->reader), t->input));
    if (strcmp(output, "-") == 0)
        return answer_rows(t);
    if (S_ISREG(in.st_mode) && stat(output, &out) == 0 && out.st_dev == in.st_dev && out.st_ino == in.st_ino)
        return MT_FAIL(MT_BAD_INPUT, "%s: the output would overwrite the input", output);
    t->output = output;
    if ((t->out = open(output, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666)) < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", output, strerror(errno));
    mt_status status = answer_rows(t);
    return close(t->out) != 0 && status == MT_OK ? MT_FAIL(MT_FAULT, "%s: %s", output, strerror(errno))
                                                 : status;
}

mt_status mt_answer_file(const mt_answerer *answerer, const mostree_options *options, const char *output,
                         const char *input) {
    const char *keep[MT_MOST_KEPT];
    for (size_t k = 0; k < options->keep_count; k++)
        keep[k] = options->keep[k];
    bool piped = strcmp(input, "-") == 0;
    transfer t = {.answerer = answerer,
                  .input = piped ? "standard input" : input,
                  .output = "standard output",
                  .out = STDOUT_FILENO,
                  .progress = !options->quiet && isatty(STDERR_FILENO),
                  .start = mt_now(),
                  .reader = {.schema = answerer->schema,
                             .keep = {keep, options->keep_count},
                             .header_mode = options->header,
                             .decimal = options->decimal}};
    t.reader.lines.descriptor = piped ? STDIN_FILENO : open(input, O_RDONLY | O_CLOEXEC);
    mt_status status = open_and_answer(&t, output);
    if (t.progress)
        (void)fputs("\r\x1b[K", stderr);
    if (!piped && t.reader.lines.descriptor >= 0)
        close(t.reader.lines.descriptor);
    mt_reader_free(&t.reader);
    mt_buffer *buffers[] = {&t.cells, &t.kept, &t.answers, &t.text};
    for (size_t i = 0; i < MT_COUNT(buffers); i++)
        mt_buffer_free(buffers[i]);
    return status;
}
