/* Takes a mount out of the tree, as root or through fusermount3. */
#ifndef LRCFS_CLI_DETACH_H
#define LRCFS_CLI_DETACH_H

#include "base/environment.h"
#include "base/problem.h"

/* With MNT_DETACH and MNT_FORCE of umount2(2). For a busy mount, names who is using it. */
int detach(const struct environment *environment, const char *mount_point, int flags,
           struct problem *problem);

#endif
