/* Turns SIGINT, SIGTERM and SIGHUP into a request to stop, unless they are ignored, as by nohup. */
#ifndef LRCFS_CLI_STOPPER_H
#define LRCFS_CLI_STOPPER_H

#include "fuse/mount.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

enum stopper_mode {
    STOPPER_IDLE,      /* a signal ends the process, as it normally would */
    STOPPER_IMPATIENT, /* it sets `signalled`, but a further SIGINT ends the process */
    STOPPER_PATIENT,   /* it only ever sets `signalled` */
};

struct stopper {
    pthread_t thread;
    sigset_t signals, blocked_before;
    atomic_bool signalled;
    pthread_mutex_t lock; /* guards the rest */
    enum stopper_mode mode;
    bool ended;
    struct mount *mount;
};

/* Call this before any other thread is started, so that none of them takes the signals. */
int stopper_start(struct stopper *stopper, enum stopper_mode mode);

/* Makes it patient. A signal, also one that came while `mount` was NULL, then stops that mount. */
void stopper_aim(struct stopper *stopper, struct mount *mount);
void stopper_end(struct stopper *stopper);

#endif
