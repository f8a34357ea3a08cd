#include "bench/program/bench.h"

#include "base/text.h"
#include "cli/cli.h"

enum { MOST_SECONDS = 3600, LEAST_BITS = 6, USUAL_BITS = 20, MOST_BITS = 24 };

static mt_status take_numbers(mt_bench *bench, const char *seconds_text, const char *bits_text) {
    if (seconds_text != NULL && !(mt_parse_double(&bench->seconds, seconds_text) && bench->seconds > 0 &&
                                  bench->seconds <= MOST_SECONDS))
        return MT_FAIL(MT_BAD_INPUT, "--seconds: \"%.40s\" is not a number above 0 and up to %d", seconds_text,
                       MOST_SECONDS);
    uint64_t bits = USUAL_BITS;
    if (bits_text != NULL && !(mt_parse_unsigned(&bits, bits_text) && bits >= LEAST_BITS && bits <= MOST_BITS))
        return MT_FAIL(MT_BAD_INPUT, "--bits: \"%.40s\" is not a whole number from %d to %d", bits_text,
                       LEAST_BITS, MOST_BITS);
    bench->bits = (unsigned)bits;
    return MT_OK;
}

static mt_status measure(mt_bench *bench, const char *name) {
    if (strcmp(name, "job") == 0)
        return mt_bench_job(bench);
    if (bench->model != NULL || bench->input != NULL || bench->seconds > 0)
        return MT_FAIL(MT_BAD_INPUT, "--model, --input and --seconds are for `bench job`");
    if (strcmp(name, "make") == 0)
        return mt_bench_make(bench);
    if (bench->output != NULL)
        return MT_FAIL(MT_BAD_INPUT, "--output is for `bench job` and `bench make`");
    if (strcmp(name, "kernels") == 0)
        return mt_bench_kernels(bench);
    if (strcmp(name, "paper") == 0)
        return mt_bench_paper(bench);
    if (strcmp(name, "scale") == 0)
        return mt_bench_scale(bench);
    return MT_FAIL(MT_BAD_INPUT, "bench: \"%.40s\" is not job, kernels, make, paper or scale", name);
}

mt_status mt_cli_bench(const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    /* Standard output takes the figures, and no file. */
    bool has_output = flag[MT_FLAG_OUTPUT] != NULL && strcmp(flag[MT_FLAG_OUTPUT], "-") != 0;
    mt_bench bench = {.program = arguments->program,
                      .options = arguments->options,
                      .cases = flag[MT_FLAG_CASES],
                      .series = flag[MT_FLAG_SERIES],
                      .model = flag[MT_FLAG_MODEL],
                      .input = flag[MT_FLAG_INPUT],
                      .output = has_output ? flag[MT_FLAG_OUTPUT] : NULL,
                      .json = flag[MT_FLAG_JSON] != NULL,
                      .full = flag[MT_FLAG_FULL] != NULL};
    MT_TRY(take_numbers(&bench, flag[MT_FLAG_SECONDS], flag[MT_FLAG_BITS]));
    mt_status status = measure(&bench, arguments->operand);
    /* What was printed before a failure has been checked, and so stays a whole list. */
    if (status == MT_OK || bench.records > 0)
        mt_bench_end(&bench);
    return status;
}
