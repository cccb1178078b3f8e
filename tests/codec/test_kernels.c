/* Each XOR kernel that this processor has, against a byte at a time. */
#include "support.h"
#include "xor.h"

#include <stdlib.h>
#include <string.h>

#define SYMBOLS 14
#define GUARD 64

/* A chain that reuses its results, with a copy and a sum of nothing among them. */
static const struct blrc_sum sums[] = {
    {7, 3, {0, 1, 2}}, {8, 7, {0, 1, 2, 3, 4, 5, 6}}, {9, 1, {8}},
    {10, 0, {0}},      {11, 4, {10, 3, 7, 9}},        {12, 2, {11, 8}},
    {13, 0, {12}},
};

static void run_bytewise(unsigned char *const symbols[], size_t length)
{
    for (size_t i = 0; i < COUNT_OF(sums); i++) {
        for (size_t byte = 0; byte < length; byte++) {
            unsigned char total = 0;

            for (unsigned source = 0; source < sums[i].source_count; source++)
                total ^= symbols[sums[i].sources[source]][byte];
            symbols[sums[i].target][byte] = total;
        }
    }
}

/* Each symbol gets its own alignment, and bytes on both sides that must stay as they are. */
static void check_kernel(const struct blrc_kernel *kernel, size_t length, uint64_t *random)
{
    size_t stride = length + 3 * GUARD;
    unsigned char *actual = malloc(2 * SYMBOLS * stride);
    unsigned char *symbols[SYMBOLS];
    unsigned char *reference[SYMBOLS];

    if (actual == NULL)
        abort();

    unsigned char *expected = actual + SYMBOLS * stride;
    fill_randomly(random, actual, SYMBOLS * stride);
    memcpy(expected, actual, SYMBOLS * stride);
    for (size_t i = 0; i < SYMBOLS; i++) {
        size_t offset = i * stride + GUARD + blrc_random_below(random, GUARD);

        symbols[i] = actual + offset;
        reference[i] = expected + offset;
    }

    run_bytewise(reference, length);
    for (int chained = 0; chained <= 1; chained++) {
        for (size_t i = 0; i < COUNT_OF(sums); i++)
            memset(symbols[sums[i].target], 0xa5, length);
        blrc_kernel_run(kernel, sums, COUNT_OF(sums), chained, symbols, length);
        assert_memory_equal(actual, expected, SYMBOLS * stride);
    }
    free(actual);
}

static void any_length_and_alignment(void **state)
{
    static const size_t long_ones[] = {2047, 2048, 4096, 4097, 65536 + 511};
    const struct blrc_kernel *kernel;
    uint64_t random = 1;

    (void)state;
    for (size_t i = 0; (kernel = blrc_kernel(i)) != NULL; i++) {
        for (size_t length = 0; length <= 1100; length += length < 300 ? 1 : 7)
            check_kernel(kernel, length, &random);
        for (size_t j = 0; j < COUNT_OF(long_ones); j++)
            check_kernel(kernel, long_ones[j], &random);
        print_message("checked the kernel %s\n", kernel->name);
    }
}

static void plain_c_comes_last(void **state)
{
    size_t count = 0;

    (void)state;
    while (blrc_kernel(count) != NULL)
        count++;
    assert_true(count > 0 && strcmp(blrc_kernel(count - 1)->name, "plain") == 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_length_and_alignment),
        cmocka_unit_test(plain_c_comes_last),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
