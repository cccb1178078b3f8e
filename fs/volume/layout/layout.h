/*
 * Where shards go, and how much more fits.
 *
 * A shape is a code on a set of nodes, with the standard that every placement of it must meet. A
 * placement gives the slot that holds each column. Where the code is an array code, the standard is
 * only how many nodes it survives, and each object takes the width that suits it. The functions on
 * shapes touch no volume. For the others the caller holds the volume's lock, unless a function says
 * "unlocked".
 */
#ifndef LRCFS_VOLUME_LAYOUT_LAYOUT_H
#define LRCFS_VOLUME_LAYOUT_LAYOUT_H

#include "catalog/layouts.h"
#include "node/space.h"
#include "volume/objects/objects.h"

struct placement {
    uint8_t node_of_column[MAX_COLUMNS];
};

struct shape {
    const struct blrc_code *code;
    unsigned survives;     /* 0 unless that is an array code */
    struct node_set nodes; /* that take shards */
    bool has_domains;
    uint8_t domain_of_node[MAX_NODES]; /* the lowest slot in the same domain */
    unsigned least, most;              /* columns per node */

    /* The standard. */
    int margin, domain_margin; /* whole nodes and domains that may be lost */
    bool by_lines;             /* each point of one lost node has a line of its own left */
};

/* -EINVAL for a code that is of no use to a volume. */
int shape_check_code(const struct blrc_code *code, struct problem *problem);

/* The active members of the roster, with no standard yet. */
struct shape shape_of(const struct blrc_code *code, const struct roster *roster);

/* The columns of its widest objects. */
unsigned shape_width(const struct shape *shape);

/* Differs, but for chance, whenever the nodes or their domains do. */
uint64_t shape_fingerprint(const struct shape *shape);

/* Makes the standard that of this placement. */
void shape_calibrate(struct shape *shape, const uint8_t *node_of_column);

/* Searches for the best placement and calibrates by it. -EINVAL if that cannot survive one node. */
int shape_design(const struct pool *pool, struct shape *shape, struct placement *best,
                 struct problem *problem);

bool shape_allows(const struct shape *shape, const uint8_t *node_of_column);

/*
 * An allowed placement that moves few points of `old`, or else `fallback`. Where nodes are equally
 * suited, those with the higher `deficit` get the points.
 */
struct placement shape_adapt(const struct shape *shape, const uint8_t *old, const uint8_t *fallback,
                             const double deficit[MAX_NODES]);

/*
 * The data that fits on `nodes`, which have these numbers of bytes for shards. `unused`, unless
 * NULL, gets the bytes that each has left then.
 */
uint64_t shape_holds(const struct shape *shape, struct node_set nodes,
                     const uint64_t bytes[MAX_NODES], uint64_t unused[MAX_NODES]);

/* The rest of the functions on shapes are for partial geometries. */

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

struct layouts {
    /* These four change only with `work` held too, so that is enough to read them. */
    struct shape shape;
    const struct layout *base;   /* sets the code and the standard for new objects */
    uint64_t fingerprint;        /* of the nodes that the base layout was made for */
    bool uneven;                 /* nodes were added, and have not got their share yet */
    const struct layout *chosen; /* for the latest object */
    struct table allowed;        /* by layout: whether the shape allows it */
    struct table adaptations;    /* by layout: the number of its nearest that is allowed */
    uint64_t buffered_bytes, inline_bytes; /* data that will need room in shards */

    /* For array codes, as of the last placement_review. */
    uint64_t held[MAX_NODES];  /* bytes of shards, also those that a node is owed */
    uint64_t whole[MAX_NODES]; /* the room for shards when it was last there, or 0 */
    uint64_t widening_gain;    /* the data that would fit in addition if no object were narrow */
};

/* What the objects in the catalog hold: bytes of data, and bytes of shards in all and by node. */
struct holdings {
    uint64_t objects, data, shards, on_node[MAX_NODES];
};

int placement_holdings(struct volume *volume, struct holdings *holdings);
int placement_load(struct volume *volume, const struct roster *roster);
/* With `work` too: makes this the shape from now on. */
int placement_establish(struct volume *volume, const struct coding *coding,
                        const struct shape *shape, const struct placement *placement, bool uneven);
/* With `work` too: records that the nodes have got their shares. */
int placement_end_rebalancing(struct volume *volume);
bool placement_has_arrays(const struct volume *volume);
/* The layout that stands for new data, in the status and in what a commit may leave out. */
const struct layout *placement_standard(const struct volume *volume);
/* The data to which the widest array code pads a run, and by which thresholds grow; or else 0. */
uint64_t placement_grain(const struct volume *volume);
int placement_review(struct volume *volume);
/* Whether writing the object anew would gain room, as it lacks one of the roomiest nodes. */
bool placement_is_narrow(struct volume *volume, const struct object *object);
bool placement_allows(struct volume *volume, const struct layout *layout);
/* Sets `chosen` for a next object of `bytes`. This and the next two are not for transactions. */
int placement_choose(struct volume *volume, uint64_t bytes);
/* The layout that an object should have, mostly its own. NULL if its data must be written anew. */
int placement_target(struct volume *volume, const struct object *object, bool even_out,
                     const struct layout **target);
