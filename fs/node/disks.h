/* Which nodes fail together, and what else the operator should know of the disks they lie on. */
#ifndef LRCFS_NODE_DISKS_H
#define LRCFS_NODE_DISKS_H

#include "base/host/host.h"
#include "node/pool.h"

struct node_disk {
    /*
     * The lowest slot on the same disk. Filesystems that span several disks are joined by any that
     * they have in common. A node that cannot be read is alone, as its disk is not known.
     */
    unsigned disk;
    char name[DISK_NAME_SIZE]; /* of that disk, such as "sda", or empty; not safe to print */
    struct id identity;        /* of its filesystem, or zeros */
    bool read_only;            /* its filesystem is mounted so */
    bool exposed;              /* other users of this host can look into the node */
};

/* Touches no disk. */
void pool_disks(const struct pool *pool, struct node_disk disks[MAX_NODES]);

/* As pool_check_directory, for a dry run: without the trial of writing there. */
int pool_preview_directory(struct pool *pool, const char *path, struct member *member,
                           struct problem *problem);

typedef void pool_warn_fn(void *context, const struct problem *warning);

/*
 * The last check of an add or a replacement, once pool_check_directory has set the paths of
 * `newcomers` in `roster`. Refuses directories that overlap. Logs what else the operator should
 * know, as pool_create does, and tells `warn` unless that is NULL. `replaced` is a slot that will
 * leave in their favour, or MAX_NODES.
 */
int pool_check_newcomers(struct pool *pool, const struct roster *roster, struct node_set newcomers,
                         unsigned replaced, pool_warn_fn *warn, void *context,
                         struct problem *problem);

#endif
