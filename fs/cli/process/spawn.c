#include "cli/process/process.h"

#include "base/array.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int start(const char *const words[], const char *const variables[],
                 const posix_spawn_file_actions_t *actions, pid_t *child)
{
    posix_spawnattr_t attributes;
    int error = posix_spawnattr_init(&attributes);
    if (error)
        return error;
    sigset_t none, all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETPGROUP);
    error = posix_spawnp(child, words[0], actions, &attributes, (char *const *)words,
                         (char *const *)variables);
    posix_spawnattr_destroy(&attributes);
    return error;
}

static int spawn_in(const char *const words[], const char *const variables[], int errors,
                    pid_t *child)
{
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);
    if (error)
        return -error;
    error = posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (!error && errors >= 0)
        error = posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO);
    if (!error)
        error = posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    if (!error)
        error = start(words, variables, &actions, child);
    posix_spawn_file_actions_destroy(&actions);
    return -error;
}

static bool is_set_in(const char *variable, const char *const variables[])
{
    size_t length = strcspn(variable, "=") + 1;
    while (*variables && strncmp(*variables, variable, length) != 0)
        variables++;
    return *variables;
}

int spawn(const char *const words[], const char *const variables[], int errors, pid_t *child)
{
    struct ARRAY_OF(const char *) all = {0};
    int error = 0;
    for (char **own = environ; !error && *own; own++)
        if (!is_set_in(*own, variables))
            error = ARRAY_PUSH(&all, *own);
    for (; !error && *variables; variables++)
        error = ARRAY_PUSH(&all, *variables);
    if (!error)
        error = ARRAY_PUSH(&all, NULL);
    if (!error)
        error = spawn_in(words, all.items, errors, child);
    free(all.items);
    return error;
}
