/* What keeps the nodes whole: listing them, healing, and changes of members and of shape. */
#ifndef LRCFS_VOLUME_UPKEEP_H
#define LRCFS_VOLUME_UPKEEP_H

#include "catalog/objects.h"
#include "node/batch.h"
#include "volume/admin.h"
#include "volume/shape.h"

struct survey {
    uint64_t generations[MAX_NODES];
    struct blrc_set due[SHARD_BUCKETS]; /* nodes to be listed at once */
    unsigned next_bucket;               /* of the paced round */
    uint64_t next_at;
};

struct debtor {
    uint64_t object;
    unsigned points;
};

struct healing {
    struct ARRAY_OF(struct debtor) queue; /* the most endangered last */
    uint64_t cursor;                      /* where the pass goes on after the queue; 0 at its end */
    uint64_t earliest, retry_at;          /* for the next pass: if it is wanted, and anyway */
    uint64_t revive_at[MAX_NODES];
    struct repair_totals pass; /* for the log */
};

struct reshaping {
    uint64_t fingerprint; /* of the nodes that the base layout was made for */
    bool due;             /* some object may be out of place, or some node leaving */
    bool uneven;          /* nodes were added, and have not got their share yet */
    uint64_t retry_at;
    bool in_pass, moved, failed;
    struct blrc_set awaited;  /* nodes that were away when this pass had shards for them */
    uint64_t cursor, last;    /* objects */
    uint64_t inherited_up_to; /* the last object when the heir's round of copying began */
    unsigned inherited_rounds;
    uint64_t advances; /* a count */
    struct repair_totals totals;
};

/* These are called with the volume's lock held. */

/* placement.c */

int placement_load(struct volume *volume, const struct roster *roster);
/* With `work` too: makes this the shape from now on. */
int placement_establish(struct volume *volume, const struct coding *coding,
                        const struct shape *shape, const struct placement *placement, bool uneven);
bool placement_admits(struct volume *volume, const struct layout *layout);
/* Chooses `volume->layout` for the next object. This and the next two are not for transactions. */
int placement_choose(struct volume *volume);
/* The layout that an object should have, which mostly is the one that it has. */
int placement_target(struct volume *volume, const struct object *object, bool even_out,
                     const struct layout **target);
/* The objects that are out of place, and about how much moving them writes. */
int placement_backlog(struct volume *volume, bool even_out, uint64_t *objects, uint64_t *bytes);
int placement_check_room(struct volume *volume, const struct shape *shape, bool *fits);

/* The rest are unlocked, and need `work`. */

/* survey.c */

/* Compares one bucket with the catalog, if that is due. Whether another is due at once. */
bool survey_step(struct volume *volume);
/* Compares every bucket of every node. Unless `patient`, late nodes are left for later. */
int survey_all(struct volume *volume, bool patient);
/* Has the catalog spare every object that it does not know, of which some member has a shard. */
int survey_spare_unknown(struct volume *volume);

/* forced.c */

/* Whether nodes that a force left out may still hold another history. */
bool forced_is_open(struct volume *volume);
/* Comes before a node's directory ceases to be a member. */
int forced_give_up(struct volume *volume, unsigned slot, struct problem *problem);
/* Lets sweeping resume once that is safe. */
void forced_close(struct volume *volume);

/* members.c */

/* Makes voters of nodes that have caught up, and may rebuild blank ones. Counts the latter. */
unsigned members_step(struct volume *volume, bool rebuild);
/* Under any lock or none. */
struct blrc_set members_in_role(const struct roster *roster, enum member_role role);
int members_change(struct volume *volume, struct roster *roster, struct problem *problem);
/* Takes new nodes in, in this role unless they are spares. Checks all before it touches one. */
int members_join(struct volume *volume, const struct new_node *nodes, unsigned count,
                 enum member_role role, struct problem *problem);
int members_succeed(struct volume *volume, unsigned heir, unsigned predecessor);
/* Lets the leaving nodes go. No committed layout may name them. */
int members_dismiss(struct volume *volume);
/* The slot of the node that the status calls so. */
int members_find(struct volume *volume, const char *name, unsigned *slot, struct problem *problem);
/* Gives a slot a new incarnation: where it is, or in the directory `path`. */
int members_renew(struct volume *volume, unsigned slot, const char *path, struct problem *problem);

/* heal.c */

/* Somebody who asked for the work, and waits for it. */
struct request {
    const struct repair_options *options;
    struct repair_totals *totals;
    bool stopped;
};

void heal_begin_pass(struct volume *volume);
/* Heals the next object of the pass. False at its end. `request` may be NULL. */
bool heal_next(struct volume *volume, struct request *request);
/* The same in the background, beginning a pass when one is due. */
bool heal_step(struct volume *volume);

/* reshape.c */

/* Has the objects take this code, and the roster's nodes, unless they do already. */
int reshape_to(struct volume *volume, const struct coding *coding, struct problem *problem);
/* Whether there is more to do right away. `observer` may be NULL. */
bool reshape_step(struct volume *volume, const struct observer *observer);
/* Closes and reloads the object, and copies the shards that `target` puts elsewhere. */
int reshape_copy(struct volume *volume, struct object *object, const struct layout *target,
                 const struct observer *observer);

/* heir.c */

int heir_appoint(struct volume *volume, unsigned slot, const char *path, struct problem *problem);
/* 0 if it got further, -ENOENT if there is no heir. */
int heir_step(struct volume *volume, const struct observer *observer);

/* repair.c */

int volume_forecast(struct volume *volume, const struct request *request, struct problem *problem);
int volume_repair_now(struct volume *volume, struct request *request, struct problem *problem);

/* damage.c; unlocked, and without `work` */

/* The nodes whose shards can be read. */
struct blrc_set volume_readable(struct volume *volume);
/* Counts, up to `at_most`, the objects in which some file has bytes that cannot be decoded. */
int volume_count_damaged(struct volume *volume, uint64_t at_most, uint64_t *count);
int object_is_damaged(struct volume *volume, uint64_t number, bool *damaged);
/* Under the lock: lists the files whose latest writes keep commits waiting, as far as they fit. */
void volume_name_blockers(struct volume *volume, char *text, size_t capacity);

#endif
