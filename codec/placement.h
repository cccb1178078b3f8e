/*
 * Points on nodes. A placement is an array that gives, for each point of a code, the node that
 * holds it. Not installed. Deterministic, and free of I/O.
 */
#ifndef BLRC_PLACEMENT_H
#define BLRC_PLACEMENT_H

#include "blrc.h"

/*
 * How many more nodes can be lost, whichever they are, when the points of `lost` are gone already;
 * -1 if those cannot be decoded. The answer is exact where that takes a few milliseconds, a proved
 * lower bound otherwise, and never above `at_most`. Any values may name the nodes, so passing each
 * point's failure domain counts domains. Allocates nothing.
 */
int blrc_placement_margin(const struct blrc_code *code, const uint8_t node_of_point[],
                          struct blrc_set lost, int at_most);

#endif
