#include "bench/program/job_run.h"

#include <math.h>

#include "api/local.h"
#include "base/clock.h"
#include "base/file.h"
#include "bench/program/job_files.h"
#include "kernels/cuda/cuda.h"

/* Repeated rows are planned as a job this long, in which the set-up hardly counts. */
enum { LONG_JOB_ROWS = 1000000, MOST_REPEATED_BYTES = 1 << 30 };
/* A pass aims at this many times the length that it must have, so that it seldom falls short. */
static const double margin = 1.25;

/* CUDA starts with the first call that needs a device's context. */
static mt_status start_gpu(mt_job_timing *timing, const mt_backend_request *request) {
    int present;
    size_t free_bytes;
    int device = request->devices.count > 0 ? request->devices.numbers[0] : 0;
    double start = mt_now();
    if (mt_cuda_count_devices(&present) == MT_OK && device < present)
        MT_TRY(mt_cuda_free_bytes(&free_bytes, device));
    timing->cuda_start = mt_now() - start;
    MT_TRY(mt_find_gpus(&(mt_gpus){0}, request, true));
    timing->self_test = mt_now() - start - timing->cuda_start;
    return MT_OK;
}

/* Answers the rows `copies` times over, and leaves the answers to one copy. */
static mt_status time_pass(mostree_session *session, mt_job_timing *timing, mt_buffer *answers,
                           const mt_job_inputs *inputs, size_t copies) {
    MT_SCOPE(scope);
    mt_memory_file *repeated, *output;
    MT_TRY(mt_memory_file_open(&scope, &repeated));
    MT_TRY(mt_memory_file_open(&scope, &output));
    if (copies > 1)
        MT_TRY(mt_repeat_rows(repeated, &inputs->text, inputs->rows, copies));
    MT_TRY(mt_memory_file_take_output(output));

    size_t rows_before = session->session.rows;
    double start = mt_now(), processor_start = mt_process_seconds();
    MT_TRY(mostree_session_predict_file(session, "-", copies > 1 ? repeated->path : inputs->bench->input));
    timing->seconds = mt_now() - start;
    timing->party_seconds = mt_process_seconds() - processor_start;
    timing->rows = session->session.rows - rows_before;

    mt_buffer_free(answers);
    MT_TRY(mt_memory_file_read(answers, output));
    MT_TRY(mt_fold_answers(answers, copies));
    return mt_compare_with_plain(answers, &inputs->plain);
}

/* The first pass gives every track a batch, and each later one is sized by the rate of the one before. All but
 * the last only warm up. */
static mt_status time_long_pass(mostree_session *session, mt_job_timing *timing, mt_buffer *answers,
                                const mt_job_inputs *inputs) {
    double wanted = inputs->bench->seconds;
    size_t at_once = (size_t)timing->batch * timing->tracks;
    size_t most = MT_MAX(MOST_REPEATED_BYTES / inputs->text.size, (size_t)1);
    for (size_t turns = 1, copies = 0;;) {
        /* Rounding down keeps a few rows from taking a turn of the tracks to themselves. */
        copies = MT_MIN(MT_MAX(turns * at_once / inputs->rows, copies + 1), most);
        MT_TRY(time_pass(session, timing, answers, inputs, copies));
        if (timing->seconds >= wanted || copies == most)
            return MT_OK;
        turns = (size_t)ceil(margin * wanted * (double)timing->rows / timing->seconds / (double)at_once);
    }
}

static mt_status time_session(mostree_session *session, mt_job_timing *timing, const mt_job_inputs *inputs) {
    const mt_bench *bench = inputs->bench;
    bool repeats = bench->seconds > 0;
    double start = mt_now();
    MT_TRY(mostree_session_prepare(session, repeats ? LONG_JOB_ROWS : inputs->rows, 0));
    timing->setup = mt_now() - start;
    timing->batch = session->session.plan.batch;
    timing->tracks = session->session.plan.tracks;

    MT_BUFFER(answers);
    if (repeats)
        MT_TRY(time_long_pass(session, timing, &answers, inputs));
    else
        MT_TRY(time_pass(session, timing, &answers, inputs, 1));
    MT_TRY(mostree_session_finish(session));
    (void)snprintf(timing->backend, sizeof timing->backend, "%s", session->report.backend);
    MT_TRY(mt_sha256(timing->digest, answers.data, answers.size));
    return bench->output != NULL ? mt_file_write(bench->output, answers.data, answers.size) : MT_OK;
}

mt_status mt_job_time(mt_job_timing *timing, const mt_job_inputs *inputs, const mt_job_run *run) {
    const mt_bench *bench = inputs->bench;
    mostree_options options = *bench->options;
    MT_TRY(mostree_options_set(&options, "quiet", "yes"));
    MT_TRY(mostree_options_set(&options, "backend", run->own_backend));
    if (options.backend.choice == MT_BACKEND_CUDA) {
        mt_status status = start_gpu(timing, &options.backend);
        timing->lacks_gpu = status != MT_OK;
        MT_TRY(status);
    }
    mostree_session *session;
    double start = mt_now();
    MT_TRY(mt_local_open(&session, bench->program, bench->model, &options, run->servers_backend));
    timing->process = mt_now() - start;
    mt_failure failure = {0};
    mt_failure_keep(&failure, time_session(session, timing, inputs));
    mostree_session_free(session);
    return mt_failure_raise(&failure);
}
