/*
 * Brief looks at paths that may hang. Each is made by a thread of its own, which is left behind
 * if it takes too long; the result is then -ETIMEDOUT.
 */
#ifndef LRCFS_CONTROL_GLANCE_H
#define LRCFS_CONTROL_GLANCE_H

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

#define IDENTITY_SIZE 80

struct glance {
    uid_t owner;
    char identity[IDENTITY_SIZE]; /* differs for another directory at the same path */
    bool like_volume;             /* has the entries of a VOLUME or of a node */
    bool empty;                   /* a directory with no entry at all */
    char target[PATH_MAX];
};

/* Sets `owner` and `identity`. */
int glance_at_attributes(const char *path, struct glance *glance);
/* Sets `like_volume` and `empty`. */
int glance_at_entries(const char *path, struct glance *glance);
/* Sets `target`. -EINVAL for what is no link. */
int glance_at_link(const char *path, struct glance *glance);
/* Asks what the kernel never answers from its cache. */
int glance_at_filesystem(const char *path);

#endif
