/*
 * Finds who holds the volume that a path stands for: a mount point or a path inside it, a VOLUME or
 * one of its nodes. It goes by place, not by the volume's id, which a copy shares. The path is
 * resolved one step at a time and a mount or node that may hang gets no more than a glance.
 */
#ifndef LRCFS_CONTROL_LOCATE_H
#define LRCFS_CONTROL_LOCATE_H

#include "base/host/host.h"
#include "control/post.h"

#include <limits.h>

struct location {
    char path[PATH_MAX];             /* absolute; resolved as far as that was safe and possible */
    const struct mount_entry *mount; /* the lrcfs mount that `path` is in, or NULL */
    const struct post *post;         /* of the process that holds the volume, or NULL */
    const struct post *former;       /* of one that saw another directory at `path`, or NULL */
    bool silent;                     /* a mount on the way did not answer */
    struct mount_table mounts;
    struct post_list posts;
};

/* A path that leads nowhere is no error here. Clear the location after a success. */
int locate(const char *target, struct location *location, struct problem *problem);
void location_clear(struct location *location);

/* Whether the path is where the root directory of an lrcfs volume is mounted. */
bool location_is_top(const struct location *location);

/* Where the holder's volume is mounted now, or NULL if it never was or is being closed. */
const struct mount_entry *location_holder_mount(const struct location *location);

/* Whether the mount's daemon has died. One that does not answer within a second has not. */
bool mount_is_dead(const struct mount_entry *mount);

#endif
