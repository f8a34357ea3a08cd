/* `bench job`: the user's model and rows on the CPU and on a GPU. Each run has a fresh process, so that it pays
 * for its own start, and this process never touches CUDA or the network. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/overwrite.h"
#include "bench/program/job_files.h"
#include "bench/program/job_run.h"

/* Processes share a GPU by time slices. The last run shows a party that has one to itself. */
static const mt_job_run runs[] = {{"cpu", "cpu", "cpu"}, {"gpu", "cuda", "cuda"}, {"one-gpu", "cuda", "cpu"}};

/* A run that is shorter than this shows the waking of threads more than a rate. */
static const double least_telling_seconds = 1;

/* What a child process leaves for its parent. */
typedef struct {
    mt_failure failure;
    mt_job_timing timing;
} outcome;

typedef struct {
    mt_job_inputs inputs;
    mt_memory_file *plain;
    outcome *shared;
} job;

static mt_status walk_in_clear(const mostree_model *model, const mt_memory_file *answers, const char *input) {
    MT_TRY(mt_memory_file_take_output(answers));
    return mostree_model_predict_file(model, "-", input);
}

/* Only the reader knows a file's form, so it is the judge of whether two copies give the answers twice. */
static mt_status try_repeating(const mostree_model *model, const job *j) {
    MT_SCOPE(scope);
    MT_BUFFER(once);
    MT_BUFFER(twice);
    mt_memory_file *rows, *answers;
    MT_TRY(mt_memory_file_read(&once, j->plain));
    if (mt_count_answers(&once) == 0)
        return MT_OK;
    MT_TRY(mt_memory_file_open(&scope, &rows));
    MT_TRY(mt_memory_file_open(&scope, &answers));
    MT_TRY(mt_repeat_rows(rows, &j->inputs.text, mt_count_answers(&once), 2));
    if (walk_in_clear(model, answers, rows->path) == MT_OK && mt_memory_file_read(&twice, answers) == MT_OK &&
        mt_fold_answers(&twice, 2) == MT_OK && mt_compare_with_plain(&twice, &once) == MT_OK)
        return MT_OK;
    return MT_FAIL(
        MT_BAD_INPUT,
        "%s: its rows cannot be repeated. --seconds needs a file that is not compressed or in UTF-16, "
        "and has one row on each line after its header. Save it so, or leave --seconds out",
        j->inputs.bench->input);
}

static mt_status answer_in_clear(const job *j) {
    const mt_bench *bench = j->inputs.bench;
    mostree_options options = *bench->options;
    mostree_model *model;
    MT_TRY(mostree_options_set(&options, "quiet", "yes"));
    /* The model owner gives any warnings on the model. */
    MT_TRY(mostree_model_read(&model, bench->model, &options));
    mt_status status = walk_in_clear(model, j->plain, bench->input);
    if (status == MT_OK && bench->seconds > 0)
        status = try_repeating(model, j);
    mostree_model_free(model);
    return status;
}

/* Does that run, or without one the plain walk. */
static mt_status in_child(const job *j, const mt_job_run *run) {
    *j->shared = (outcome){0};
    pid_t child = fork();
    if (child < 0)
        return MT_FAIL(MT_FAULT, "cannot start a process: %s", strerror(errno));
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL);
        mt_failure_keep(&j->shared->failure,
                        run != NULL ? mt_job_time(&j->shared->timing, &j->inputs, run) : answer_in_clear(j));
        _exit(EXIT_SUCCESS);
    }
    int ending;
    if (waitpid(child, &ending, 0) < 0)
        return MT_FAIL(MT_FAULT, "cannot wait for a process: %s", strerror(errno));
    if (WIFSIGNALED(ending))
        return MT_FAIL(MT_FAULT, "its process was ended by signal %d", WTERMSIG(ending));
    if (WEXITSTATUS(ending) != EXIT_SUCCESS)
        return MT_FAIL(MT_FAULT, "its process ended with status %d", WEXITSTATUS(ending));
    return mt_failure_raise(&j->shared->failure);
}

static double rate_of(const mt_job_timing *timing) {
    return (double)timing->rows / timing->seconds;
}

