/*
 * A volume: files and directories, kept on a pool of nodes. This header has its life cycle. See
 * tree/tree.h for names and attributes, data/data.h for the contents of files, and admin/admin.h,
 * scrub/scrub.h and health/health.h for the operator. The other folders serve these.
 *
 * Every function of these headers is thread-safe, and returns 0 or a negative errno.
 */
#ifndef LRCFS_VOLUME_VOLUME_H
#define LRCFS_VOLUME_VOLUME_H

#include "volume/types/types.h"

struct volume_plan {
    const struct blrc_code *code;
    const char *code_name;
    const struct new_node *nodes;
    unsigned node_count;
    uint32_t uid, gid; /* of the root directory */
    unsigned features; /* each shuts older programs out, so only those that it needs */
};

/* Makes a volume, or leaves everything as it was. */
int volume_create(const struct environment *environment, const char *path,
                  const struct volume_plan *plan, struct problem *problem);

int volume_open(const struct environment *environment, const char *path,
                const struct volume_options *options, struct volume **volume,
                struct problem *problem);

/*
 * Puts `opened`, which is not started, in the place of `*volume`, which is only read and not in
 * use. It takes over the open files and lookup counts. Whichever is left over is closed.
 */
int volume_succeed(struct volume *opened, struct volume **volume, struct problem *problem);

/* Differs, but for chance, whenever a node has come or gone, or is in another state. */
uint64_t volume_node_changes(struct volume *volume);
bool volume_has_majority(struct volume *volume);

/* The inodes that have a lookup count. The caller frees `numbers`. */
int volume_held_inodes(struct volume *volume, uint64_t **numbers, size_t *count);

/* Starts the threads that commit, watch the nodes, heal and clean up. */
int volume_start(struct volume *volume);

/*
 * For a volume that is not started: does one step of each kind of background work that is due.
 * Returns whether there is more to do right away.
 */
bool volume_work(struct volume *volume);

/* Makes every change so far durable. */
int volume_commit(struct volume *volume, struct problem *problem);

/*
 * Commits, compacts and frees the volume, whatever files are still open. No other call may be
 * running. An error means that changes since the last commit were lost.
 */
int volume_close(struct volume *volume, struct problem *problem);

int volume_space(struct volume *volume, struct volume_space *space);

#endif
