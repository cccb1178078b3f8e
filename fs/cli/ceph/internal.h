/* What the files of `lrcfs ceph` share. */
#ifndef LRCFS_CLI_CEPH_INTERNAL_H
#define LRCFS_CLI_CEPH_INTERNAL_H

#include "cli/command/command.h"

#include <ceph/layers.h>

#define CEPH_PLUGIN_PACKAGE "ceph-blrc"

struct ceph_pool {
    const char *name;
    const char *code_name;
    const char *failure_domain;
    const char *device_class; /* or NULL */
    const char *root;         /* or NULL */

    struct blrc_set data; /* as points of the named code */
    struct blrc_shards shards;
    struct blrc_layers *layers; /* for Ceph's lrc plugin; NULL for ours */
    unsigned distance;          /* a proved lower bound */
};

/* All that the command has to say about the pool, as --json prints it. NULL without memory. */
json_t *ceph_pool_to_json(const struct ceph_pool *pool);

/* Prints the same as a shell script. */
void ceph_pool_print(const json_t *document);

#endif
