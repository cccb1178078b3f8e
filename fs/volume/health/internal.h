/* A count of what each node lacks, and of how much more the data can lose. */
#ifndef LRCFS_VOLUME_HEALTH_INTERNAL_H
#define LRCFS_VOLUME_HEALTH_INTERNAL_H

#include "volume/health/health.h"
#include "volume/layout/layout.h"

/* A loss that some object has suffered. */
struct pattern {
    const struct layout *layout;
    struct blrc_set lost;
};

struct census {
    struct volume *volume;
    struct node_set present; /* online nodes whose debts are known */
    struct node_set current; /* nodes with the last commit */
    struct shape shape;
    uint64_t misplaced;
    struct layout_uses uses;
    struct ARRAY_OF(struct pattern) patterns;
    uint64_t owed_shards[MAX_NODES], owed_bytes[MAX_NODES];
};

/* Fills a census that has only its volume. After an error it holds what was counted until then. */
int census_take(struct census *census);
void census_clear(struct census *census);

/* Whether the node is online, with the last commit and every shard that it should have. */
bool census_is_whole(const struct census *census, unsigned slot);

/* The nodes whose loss all data would be certain to survive if every node were whole. */
int census_healthy_margin(const struct census *census);
/* The same as things are, for groups of nodes that fail together; each is named by a slot. */
int census_group_margin(const struct census *census, const uint8_t group_of_node[MAX_NODES]);

void errors_count(struct volume *volume, struct error_counts counts[MAX_NODES]);
/* Adds the alerts that follow from how the catalog and the disks are. Touches no disk. */
int symptoms_find(struct volume *volume, bool catalog_damaged, struct alert_list *alerts);

#endif
