/*
 * A set of nodes, each named by its slot. A struct blrc_set is a set of a code's points. The two
 * have different types because one node may hold several points, or none.
 */
#ifndef LRCFS_BASE_NODE_SET_H
#define LRCFS_BASE_NODE_SET_H

#include <blrc.h>

#define MAX_NODES BLRC_MAX_POINTS

struct node_set {
    uint64_t words[2];
};

/* These two keep the numbers as they are. A layout knows which points a node holds. */
static inline struct blrc_set node_set_numbers(struct node_set set)
{
    return (struct blrc_set){{set.words[0], set.words[1]}};
}

static inline struct node_set node_set_numbered(struct blrc_set numbers)
{
    return (struct node_set){{numbers.words[0], numbers.words[1]}};
}

/* Runs the next statement with `unsigned slot` set to each member. Evaluates `set` each time. */
#define EACH_NODE(slot, set) BLRC_EACH (slot, node_set_numbers(set))

static inline bool node_set_has(struct node_set set, unsigned slot)
{
    return blrc_set_has(node_set_numbers(set), slot);
}

static inline void node_set_add(struct node_set *set, unsigned slot)
{
    set->words[slot / 64] |= UINT64_C(1) << (slot % 64);
}

static inline void node_set_remove(struct node_set *set, unsigned slot)
{
    set->words[slot / 64] &= ~(UINT64_C(1) << (slot % 64));
}

static inline struct node_set node_set_or(struct node_set a, struct node_set b)
{
    return node_set_numbered(blrc_set_or(node_set_numbers(a), node_set_numbers(b)));
}

static inline struct node_set node_set_and(struct node_set a, struct node_set b)
{
    return node_set_numbered(blrc_set_and(node_set_numbers(a), node_set_numbers(b)));
}

static inline struct node_set node_set_minus(struct node_set a, struct node_set b)
{
    return node_set_numbered(blrc_set_minus(node_set_numbers(a), node_set_numbers(b)));
}

static inline bool node_set_empty(struct node_set set)
{
    return blrc_set_empty(node_set_numbers(set));
}

static inline bool node_set_equal(struct node_set a, struct node_set b)
{
    return blrc_set_equal(node_set_numbers(a), node_set_numbers(b));
}

static inline unsigned node_set_count(struct node_set set)
{
    return blrc_set_count(node_set_numbers(set));
}

/* The lowest member that is not below `from`, or MAX_NODES. */
static inline unsigned node_set_next(struct node_set set, unsigned from)
{
    return blrc_set_next(node_set_numbers(set), from);
}

#endif
