/* How much data nodes of given sizes can hold. Nothing here touches a volume. */
#include "volume/layout/internal.h"

struct ranking rank_nodes(struct node_set nodes, const uint64_t bytes[MAX_NODES])
{
    struct ranking ranking = {0};
    EACH_NODE (slot, nodes) {
        unsigned rank = ranking.count++;
        for (; rank > 0 && bytes[ranking.slots[rank - 1]] < bytes[slot]; rank--)
            ranking.slots[rank] = ranking.slots[rank - 1];
        ranking.slots[rank] = (uint8_t)slot;
    }
    return ranking;
}

/*
 * Objects are as wide as they can be for as long as they can, and no node takes more than one shard
 * of each. What the largest nodes have left then goes to narrower ones, down to a mirror. Up to the
 * widest code, that is the total less the `survives` largest nodes.
 */
static uint64_t fill_with_arrays(unsigned survives, struct node_set nodes,
                                 const uint64_t bytes[MAX_NODES], uint64_t unused[MAX_NODES])
{
    struct ranking ranking = rank_nodes(nodes, bytes);
    unsigned width = (unsigned)smaller(ranking.count, blrc_array_widest(survives));
    uint64_t rest = 0;
    EACH_NODE (slot, nodes)
        rest += unused[slot] = bytes[slot];
    if (width <= survives)
        return 0;

    /* The first `large` nodes have a shard of every wide object, and are not filled by that. */
    unsigned large = 0;
    uint64_t level = 0;
    for (unsigned left = width; left > 0; left--) {
        level = rest / left;
        if (bytes[ranking.slots[large]] <= level)
            break;
        rest -= bytes[ranking.slots[large++]];
    }
    uint64_t data = level * (width - survives);
    uint64_t highest = large > survives ? bytes[ranking.slots[survives]] : level;
    for (unsigned rank = 0; rank < ranking.count; rank++) {
        unsigned slot = ranking.slots[rank];
        data += rank >= survives && rank < large ? bytes[slot] - level : 0;
        unused[slot] = less(bytes[slot], highest);
    }
    return data;
}

static unsigned points_held(const struct shape *shape, struct node_set nodes)
{
    return (unsigned)smaller(blrc_code_length(shape->code), node_set_count(nodes) * shape->most);
}

uint64_t shape_capacity(const struct shape *shape, struct node_set nodes, unsigned points,
                        const uint64_t bytes[MAX_NODES])
{
    uint64_t limit = points > 0 ? UINT64_MAX : 0;
    if (shape->least > 0)
        EACH_NODE (slot, nodes)
            limit = smaller(limit, bytes[slot] / shape->least);

    /* A node that cannot be filled even with the most points takes those, and drops out. */
    for (bool dropped = true; dropped && points > 0;) {
        uint64_t sum = 0;
        EACH_NODE (slot, nodes)
            sum += bytes[slot];
        limit = smaller(limit, sum / points);
        dropped = false;
        EACH_NODE (slot, nodes) {
            if (bytes[slot] / shape->most > limit && points >= shape->most) {
                node_set_remove(&nodes, slot);
                points -= shape->most;
                dropped = true;
            }
        }
    }
    return limit;
}

uint64_t shape_data_in(const struct shape *shape, uint64_t bytes_per_point)
{
    return bytes_per_point / CELL_BYTES * BLOCK_BYTES * blrc_code_dimension(shape->code);
}

uint64_t shape_holds(const struct shape *shape, struct node_set nodes,
                     const uint64_t bytes[MAX_NODES], uint64_t unused[MAX_NODES])
{
    uint64_t ignored[MAX_NODES];
    unused = unused ? unused : ignored;
    if (shape->survives > 0)
        return fill_with_arrays(shape->survives, nodes, bytes, unused) / CELL_BYTES * BLOCK_BYTES;
    uint64_t per_point = shape_capacity(shape, nodes, points_held(shape, nodes), bytes);
    EACH_NODE (slot, nodes)
        unused[slot] = less(bytes[slot], per_point * shape->most);
    return shape_data_in(shape, per_point);
}
