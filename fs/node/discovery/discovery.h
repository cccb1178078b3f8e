/*
 * Finds the nodes, and keeps the map of core.h and the labels true. A *probe* reads what is at one
 * site. A *rescan* reads VOLUME, probes every site, and then *classifies* all that was found: that
 * decides which site each node is at, and its state. A *place* is where the labels expect a node.
 */
#ifndef LRCFS_NODE_DISCOVERY_DISCOVERY_H
#define LRCFS_NODE_DISCOVERY_DISCOVERY_H

#include "node/io/io.h"

enum content {
    CONTENT_NONE,
    CONTENT_UNREACHABLE,
    CONTENT_ABSENT,     /* but its parent is there */
    CONTENT_EMPTY,      /* of anything worth keeping */
    CONTENT_UNLABELLED, /* this volume's files */
    CONTENT_CLUTTERED,  /* anyone else's */
    CONTENT_ASIDE,      /* a node that is not ours to use: only the head of its label is kept */
    CONTENT_LABELLED,
};

struct probe {
    enum content content;
    int error;
    struct root *root;    /* held */
    struct buffer *label; /* held */
    struct label_head head;
    bool label_damaged;
    bool pristine; /* holds none of our names either */
    bool current;  /* labelled as its slot's present incarnation */
    bool lacks_folder;
    bool incomplete; /* lacks that or the lock file */
    bool reserved;
    bool is_private;      /* the directory has the mode that we give to nodes */
    bool new_filesystem;  /* whole, and with nothing on it but the way here */
    struct id filesystem; /* its identity */
    struct id files_of;   /* without a label: another volume that its files name, or zeros */
    uint64_t device, inode;
    uint64_t changed; /* of the directory itself */
    uint64_t shape;   /* a hash of which of a node's parts are there */
    uint64_t stamps;  /* differs while files come or go in what is not a whole node */
    char real[PATH_MAX];
    char mount_point[PATH_MAX]; /* empty if unknown */
};

struct site_view {
    bool wanted;            /* an entry or a place leads here */
    bool observed;          /* probed even if it is not wanted, but then never used as a node */
    uint64_t round;         /* of the rescan that made the site's probe */
    uint64_t steady_since;  /* when the shape or the stamps last changed */
    bool stable, trusted;   /* trusted: stable at the next probe, whatever that finds */
    uint64_t label_changes; /* odd while the label is being replaced */
    struct id outvoted;     /* the token of a rival that is known to have lost */
};

/* What is known of a site that the operator offers as a node. Only setup writes it. */
struct candidate {
    bool checked;
    bool previewed;      /* only looked at, which does not make it fit to be formatted */
    unsigned formatting; /* callers that wait for it to be formatted, so that no rescan probes it */
    struct filesystem_facts filesystem;
    uint64_t device;
    bool exposed;                 /* other users could read what is kept there */
    struct problem missing_mount; /* has a cause if it lies below an unused mount point */
    bool made, formatted;         /* what pool_undo_create has to take back */
    struct ownership former_ownership;
};

struct entry {
    char name[NAME_MAX + 1];
    bool link;
    struct site *site; /* NULL for a plain file */
};

struct discovery {
    bool identified;                  /* the pool's label has the volume's id and a roster */
    bool locking;                     /* probes take the locks of nodes */
    bool unlabelled;                  /* no label was found, so the pool's is made up */
    bool confined;                    /* to what the user named */
    struct ARRAY_OF(char *) borrowed; /* paths that VOLUME has in common with its original */
    char original[PATH_MAX];          /* the VOLUME that they belong to */
    struct site *given; /* the node that the user named, while the pool is being opened */
    struct ARRAY_OF(struct entry) entries;
    uint64_t volume_inode; /* of the directory in which they were first read */
    uint64_t links_due;    /* after a failure to restore them */
    uint64_t round, highest_epoch, former_generation;
};

/* In the order of a pool's life. The first and the last are unlocked. */
int discovery_init(struct pool *pool, const char *path);
int discovery_open(struct pool *pool, const struct pool_options *options, struct problem *problem);
void discovery_set_volume(struct pool *pool, const char *real, const char *mount_point);
void discovery_identify(struct pool *pool, bool locking); /* once the pool's label has a roster */
void discovery_finish_opening(struct pool *pool);
void discovery_close(struct pool *pool); /* lets go of every directory */
void discovery_destroy(struct pool *pool);

struct site *site_find(const struct pool *pool, const char *path);
struct site *site_get(struct pool *pool, const char *path); /* NULL without memory */

int probe_take(struct task *task, struct probe *probe); /* unlocked */
/* Takes the probe over as that of the task's site, from the rescan `round`. */
void probe_record(struct task *task, struct probe *probe, uint64_t round);
void probe_clear(struct probe *probe);
void probe_discard(struct pool *pool, struct probe *probe); /* the same, unlocked */
backend_entry_fn is_off_the_way; /* ends a listing at an entry that a relative path does not take */
/* These probe a site, read the entries of VOLUME, and also restore its links. */
task_fn probe_task, scan_task, links_task;

enum rescan_kind {
    RESCAN_UPKEEP,  /* mends what is stable, and does not wait for slow sites */
    RESCAN_PATIENT, /* writes nothing but lock files */
};
int rescan(struct pool *pool, enum rescan_kind kind); /* needs `rescan_mutex` */

void classify_nodes(struct pool *pool);
enum category classify_probe(const struct pool *pool, unsigned slot, const struct probe *probe);
void classify_note_formatted(struct pool *pool, unsigned slot, struct root *root);
bool is_departed_label(const struct pool *pool, const struct label_head *head); /* no member now */

/* Reads the label of the task's node: -EBUSY if another writer has it. Unlocks meanwhile. */
int label_verify(struct task *task);
task_fn label_task; /* verifies it, and replaces it with the pool's */

void links_start(struct batch *batch); /* adds at most one task */
void links_restore(struct pool *pool);
/* Durably removes a copy's links to its original's nodes. Unlocks meanwhile. */
int links_disown(struct pool *pool);

bool place_resolve(const struct pool *pool, const char *location, char path[PATH_MAX]);
/* For a place that the operator has named: notes the filesystem that was last seen there. */
int place_record(struct pool *pool, unsigned slot, const char *real, const char *mount_point);

void describe_node(const struct pool *pool, unsigned slot, struct problem *problem);
int cannot_open(struct problem *problem, int error, const char *path); /* returns the error */

#endif
