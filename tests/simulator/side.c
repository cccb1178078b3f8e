#include "side.h"

#include "base/paths.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CLONE_ROOT "/clone"
#define VOLUME_PATH "/pool"
#define ENTRY_PREFIX VOLUME_PATH "/node-"
#define DISK_PREFIX "/disks/"

const char *side_text(enum side_name name)
{
    return name == SIDE_CLONE ? "the clone" : "the original";
}

enum side_name side_opposite(enum side_name name)
{
    return name == SIDE_CLONE ? SIDE_ORIGINAL : SIDE_CLONE;
}

enum side_name side_of_path(const char *path)
{
    return path_within(path, CLONE_ROOT) ? SIDE_CLONE : SIDE_ORIGINAL;
}

bool side_is_plain(const struct side *side, unsigned node)
{
    return node < side->plain_nodes;
}

static const char *root_of(const struct side *side)
{
    return side->name == SIDE_CLONE ? CLONE_ROOT : "";
}

const char *side_volume(const struct side *side, char path[NODE_PATH_SIZE])
{
    snprintf(path, NODE_PATH_SIZE, "%s" VOLUME_PATH, root_of(side));
    return path;
}

const char *side_entry(const struct side *side, unsigned node, char path[NODE_PATH_SIZE])
{
    snprintf(path, NODE_PATH_SIZE, "%s" ENTRY_PREFIX "%02u", root_of(side), node);
    return path;
}

const char *side_bay(const struct side *side, unsigned node, char path[NODE_PATH_SIZE])
{
    if (side_is_plain(side, node))
        return side_entry(side, node, path);
    snprintf(path, NODE_PATH_SIZE, "%s" DISK_PREFIX "%02u", root_of(side), node);
    return path;
}

/* Every other node is a mount point itself. */
const char *side_node(const struct side *side, unsigned node, char path[NODE_PATH_SIZE])
{
    if (side_is_plain(side, node) || node % 2 == 0)
        return side_bay(side, node, path);
    snprintf(path, NODE_PATH_SIZE, "%s" DISK_PREFIX "%02u/node", root_of(side), node);
    return path;
}

bool side_node_of_path(const struct side *side, const char *path, unsigned *node)
{
    if (side_of_path(path) != side->name)
        return false;
    path += strlen(root_of(side));
    const char *prefix = path_within(path, VOLUME_PATH) ? ENTRY_PREFIX : DISK_PREFIX;
    if (strncmp(path, prefix, strlen(prefix)) != 0)
        return false;
    *node = (unsigned)strtoul(path + strlen(prefix), NULL, 10);
    return true;
}
