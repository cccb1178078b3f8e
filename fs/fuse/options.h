/* A mount's options in the words of libfuse. */
#ifndef LRCFS_FUSE_OPTIONS_H
#define LRCFS_FUSE_OPTIONS_H

#include "fuse/mount.h"

/* The text to follow -o, which the caller frees. NULL without memory. */
char *options_for_libfuse(const struct mount_options *options, const char *source);

#endif
