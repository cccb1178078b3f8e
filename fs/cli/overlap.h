#ifndef LRCFS_CLI_OVERLAP_H
#define LRCFS_CLI_OVERLAP_H

#include "volume/health/health.h"

/*
 * Refuses, with -EINVAL, a resolved absolute path that lies within the volume's directory or one of
 * its nodes, or that holds one of them. `what` is such as "the mount point".
 */
int refuse_overlap(const struct volume_status *status, const char *path, const char *what,
                   struct problem *problem);

#endif
