/*
 * What the store's files share. docs/format/log.md says why these invariants are enough.
 *
 *  1. An epoch is promised on a majority's labels before any record of it is written, and on a
 *     node's own label before anything else is written to that node.
 *  2. One (epoch, number) names one commit. The head advances before its record leaves memory and
 *     never goes back: a failed commit is not withdrawn, but is completed before the next begins.
 *  3. A commit counts once a majority of its own roster has synced it. With FEATURE_HALF, half of
 *     that roster and half of the one before will do, but not for the commit that opens an epoch.
 *     One roster differs from the next by at most one voter.
 *  4. A mount adopts the highest head that it can read, and goes on only if a majority of the
 *     voters are witnesses: nodes that have promised, still have a log, and show no later commit.
 *  5. Only committed state is written into `pages` or a map. A commit record never depends on
 *     `pages`, so the pages of a node's overlay may be overwritten under its log.
 *  6. The header of `pages` vouches only for pages that were synced before it was written.
 *  7. A log is begun only once its pages, map and ancestry are durable. Older ones are removed only
 *     once it is durable itself. So a node that holds the last commit never stops holding it.
 *  8. A log is appended to only while every call on it has succeeded, and only while it is the
 *     node's newest. After any doubt the node gets a new log, under a name never used before.
 *  9. Nothing is written to a node until its log is known to be covered by this history.
 * 10. No byte from a node is used before it has matched a hash that leads back to the head.
 */
#ifndef LRCFS_STORE_INTERNAL_H
#define LRCFS_STORE_INTERNAL_H

#include "base/array.h"
#include "store/format/format.h"
#include "store/store.h"
#include "store/vote.h"

#include <pthread.h>

/* What a node's catalog folder held when it was surveyed. */
struct survey_result {
    struct history history; /* at epoch 0 where there is no sound log */
    struct position claim;  /* the last commit that its log shows, even past damage */
    struct id claim_token;  /* of the claim's epoch */
    struct node_set voters; /* as of the head */
    struct checkpoint checkpoint;
    struct file_name log;
    struct file_name debris; /* a newer log whose opening was torn, or empty */
    uint64_t log_size, pages_size, ancestry_size;
    bool has_logs; /* sound or not */
    bool has_map;
    bool lists_lost_pages;
    bool unread;             /* its log gave EIO */
    struct buffer *salvaged; /* held: its log, as mended in memory from other nodes' copies */
};

/* One pass over a node's `pages`, to bring in what it lacks. */
struct pass {
    bool begun;
    bool gaps;       /* a page was left out, so the header must stay as it is */
    uint64_t since;  /* pages with later stamps are wanted */
    uint64_t target; /* the checkpoint at which the pass began */
    uint32_t next_page;
};

/* A record, as it should read back. */
struct mark {
    uint64_t offset;
    struct digest hash;
};

/* The log that a current node is being written through. */
struct open_log {
    struct file_name name;
    uint64_t end;  /* where the next record goes */
    uint64_t size; /* beyond `end` lie written zeros */
    struct mark last, checked;
};

/* The committer's knowledge of one node. */
struct copy {
    struct survey_result found;
    bool examined;     /* `found` is fresh, and covered by this history */
    uint64_t promised; /* the epoch on its label when it was surveyed */

    struct pages_header header;
    uint64_t pages_size;
    struct pass pass;
    uint64_t synced; /* the checkpoint of its log: pages up to this stamp were made durable */
    struct {
        uint32_t first, end;
    } doubt;           /* the range of such pages whose later rewriting failed */
    struct digest map; /* of the map that it is known to hold */
    bool has_ancestry; /* it holds the ancestry file of this epoch */
    struct open_log log;

    bool failed_write; /* a sync of `pages` may have failed */
    bool bad_pages;    /* its header is not to be believed */
    bool bad_map;      /* its map or its ancestry must be written again */

    int error;         /* why its last call failed */
    unsigned failures; /* since it last caught up */
    unsigned unreadable_logs;
    uint64_t retry_at;
};

/* Unverified pages that came with an earlier read. */
struct prefetch {
    struct buffer *buffer;
    uint32_t first, count;
    unsigned slot;
};

/* As many as one block can list. */
#define MAX_LOST_PAGES 1000

