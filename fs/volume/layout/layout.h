/* How much more the nodes can take. Called with the volume's lock held, unless "unlocked". */
#ifndef LRCFS_VOLUME_LAYOUT_LAYOUT_H
#define LRCFS_VOLUME_LAYOUT_LAYOUT_H

#include "node/space.h"
#include "volume/layout/shape.h"
#include "volume/volume.h"

struct room {
    uint64_t for_users;
    uint64_t for_moves;    /* more, as a full volume must be able to compact */
    uint64_t object_limit; /* where an object rolls over */
};

struct room volume_room(struct volume *volume);
/* Where an object would roll over on these nodes: at a small part of what they hold when empty. */
uint64_t object_limit_in(const struct shape *shape, const struct node_space *space,
                         struct node_set nodes);
/* Whether the uncommitted pages are as many as memory, or the fullest node, should hold. */
bool commit_is_large(struct volume *volume);
/* How much more data the nodes of one layout can take. */
uint64_t layout_room(struct volume *volume, const struct layout *layout);
/* The bytes that each of `nodes` has for more shards or, given what is `used`, for all. */
void nodes_room(struct volume *volume, struct node_set nodes, const uint64_t *used,
                uint64_t bytes[MAX_NODES]);
/* The same, by these measurements. */
void nodes_room_in(struct volume *volume, const struct node_space *space, struct node_set nodes,
                   const uint64_t *used, uint64_t bytes[MAX_NODES]);
/*
 * Unlocked: raises ALERT_ROOM for each node whose full disk stops writing, by the last measurement,
 * and clears it for the others. A volume that is full on all its disks has no fault.
 */
void volume_check_room(struct volume *volume);
/* Unlocked: frees what can be freed at once, until users have `bytes` of room. */
void volume_make_room(struct volume *volume, uint64_t bytes);
/* Unlocked: whether a node can take this much more of shards. */
bool node_has_room(struct volume *volume, unsigned slot, uint64_t bytes);

#endif
