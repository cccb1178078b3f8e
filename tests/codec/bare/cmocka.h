/* The little of cmocka that these tests use, for cross compilers that have no cmocka library. */
#ifndef TESTS_CODEC_BARE_CMOCKA_H
#define TESTS_CODEC_BARE_CMOCKA_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct CMUnitTest {
    const char *name;
    void (*run)(void **state);
};

#define print_message printf
#define fail_msg(...)                                                                              \
    (printf("%s:%d: ", __FILE__, __LINE__), printf(__VA_ARGS__), puts(""), exit(1))
#define assert_true(value) ((value) ? (void)0 : fail_msg("%s is false", #value))
#define assert_false(value) assert_true(!(value))
#define assert_int_equal(a, b) assert_true((long long)(a) == (long long)(b))
#define assert_memory_equal(a, b, size) assert_true(memcmp((a), (b), (size)) == 0)

#define cmocka_unit_test(function) ((struct CMUnitTest){#function, (function)})
#define cmocka_run_group_tests(tests, setup, teardown)                                             \
    run_tests((tests), sizeof(tests) / sizeof((tests)[0]))

static inline int run_tests(const struct CMUnitTest tests[], size_t count)
{
    for (size_t i = 0; i < count; i++) {
        tests[i].run(NULL);
        printf("passed %s\n", tests[i].name);
    }
    return 0;
}

#endif
