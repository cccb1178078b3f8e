/* What has been learnt of a directory that the operator offers as a node. */
#ifndef LRCFS_NODE_SETUP_SETUP_H
#define LRCFS_NODE_SETUP_SETUP_H

#include "base/problem.h"
#include "node/backend/backend.h"

struct candidate {
    struct filesystem_facts filesystem;
    uint64_t device;
    bool exposed;       /* other users could read what is kept there */
    bool ignores_syncs; /* it is on an rclone mount */
    struct problem
        missing_mount; /* has a cause if it lies below a mount point that is not mounted */
};

#endif
