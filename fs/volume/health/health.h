/* How a volume is, for the operator. The caller holds none of the volume's locks. */
#ifndef LRCFS_VOLUME_HEALTH_HEALTH_H
#define LRCFS_VOLUME_HEALTH_HEALTH_H

#include "node/disks.h"
#include "node/space.h"
#include "volume/types/types.h"

struct error_counts {
    uint64_t reads, writes, bad_blocks;
};

struct node_status {
    unsigned slot;
    struct node_report report;
    enum member_role role;
    char domain[DOMAIN_NAME_SIZE];
    bool whole;           /* online, with the last commit and every shard that it should have */
    bool catalog_current; /* holds the last commit */
    bool votes;           /* counts towards a majority */
    bool diverged;
    uint64_t owed_shards, owed_bytes; /* all of its shards, if it is not online */
    bool simulated;                   /* a plain directory inside VOLUME */
    struct node_space space;
    uint64_t unusable; /* bytes of its disk, as the other nodes are smaller */
    struct node_disk disk;
    struct error_counts errors;
};

struct volume_status {
    enum volume_state state;
    struct id id;
    char path[PATH_MAX];

    /* What new data gets. The code lives as long as the volume is open. */
    char code_name[CODE_NAME_SIZE];
    const struct blrc_code *code;
    uint8_t node_of_column[BLRC_MAX_POINTS];

    int margin;         /* further lost nodes that all data is certain to survive; -1 if damaged */
    int healthy_margin; /* the same if every node were whole */
    bool has_domains;
    int domain_margin;          /* as `margin`, in whole failure domains */
    int disk_margin;            /* as `margin`, in whole disks */
    uint64_t misplaced_objects; /* that an add, remove or recode has yet to move */
    bool majority;              /* whether enough nodes are there to write */
    struct problem obstacle; /* why changes are refused now; the cause is empty if they are not */
    struct alert_list alerts;
    bool healing_enabled;

    struct volume_space space;
    uint64_t objects, damaged_objects;
    bool catalog_damaged; /* the counts here may then be too low */
    uint64_t owed_shards, owed_bytes;
    struct progress progress;
    uint64_t healing_read, healing_written; /* since the volume was opened */
    uint64_t scrub_finished, scrub_faults;  /* seconds since 1970, or 0 for never */
    bool scrub_unfinished;

    struct ARRAY_OF(struct node_status) nodes;
    struct ARRAY_OF(struct problem) strangers; /* entries of VOLUME that are no members */
};

/* Looks at the nodes first. */
int volume_status(struct volume *volume, struct volume_status *status);
void volume_status_clear(struct volume_status *status);

/* The state alone, by what is known of the nodes. */
int volume_state(struct volume *volume, enum volume_state *state);
/* "healthy", "degraded" or "damaged". */
const char *volume_state_name(enum volume_state state);

/* Sets the counts of a node to zero, or those of all if `node` is NULL, and commits that. */
int volume_clear_errors(struct volume *volume, const char *node, struct problem *problem);
int errors_open(struct volume *volume);
/* Puts the latest counts in the catalog, for the last commit. */
void errors_close(struct volume *volume);
/* Puts new counts in the catalog. The first go at once, and further ones after a pause. */
void errors_save(struct volume *volume);
/* Calls the volume's `errors_found` for errors that nobody was told of, with like pauses. */
void errors_announce(struct volume *volume, enum volume_state state);

#endif
