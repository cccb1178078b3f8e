/* What keeps the nodes whole: listing them, healing, and changes of members and of shape. */
#ifndef LRCFS_VOLUME_HEALING_HEALING_H
#define LRCFS_VOLUME_HEALING_HEALING_H

#include "catalog/objects.h"
#include "node/batch.h"
#include "volume/admin/admin.h"
#include "volume/core/alerts.h"
#include "volume/layout/shape.h"

struct survey {
    uint64_t generations[MAX_NODES];
    struct node_set due[SHARD_BUCKETS]; /* nodes to be listed at once */
    unsigned next_bucket;               /* of the paced round */
    uint64_t next_at;
};

struct debtor {
    uint64_t object;
    unsigned points;
};

/* A shard that a node did not take. */
struct refusal {
    int error; /* 0 if there is none; -ENOTCONN if the node is away */
    unsigned slot, point;
    struct id object;
    uint64_t bytes; /* that the node had no room for, if it was not even tried */
};

struct healing {
    struct ARRAY_OF(struct debtor) queue; /* the most endangered last */
    uint64_t cursor;                      /* where the pass goes on after the queue; 0 at its end */
    uint64_t earliest, retry_at;          /* for the next pass: if it is wanted, and anyway */
    uint64_t revive_at[MAX_NODES], spare_at[MAX_NODES];
    uint64_t former_generation;
    struct refusal refusals[MAX_NODES]; /* one for each ALERT_HEALING */
    struct node_set refusing;           /* the nodes that have refused a shard in this pass */
    struct repair_totals pass;          /* for the log */
};

/* A pass reports the last of these that it has met. */
enum obstacle_kind {
    OBSTACLE_NONE,
    OBSTACLE_DAMAGE,  /* all else has moved, unless the pass has met another kind too */
    OBSTACLE_UNKNOWN, /* this and the next may pass by themselves */
    OBSTACLE_PASSING,
    OBSTACLE_LASTING,
};

/* Why a move has not got further. */
struct obstacle {
    enum obstacle_kind kind;
    unsigned slot; /* or WHOLE_VOLUME */
    struct problem problem;
};

struct reshaping {
    uint64_t fingerprint; /* of the nodes that the base layout was made for */
    bool due;             /* some object may be out of place, or some node leaving */
    bool uneven;          /* nodes were added, and have not got their share yet */
    uint64_t retry_at;
    bool in_pass, moved;
    uint64_t pass_began;
    struct obstacle obstacle; /* the gravest that this pass has met */
    uint64_t still_since;     /* the first attempt that got no further, or 0 */
    bool stuck;               /* ALERT_MOVE is raised */
    unsigned stuck_on;        /* for this slot */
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
/* The bytes of shards that each node holds, and the `data` in them. */
int placement_usage(struct volume *volume, uint64_t used[MAX_NODES], uint64_t *data);

/* The rest are unlocked, and need `work`. */

/* estimate.c */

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
    uint64_t used[MAX_NODES]; /* now */
    uint64_t free[MAX_NODES]; /* on the node's disk, before anything has moved */
    uint64_t room[MAX_NODES]; /* afterwards, with what is used */
};

int estimate_prospect(struct volume *volume, const struct prospect *prospect,
                      struct estimate *estimate);
/* Whether the room would shrink by more than the error of the estimate. */
bool estimate_shrinks(const struct estimate *estimate);

/* admission.c */

int admit_addition(struct volume *volume, const struct prospect *prospect, struct problem *problem);
/* The one newcomer is the slot `replaced` itself, or its heir. */
int admit_replacement(struct volume *volume, const struct prospect *prospect, unsigned replaced,
                      struct problem *problem);
int admit_removal(struct volume *volume, const struct prospect *prospect, unsigned removed,
                  struct problem *problem);
int admit_recoding(struct volume *volume, const struct prospect *prospect, struct problem *problem);

/* refusals.c */

/* Raises the alert, and logs it if it is news. */
void volume_alert(struct volume *volume, enum alert_kind kind, unsigned slot,
                  const struct problem *problem);
/* Puts what follows from the cause before it. */
void problem_introduce(struct problem *problem, const char *consequence);
bool refusal_is_absence(const struct refusal *refusal);
/* Returns whether it will last until the operator acts. */
bool refusal_describe(struct volume *volume, const struct refusal *refusal,
                      struct problem *problem);
/* Advises the remedy, or else the command that does without the node's disk. */
void advise_other_disk(struct volume *volume, unsigned slot, const char *remedy,
                       struct problem *problem);
/* A status gives the remedies for damage anyway, so an alert says only this. */
#define WAITS_FOR_DAMAGED_FILES                                                                    \
    "The rest goes on by itself once the damaged files are whole or deleted."
/* For a command that fails, and so prints no status. */
void advise_on_damaged_files(struct volume *volume, struct problem *problem);

/* survey.c */

/* Compares one bucket with the catalog, if that is due. Whether another is due at once. */
bool survey_step(struct volume *volume);
/* Compares every bucket of every node. Unless `patient`, late nodes are left for later. */
int inventory_take_all(struct volume *volume, bool patient);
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
struct node_set members_in_role(const struct roster *roster, enum member_role role);
int members_change(struct volume *volume, struct roster *roster, struct problem *problem);
/* Checks a directory, and gives it a free slot of `roster`, in this role unless it is a spare. */
int members_propose(struct volume *volume, struct roster *roster, const struct new_node *node,
                    enum member_role role, struct node_set *newcomers, struct problem *problem);