/* Pages of the checkpoint that could not be had from any node. */
struct lost_pages {
    uint32_t pages[MAX_LOST_PAGES];
    unsigned count;
    unsigned next; /* to be tried again */
    bool unsaved;  /* the nodes' lists differ from this one */
};

struct store {
    struct pool *pool;
    const struct environment *environment;
    struct id volume;
    enum store_mode mode;
    store_bearable_fn *bearable;
    void *bearable_context;

    /* The caller that reads and writes pages has this to itself. */
    struct prefetch prefetch;

    /*
     * Guards the fields below, and is never held across a call on the pool. `written`, `suspects`
     * and `lost` apart, only the committer changes them, and so it reads them without the lock.
     */
    pthread_mutex_t lock;
    struct layer written, sealed;
    struct log_state state; /* as of the head; others look at its overlay and checkpoint only */
    struct buffer *map;
    struct table suspects; /* copies of pages that a read found bad */
    struct lost_pages lost;
    struct node_set voters, current, diverged;
    struct node_set former_voters; /* as of the last commit that counted; none before the first */
    struct node_set suspended;     /* as of the head */
    struct node_set covered; /* examined since they last came within reach, and not diverged */
    int setbacks[MAX_NODES]; /* why each node was last left behind */
    uint64_t generations[MAX_NODES]; /* at which each node was last classified */
    size_t uncommitted_pages;        /* of the head, while it is not committed */
    bool before_first_commit;        /* of a store that is being created */
    unsigned forced;                 /* the number of forced epochs */
    bool full;                       /* lack of space is why the last attempt at a quorum failed */
    bool unbearable; /* half of the voters were current then, but the data needs more nodes */

    /* The rest is the committer's alone. */
    bool head_committed; /* the head is committed */
    bool new_roster;     /* the pool has yet to adopt the head's */
    uint64_t taking;     /* the epoch that was promised, until it is opened */
    uint64_t serial;     /* of the last log begun */
    uint64_t spot_check_at, checkpoint_at;
    struct node_set classified; /* surveyed since they last came within reach */
    struct node_set counted_on; /* a round gives up on a late node if the rest are a majority */
    struct node_set awaited;    /* a round never gives up on these */
    struct ARRAY_OF(struct batch *) lingering; /* with calls that were given up on */
    struct buffer *zeros;
    struct copy copies[MAX_NODES];
};

/* store.c */

void store_lock(const struct store *store);
void store_unlock(const struct store *store);
bool store_majority(const struct store *store, struct node_set nodes);
/* Such as "node-01, node-04 to node-07". */
const char *store_name_nodes(struct node_set nodes, char *text, size_t capacity);
#define NODE_NAMES(nodes) store_name_nodes((nodes), (char[400]){0}, 400)

static inline struct node_set only_node(unsigned slot)
{
    struct node_set nodes = {0};
    node_set_add(&nodes, slot);
    return nodes;
}

static inline bool is_majority(struct node_set nodes, struct node_set voters)
{
    return 2 * node_set_count(node_set_and(nodes, voters)) > node_set_count(voters);
}

static inline const struct history *history_on(const struct store *store, unsigned slot)
{
    return &store->copies[slot].found.history;
}

/* Whether the head takes this page from the checkpoint. For the committer. */
static inline bool store_uses_mapped(const struct store *store, uint32_t page)
{
    return page < store->state.overlay.page_count && !layer_find(&store->state.overlay, page);
}

/* The caller has the lock, or is opening the store. */
static inline void store_take_voters(struct store *store, const struct roster *roster)
{
    store->voters = roster_voters(roster);
    store->suspended = node_set_minus(roster_entitled(roster), store->voters);
}

/* round.c: the committer's calls on nodes, and what follows from their failure. */

/* One batch of calls to many nodes, in the catalog's lane. Names are within the catalog folder. */
struct round {
    struct store *store;
    struct batch *batch; /* NULL without memory: then every node fails */
    struct node_set nodes, late;
    size_t calls[MAX_NODES];           /* each node's call from round_list or round_read_new */
    struct buffer *buffers[MAX_NODES]; /* from round_read_new; held until round_end */
};

