/* Nodes that join, leave or are rebuilt. The caller holds `work`, and not the volume's lock. */
#ifndef LRCFS_VOLUME_MEMBERS_MEMBERS_H
#define LRCFS_VOLUME_MEMBERS_MEMBERS_H

#include "volume/healing/healing.h"

/* When each node is next considered for a rebuild in place, and for a spare. Guarded by `work`. */
struct lost_nodes {
    uint64_t rebuild_at[MAX_NODES], spare_at[MAX_NODES];
};

/* Lets the store go on through the losses that the layout survives. For a volume being opened. */
void members_bear_losses(struct volume *volume);
/* Makes voters of nodes that have caught up, and may rebuild blank ones. Counts the latter. */
unsigned members_step(struct volume *volume, bool rebuild);
int members_change(struct volume *volume, struct roster *roster, struct problem *problem);
/* Gives a node the lowest free slot of `roster`, in this role unless it is a spare. */
int members_propose(struct roster *roster, const struct new_node *node, enum member_role role,
                    struct node_set *newcomers, struct problem *problem);
/* Commits a roster in which the `newcomers` are new incarnations, and sets their directories up. */
int members_join(struct volume *volume, struct roster *roster, struct node_set newcomers,
                 struct problem *problem);
int members_succeed(struct volume *volume, unsigned replacement, unsigned predecessor,
                    struct problem *problem);
/* Lets the leaving nodes go. No committed layout may name them. */
int members_dismiss(struct volume *volume, struct problem *problem);
/* Promise 5: a node whose log has not been read gets the benefit of the doubt. */
bool members_may_have_diverged(struct volume *volume, unsigned slot);
/* The slot of the node that the status calls so. This needs no `work`. */
int members_find(struct volume *volume, const char *name, unsigned *slot, struct problem *problem);
/* Gives a slot a new incarnation: where it is, or where pool_check_directory has put it in
 * `roster`. */
int members_renew(struct volume *volume, struct roster *roster, unsigned slot,
                  struct problem *problem);

/* Rebuilds blank and old nodes in place, and counts them. */
unsigned lost_nodes_rebuild(struct volume *volume, const struct roster *roster);
/* Lets one spare take over, if that is due. Changes `roster` accordingly. */
void lost_nodes_call_spare(struct volume *volume, struct roster *roster);
/* Clears the alerts of nodes that need neither any more. */
void lost_nodes_review(struct volume *volume, const struct roster *roster);
void lost_nodes_retry_now(struct volume *volume);

#endif
