/* What an operator can ask of a volume. */
#ifndef LRCFS_VOLUME_ADMIN_ADMIN_H
#define LRCFS_VOLUME_ADMIN_ADMIN_H

#include "base/array.h"
#include "volume/types/types.h"

/* Rebuilds all that can be rebuilt. What is left shows in the status, not as an error. */
int volume_repair(struct volume *volume, const struct repair_options *options,
                  struct repair_totals *totals, struct problem *problem);

/*
 * Calls `found` for each byte range that is known to be undecodable now, ordered by file and
 * offset. `path` starts at the volume's root, with no leading slash; a file with several names
 * comes under each. An error from `found` ends the walk.
 */
int volume_damage(struct volume *volume,
                  int (*found)(void *context, const char *path, uint64_t offset, uint64_t length),
                  void *context);

/* The points of one column share a shard file. */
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

/* The features that a node has the flag of. A writer finishes enabling them if need be. */
unsigned volume_features(struct volume *volume);
/* Enables every feature. */
int volume_upgrade(struct volume *volume, struct problem *problem);

/* The bytes of each node's disk that something else has taken, where that is much. */
int volume_taken_space(struct volume *volume, uint64_t taken[MAX_NODES]);

#define NO_DOMAINS (-1)
#define FORECAST_NAME_SIZE 256

/* A shape, with every node whole and every object in its place. */
struct outlook {
    char code[CODE_NAME_SIZE];
    unsigned survives; /* 0 unless that is an array code */
    unsigned nodes;    /* that take shards */
    int margin, domain_margin;
    uint64_t free; /* how much more file data fits */
};

struct change_forecast {
    struct outlook before, after;
    uint64_t bytes_read, bytes_written; /* of shards */
    uint64_t bytes_stored;              /* of shards, now */
    uint64_t bytes_recoded;             /* of data */
    unsigned features;                  /* that it enables */
    struct idle_space idle[MAX_NODES];  /* afterwards */
    char names[MAX_NODES][FORECAST_NAME_SIZE];
};

/*
 * The rest change the volume's shape. Each commits its decision first, and the volume then carries
 * it out by itself, also after a crash; the call returns when that is done or the observer stops
 * it. Paths are absolute, and a node is named as the status names it.
 *
 * They return -EAGAIN if the work comes to a standstill. The totals count nodes added, removed or
 * replaced, and the shards and bytes that were moved. For a dry run they have the bytes that would
 * be.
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

/*
 * With `work`: does the most urgent job, and returns whether there is more. For a `repair` it heals
 * without pauses, and does only what adds safety. Both pointers may be NULL.
 */
struct repair_request;
bool jobs_step(struct volume *volume, const struct observer *observer,
               struct repair_request *repair);

#endif
