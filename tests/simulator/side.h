/* Where a volume lies on the machine. A volume and its clone are the two sides. */
#ifndef LRCFS_SIMULATOR_SIDE_H
#define LRCFS_SIMULATOR_SIDE_H

#include "base/node_set.h"

#define NODE_PATH_SIZE 32
#define PATH_BUFFER ((char[NODE_PATH_SIZE]){0})

enum side_name {
    SIDE_ORIGINAL,
    SIDE_CLONE,
    SIDE_NEITHER
};

struct side {
    enum side_name name;
    unsigned plain_nodes;    /* so many are directories in VOLUME, and the rest have a disk each */
    struct node_set lacking; /* the nodes that a partial clone was not given */

    /* What has been done to it since the cloning. */
    bool mounted;
    bool continued; /* it has committed under the mount during which it was cloned */
    bool changed;   /* it has committed under a mount of its own */
    struct node_set rebuilt;
};

const char *side_text(enum side_name name);
enum side_name side_opposite(enum side_name name);
/* The side whose VOLUME and bays a path lies among. */
enum side_name side_of_path(const char *path);
bool side_is_plain(const struct side *side, unsigned node);

const char *side_volume(const struct side *side, char path[NODE_PATH_SIZE]);
/* The node's directory or link in VOLUME. */
const char *side_entry(const struct side *side, unsigned node, char path[NODE_PATH_SIZE]);
/* The mount point of the node's disk, or its directory if it is plain. */
const char *side_bay(const struct side *side, unsigned node, char path[NODE_PATH_SIZE]);
const char *side_node(const struct side *side, unsigned node, char path[NODE_PATH_SIZE]);
/* The node whose bay or entry a path lies in. False if there is none on this side. */
bool side_node_of_path(const struct side *side, const char *path, unsigned *node);

#endif
