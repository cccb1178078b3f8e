/*
 * A volume that was wanted for writing, but could only be read, is opened anew when its nodes have
 * come. That is done just as at a mount, so the late nodes may bring a newer history.
 */
#ifndef LRCFS_CLI_LATECOMERS_H
#define LRCFS_CLI_LATECOMERS_H

#include "control/server.h"
#include "fuse/mount.h"

struct latecomers {
    const struct environment *environment;
    char path[PATH_MAX]; /* what the user named, made absolute */
    struct volume_options options;
    struct problem refusal;
    uint64_t changes;         /* of the nodes, as of the last try */
    uint64_t retry_at, pause; /* for an obstacle that goes away unnoticed */
};

/* Sets `refusal`, which tells the status why the volume is only read. */
void latecomers_note(struct latecomers *late, const struct problem *obstacle);

/* For the mount's `tick`. May exchange the service's volume. */
void latecomers_admit(struct latecomers *late, struct service *service, struct server *server,
                      struct mount *mount);

#endif