/* Commits a roster in which the `newcomers` are new incarnations, and sets their directories up. */
int members_join(struct volume *volume, struct roster *roster, struct node_set newcomers,
                 struct problem *problem);
int members_succeed(struct volume *volume, unsigned heir, unsigned predecessor,
                    struct problem *problem);
/* Lets the leaving nodes go. No committed layout may name them. */
int members_dismiss(struct volume *volume, struct problem *problem);
/* Promise 5: a node whose log has not been read gets the benefit of the doubt. */
bool members_may_have_diverged(struct volume *volume, unsigned slot);
/* The slot of the node that the status calls so. */
int members_find(struct volume *volume, const char *name, unsigned *slot, struct problem *problem);
/* Gives a slot a new incarnation: where it is, or where pool_check_directory has put it in
 * `roster`. */
int members_renew(struct volume *volume, struct roster *roster, unsigned slot,
                  struct problem *problem);

/* revival.c */

/* Rebuilds blank and old nodes in place, and counts them. */
unsigned revival_rebuild(struct volume *volume, const struct roster *roster);
/* Lets one spare take over, if that is due. Changes `roster` accordingly. */
void revival_call_spare(struct volume *volume, struct roster *roster);
/* Clears the alerts of nodes that need neither any more. */
void revival_review(struct volume *volume, const struct roster *roster);

/* salvage.c */

enum salvage_scope {
    SALVAGE_EXPOSED, /* whole extents that share a row with lost bytes, and so have no parity */
    SALVAGE_ALL,
};

/* Moves some of the sound data out of a damaged object. -ENOENT if none is left. */
int object_salvage(struct volume *volume, uint64_t number, enum salvage_scope scope);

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
/* Clears the alerts that the facts have overtaken. Then, or if an old disk is back, wants a pass.
 */
void heal_review(struct volume *volume);
void heal_forget_refusal(struct volume *volume, unsigned slot);

/* reshape.c */

/* Has the objects take this code, and the roster's nodes, unless they do already. */
int reshape_to(struct volume *volume, const struct coding *coding, struct problem *problem);
/* Whether there is more to do right away. `observer` may be NULL. */
bool reshape_step(struct volume *volume, const struct observer *observer);

/* transfer.c. What fails leaves its obstacle. */

/*
 * Closes and reloads the object, and copies the shards that `target` puts elsewhere. -EIO if some
 * rows cannot be had, unless they were known to be lost and `partial` is not NULL: then they are
 * debts, and it is set.
 */
int transfer_copy(struct volume *volume, struct object *object, const struct layout *target,
                  bool *partial, const struct observer *observer);
/* Brings an object into the layout `target`. Sets `again` if this was only a part of that.
 * -ENOENT if there is no need. */
int transfer_object(struct volume *volume, struct object *object, uint64_t live,
                    const struct layout *target, const struct observer *observer, bool *again);

/* standstill.c */

#define LONGEST_STANDSTILL (15 * SECOND)

/* These three note an obstacle of this pass, and return -EALREADY, which the last passes over. */
int standstill_blame(struct volume *volume, const struct obstacle *obstacle);
int standstill_blame_node(struct volume *volume, const struct refusal *refusal);
int standstill_blame_error(struct volume *volume, int error);
/* After an attempt that got no further. Raises the alert unless the obstacle may yet pass. */
void standstill_note(struct volume *volume);
/* Raises it in any case. */
void standstill_declare(struct volume *volume);
/* After progress, or when the matter is to be judged anew. */
void standstill_end(struct volume *volume);

/* heir.c */

/* Comes before the heir of this slot joins. */
int heir_appoint(struct volume *volume, unsigned slot, struct problem *problem);
/* 0 if it got further, -ENOENT if there is no heir. */
int heir_step(struct volume *volume, const struct observer *observer);
/* The slot whose heir may have been given only a part of this object, or MAX_NODES. */
unsigned heir_lacking_from(struct volume *volume, uint64_t object);

/* repair.c */

int volume_forecast(struct volume *volume, const struct request *request, struct problem *problem);
int volume_repair_now(struct volume *volume, struct request *request, struct problem *problem);

/* damage.c; unlocked, and without `work` */

/* The nodes whose shards can be read. */
struct node_set volume_readable(struct volume *volume);
/* Counts, up to `at_most`, the objects in which some file has bytes that cannot be decoded. */
int volume_count_damaged(struct volume *volume, uint64_t at_most, uint64_t *count);
int object_is_damaged(struct volume *volume, uint64_t number, bool *damaged);
/* Counts the cells of these points that can be neither read nor computed. */
int object_count_lost(struct volume *volume, uint64_t number, struct blrc_set points,
                      uint64_t *cells);
/* Whether files are damaged, and not one row of the node's shards can be read or computed. */
int node_is_beyond_repair(struct volume *volume, unsigned slot, bool *beyond);
/* Under the lock: lists the files whose latest writes keep commits waiting, as far as they fit. */
void volume_name_blockers(struct volume *volume, char *text, size_t capacity);

#endif
