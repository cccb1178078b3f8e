/*
 * The catalog: an SQLite database in the store. One thread uses it at a time.
 *
 * A transaction is one operation on the volume and makes it atomic in memory. Durability is the
 * store's business: many transactions share one of its commits.
 */
#ifndef LRCFS_CATALOG_CATALOG_H
#define LRCFS_CATALOG_CATALOG_H

#include <stdbool.h>
#include <stdint.h>

struct store;
struct catalog;

/* Makes the tables if the store is empty. */
int catalog_open(struct store *store, struct catalog **catalog);
void catalog_close(struct catalog *catalog);

int catalog_begin(struct catalog *catalog);
/* Keeps the transaction if `error` is 0, else undoes it. Returns `error` or the failure to keep. */
int catalog_end(struct catalog *catalog, int error);
bool catalog_in_transaction(struct catalog *catalog);

/*
 * 0 if the store's pages are a whole database, fit to be sealed. An undo that fails leaves them
 * half changed, and SQLite finishes it at the next query.
 */
int catalog_finish_undo(struct catalog *catalog);

/* Gives a bounded number of free pages back. Sets `more` if there were any. */
int catalog_vacuum(struct catalog *catalog, bool *more);

/* The volume's few single values. The numbers are part of the format. */
enum setting {
    SETTING_LAST_INODE = 1,     /* inode numbers are never reused */
    SETTING_LAYOUT = 2,         /* the pattern for the layouts of new objects */
    SETTING_SCRUB_CURSOR = 3,   /* the last object that an unfinished scrub has verified */
    SETTING_SCRUB_FINISHED = 4, /* seconds since 1970 */
    SETTING_SCRUB_FAULTS = 5,   /* what that scrub found */
    SETTING_LAST_OBJECT = 6,    /* nor are object numbers reused */
    SETTING_SHAPE = 7,          /* the fingerprint of the nodes that the layout was made for */
    SETTING_UNEVEN = 8,         /* 1 while shards are to move to nodes that were added */
    SETTING_PREDECESSOR = 9,    /* the slot that a replacement, if any, will take over */
    SETTING_REPLACEMENT_INCARNATION = 10,
    SETTING_REPLACEMENT_CURSOR = 11, /* the last object that this incarnation has been given */
    /* How many forced epochs there were when sweeping resumed, and when a node was given up. */
    SETTING_FORCES_CLOSED = 12,
    SETTING_FORCES_ABANDONED = 13,
    SETTING_CATALOG_FAULTS = 14, /* the kinds of fault that scrubs have left in the catalog */
    SETTING_REPLACEMENT_PARTIAL =
        15,                     /* the last object that a replacement was given only in part */
    SETTING_NODE_ERRORS = 1000, /* the first of SETTINGS_PER_NODE for each slot */
};

#define SETTINGS_PER_NODE 8

/* A setting that was never set is 0. */
int catalog_get(struct catalog *catalog, enum setting setting, uint64_t *value);
int catalog_set(struct catalog *catalog, enum setting setting, uint64_t value);
/* Adds one to a setting and gives the result. */
int catalog_next(struct catalog *catalog, enum setting setting, uint64_t *value);

#endif
