/* The one assertion of the programs in this folder, which bats runs against a mount. */
#ifndef LRCFS_TESTS_POSIX_REQUIRE_H
#define LRCFS_TESTS_POSIX_REQUIRE_H

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static inline void require(bool holds, const char *file, int line, const char *condition)
{
    if (holds)
        return;
    fprintf(stderr, "%s:%d: not true: %s (errno: %s)\n", file, line, condition, strerror(errno));
    exit(EXIT_FAILURE);
}

#define REQUIRE(condition) require((condition), __FILE__, __LINE__, #condition)
#define REQUIRE_ERROR(call, error) REQUIRE((call) == -1 && errno == (error))

static inline unsigned number_from(const char *text)
{
    char *end;
    const unsigned long number = strtoul(text, &end, 10);
    REQUIRE(*text && !*end && number == (unsigned)number);
    return (unsigned)number;
}

#endif
