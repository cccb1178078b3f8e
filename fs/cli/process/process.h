/* The environment in which the program opens volumes, and where their log goes. */
#ifndef LRCFS_CLI_LOGGER_H
#define LRCFS_CLI_LOGGER_H

#include "base/environment.h"
#include "base/problem.h"

#include <stdatomic.h>

/* Lives in main's frame until the process ends, as an environment must. */
struct logger {
    struct environment environment;
    atomic_int shown;   /* standard error gets this level and those more urgent; -1 for none */
    atomic_int file;    /* gets every line, or -1 */
    atomic_bool system; /* whether syslog does */
};

/* At first only errors are shown. */
void logger_init(struct logger *logger);
void logger_use_syslog(struct logger *logger);
int logger_use_file(struct logger *logger, const char *path, struct problem *problem);

#endif