struct round round_begin(struct store *store, struct node_set nodes, size_t calls_each);
size_t round_add(struct round *round, unsigned slot, const char *file, struct call call);
size_t round_read(struct round *round, unsigned slot, const char *file, struct buffer *buffer,
                  uint64_t offset);
/* Two calls: creates the file with these bytes, and syncs it. */
void round_write_file(struct round *round, unsigned slot, const char *file, struct buffer *bytes,
                      size_t size, unsigned flags);
/* Reads into a new buffer. Without memory for it, the node has failed and leaves the round. */
void round_read_new(struct round *round, unsigned slot, const char *file, uint64_t offset,
                    size_t size);
void round_list(struct round *round, unsigned slot);
/* The outcome of either. */
struct outcome round_outcome(const struct round *round, unsigned slot);
/* Waits, and returns the nodes whose calls have all ended. `can_skip` may be NULL. */
struct node_set round_wait(struct round *round, batch_skip_fn *can_skip, void *context);
/* Frees the round and returns the nodes whose calls have all succeeded. */
struct node_set round_end(struct round *round);
/* Waits and ends. The nodes that failed are no longer counted on. */
struct node_set round_finish(struct round *round);

/* The size of a file in the outcome of round_list, or 0. */
uint64_t listed_size(const struct outcome *listing, const char *file);

/* Nodes with a call that was given up on and has not ended. */
struct node_set store_busy(struct store *store);
/* Forgets what was known of these nodes: they will have to catch up. */
void store_leave_behind(struct store *store, struct node_set nodes);
/* Leaves behind the nodes that went away, or that came back. */
void store_refresh(struct store *store);

/* fetch.c */

/* Reads a page of the checkpoint from any node that has it right, with up to `ahead` more. */
int store_fetch(struct store *store, struct prefetch *prefetch, uint32_t ahead, uint32_t page,
                const struct digest *digest, void *bytes);

/* mend_pages.c */

void store_suspect(struct store *store, unsigned slot, uint32_t page);
bool store_has_suspects(const struct store *store);
/* Rewrites some of the suspects and returns how many. */
unsigned store_mend(struct store *store);

/* lost_pages.c */

/* Records whether a page of the checkpoint could be had. Returns whether that is news. */
bool lost_note(struct store *store, uint32_t page, bool lost);
/* Forgets the pages that the head no longer takes from the checkpoint. The caller has the lock. */
void lost_prune(struct store *store);
/* Reads a page of the checkpoint, to learn whether it is lost. Returns the node that had it. */
struct node_set lost_try_page(struct store *store, uint32_t page);
/* Tries a few of the lost pages, in turn. One that turns up is mended on the other nodes. */
void lost_retry(struct store *store);
/* Tries the pages that these surveyed nodes list as lost. */
void lost_load(struct store *store, struct node_set nodes);
/* Brings the current nodes' lists up to date. */
void lost_save(struct store *store);

/* survey.c */

/* Fills in `found`, and returns the nodes where it could. `salvages` mends their logs in memory. */
struct node_set store_survey(struct store *store, struct node_set nodes, bool salvages);
void survey_result_clear(struct survey_result *found);
/* Reads as much as there is of `size` bytes, into a new buffer. */
int store_read_file(struct store *store, unsigned slot, const char *file, uint64_t offset,
                    uint64_t size, struct buffer **bytes, size_t *length);
/* Reads a checkpoint's map from one node. -EBADMSG if that copy is flawed. */
int store_read_map(struct store *store, unsigned slot, const struct checkpoint *checkpoint,
                   struct buffer **map);
/* Reads the ancestry that belongs to a surveyed node's log from that node. */
int store_read_ancestry(struct store *store, unsigned slot, struct buffer **ancestry);

/* salvage.c */

/* Fills `whole` from the nodes' flawed copies of that part of a file, or gives -EBADMSG. */
int salvage_bytes(struct store *store, struct node_set nodes, const char *file, uint64_t offset,
                  vote_check_fn *check, const void *context, struct buffer *whole);
int salvage_ancestry(struct store *store, struct node_set nodes, const struct id *token,
                     size_t size, struct buffer **ancestry);

struct salvaged_log {
    struct buffer *bytes; /* for the caller to drop; NULL where the node's copy could not be used */
    bool unread;          /* a part that could not be read may have held further records */
};

