/* Turns SIGINT, SIGTERM and SIGHUP into a clean unmount. */
#ifndef LRCFS_CLI_STOPPER_H
#define LRCFS_CLI_STOPPER_H

#include "fuse/mount.h"

#include <pthread.h>
#include <signal.h>

struct stopper {
    pthread_t thread;
    sigset_t signals;
    pthread_mutex_t lock; /* guards the rest */
    bool armed, signalled, ended;
    struct mount *mount;
};

/*
 * Call this before any other thread is started. Until the stopper is armed, a signal ends the
 * process as it normally would.
 */
int stopper_start(struct stopper *stopper);

/* Arms the stopper. A signal, also one that came while `mount` was NULL, then stops that mount. */
void stopper_aim(struct stopper *stopper, struct mount *mount);
void stopper_end(struct stopper *stopper);

#endif
