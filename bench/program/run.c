/* One measured run of three real processes, on a made-up tree or a given one. */
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/crypto.h"
#include "base/file.h"
#include "bench/program/bench.h"

mt_status mt_bench_find_gpus(const mt_bench *bench, mt_gpus *gpus) {
    mt_backend_request request = bench->options->backend;
    request.quiet = true;
    MT_TRY(mt_find_gpus(gpus, &request, true));
    if (gpus->usable.count > 0 || request.choice != MT_BACKEND_AUTO)
        return MT_OK;
    /* Without a driver `auto` does not look, and so has no cause to give. */
    request.choice = MT_BACKEND_CUDA;
    if (mt_find_gpus(gpus, &request, true) != MT_OK)
        mt_log("no GPU is measured: %s", mt_error());
    return MT_OK;
}

static double peak_mib(pid_t process) {
    MT_BUFFER(status);
    char path[40];
    (void)snprintf(path, sizeof path, "/proc/%d/status", (int)process);
    const char *line =
        mt_file_read(&status, path, 1 << 16) == MT_OK ? strstr((char *)status.data, "VmHWM:") : NULL;
    return line != NULL ? strtod(line + strlen("VmHWM:"), NULL) / 1024 : NAN;
}

static mt_status ask(mostree_session *session, mt_bench_result *result, double *answers, const double *cells,
                     size_t rows) {
    MT_TRY(mostree_session_prepare(session, rows, 0));
    MT_TRY(mostree_session_predict(session, answers, cells, rows));
    MT_TRY(mostree_session_finish(session));
    result->report = session->report;
    result->peak_mib =
        fmax(peak_mib(session->children.of[0].process), peak_mib(session->children.of[1].process));
    return MT_OK;
}

static mt_status compare(const char *path, const double *answers, double *wanted, const double *cells,
                         size_t rows, size_t width) {
    mostree_model *model;
    MT_TRY(mostree_model_load(&model, path, NULL));
    mt_status status = mostree_model_predict(model, wanted, cells, rows);
    mostree_model_free(model);
    for (size_t i = 0; status == MT_OK && i < rows * width; i++)
        if (!(fabs(answers[i] - wanted[i]) <= 1e-9 * fmax(1, fabs(wanted[i]))))
            return MT_FAIL(MT_FAULT, "row %zu: the private answer differs from the plain one", i / width);
    return status;
}

static mt_status run_file(const mt_bench *bench, mt_bench_result *result, const char *path, size_t rows,
                          const mostree_options *options, mt_aes *random) {
    double start = mt_now();
    mostree_session *session;
    MT_TRY(mostree_session_local(&session, bench->program, path, options));
    MT_SCOPE(scope);
    size_t count = rows * session->session.schema.features, width = mt_answer_width(&session->session.schema);
    double *cells = mt_take(&scope, count, sizeof *cells),
           *answers = mt_take(&scope, 2 * rows * width, sizeof *answers);
    mt_status status = mt_scope_status(&scope);
    if (status == MT_OK)
        status = mt_aes_draw(random, cells, count * sizeof *cells);
    for (size_t i = 0; status == MT_OK && i < count; i++)
        cells[i] = (double)(mt_double_bits(cells[i]) % MT_BENCH_CELL_RANGE);
    if (status == MT_OK)
        status = ask(session, result, answers, cells, rows);
    mostree_session_free(session);
    result->seconds = mt_now() - start;
    MT_TRY(status);
    return compare(path, answers, answers + rows * width, cells, rows, width);
}

mt_status mt_bench_run(const mt_bench *bench, mt_bench_result *result, const mt_bench_model *model, size_t rows,
                       const char *const *settings) {
    mostree_options options = *bench->options;
    options.backend.quiet = true;
    for (; *settings != NULL; settings += 2)
        MT_TRY(mostree_options_set(&options, settings[0], settings[1]));
    MT_AES(random);
    MT_TRY(mt_aes_open_stream(&random, &(mt_block){model->nodes, model->depth}));
    if (model->path != NULL)
        return run_file(bench, result, model->path, rows, &options, &random);
    /* The servers inherit this file, which has no name to clean up. */
    FILE *file = tmpfile();
    if (file == NULL)
        return MT_FAIL(MT_FAULT, "cannot make a temporary file: %s", strerror(errno));
    char path[32];
    (void)snprintf(path, sizeof path, "/dev/fd/%d", fileno(file));
    mt_status status = mt_bench_write_tree(file, model, &random);
    if (status == MT_OK)
        status = run_file(bench, result, path, rows, &options, &random);
    (void)fclose(file);
    return status;
}
