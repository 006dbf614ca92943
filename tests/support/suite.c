/* Runs one program's tests and reports them as TAP, which Meson reads. */
#include "suite.h"

#include <math.h>
#include <stdlib.h>

enum { HANG_SECONDS = 300 };

static unsigned short state[3];

void test_seed(uint64_t seed)
{
    seed = (seed + 1) * 0x9e3779b97f4a7c15ULL;
    for (int word = 0; word < 3; word++)
        state[word] = (unsigned short)(seed >> (16 * (word + 1)));
}

uint32_t test_random(void)
{
    /* The low bits of a linear congruential generator are weak. */
    return __builtin_bswap32((uint32_t)jrand48(state));
}

double test_uniform(void)
{
    return erand48(state);
}

double complex test_gaussian(void)
{
    double radius = sqrt(-log(1 - test_uniform()));
    return radius * cexp(2 * M_PI * I * test_uniform());
}

static void reset_seed(void)
{
    test_seed(0);
}

int main(int argc, char **argv)
{
    (void)argc;
    Suite *suite = suite_create(argv[0]);
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, HANG_SECONDS);
    tcase_add_checked_fixture(tests, reset_seed, NULL);
    add_tests(tests);
    suite_add_tcase(suite, tests);

    SRunner *runner = srunner_create(suite);
    srunner_set_tap(runner, "-");
    srunner_run_all(runner, CK_SILENT);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
