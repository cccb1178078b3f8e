/* A store on a simulated disk, with a model of what it must hold. */
#ifndef LRCFS_TESTS_STORE_RIG_H
#define LRCFS_TESTS_STORE_RIG_H

#include "base/array.h"
#include "lib/memory_disk/disk.h"
#include "store/store.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define VOLUME "/volume"
#define MODEL_PAGES 2048
#define PAGE_AT(page) (((uint64_t)(page) + 1) * STORE_PAGE_SIZE)

/* A page's bytes follow from its number and its version. Version 0 is zeros. */
struct contents {
    uint32_t count;
    uint32_t versions[MODEL_PAGES];
};

struct rig {
    struct disk *disk;
    unsigned nodes;
    unsigned survives; /* the losses that a writable store is told to bear, if any */
    struct pool *pool;
    struct store *store;
    struct problem problem;

    uint32_t last_version;
    struct contents written;
    /* What a mount may find: the last acknowledged state, and then those that were attempted. */
    struct ARRAY_OF(struct contents) possible;
};

/* An open volume whose first commit holds `pages`. With a capacity, each node has its own disk. */
struct rig *rig_new(uint64_t seed, unsigned nodes, uint32_t pages, uint64_t capacity);
/* The same with FEATURE_HALF, for data that survives so many lost nodes. */
struct rig *rig_bearing(uint64_t seed, unsigned nodes, uint32_t pages, unsigned survives);
/* Pages 0 to 63 lie in `pages`, and the log has three commits, the first of pages 0 and 1. */
struct rig *rig_with_history(unsigned nodes);
/* The disk and the model as they are now, with nothing open. */
struct rig *rig_copy(const struct rig *rig);
void rig_free(struct rig *rig);

/* On success, checks every page against the model. */
int rig_open(struct rig *rig, enum store_mode mode);
void rig_close(struct rig *rig);
void rig_reopen(struct rig *rig, enum store_mode mode);
void rig_cut_power(struct rig *rig);

unsigned rig_random(struct rig *rig, unsigned below);
void rig_write(struct rig *rig, uint32_t first, uint32_t count);
void rig_truncate(struct rig *rig, uint32_t count);
/* Writes a few pages, and sometimes changes the length. */
void rig_scribble(struct rig *rig);
int rig_commit(struct rig *rig);
/* Writes and commits, which must succeed. */
void rig_change(struct rig *rig, uint32_t first, uint32_t count);
/* Lets some time pass, probes, and maintains until there is nothing to do. */
void rig_maintain(struct rig *rig, bool idle);
struct store_scrub rig_scrub(struct rig *rig, bool mend);
int rig_set_voter(struct rig *rig, unsigned slot, bool voter);
void rig_check_pages(struct rig *rig);

/* Sets of nodes are bit masks here. */
unsigned rig_all(const struct rig *rig);
unsigned rig_current(const struct rig *rig);
unsigned rig_pick(struct rig *rig, unsigned among, unsigned count);
/* These nodes become unreachable, and all others reachable. */
void rig_set_away(struct rig *rig, unsigned away);
/* On a copy after a power cut: each of these nodes, by itself, holds the whole catalog. */
void rig_check_alone(const struct rig *rig, unsigned nodes);
/* Maintains, and checks that every node is current and stands alone. */
void rig_check_healed(struct rig *rig);

struct path {
    char text[128];
};

struct path node_path(unsigned slot);
struct path catalog_path(unsigned slot);
/* The last file in the node's catalog whose name starts so. */
struct path rig_file(const struct rig *rig, unsigned slot, const char *prefix);
/* Flips a bit of that file. */
void rig_flip(struct rig *rig, unsigned slot, const char *prefix, uint64_t offset);
uint64_t rig_catalog_size(const struct rig *rig, unsigned slot);

/* Counts what is done to files whose path holds `part`, and can make their writes lie. */
struct meter {
    const char *part;
    int fault;
    uint64_t calls, changes, read, written;
};

int count_call(void *argument, const struct disk_call *call);

#endif
