/* Runs a request on a TARGET: in the process that holds its volume, or else in this one. */
#ifndef LRCFS_CLI_TARGET_H
#define LRCFS_CLI_TARGET_H

#include "cli/command/command.h"
#include "control/locate.h"
#include "volume/volume.h"

/* Another process may hold the lock for a moment without a post: a status, or one that starts. */
#define LOCK_ATTEMPT (250 * MILLISECOND)
#define LOCK_PATIENCE (5 * SECOND)

struct job {
    const char *target;
    json_t *request;           /* as in control/request.h; taken over; NULL is a lack of memory */
    enum volume_access access; /* how to open the volume if nobody holds it */
    /*
     * For long work, such as "being scrubbed". It gets a progress bar, stops cleanly on a signal,
     * and answers for the volume's status meanwhile.
     */
    const char *purpose;
};

/* The result has the request's lists in it. -EROFS for a change that lacks a majority. */
int job_run(const struct invocation *invocation, const struct job *job, json_t **result,
            struct problem *problem);

/* As volume_open, with advice for the common slips in a path. */
int open_volume(const struct invocation *invocation, const char *path,
                const struct volume_options *options, struct volume **volume,
                struct problem *problem);

/* Waits until the holder at the location has closed its volume. -EBUSY if it is not closing. */
int await_holder(const struct invocation *invocation, const struct location *location,
                 struct problem *problem);

/* Says why a mount has no daemon that this user can reach. */
int explain_unreachable(const struct mount_entry *mount, struct problem *problem);

/* Makes a path absolute and resolves the links in as much of it as exists. */
int absolute_path(const char *path, char absolute[PATH_MAX], struct problem *problem);

#endif
