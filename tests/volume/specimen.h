/* A small volume on the simulated disk, with a row of every kind in its catalog. */
#ifndef LRCFS_TESTS_VOLUME_SPECIMEN_H
#define LRCFS_TESTS_VOLUME_SPECIMEN_H

#include "../lib/require.h"
#include "catalog/internal.h"
#include "lib/memory_disk/disk.h"
#include "volume/core/core.h"

#define SPECIMEN_PATH "/pool"
#define SPECIMEN_NODES 4

/* A new copy each time, with nothing open. */
struct disk *specimen_new(void);
/* The same files in array codes that survive two nodes. */
struct disk *specimen_new_in_arrays(void);
int specimen_open(struct disk *disk, enum volume_access access, struct volume **volume);

/* Changes the catalog behind the volume's back, so that every checksum holds afterwards. */
struct forgery {
    struct pool *pool;
    struct store *store;
    struct catalog *catalog;
};

struct forgery forgery_begin(struct disk *disk);
/* From here on only the store's pages can be changed. */
void forgery_close_catalog(struct forgery *forgery);
/* Gives a page the bytes that it has in specimen_new, as if later writes to it had been lost. */
void forgery_revert_page(struct forgery *forgery, uint32_t page);
void forgery_end(struct forgery *forgery);

/* Does the background work that is due a little later. Aborts if it never ends. */
void specimen_let_time_pass(struct volume *volume);

/*
 * Does all that users and operators do, whatever errors come back. Aborts on a wrong kind of
 * answer, on work that never ends, and on a change outside the nodes.
 */
void specimen_exercise(struct disk *disk, bool without_a_node);

#endif
