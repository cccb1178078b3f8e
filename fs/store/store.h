/*
 * The store keeps the catalog's pages on every node, and is the volume's one commit point.
 *
 * A changed page passes through three stages: written (in memory), sealed (in memory, and part of
 * the next commit) and committed (durable on a quorum). Reads always see the newest stage.
 *
 * Two kinds of caller may be active at once. One reads and writes pages. The other, the committer,
 * commits and maintains the copies. It never keeps the first waiting for a node.
 *
 * A node is current while it is online and holds the last commit, which is called the head. A
 * quorum is a majority of the voters, or half of them: see store_bear_losses.
 */
#ifndef LRCFS_STORE_STORE_H
#define LRCFS_STORE_STORE_H

#include "base/problem.h"
#include "node/batch.h"
#include "node/pool.h"
#include "store/layer/layer.h"

struct store;

enum store_mode {
    STORE_READ,   /* the newest state on any node; written pages stay in memory */
    STORE_WRITE,  /* takes a new epoch on a majority; -EROFS without one */
    STORE_FORCE,  /* as STORE_WRITE, but a minority becomes the voters, in a forced epoch */
    STORE_CREATE, /* an empty store, on a pool from pool_create; no volume until its first commit */
};

/* Makes the pool adopt the store's roster. -ENOTUNIQ where two histories have diverged. */
int store_open(struct pool *pool, enum store_mode mode, struct store **store,
               struct problem *problem);
/* Drops what is not committed. */
void store_close(struct store *store);

/* Whether the data outlasts the loss of the `absent` nodes, and of any `further` ones. */
typedef bool store_bearable_fn(void *context, struct node_set absent, unsigned further);

/*
 * With FEATURE_HALF, lets a writable store go on through the losses that `bearable` allows. Half of
 * the voters are then a quorum, and lost nodes have their votes suspended until they have caught
 * up, as far as the rest need that to stay a majority. Only the committer calls `bearable`. This
 * comes before a second thread uses the store.
 */
void store_bear_losses(struct store *store, store_bearable_fn *bearable, void *context);

/* Pages count from 0. A read is verified, and tries every copy before it gives -EIO. */
uint32_t store_page_count(const struct store *store);
int store_read(struct store *store, uint32_t page, void *bytes);
/* Cannot fail for a page that was written since the last seal. */
int store_write(struct store *store, uint32_t page, const void *bytes);
void store_truncate(struct store *store, uint32_t page_count);

/* The bytes of written and sealed pages. Any thread may ask. */
uint64_t store_uncommitted(const struct store *store);

/* The free bytes that a node needs for the next commit and checkpoint. Any thread may ask. */
uint64_t store_room(const struct store *store);
/* The bytes of the catalog's pages, of which each node has a copy. */
uint64_t store_size(const struct store *store);

/* Only the committer makes the calls from here to store_scrub. */

/* Adds the written pages to the sealed ones. Nobody writes pages meanwhile. */
int store_seal(struct store *store);

/*
 * Commits the sealed pages, if any, as one record on every current node. It leaves a late node
 * behind only where a majority has the record and `can_skip` agrees; the set that it is asked
 * about holds every member without the record. After a failure (-EROFS without a quorum, -ENOSPC
 * where that is why) nothing is lost, and a later call tries again. With `can_skip` NULL a
 * majority is enough.
 */
int store_commit(struct store *store, batch_skip_fn *can_skip, void *context,
                 struct problem *problem);

/*
 * Commits a new roster, and makes the pool adopt it. At most one voter may be added or removed, an
 * added one must be current, and a voter's incarnation changes only as it ceases to vote. Sealed
 * pages stay sealed: the shards that they speak of may not be durable yet. A change that
 * fails on the way is completed, like any commit, once a quorum is back. Suspensions are the
 * store's own business, and those of `roster` are ignored.
 */
int store_change_roster(struct store *store, const struct roster *roster, struct problem *problem);

/*
 * Does a bounded amount of upkeep: notices logs that were cut or replaced, brings online nodes that
 * are behind up to date (label included), suspends and restores votes, rewrites pages that a read
 * found bad, and checkpoints when the logs have grown, or with `idle` when that gives space back.
 * Returns whether it has more to do right away.
 */
bool store_maintain(struct store *store, bool idle);

/* Looks now, rather than within seconds, for copies that were cut, replaced or have diverged. */
void store_inspect(struct store *store);

/* Whether the node is known to hold nothing that this history lacks. Waits even if it is late. */
bool store_may_erase(struct store *store, unsigned slot);

struct store_scrub {
    uint32_t next_page; /* start from all zeros */
    bool done;
    uint64_t bad, mended; /* pages, maps and logs, over all copies */
};

/* Verifies a bounded further part of every readable copy. Without `mend` it works in STORE_READ. */
int store_scrub(struct store *store, bool mend, struct store_scrub *scrub);

/* Any thread may ask these, and they never wait. */

/* The online nodes that hold the last commit. */
struct node_set store_current(const struct store *store);
/* Whether a quorum is current, and otherwise why not. */
bool store_writable(const struct store *store, struct problem *problem);
/* How often this history was made the volume by force. */
unsigned store_forced_epochs(const struct store *store);
/* Readable nodes whose history has diverged from this one. Nobody may write to them. */
struct node_set store_diverged(const struct store *store);
/* The online nodes but for those that have diverged, or that have just appeared and may have. */
struct node_set store_trusted(const struct store *store);
/*
 * Why the node last fell behind or failed to catch up: a call's negative errno, -ESTALE where its
 * files changed under us, -EINPROGRESS where it was late, -ENOTUNIQ where it has diverged. 0 for a
 * node that is current, or that has not been tried since it came within reach.
 */
int store_node_error(const struct store *store, unsigned slot);
/*
 * How many pages are known to have no good copy within reach; 1,000 stands for that or more. What a
 * writable store finds is known to later ones too. A page ceases to count when it is committed
 * anew or a good copy turns up.
 */
unsigned store_lost_pages(const struct store *store);

#endif
