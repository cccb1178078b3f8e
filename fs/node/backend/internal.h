/* The part of the system's back end that tells of filesystems and mounts. See backend.h. */
#ifndef LRCFS_NODE_BACKEND_INTERNAL_H
#define LRCFS_NODE_BACKEND_INTERNAL_H

#include "node/backend/backend.h"

int posix_filesystem(void *context, int handle, struct filesystem_facts *facts);
int posix_measure(void *context, int handle, struct filesystem_facts *facts);
int posix_mount_point(void *context, const char *real, char mount_point[PATH_MAX]);
int posix_nesting(void *context, const char *real, const char *folder);
int posix_missing_mount(void *context, const char *real, struct missing_mount *missing_mount);

#endif
