/* The two ways of placing objects, between which placement.c chooses. */
#ifndef LRCFS_VOLUME_LAYOUT_INTERNAL_H
#define LRCFS_VOLUME_LAYOUT_INTERNAL_H

#include "volume/layout/layout.h"

/* balance.c, for a partial geometry. Each does what its namesake in layout.h says. */

bool balance_allows(struct volume *volume, const struct layout *layout);
int balance_choose(struct volume *volume);
int balance_target(struct volume *volume, const struct object *object, bool even_out,
                   const struct layout **target);
/* The bytes of shards that the nodes lack of their shares. */
int balance_deficit(struct volume *volume, uint64_t *bytes);

/* width.c, for array codes. Likewise. */

bool width_allows(const struct shape *shape, const struct layout *layout);
int width_choose(struct volume *volume, uint64_t bytes);
int width_target(struct volume *volume, const struct object *object, const struct layout **target);
/* Whether a new object for so many bytes would have just as many nodes, and could have these. */
bool width_suits(struct volume *volume, const struct layout *layout, uint64_t bytes);
/* The nodes that new objects may span, and the bytes that each has for shards. */
struct node_set width_rooms(struct volume *volume, uint64_t bytes[MAX_NODES]);

/* capacity.c */

struct ranking {
    unsigned count;
    uint8_t slots[MAX_NODES]; /* the one with the most bytes first */
};

struct ranking rank_nodes(struct node_set nodes, const uint64_t bytes[MAX_NODES]);

/* placement.c */

void add_load(uint64_t used[MAX_NODES], const struct layout *layout, uint64_t rows);
/* The bytes of shards on each node, those of open objects included. */
int count_used(struct volume *volume, struct layout_uses *uses, uint64_t used[MAX_NODES]);

/* room.c: the size of each node's disk, or its share of that. */
void nodes_size_in(const struct node_space *space, struct node_set nodes,
                   uint64_t sizes[MAX_NODES]);

/* room.c: what room_unusable gives for a shape whose nodes have this space and `room` for shards.
 */
void shape_unusable(const struct shape *shape, const struct node_space *space,
                    const uint64_t room[MAX_NODES], uint64_t unusable[MAX_NODES]);

static inline uint64_t less(uint64_t value, uint64_t amount)
{
    return value - smaller(value, amount);
}

#endif
