/*
 * A pool is the nodes of one volume: it finds them by their labels, locks them, watches their
 * health and their space, and carries calls to them (see batch.h). It writes only to a directory
 * whose label it has verified, or that it was told to initialise.
 *
 * Every function is thread-safe, and none waits for a hung node longer than the deadline. Those
 * that take a const pool never wait at all.
 */
#ifndef LRCFS_NODE_POOL_H
#define LRCFS_NODE_POOL_H

#include "base/environment.h"
#include "base/problem.h"
#include "node/features/features.h"
#include "node/roster/roster.h"

#include <limits.h>

struct pool;

enum node_state {
    NODE_ONLINE,  /* takes every call; a full node is still online */
    NODE_FAILING, /* refuses writes, or has just lost a folder: reads only until it recovers */
    NODE_OLD,     /* this volume's files, of an older incarnation or with no label: reads only */
    NODE_BLANK,   /* deleted or emptied, and on the same or a new filesystem in its place */
    NODE_MISSING, /* unreachable, or on a disk that is not mounted */
    NODE_FOREIGN, /* another volume's node, a copy of another node, or somebody's files */
    NODE_HUNG,    /* a call passed the deadline and has not returned */
};

enum pool_access {
    POOL_PEEK,      /* no lock and no write: for rescue, and for naming the owner */
    POOL_SHARED,    /* a shared lock, and no write */
    POOL_EXCLUSIVE, /* one process at a time */
};

struct pool_options {
    enum pool_access access;
    const char *purpose; /* "mounted on /srv/data": tells a second process who has the volume */
    uint64_t lock_wait;  /* how long to wait for another process to let go */
    uint64_t node_wait;  /* how long to wait for missing nodes to appear */
    uint64_t deadline;   /* after which a call counts as hung; 0 for the default */
};

/* A directory that is to become a node. */
struct new_node {
    const char *path; /* NULL for a plain directory inside VOLUME */
    const char *domain;
    bool spare;
};

/*
 * Makes VOLUME and its nodes, all voters, and holds them exclusively. Checks every directory
 * before it touches one: each is empty (but for lost+found) or absent, distinct, not inside
 * another, and has what lrcfs needs. A node that shares a device with another draws a warning in
 * the log.
 */
int pool_create(const struct environment *environment, const char *path,
                const struct new_node *nodes, unsigned count, struct pool **pool,
                struct problem *problem);
/* The same, with the flags of `features` in the very first labels. */
int pool_create_with_features(const struct environment *environment, const char *path,
                              const struct new_node *nodes, unsigned count, unsigned features,
                              struct pool **pool, struct problem *problem);

/* Closes a pool that pool_create made and removes all that was made for it, catalog included. */
void pool_undo_create(struct pool *pool);

/*
 * Opens VOLUME, or the volume that the node at `path` belongs to, with the newest roster among the
 * labels. One node is enough. Writes nothing but lock files. -ENOENT where there is no volume,
 * -EBUSY where another process has it, -EPROTONOSUPPORT for a newer format or required feature.
 * After a crash on shared nodes it waits some seconds, to tell that the last writer is gone.
 *
 * Where VOLUME or a node is not where the labels say, this may be a copy. Only what `path` names is
 * used then, and the other members are missing. POOL_PEEK also does without any label: the nodes
 * are then old, and the roster is a guess until the log's is adopted.
 */
int pool_open(const struct environment *environment, const char *path,
              const struct pool_options *options, struct pool **pool, struct problem *problem);

/* Waits for queued calls, but not for a late or hung node. */
void pool_close(struct pool *pool);

const struct environment *pool_environment(const struct pool *pool);
struct id pool_volume_id(const struct pool *pool);
/* The absolute path of VOLUME, or of a node where VOLUME is gone. */
const char *pool_path(const struct pool *pool);

/* A copy of the roster in use. */
int pool_roster(const struct pool *pool, struct roster *roster);
/*
 * Uses this roster from now on, and classifies every directory again. Writes nothing.
 *
 * A member's path and mount point count when they change. From then on the pool follows the node
 * by its label and keeps in the labels where it last saw it: moved, swapped, behind a new link or
 * on a disk mounted later. The volume need do nothing about that, and asks pool_report for paths.
 */
int pool_adopt(struct pool *pool, const struct roster *roster);

/* The highest epoch on any label. */
uint64_t pool_epoch(const struct pool *pool);

/*
 * Durably writes the epoch, this process and the roster in use to the label of each online node
 * in `nodes` that does not have them yet, and restores VOLUME's links. Returns the nodes of
 * `nodes` that have them now. Labels are written in LANE_CATALOG.
 *
 * The caller vouches that `nodes` have not diverged, so their flags become those of every label.
 */
struct node_set pool_promise(struct pool *pool, uint64_t epoch, struct node_set nodes);

