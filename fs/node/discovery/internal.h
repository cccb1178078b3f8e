/* What the files of discovery share. */
#ifndef LRCFS_NODE_DISCOVERY_INTERNAL_H
#define LRCFS_NODE_DISCOVERY_INTERNAL_H

#include "node/discovery/discovery.h"

/* How long a directory stays unchanged before we write to it: a little under one rescan. */
#define STABLE_TIME (800 * MILLISECOND)
#define RETRY_TIME (50 * MILLISECOND)
/* For nodes that have yet to answer, while there is no majority without them. */
#define SPIN_UP_TIME (10 * SECOND)

/* Runs the next statement for each entry of VOLUME. The mutex must stay held. */
#define EACH_ENTRY(name, pool)                                                                     \
    for (const struct entry *(name) = (pool)->discovery->entries.items;                            \
         (name) && (name) < (pool)->discovery->entries.items + (pool)->discovery->entries.count;   \
         (name)++)

struct site *site_observe(struct pool *pool, const char *path); /* NULL without memory */

int probe_read_label(struct root *root, struct probe *probe); /* unlocked, as is the next */
int probe_filesystem(struct task *task, struct probe *probe);
void probe_set_aside(struct probe *probe);
task_fn upkeep_probe_task, stable_links_task;

enum category classify_label(const struct pool *pool, unsigned slot, const struct label_head *head);
bool is_rival_label(const struct pool *pool, const struct site *site,
                    const struct label_head *head);
void log_node(const struct pool *pool, unsigned slot);
void node_renew(struct node *node);
void former_choose(struct pool *pool);

bool is_node_name(const char *name);
const struct entry *entry_of_node(const struct pool *pool, unsigned slot);
const struct entry *entry_named(const struct pool *pool, const char *name);
const struct entry *entry_of_site(const struct pool *pool, const struct site *site);

struct site *place_site(const struct pool *pool, unsigned slot);
const char *place_mount_point(const struct pool *pool, unsigned slot, char path[PATH_MAX]);
bool place_holds(const struct pool *pool, unsigned slot, const struct probe *probe);
/* Whether a node may be rebuilt on the filesystem of this empty place without asking. */
bool place_may_be_filled(const struct pool *pool, unsigned slot, const struct probe *probe);
void place_observe(struct pool *pool, unsigned slot, struct node_set found);
/* Follows a new roster where it gives a slot another directory, or none. */
int places_adopt(struct pool *pool, const struct roster *roster, bool *moved);

/* The *scope* is what a pool may use when it may be a copy of the volume. See copies.c. */
bool scope_names(const struct pool *pool, const struct site *site);
bool scope_expects(const struct label *label, const char *real);
/* Whether the node that the user named is away from its place, and its label was seen twice. */
bool scope_given_is_copy(const struct pool *pool, const struct label *label);
/* Whether anything that the user named is not where the label says. */
bool scope_displaced(const struct pool *pool, const struct label *label);
/* Leaves out what the label shows to be another copy's. Unlocks meanwhile. */
int scope_narrow(struct pool *pool, const struct label *label, bool *narrowed);
bool scope_borrows(const struct pool *pool, const char *path);
bool scope_is_borrowed(const struct pool *pool, const struct site *site);
/* These give up the place of one slot, or of each, unless the user named it. */
int scope_strike(struct pool *pool, unsigned slot);
int scope_confine(struct pool *pool);

/* For a volume that has lost every label. */
int unlabelled_start(struct pool *pool, struct id volume);
int unlabelled_adopt(struct pool *pool, const struct roster *roster);

/* Sets the volume's id, and VOLUME if there is one. Waits for nodes up to the time `until`. */
int start_from_path(struct pool *pool, uint64_t until, struct problem *problem);
/* The caller clears and frees the label. */
int label_unpack(const struct buffer *bytes, struct label **label, bool *damaged);
bool of_volume(const struct site *site, const struct id *volume);
bool probes_pending(const struct pool *pool);
void pause_for(struct pool *pool, uint64_t nanoseconds); /* unlocks meanwhile */

/* Both describe the problem, and return its error. */
int no_volume(const struct pool *pool, struct problem *problem);
int describe_unsupported(const char *path, const struct label_head *head, struct problem *problem);

#endif
