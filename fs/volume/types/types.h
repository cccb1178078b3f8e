/* The plain types that the folders of the volume share with the layers above. */
#ifndef LRCFS_VOLUME_TYPES_TYPES_H
#define LRCFS_VOLUME_TYPES_TYPES_H

#include "base/array.h"
#include "object/object.h"

#define DEFAULT_PACK_SIZE MIB
#define DEFAULT_SPARE_DELAY (600 * SECOND)
#define MAX_PACK_SIZE (16 * MIB)

struct volume;

enum volume_access {
    VOLUME_PEEK,  /* no lock and no write, for rescue */
    VOLUME_READ,  /* a shared lock and no write */
    VOLUME_WRITE, /* -EROFS without a majority of the nodes */
    VOLUME_FORCE, /* a minority becomes the volume */
};

enum volume_state {
    VOLUME_HEALTHY,
    VOLUME_DEGRADED,
    VOLUME_DAMAGED
};

struct volume_options {
    enum volume_access access;
    const char *purpose; /* this and the next three as in struct pool_options */
    uint64_t lock_wait, node_wait, deadline;
    uint64_t pack_size;   /* a file of this size or more gets objects of its own */
    bool heal;            /* repair without being asked */
    uint64_t heal_rate;   /* bytes written per second by healing; 0 for no cap */
    uint64_t spare_delay; /* how long a node is away before a spare takes over; 0 for the default */
    unsigned step_extents; /* that work may touch before it lets others in; 0 for the default */
    /* Why a volume that was wanted for writing is only read, or NULL. It is then not healthy. */
    const struct problem *refusal;
    /* Called from a background thread when the state changes. May be NULL. */
    void (*state_changed)(void *context, enum volume_state before, enum volume_state now);
    /* The same when nodes have had new errors, with their names between spaces. May be NULL. */
    void (*errors_found)(void *context, enum volume_state now, const char *nodes);
    void *context;
    enum volume_state known_state; /* the last that `state_changed` was told of */
};

struct volume_space {
    uint64_t used; /* what the objects hold, before coding */
    uint64_t free; /* how much more file data fits */
};

struct progress {
    const char *activity; /* "healing", "scrubbing", "moving"; NULL when there is none */
    uint64_t done, total; /* bytes */
};

/* The bytes of a node's disk that the volume cannot fill. */
struct idle_space {
    uint64_t unusable; /* as the other nodes are smaller */
    uint64_t taken;    /* by something else */
};

struct change_forecast;

/* Long work calls `report` between its steps, and stops with -EINTR once that returns false. */
struct observer {
    bool (*report)(void *context, const struct progress *progress);
    void *context;
    /* Of what is done all the same, such as taking a doubtful node in. May be NULL. */
    void (*warn)(void *context, const struct problem *warning);
    /* Of a change of shape, once that has passed its checks and before it begins. May be NULL. */
    int (*foresee)(void *context, const struct change_forecast *forecast);
    bool dry_run; /* the change then ends there; it works on a volume that is open for reading */
};

/* One shard, or part of one, that is rebuilt. */
struct rebuild {
    struct id object;
    unsigned column, slot;
    uint64_t bytes;
    bool possible;
    int line;                /* of the object's code, BLRC_NO_LINE or SEVERAL_LINES */
    struct node_set helpers; /* the slots of the shards that it is the XOR of */
};

struct repair_options {
    bool dry_run; /* works on a volume that is open for reading */
    struct observer observer;
    void (*rebuild)(void *context, const struct rebuild *rebuild); /* may be NULL */
};

struct repair_totals {
    uint64_t shards, nodes;             /* rebuilt */
    uint64_t bytes_read, bytes_written; /* of shards */
    uint64_t reed_solomon_read; /* what Reed-Solomon would have read: all data of the rows */
};

/*
 * An alert is work that is stuck until the operator acts. Whoever meets the obstacle raises it, and
 * clears it once the work goes on or is no longer needed. A volume with an alert is not healthy.
 */
enum alert_kind {
    ALERT_CATALOG, /* part of the catalog is lost or inconsistent */
    ALERT_UNNAMED, /* nodes are not used, because VOLUME was moved or copied */
    ALERT_DISK,    /* a node's disk takes no writes */
    ALERT_ROOM,    /* a node's disk is too full for writing to go on */
    ALERT_HEALING, /* shards that a node is owed cannot be written */
    ALERT_REBUILD, /* a blank or old node is not rebuilt in place */
    ALERT_SPARE,   /* a spare does not take over from a lost node */
    ALERT_MOVE,    /* an add, remove, replace or recode does not get further */
    ALERT_KINDS
};

/* The slot of an alert that concerns no one node. */
#define WHOLE_VOLUME MAX_NODES

struct alert {
    enum alert_kind kind;
    unsigned slot;
    struct problem problem; /* whose advice names no command that cannot help */
};

struct alert_list ARRAY_OF(struct alert);

#endif
