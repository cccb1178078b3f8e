/*
 * A volume: files and directories, kept on a pool of nodes. This header has its life cycle. See
 * tree.h for names and attributes, data.h for the contents of files, and admin.h for the operator.
 *
 * Every function of these headers is thread-safe, and returns 0 or a negative errno.
 */
#ifndef LRCFS_VOLUME_VOLUME_H
#define LRCFS_VOLUME_VOLUME_H

#include "object/object.h"

#define DEFAULT_PACK_SIZE MIB
#define DEFAULT_SPARE_DELAY (600 * SECOND)
#define MAX_PACK_SIZE (16 * MIB)

struct volume;

struct volume_plan {
    const struct blrc_code *code;
    const char *code_name;
    const struct new_node *nodes;
    unsigned node_count;
    uint32_t uid, gid; /* of the root directory */
};

/* Makes a volume, or leaves everything as it was. */
int volume_create(const struct environment *environment, const char *path,
                  const struct volume_plan *plan, struct problem *problem);

enum volume_access {
    VOLUME_PEEK,  /* no lock and no write, for rescue */
    VOLUME_READ,  /* a shared lock and no write */
    VOLUME_WRITE, /* -EROFS without a majority of the nodes */
    VOLUME_FORCE, /* a minority becomes the volume */
};

enum volume_state {
    VOLUME_HEALTHY,
    VOLUME_DEGRADED,
    VOLUME_DAMAGED
};

/* "healthy", "degraded" or "damaged". */
const char *volume_state_name(enum volume_state state);

struct volume_options {
    enum volume_access access;
    const char *purpose; /* this and the next three as in struct pool_options */
    uint64_t lock_wait, node_wait, deadline;
    uint64_t pack_size;   /* a file of this size or more gets objects of its own */
    bool heal;            /* repair without being asked */
    uint64_t heal_rate;   /* bytes written per second by healing; 0 for no cap */
    uint64_t spare_delay; /* how long a node is away before a spare takes over; 0 for the default */
    unsigned step_extents; /* that work may touch before it lets others in; 0 for the default */
    /* Why a volume that was wanted for writing is only read, or NULL. It is then not healthy. */
    const struct problem *refusal;
    /* Called from a background thread when the state changes. May be NULL. */
    void (*state_changed)(void *context, enum volume_state before, enum volume_state now);
    /* The same when nodes have had new errors, with their names between spaces. May be NULL. */
    void (*errors_found)(void *context, enum volume_state now, const char *nodes);
    void *context;
    enum volume_state known_state; /* the last that `state_changed` was told of */
};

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
 * Commits, tidies and frees the volume, whatever files are still open. No other call may be
 * running. An error means that changes since the last commit were lost.
 */
int volume_close(struct volume *volume, struct problem *problem);

struct volume_space {
    uint64_t used; /* what the objects hold, before coding */
    uint64_t free; /* how much more file data fits */
};

int volume_space(struct volume *volume, struct volume_space *space);

#endif
