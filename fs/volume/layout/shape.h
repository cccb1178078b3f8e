/*
 * A shape is a code on a set of nodes, with the standard that every placement of it must meet. A
 * placement gives the slot that holds each point. Nothing here does I/O.
 */
#ifndef LRCFS_VOLUME_LAYOUT_SHAPE_H
#define LRCFS_VOLUME_LAYOUT_SHAPE_H

#include "base/problem.h"
#include "node/roster/roster.h"

struct placement {
    uint8_t node_of_point[BLRC_MAX_POINTS];
};

struct shape {
    const struct blrc_code *code;
    struct node_set nodes; /* that take shards */
    bool has_domains;
    uint8_t domain_of_node[MAX_NODES]; /* the lowest slot in the same domain */
    unsigned least, most;              /* points per node */

    /* The standard. */
    int margin, domain_margin; /* whole nodes and domains that may be lost */
    bool by_lines;             /* each point of one lost node has a line of its own left */
};

/* The active members of the roster, with no standard yet. */
struct shape shape_of(const struct blrc_code *code, const struct roster *roster);

/* Differs, but for chance, whenever the nodes or their domains do. */
uint64_t shape_fingerprint(const struct shape *shape);

/* Makes the standard that of this placement. */
void shape_calibrate(struct shape *shape, const uint8_t *node_of_point);

/* Searches for the best placement and calibrates by it. -EINVAL if that cannot survive one node. */
int shape_design(struct shape *shape, struct placement *best, struct problem *problem);

bool shape_allows(const struct shape *shape, const uint8_t *node_of_point);

/* The whole domains that may be lost after the points `lost`, as blrc_placement_margin. */
int shape_domain_margin(const struct shape *shape, const uint8_t *node_of_point,
                        struct blrc_set lost, int at_most);

/*
 * An admitted placement that moves few points of `old`, or else `fallback`. Where nodes are equally
 * suited, those with the higher `appetite` get the points.
 */
struct placement shape_adapt(const struct shape *shape, const uint8_t *old, const uint8_t *fallback,
                             const double appetite[MAX_NODES]);

/*
 * The most bytes per point that fit, if `points` points are spread over `nodes`, which have these
 * numbers of bytes for them.
 */
uint64_t shape_capacity(const struct shape *shape, struct node_set nodes, unsigned points,
                        const uint64_t bytes[MAX_NODES]);
/* The data that fits where each point has this many bytes of shards. */
uint64_t shape_data_in(const struct shape *shape, uint64_t bytes_per_point);

/* The mean number of points for each node with which all fill at the same pace, or nearly. */
void shape_shares(const struct shape *shape, const uint64_t bytes[MAX_NODES],
                  double shares[MAX_NODES]);

#endif