static void print_run(mt_bench *bench, const mt_job_run *run, const mt_job_timing *t,
                      const mt_job_timing *cpu) {
    mt_field_value fields[] = {{"run", run->name, 0},
                               {"backend", t->backend, 0},
                               {"rows", NULL, (double)t->rows},
                               {"seconds", NULL, t->seconds},
                               {"rows_per_second", NULL, rate_of(t)},
                               {"speedup", NULL, rate_of(t) / rate_of(cpu)},
                               {"party_us", NULL, 1e6 * t->party_seconds / (double)t->rows},
                               {"batch", NULL, t->batch},
                               {"in_flight", NULL, t->tracks},
                               {"startup", NULL, t->cuda_start + t->self_test + t->process + t->setup},
                               {"cuda_start", NULL, t->cuda_start},
                               {"self_test", NULL, t->self_test},
                               {"process", NULL, t->process},
                               {"setup", NULL, t->setup}};
    mt_bench_print(bench, fields, MT_COUNT(fields));
}

static mt_status measure(mt_bench *bench, const job *j) {
    mt_backend_choice choice = bench->options->backend.choice;
    const mt_job_timing *timing = &j->shared->timing;
    mt_job_timing cpu = {0};
    bool was_short = false;
    for (size_t i = 0; i < (choice == MT_BACKEND_CPU ? 1 : MT_COUNT(runs)); i++) {
        mt_status status = in_child(j, &runs[i]);
        if (timing->lacks_gpu && choice == MT_BACKEND_AUTO && i == 1) {
            mt_log("only the CPU is measured: %s", mt_error());
            break;
        }
        if (i == 0)
            cpu = *timing;
        if (status == MT_OK && memcmp(timing->digest, cpu.digest, sizeof cpu.digest) != 0)
            status = MT_FAIL(MT_FAULT, "its answers differ from the CPU's");
        if (status != MT_OK)
            return MT_FAIL(status, "the run \"%s\" has no speed: %s", runs[i].name, mt_error());
        print_run(bench, &runs[i], timing, &cpu);
        was_short |= timing->seconds < least_telling_seconds;
    }
    if (was_short && bench->seconds == 0 && !bench->options->quiet)
        mt_log("a run of under a second shows no steady rate; --seconds 3 repeats the rows for that long");
    return MT_OK;
}

static mt_status check_request(const mt_bench *bench) {
    struct stat facts;
    if (bench->model == NULL || bench->input == NULL)
        return MT_FAIL(MT_BAD_INPUT, "bench job needs --model FILE and --input FILE");
    if (strcmp(bench->input, "-") == 0 || (stat(bench->input, &facts) == 0 && !S_ISREG(facts.st_mode)))
        return MT_FAIL(MT_BAD_INPUT, "bench job reads the rows for each run, so --input must be a file");
    if (bench->options->resume)
        return MT_FAIL(MT_BAD_INPUT, "bench job answers all rows in each run, so it takes no --resume");
    mt_named_file output = {"--output", bench->output}, stats = {"--stats", bench->options->stats};
    const mt_named_file read[] = {
        {"the model", bench->model}, {"the input", bench->input}, {"the records", bench->options->records}};
    MT_TRY(mt_check_no_overwrite(output, (mt_named_files){read, MT_COUNT(read)}));
    MT_TRY(mt_check_no_overwrite(stats, (mt_named_files){read, MT_COUNT(read)}));
    return mt_check_distinct(output, stats);
}

static mt_status prepare_and_measure(mt_bench *bench, job *j) {
    MT_SCOPE(scope);
    MT_TRY(mt_memory_file_open(&scope, &j->plain));
    if (bench->seconds > 0)
        MT_TRY(mt_file_read(&j->inputs.text, bench->input, SIZE_MAX / 2));
    MT_TRY(in_child(j, NULL));
    MT_TRY(mt_memory_file_read(&j->inputs.plain, j->plain));
    j->inputs.rows = mt_count_answers(&j->inputs.plain);
    if (j->inputs.rows == 0)
        return MT_FAIL(MT_BAD_INPUT, "%s has no rows to time", bench->input);
    return measure(bench, j);
}

mt_status mt_bench_job(mt_bench *bench) {
    MT_TRY(check_request(bench));
    job j = {.inputs.bench = bench};
    j.shared = mmap(NULL, sizeof *j.shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (j.shared == MAP_FAILED)
        return MT_OUT_OF_MEMORY();
    mt_status status = prepare_and_measure(bench, &j);
    munmap(j.shared, sizeof *j.shared);
    mt_buffer_free(&j.inputs.text);
    mt_buffer_free(&j.inputs.plain);
    return status;
}