/*
 * Whether the feature may be used: its flag is durable on a majority of the voters, which no writer
 * can pass by, and on every online node that has promised. That stays so while the pool is open.
 *
 * Before the first promise it is whether a majority shows the flag. A reader may have fewer nodes
 * than that, so what is on the disks must be readable whatever this says.
 */
bool pool_has_feature(const struct pool *pool, enum feature feature);

/*
 * Puts the flags on the nodes that have promised, and succeeds once the pool has the features. It
 * cannot be undone: after a failure or a crash, the flags still spread from any label that has
 * them.
 */
int pool_enable_features(struct pool *pool, unsigned features, struct problem *problem);

/*
 * Whether a label has shown that another process took the volume over: it has a higher epoch, or
 * ours under another name. No node is online then. A node that returns with such a label while a
 * majority still bears ours shows only an attempt that failed, and is online.
 */
bool pool_superseded(const struct pool *pool, struct problem *problem);

/*
 * Probes every node by its path, in parallel, and tries whether failing ones have recovered. Does
 * not wait for a late node. Logs each change of state once.
 */
void pool_probe(struct pool *pool);

/*
 * Whether the node is blank or old and has looked the same for long enough that no `rm -rf` or
 * restore can still be at work on it. A node found so when the pool was opened is stable.
 */
bool pool_stable(const struct pool *pool, unsigned slot);

/*
 * Makes a blank or old node the incarnation that the roster in use names, with the promised epoch,
 * and brings it online. Shards stay; the catalog folder is emptied before the label is written.
 *
 * A directory in the member's place that bears the label of a slot which is no member any more,
 * such as a replacement, is old too, and keeps its catalog. The slot's link then leads here. Its
 * former directory is left as it is, but renamed to node-NN.old-INCARNATION if it lies in VOLUME.
 */
int pool_initialise(struct pool *pool, unsigned slot, struct problem *problem);
/* The members that are old in that way: they have taken over a slot, and still lack its label. */
struct node_set pool_successors(const struct pool *pool);

/*
 * Checks a directory as pool_create would, and sets the path and mount point of `member` for it.
 * Once a roster with that member is adopted, the slot is blank and stable.
 */
int pool_check_directory(struct pool *pool, const char *path, struct member *member,
                         struct problem *problem);

/*
 * For a slot that is no member in the roster in use: empties its former directory of our files,
 * if that still bears the slot's label, and removes its entry from VOLUME. -ENOENT where the
 * directory is away or something else now; it is left alone then. A link goes in either case.
 */
int pool_erase_former(struct pool *pool, unsigned slot);

struct node_set pool_members(const struct pool *pool);
struct node_set pool_online(const struct pool *pool);
struct node_set pool_readable(const struct pool *pool); /* online, failing or old */
/*
 * The slots, members or not, of which a directory from before a replacement or removal is within
 * reach: in its old place, or as any entry of VOLUME. It is no node, and only CALL_FORMER reads it.
 */
struct node_set pool_former(const struct pool *pool);
/* Rises whenever such a directory appears. */
uint64_t pool_former_generation(const struct pool *pool);
/* Nodes whose recent calls took far longer than the others', until probes find them quick again. */
struct node_set pool_slow(const struct pool *pool);

/* The slow nodes, and those that are still at work on a read that was late. */
struct node_set pool_lagging(const struct pool *pool);

/* Per slot, the microseconds that a read may be expected to take. */
void pool_costs(const struct pool *pool, unsigned costs[MAX_NODES]);

/* Rises whenever the node comes online or becomes readable, as its files may have changed. */
uint64_t pool_generation(const struct pool *pool, unsigned slot);
/* Those of `nodes` that are still at these generations. */
struct node_set pool_unchanged(const struct pool *pool, struct node_set nodes,
                               const uint64_t generations[MAX_NODES]);

struct node_report {
    enum node_state state;
    char name[NODE_NAME_SIZE]; /* its entry in VOLUME: the slot's name, unless nodes were swapped */
    char path[PATH_MAX];       /* absolute */
    struct problem problem;    /* why it is not online */
    uint64_t since;            /* when it entered this state, by the environment's clock */
    bool slow;
    uint64_t read_errors, write_errors, bad_blocks;
};

void pool_report(const struct pool *pool, unsigned slot, struct node_report *report);
/* Counts blocks or pages that failed their check. */
void pool_count_bad(struct pool *pool, unsigned slot, uint64_t blocks);

/*
 * Whether members are missing only because the user did not name them. If so, advises how to, and
 * leaves the cause of the problem as it is.
 */
bool pool_advise_naming(const struct pool *pool, struct problem *problem);

/* Describes the index-th entry of VOLUME that is no member, such as a duplicate, if any. */
bool pool_stray_entry(const struct pool *pool, size_t index, struct problem *problem);

#endif