/* Mends each node's copy of a log from the others, in memory. Fails only with -ENOMEM. */
int salvage_logs(struct store *store, struct node_set nodes, const char *file, uint64_t size,
                 struct salvaged_log logs[MAX_NODES]);

/* divergence.c */

struct side {
    unsigned slot;            /* the node whose history is the volume's */
    struct node_set diverged; /* the nodes that it does not cover */
};

/* The node with the newest history, and of equal ones the quickest. */
unsigned store_newest(const struct store *store, struct node_set nodes);
/* Chooses among the `logged` nodes, of which there is at least one, or refuses with -ENOTUNIQ. */
int store_choose_side(const struct store *store, struct node_set surveyed, struct node_set logged,
                      struct side *side, struct problem *problem);

/* Whether a node's log, or what is left of it, has changes that this history lacks. */
bool store_has_diverged(const struct store *store, const struct survey_result *found);
void store_report_diverged(const struct store *store, unsigned slot);
/* Surveys nodes, sets aside the diverged ones, and returns those that may be written to. */
struct node_set store_examine(struct store *store, struct node_set nodes);

/* recover_log.c */

/* Takes the volume's newest state among the surveyed nodes, with its map. */
int store_recover(struct store *store, struct node_set surveyed, struct node_set *diverged,
                  struct problem *problem);

/* replicate.c: each function returns the nodes on which it succeeded. */

/* The checkpoint that nodes are brought to: that of the head, or one being made of the overlay. */
struct replication {
    const struct checkpoint *checkpoint;
    struct buffer *map;
    bool takes_overlay;
};

struct node_set replicate_begin(struct store *store, struct node_set nodes);
/* Does a bounded part of each node's pass, and adds to `done` those that have all the pages. */
struct node_set replicate_pages(struct store *store, const struct replication *replication,
                                struct node_set nodes, struct node_set *done);
struct node_set replicate_map(struct store *store, const struct replication *replication,
                              struct node_set nodes);
struct node_set replicate_ancestry(struct store *store, struct node_set nodes);
/* Notes that writing or syncing a page failed, so that it is written again however it reads. */
void replicate_doubt_page(struct store *store, unsigned slot, uint32_t page);

/* catch_up.c */

/* Takes each node a bounded step towards being current. Returns those that need further steps. */
struct node_set store_catch_up(struct store *store, struct node_set nodes);

/* new_log.c */

/* Makes current those of the nodes that take a log. They have the checkpoint. Returns them. */
struct node_set store_begin_logs(struct store *store, struct node_set nodes);
/* Removes what the nodes' newest logs do not need. */
void store_remove_obsolete(struct store *store, struct node_set nodes);
void store_remove_file(struct store *store, struct node_set nodes, const char *file);

/* quorum.c */

/* Whether half of the voters can be a quorum. */
bool store_goes_on_with_half(const struct store *store);
/* Has nodes catch up until a majority holds the head, and makes do with half only if that fails. */
int store_reach_quorum(struct store *store, struct problem *problem);
/* Declares the head committed if a quorum holds it, and lets the pool have its roster. */
int store_confirm_head(struct store *store);
/* Explains why `nodes` are too few. -EROFS, or -ENOSPC where that is the cause. */
int store_lacks_quorum(const struct store *store, struct node_set nodes, struct problem *problem);

/* commit.c */

/* Commits a roster that differs by at most one voter, and may empty it. */
int store_commit_roster(struct store *store, struct roster *roster, struct problem *problem);

/* suspension.c */

/* Whether the data bears the loss of the nodes that are not current, and of so many more. */
bool store_bears(const struct store *store, unsigned further);
/* Suspends and restores votes as far as that is due. What fails is left for the next time. */
void store_review_votes(struct store *store);

/* spot_check.c */

/* Leaves behind each current node whose files are not as they were written. */
void store_spot_check(struct store *store);
#define SPOT_CHECK_PERIOD (2 * SECOND)

/* checkpoint.c */

/* How far logs and the overlay may grow, given the nodes' free space. */
uint64_t store_log_allowance(const struct store *store);
#define LARGEST_ALLOWANCE (4 * MIB)
/* Checkpoints if a log or the overlay has passed `size`, unless that failed a moment ago. */
void store_checkpoint_beyond(struct store *store, uint64_t size);

#endif
