/* Made-up models, rows and records. The same request always gives the same bytes. */
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/file.h"
#include "bench/program/bench.h"

enum { ROWS = 1000, LARGE_DEPTH = 30, LARGE_FEATURES = 32 };
/* The lookup's tree is small, so that its job's time is the lookup's. */
enum { LOOKUP_NODES = 1023, LOOKUP_DEPTH = 10, LOOKUP_FEATURES = 8, RECORD_COLUMNS = 4 };

/* Numbers the nodes level by level, spreading the tests evenly over the levels that have room for them. */
static void grow(int32_t *left, size_t nodes, unsigned depth) {
    size_t first = 0, width = 1, tests = nodes / 2;
    for (unsigned level = 0; level <= depth; level++) {
        size_t here = level < depth ? MT_MIN(width, mt_ceil_div(tests, depth - level)) : 0;
        for (size_t i = 0; i < width; i++)
            left[first + i] = i < here ? (int32_t)(first + width + 2 * i) : -1;
        tests -= here;
        first += width;
        width = 2 * here;
    }
}

mt_status mt_bench_write_tree(FILE *file, const mt_bench_model *model, mt_aes *random) {
    static const char *const columns[] = {"left", "right", "feature", "threshold", "value"};
    MT_SCOPE(scope);
    int32_t *left = mt_take(&scope, model->nodes, sizeof *left);
    uint32_t *draws = mt_take(&scope, model->nodes, sizeof *draws);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_aes_draw(random, draws, model->nodes * sizeof *draws));
    grow(left, model->nodes, model->depth);
    (void)fprintf(file,
                  "{\"format\":\"mostree-forest\",\"version\":1,\"n_features\":%zu,\"input_type\":\"float32\","
                  "\"trees\":[{",
                  model->features);
    for (size_t column = 0; column < MT_COUNT(columns); column++) {
        (void)fprintf(file, "%s\"%s\":", column > 0 ? "]," : "", columns[column]);
        for (size_t n = 0; n < model->nodes; n++) {
            long values[] = {left[n], left[n] < 0 ? -1 : left[n] + 1, (long)(draws[n] % model->features),
                             (draws[n] >> 16) % MT_BENCH_CELL_RANGE, (long)n};
            (void)fprintf(file, column == 4 ? "%c[%ld]" : "%c%ld", n == 0 ? '[' : ',', values[column]);
        }
    }
    (void)fprintf(file, "]}]}\n");
    return fflush(file) == 0 ? MT_OK : MT_FAIL(MT_FAULT, "cannot write a model: %s", strerror(errno));
}

typedef struct {
    mt_bench_model model;
    size_t records; /* or 0 */
    mt_aes *random;
} recipe;

static mt_status write_model(FILE *file, const recipe *r) {
    return mt_bench_write_tree(file, &r->model, r->random);
}

/* These are the names that a model without any takes. */
static void write_header(FILE *file, size_t first, size_t end) {
    (void)fputs("id", file);
    for (size_t feature = first; feature < end; feature++)
        (void)fprintf(file, ",f%zu", feature);
    (void)fputc('\n', file);
}

static mt_status write_records(FILE *file, const recipe *r) {
    _Static_assert(RECORD_COLUMNS == 4, "a line is written with one format, which is quicker");
    write_header(file, LOOKUP_FEATURES - RECORD_COLUMNS, LOOKUP_FEATURES);
    for (size_t id = 0; id < r->records; id++) {
        uint32_t cells[RECORD_COLUMNS];
        MT_TRY(mt_aes_draw(r->random, cells, sizeof cells));
        for (size_t column = 0; column < RECORD_COLUMNS; column++)
            cells[column] %= MT_BENCH_CELL_RANGE;
        (void)fprintf(file, "%zu,%u,%u,%u,%u\n", id, cells[0], cells[1], cells[2], cells[3]);
    }
    return MT_OK;
}

/* With records, each row starts with the ID of one. */
static mt_status write_rows(FILE *file, const recipe *r) {
    bool has_id = r->records > 0;
    size_t features = r->model.features - (has_id ? RECORD_COLUMNS : 0);
    if (has_id)
        write_header(file, 0, features);
    for (size_t row = 0; row < ROWS; row++) {
        uint32_t draws[LARGE_FEATURES + 1];
        MT_TRY(mt_aes_draw(r->random, draws, sizeof draws));
        if (has_id)
            (void)fprintf(file, "%zu,", draws[LARGE_FEATURES] % r->records);
        for (size_t f = 0; f < features; f++)
            (void)fprintf(file, "%u%c", draws[f] % MT_BENCH_CELL_RANGE, f + 1 < features ? ',' : '\n');
    }
    return MT_OK;
}

static mt_status make_file(const char *folder, const char *name, mt_status (*fill)(FILE *, const recipe *),
                           const recipe *r) {
    char path[PATH_MAX];
    MT_TRY(mt_join_path(path, folder, name));
    FILE *file = fopen(path, "wxe");
    if (file == NULL)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    mt_status status = fill(file, r);
    bool was_written = !ferror(file);
    if (fclose(file) != 0 || !was_written)
        return MT_FAIL(MT_FAULT, "%s: %s", path, strerror(errno));
    return status;
}

mt_status mt_bench_make(const mt_bench *bench) {
    bool is_lookup = bench->series != NULL && strcmp(bench->series, "lookup") == 0;
    if (bench->series != NULL && !is_lookup && strcmp(bench->series, "tree") != 0)
        return MT_FAIL(MT_BAD_INPUT, "--series: not tree or lookup");
    if (bench->output == NULL)
        return MT_FAIL(MT_BAD_INPUT, "bench make needs --output DIR");
    if (mkdir(bench->output, 0777) != 0 && errno != EEXIST)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", bench->output, strerror(errno));
    MT_AES(random);
    MT_TRY(mt_aes_open_stream(&random, &(mt_block){bench->bits, is_lookup}));
    size_t size = (size_t)1 << bench->bits;
    recipe large_tree = {{NULL, size - 1, LARGE_FEATURES, LARGE_DEPTH}, 0, &random};
    recipe lookup = {{NULL, LOOKUP_NODES, LOOKUP_FEATURES, LOOKUP_DEPTH}, size, &random};
    const recipe *chosen = is_lookup ? &lookup : &large_tree;
    MT_TRY(make_file(bench->output, "model.json", write_model, chosen));
    MT_TRY(make_file(bench->output, "rows.csv", write_rows, chosen));
    return is_lookup ? make_file(bench->output, "records.csv", write_records, chosen) : MT_OK;
}
