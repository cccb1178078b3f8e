/*
 * Everything outside the process that the layers depend on: backing directories, clocks,
 * randomness and the log. A volume that is given the same environment twice, without threads,
 * makes the same calls twice. That is how the simulator replays a failure from its seed.
 */
#ifndef LRCFS_BASE_ENVIRONMENT_H
#define LRCFS_BASE_ENVIRONMENT_H

#include "base/common.h"

#include <stdbool.h>
#include <stddef.h>
#include <syslog.h>
#include <time.h>

struct backend;

/* Must outlive every thread that a hung node holds: in practice, the process. */
struct environment {
    const struct backend *backend; /* see node/backend/backend.h */
    /* Without threads, node calls run in the caller and nothing happens in the background. */
    bool threads;
    void *context;
    uint64_t (*now)(void *context); /* monotonic, in nanoseconds */
    struct timespec (*wall_clock)(void *context);
    void (*sleep)(void *context, uint64_t nanoseconds);
    int (*random)(void *context, void *bytes, size_t size);
    /* One line, safe to print, at a syslog level. May be NULL. */
    void (*log)(void *context, int level, const char *line);
};

/* The system's clocks and randomness, with threads and without a log. None uses `context`. */
struct environment environment_of_system(const struct backend *backend);

uint64_t environment_now(const struct environment *environment);
void environment_log(const struct environment *environment, int level, const char *format, ...)
    PRINTF_LIKE(3, 4);

#endif
