#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/support.h"

/* Each case runs in a process of its own, so they are counted in memory that all share. */
static long *cases_begun;
static long wanted_case;

static void skip_unless_wanted(void) {
    if (++*cases_begun != wanted_case)
        _exit(EXIT_SUCCESS);
}

/* MOSTREE_CASE=N runs only the Nth case, as Check's TAP log numbers them. The others end at once. */
static void keep_to_one_case(TCase *tests, const char *number) {
    cases_begun = mmap(NULL, sizeof *cases_begun, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (cases_begun == MAP_FAILED)
        abort();
    wanted_case = strtol(number, NULL, 10);
    tcase_add_checked_fixture(tests, skip_unless_wanted, NULL);
}

int main(int count, char **words) {
    (void)count;
    Suite *suite = suite_create(words[0]);
    TCase *tests = tcase_create("tests");
    tcase_set_timeout(tests, 120);
    const char *number = getenv("MOSTREE_CASE");
    if (number != NULL && *number != '\0')
        keep_to_one_case(tests, number);
    add_tests(tests);
    suite_add_tcase(suite, tests);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
