/*
 * Root's umount(8) calls the helper that waits for the last commit only if the mount point has an
 * entry in libmount's utab. So root's daemon keeps one for each place where its volume is mounted.
 */
#ifndef LRCFS_CLI_UTAB_H
#define LRCFS_CLI_UTAB_H

#include "base/environment.h"
#include "base/host/mounts.h"

#include <pthread.h>

struct utab_keeper {
    const struct environment *environment;
    dev_t device;
    struct mount_table known; /* as of the last update */
    int changes, stop;
    pthread_t thread;
    bool started;
};

/* Enters the mount on `point`, and follows its bind mounts from then on. A failure is logged. */
void utab_keeper_start(struct utab_keeper *keeper, const struct environment *environment,
                       const char *point);
/* After the unmount. Takes a keeper that is all zeros too. */
void utab_keeper_end(struct utab_keeper *keeper);

/* Makes or removes the entry of `point`, by whether a volume is mounted there. */
int utab_update(const char *point);

#endif
