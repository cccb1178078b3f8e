/* What the kernel's table of mounts says about a path. Touches no mount, so it cannot hang. */
#ifndef LRCFS_NODE_MOUNTINFO_H
#define LRCFS_NODE_MOUNTINFO_H

#include "node/backend.h"

/* The mount that holds a real path, which need not exist. -ENOSYS without /proc. */
int mountinfo_find(const char *real, char mount_point[PATH_MAX], char type[FILESYSTEM_TYPE_SIZE]);

#endif
