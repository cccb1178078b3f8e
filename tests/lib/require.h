/* An assertion for the fuzzers, which is always evaluated. */
#ifndef LRCFS_TESTS_LIB_REQUIRE_H
#define LRCFS_TESTS_LIB_REQUIRE_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static inline void require_at(bool condition, const char *text, const char *file, int line)
{
    if (condition)
        return;
    fprintf(stderr, "%s:%d: this does not hold: %s\n", file, line, text);
    abort();
}

#define require(...) require_at((__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)

#endif
