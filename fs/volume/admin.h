/* What an operator can ask of a volume. */
#ifndef LRCFS_VOLUME_ADMIN_H
#define LRCFS_VOLUME_ADMIN_H

#include "base/array.h"
#include "volume/volume.h"

struct progress {
    const char *activity; /* "healing", "scrubbing", "moving"; NULL when there is none */
    uint64_t done, total; /* bytes */
};

/* Long work calls `report` between its steps, and stops with -EINTR once that returns false. */
struct observer {
    bool (*report)(void *context, const struct progress *progress);
    void *context;
};

struct node_status {
    unsigned slot;
    struct node_report report;
    enum member_role role;
    char domain[DOMAIN_NAME_SIZE];
    bool whole;           /* online, with the last commit and every shard that it should have */
    bool catalog_current; /* holds the last commit */
    bool diverged;
    uint64_t owed_shards, owed_bytes; /* all of its shards, if it is not online */
    struct node_space space;
};

struct volume_status {
    enum volume_state state;
    struct id id;
    char path[PATH_MAX];

    /* What new data gets. The code lives as long as the volume is open. */
    char code_name[CODE_NAME_SIZE];
    const struct blrc_code *code;
    uint8_t node_of_point[BLRC_MAX_POINTS];

    int margin;         /* further lost nodes that all data is certain to survive; -1 if damaged */
    int healthy_margin; /* the same if every node were whole */
    bool has_domains;
    int domain_margin;          /* as `margin`, in whole failure domains */
    uint64_t misplaced_objects; /* that an add, remove or recode has yet to move */
    bool majority;              /* whether enough nodes are there to write */
    struct problem obstacle; /* why changes are refused now; the cause is empty if they are not */
    bool healing_enabled;

    struct volume_space space;
    uint64_t objects, damaged_objects;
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

/* One shard, or part of one, that is rebuilt. */
struct rebuild {
    struct id object;
    unsigned point, slot;
    uint64_t bytes;
    bool possible;
    int line;                /* of the object's code, or BLRC_NO_LINE */
    struct blrc_set helpers; /* the slots of the shards that it is the XOR of */
};

struct repair_options {
    bool dry_run; /* works on a volume that is open for reading */
    struct observer observer;
    void (*rebuild)(void *context, const struct rebuild *rebuild); /* may be NULL */
};

struct repair_totals {
    uint64_t shards, nodes;             /* rebuilt */
    uint64_t bytes_read, bytes_written; /* of shards */
    uint64_t reed_solomon_read;         /* what a code that reads k shards would have read */
};

/* Rebuilds all that can be rebuilt. What is left shows in the status, not as an error. */
int volume_repair(struct volume *volume, const struct repair_options *options,
                  struct repair_totals *totals, struct problem *problem);

struct scrub_options {
    bool dry_run;  /* works on a volume that is open for reading */
    bool restart;  /* do not resume an unfinished scrub */
    uint64_t rate; /* bytes read per second; 0 for no cap */
    struct observer observer;
};

struct scrub_totals {
    bool resumed;
    uint64_t objects, bytes_read;
    uint64_t bad_blocks, mended_blocks; /* missing ones too */
    uint64_t bad_lines;                 /* rows whose tags hold, but not their parity */
    uint64_t bad_pages, mended_pages;   /* of the catalog's copies */
    uint64_t inconsistencies;           /* within the catalog; the log names each */
    bool structure_skipped;             /* the catalog changed too fast for SQLite's check */
};

int volume_scrub(struct volume *volume, const struct scrub_options *options,
                 struct scrub_totals *totals, struct problem *problem);

/*
 * Calls `found` for each byte range that is known to be undecodable now, ordered by file and
 * offset. `path` starts at the volume's root, with no leading slash; a file with several names
 * comes under each. An error from `found` ends the walk.
 */
int volume_damage(struct volume *volume,
                  int (*found)(void *context, const char *path, uint64_t offset, uint64_t length),
                  void *context);

struct shard_place {
    unsigned point;
    bool data; /* or parity */
    char node[NODE_NAME_SIZE];
    char path[PATH_MAX];
};

struct object_place {
    struct id id;
    const char *code_name;
    uint64_t bytes; /* of this file */
    bool shared;    /* may hold other files' bytes too */
    unsigned shard_count;
    const struct shard_place *shards;
};

/* Codes and commits the file's pending data, then calls `found` for each object that it uses. */
int volume_where(struct volume *volume, uint64_t number,
                 int (*found)(void *context, const struct object_place *object), void *context,
                 struct problem *problem);

/*
 * The rest change the volume's shape. Each commits its decision first, and the volume then carries
 * it out by itself, also after a crash; the call returns when that is done or the observer stops
 * it. Paths are absolute, and a node is named as the status names it.
 *
 * They return -EAGAIN if the work comes to a standstill. The totals count nodes added, removed or
 * replaced, and the shards and bytes that were moved.
 */
int volume_add(struct volume *volume, const struct new_node *nodes, unsigned count,
               const struct observer *observer, struct repair_totals *totals,
               struct problem *problem);
/* Drains a node, alive or dead, and empties its directory. */
int volume_remove(struct volume *volume, const char *node, const struct observer *observer,
                  struct repair_totals *totals, struct problem *problem);
int volume_recode(struct volume *volume, const char *code_name, const struct blrc_code *code,
                  const struct observer *observer, struct repair_totals *totals,
                  struct problem *problem);
/* Leaves the old directory as it is. */
int volume_replace(struct volume *volume, const char *node, const char *path,
                   const struct observer *observer, struct repair_totals *totals,
                   struct problem *problem);

#endif
