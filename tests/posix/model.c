/*
 * model SEED STEPS DIRECTORY REFERENCE
 *
 * Applies the same random operations to two directories that begin alike, and fails at the first
 * result, error, attribute or byte that differs. The trees are compared whole before and after.
 * REFERENCE should lie on ext4. With TRACE in the environment it prints every step.
 */
#include "actor.h"

#include <grp.h>

static void compare(const char *seen, const char *expected, unsigned step)
{
    size_t line = 0, index = 0;
    for (; seen[index] && seen[index] == expected[index]; index++)
        if (seen[index] == '\n' && seen[index + 1] == '\'')
            line = index + 1;
    if (seen[index] == expected[index])
        return;
    fprintf(stderr, "step %u differs\nseen:\n%.2000s\nexpected:\n%.2000s\n", step, seen + line,
            expected + line);
    exit(EXIT_FAILURE);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 5);
    REQUIRE(setgroups(0, NULL) == 0);
    const unsigned seed = number_from(argv[1]), steps = number_from(argv[2]);
    const bool trace = getenv("TRACE");
    struct actor tested, reference;
    actor_open(&tested, argv[3], seed, true);
    actor_open(&reference, argv[4], seed, true);

    compare(actor_survey(&tested), actor_survey(&reference), 0);
    for (unsigned step = 1; step <= steps; step++) {
        const char *expected = actor_step(&reference);
        if (trace)
            fprintf(stderr, "%u: %s\n", step, expected);
        compare(actor_step(&tested), expected, step);
    }
    compare(actor_survey(&tested), actor_survey(&reference), steps + 1);

    actor_close(&tested);
    actor_close(&reference);
    return 0;
}
