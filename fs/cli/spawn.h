/* Starts other programs, never through a shell. */
#ifndef LRCFS_CLI_SPAWN_H
#define LRCFS_CLI_SPAWN_H

#include <sys/types.h>

/*
 * The child leads a process group of its own, has no signal blocked or ignored, and reads nothing.
 * Its standard error is `errors`, unless that is -1. `words` ends with NULL.
 */
int spawn(const char *const words[], int errors, pid_t *child);
/* The same, with these strings of the form NAME=value added to its environment. */
int spawn_with_variables(const char *const words[], const char *const variables[], pid_t *child);

#endif
