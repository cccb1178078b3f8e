/*
 * Workers that serve a mount while its volume may yet be exchanged. Unlike libfuse's own, they can
 * be stopped and started again without losing a request.
 */
#ifndef LRCFS_FUSE_INTERIM_H
#define LRCFS_FUSE_INTERIM_H

#include "fuse/handlers.h"

#include <pthread.h>

#define INTERIM_THREADS 8

struct interim {
    struct fuse_session *session;
    int stop;
    pthread_t threads[INTERIM_THREADS];
    size_t running;
    atomic_bool ended; /* the kernel has hung up */
};

int interim_start(struct interim *interim, struct fuse_session *session);
/* Returns when no request is being handled. Further ones wait in the kernel. */
int interim_stop(struct interim *interim);

#endif
