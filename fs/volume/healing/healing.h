/* Paying debts, and finding what is beyond repair. The caller holds `work`, and not the lock. */
#ifndef LRCFS_VOLUME_HEALING_HEALING_H
#define LRCFS_VOLUME_HEALING_HEALING_H

#include "volume/compaction/compaction.h"

struct debtor {
    uint64_t object;
    unsigned columns;
};

/* A shard that a node did not take. */
struct refusal {
    int error; /* 0 if there is none; -ENOTCONN if the node is away */
    unsigned slot, column;
    struct id object;
    uint64_t bytes; /* that the node had no room for, if it was not even tried */
};

/* Guarded by `work`. */
struct healing {
    struct ARRAY_OF(struct debtor) queue; /* the most endangered last */
    uint64_t cursor;                      /* where the pass goes on after the queue; 0 at its end */
    uint64_t earliest, retry_at;          /* for the next pass: if it is wanted, and anyway */
    uint64_t former_generation;
    struct node_set online;             /* at the latest review */
    struct refusal refusals[MAX_NODES]; /* one for each ALERT_HEALING */
    struct node_set refusing;           /* the nodes that have refused a shard in this pass */
    struct repair_totals pass;          /* for the log */
    /* These are guarded by the volume's lock instead. */
    struct progress progress;
    uint64_t bytes_read, bytes_written; /* since the volume was opened */
};

/* Somebody who asked for the work, and waits for it. */
struct repair_request {
    const struct repair_options *options;
    struct repair_totals *totals;
    bool stopped;
    bool pass_due; /* nodes have been listed since the latest pass began */
    unsigned passes;
};

/* `request` is NULL for the background work. */
void heal_begin_pass(struct volume *volume, struct repair_request *request);
/* Heals the next object, beginning a pass when one is due. Whether there was one. */
bool heal_step(struct volume *volume, struct repair_request *request);
/* Clears the alerts that are out of date. Then, or if a node or old disk is back, asks for a pass.
 */
void heal_review(struct volume *volume);
void heal_forget_refusal(struct volume *volume, unsigned slot);

bool refusal_is_absence(const struct refusal *refusal);
/* Returns whether it will last until the operator acts. */
bool refusal_describe(struct volume *volume, const struct refusal *refusal,
                      struct problem *problem);
/* Advises the remedy, or else the command that does without the node's disk. */
void advise_other_disk(struct volume *volume, unsigned slot, const char *remedy,
                       struct problem *problem);
/* A status gives the remedies for damage anyway, so an alert says only this. */
#define WAITS_FOR_DAMAGED_FILES                                                                    \
    "The rest goes on by itself once the damaged files are whole or deleted."
/* For a command that fails, and so prints no status. */
void advise_on_damaged_files(struct volume *volume, struct problem *problem);

enum evacuation_scope {
    EVACUATE_EXPOSED, /* whole extents that share a row with lost bytes, and so have no parity */
    EVACUATE_ALL,
};

/* Moves some of the sound data out of a damaged object. -ENOENT if none is left. */
int object_evacuate(struct volume *volume, uint64_t number, enum evacuation_scope scope);

/* The rest need no `work`. */
/*
 * Counts, up to `at_most`, the objects in which some file has bytes that cannot be decoded.
 * `found`, unless NULL, gains those ranges of the files.
 */
int damage_find(struct volume *volume, uint64_t at_most, uint64_t *count, struct extents *found);
int object_is_damaged(struct volume *volume, uint64_t number, bool *damaged);
/* Counts the cells of these columns that can be neither read nor computed. */
int object_count_lost(struct volume *volume, uint64_t number, struct blrc_set columns,
                      uint64_t *cells);
/* Whether files are damaged, and not one row of the node's shards can be read or computed. */
int node_is_beyond_repair(struct volume *volume, unsigned slot, bool *beyond);

#endif
