/*
 * Points on nodes. A placement is an array that gives, for each point of a code, the node that
 * holds it. Not installed. Deterministic, and free of I/O.
 */
#ifndef BLRC_PLACEMENT_H
#define BLRC_PLACEMENT_H

#include "blrc.h"

#define BLRC_MAX_NODES 256

/*
 * Spreads the points evenly over nodes 0 to `nodes` - 1: no node gets two more than another. Within
 * that it looks for, in this order: the most failure domains survived, the most nodes survived, one
 * lost node repaired by lines, and the fewest fatal ways to lose one node more than is survived.
 *
 * `domain_of_node` may be NULL. Without it, and with n nodes or more, point i goes to node i. The
 * search is bounded to a fraction of a second, and may miss the best placement of a large code: ask
 * blrc_placement_margin what it found. Store the result, as another release may find another.
 * -EINVAL unless there are 1 to BLRC_MAX_NODES nodes.
 */
int blrc_place(const struct blrc_code *code, unsigned nodes, const uint8_t domain_of_node[],
               uint8_t node_of_point[]);

/* The points that a node holds. */
struct blrc_set blrc_placement_points(const struct blrc_code *code, const uint8_t node_of_point[],
                                      unsigned node);

/*
 * How many more nodes can be lost, whichever they are, when the points of `lost` are gone already;
 * -1 if those cannot be decoded. The answer is exact where that takes a few milliseconds, a proved
 * lower bound otherwise, and never above `at_most`. Any values may name the nodes, so passing each
 * point's failure domain counts domains. Allocates nothing.
 */
int blrc_placement_margin(const struct blrc_code *code, const uint8_t node_of_point[],
                          struct blrc_set lost, int at_most);

#endif
