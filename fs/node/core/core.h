/*
 * What every part of the node layer reads: the pool's settings, its locks, and the *map*, which
 * says where each node is and in what state.
 *
 * A *site* is a path where a node may be: an entry of VOLUME, or a place from the labels. A *root*
 * is an open directory. Calls go to the root whose label was verified, even if the path leads
 * elsewhere by then.
 *
 * One mutex guards the state of all the layer's folders, and is never held during a call on the
 * back end. What their headers declare is called with it held, unless it says "unlocked".
 */
#ifndef LRCFS_NODE_CORE_CORE_H
#define LRCFS_NODE_CORE_CORE_H

#include "base/array.h"
#include "base/paths.h"
#include "node/batch.h"
#include "node/label/label.h"
#include "node/pool.h"

#include <pthread.h>

#define BACKEND(pool, function, ...)                                                               \
    (pool)->backend->function((pool)->backend->context, __VA_ARGS__)

/* These give the value of an expression that is evaluated with the mutex taken, or released. */
#define LOCKED(pool, expression) BETWEEN(pool_lock(pool), expression, pool_unlock(pool))
#define UNLOCKED(pool, expression) BETWEEN(pool_unlock(pool), expression, pool_lock(pool))
#define BETWEEN(before, expression, after)                                                         \
    __extension__({                                                                                \
        before;                                                                                    \
        __auto_type value_ = (expression);                                                         \
        after;                                                                                     \
        value_;                                                                                    \
    })

#define LABEL_FILE "label"
#define NEW_LABEL_FILE "label.new"
#define LOCK_FILE "lock"
#define RESERVE_FILE "reserve"
#define TRIAL_FILE "trial"
#define PRIVATE_FOLDER 0700

#define NO_SLOT MAX_NODES

/* Why a node is in its state. */
enum category {
    CATEGORY_NO_PLACE,
    CATEGORY_SILENT,
    CATEGORY_UNREACHABLE,
    CATEGORY_ELSEWHERE, /* empty, and not on its mount point */
    CATEGORY_UNRELATED, /* empty, and on a filesystem that is in other use */
    CATEGORY_UNNAMED,   /* its place was given up, see discovery/copies.c */
    CATEGORY_UNCLAIMED,
    CATEGORY_LOCKED,
    CATEGORY_HUNG,
    CATEGORY_BLANK,
    CATEGORY_UNLABELLED,
    CATEGORY_OLDER,
    CATEGORY_NEWER,
    CATEGORY_CLUTTERED,
    CATEGORY_OTHER_VOLUME,
    CATEGORY_OTHER_NODE,
    CATEGORY_UNSUPPORTED,
    CATEGORY_SUPERSEDED,
    CATEGORY_VANISHING, /* has just lost a folder */
    CATEGORY_FAILING,
    CATEGORY_ONLINE,
};

struct node {
    struct node_health *health; /* io's */
    enum category category;
    enum node_state state, logged_state;
    uint64_t since, generation;
    struct site *site;
    struct site *former;      /* a directory that the slot has had, and that can be read */
    struct site *former_site; /* where it was when it ceased to be a member */
    struct root *root;        /* held while the node is readable, hung or being claimed */
    uint64_t tenure;          /* rises when either changes */
    unsigned filesystem;      /* the lowest slot on it */
    bool on_one_disk;         /* with most of the others, so that no line avoids a stall */
};

struct task;

/* The only calls from a lower folder to a higher one. */
struct pool_hooks {
    void (*health_changed)(struct pool *pool); /* a site has hung, or a node has failed a write */
    int (*verify_label)(struct task *task);    /* see label_verify in discovery.h */
    void (*destroy)(struct pool *pool);        /* unlocked, once the last reference is gone */
};

struct pool {
    /* Fixed when the pool is made. The last three lead to state that only that folder writes. */
    const struct environment *environment;
    const struct backend *backend;
    const struct pool_hooks *hooks;
    enum pool_access access;
    uint64_t deadline, descriptor_limit;
    struct fencing *fencing;
    struct io *io;
    struct discovery *discovery;

    atomic_uint references;
    pthread_condattr_t monotonic;
    pthread_mutex_t rescan_mutex, mutex; /* taken in this order */
    pthread_cond_t changed;              /* a thread has left, or a file's sync has ended */
    bool opening, closing; /* ended by discovery_finish_opening; begun by pool_begin_closing */

    /* What our labels are to say. Fencing sets the epoch, and setup a new volume's members. */
    struct label label;
    unsigned features;       /* those of the label that are in use; see pool_has_feature */
    uint64_t flags_revision; /* the label's first with all of its flags */

    /* The map, which discovery alone writes. */
    char path[PATH_MAX];
    bool has_volume;   /* `path` is VOLUME */
    bool shared;       /* other hosts can write to some node, so locks prove nothing */
    struct site *home; /* for VOLUME itself */
    struct ARRAY_OF(struct site *) sites;
    struct node nodes[MAX_NODES];
    struct node_set members, online, readable;
};

static inline uint64_t pool_now(const struct pool *pool)
{
    return environment_now(pool->environment);
}

/* Errors that say nothing about a node. */
static inline bool out_of_resources(int error)
{
    return error == -ENOMEM || error == -EMFILE || error == -ENFILE;
}

/* Runs the next statement for each site but VOLUME's. No site may be added meanwhile. */
#define EACH_SITE(name, pool)                                                                      \
    for (struct site **name##_at = (pool)->sites.items, *(name);                                   \
         name##_at && name##_at < (pool)->sites.items + (pool)->sites.count &&                     \
         ((name) = *name##_at);                                                                    \
         name##_at++)

/* With `index` up to and including the count of the sites, gives those and then VOLUME's. */
static inline struct site *site_at(const struct pool *pool, size_t index)
{
    return index < pool->sites.count ? pool->sites.items[index] : pool->home;
}

void pool_lock(const struct pool *pool);
void pool_unlock(const struct pool *pool);
/* Unlocks until the condition is signalled or the time is up. */
void pool_nap(struct pool *pool, pthread_cond_t *condition, uint64_t nanoseconds);
void pool_hold(struct pool *pool);
void pool_release(struct pool *pool); /* unlocked, if it may be the last reference */

/* Whether other users can read a file of the mode `file` in a directory of the mode `folder`. */
bool filesystem_exposes(const struct filesystem_facts *facts, uint32_t folder, uint32_t file);

/* The rest is unlocked. Reads stop only at the end of the file. */
typedef ssize_t read_fn(void *context, int file, void *bytes, size_t length, uint64_t offset);
ssize_t read_with(struct pool *pool, read_fn *read_some, int file, void *bytes, size_t length,
                  uint64_t offset);
ssize_t read_fully(struct pool *pool, int file, void *bytes, size_t length, uint64_t offset);
/* Uses `parts` up, and leaves `offset` after what was written. */
int write_fully(struct pool *pool, int file, struct iovec *parts, int count, uint64_t *offset);

#endif