/* The objects that are out of place, and about how much moving them writes. */
int placement_backlog(struct volume *volume, bool even_out, uint64_t *objects, uint64_t *bytes);
/* The bytes of shards that each node holds, and the `data` in them. */
int placement_usage(struct volume *volume, uint64_t used[MAX_NODES], uint64_t *data);

/* Makes an object and its writer. -ENODEV if too few nodes are there for it. */
int placement_new_writer(struct volume *volume, enum object_kind kind, enum lane lane,
                         uint64_t bytes, struct writer **writer);
/* The least that a file has before it gets an object of its own, beyond the option pack=. */
uint64_t placement_least_owner(const struct volume *volume);
/* Leaves in `*holder` an open object that is fit for so many more bytes. Fails likewise. */
int placement_open_object(struct volume *volume, enum object_kind kind, struct open_object **holder,
                          uint64_t bytes);

struct room {
    uint64_t for_users;
    uint64_t for_moves;    /* more, as a full volume must be able to compact */
    uint64_t object_limit; /* where an object rolls over */
};

struct room volume_room(struct volume *volume);
/* Where an object would roll over on these nodes: at a small part of what they hold when empty. */
uint64_t object_limit_in(const struct shape *shape, const struct node_space *space,
                         struct node_set nodes);
/* How much more data the nodes of one layout can take. */
uint64_t layout_room(struct volume *volume, const struct layout *layout);
/* The bytes that each of `nodes` has for more shards or, given what is `used`, for all. */
void nodes_room(struct volume *volume, struct node_set nodes, const uint64_t *used,
                uint64_t bytes[MAX_NODES]);
/* The same, by these measurements. */
void nodes_room_in(struct volume *volume, const struct node_space *space, struct node_set nodes,
                   const uint64_t *used, uint64_t bytes[MAX_NODES]);
/*
 * Unlocked: raises ALERT_ROOM for each node whose full disk stops writing, by the last measurement,
 * and clears it for the others. A volume that is full on all its disks has no fault.
 */
void volume_check_room(struct volume *volume);
/* The bytes of each node's disk that the volume can never fill, as the other nodes are smaller. */
int room_unusable(struct volume *volume, uint64_t unusable[MAX_NODES]);
/* Unlocked: whether a node can take this much more of shards. */
bool node_has_room(struct volume *volume, unsigned slot, uint64_t bytes);
/* Adds to the bytes that are buffered, and to those that are inline. */
void room_count_pending(struct volume *volume, int64_t buffered, int64_t inlined);
/* Unlocked: measures the nodes, unless that was done a moment ago. */
int room_measure(struct volume *volume, struct volume_space *space);
/* As step_extents, for long runs of changes: fewer, the less room the nodes have for a commit. */
size_t step_extents_that_fit(struct volume *volume);

/* A shape that is being considered. */
struct prospect {
    const struct blrc_code *code;
    const struct roster *roster;
    struct node_set newcomers; /* whose directories have been vetted, but are no nodes yet */
};

/* What it would do to the room. */
struct estimate {
    /* In bytes of data. */
    uint64_t data;          /* that is stored now */
    uint64_t before, after; /* that the nodes can hold in all */
    uint64_t at_worst;      /* afterwards, if the smallest node got the odd points of all objects */
    uint64_t step;          /* the largest object, for which a move needs room */

    /* In bytes of shards. */
    uint64_t used[MAX_NODES];          /* now */
    uint64_t free[MAX_NODES];          /* on the node's disk, before anything has moved */
    uint64_t room[MAX_NODES];          /* afterwards, with what is used */
    struct idle_space idle[MAX_NODES]; /* afterwards */
};

/* Unlocked, with `work`. */
int estimate_prospect(struct volume *volume, const struct prospect *prospect,
                      struct estimate *estimate);
/* Whether the room would shrink by more than the error of the estimate. */
bool estimate_shrinks(const struct estimate *estimate);
/* The bytes of each node's disk that something else has taken, where that is much. */
int estimate_taken(struct volume *volume, uint64_t taken[MAX_NODES]);

/* The shape that a change leads to. */
struct destination {
    struct shape shape;
    struct placement base;
    bool grows;
    unsigned replaced;       /* the node that gets another disk, or MAX_NODES */
    struct node_set present; /* the nodes that will be there */
    uint64_t room[MAX_NODES], object_limit;
};

struct moves {
    uint64_t read, written; /* bytes of shards */
    uint64_t stored;        /* those that the nodes hold now */
    uint64_t recoded;       /* bytes of data that are coded anew */
};

/* Unlocked, with `work`. -EINTR if the observer stops it. */
int estimate_moves(struct volume *volume, const struct destination *goal,
                   const struct observer *observer, struct moves *moves);

#endif
