/*
 * Moving shards after an add, a remove, a replace or a recode. The caller holds `work`, and not the
 * volume's lock.
 */
#ifndef LRCFS_VOLUME_MIGRATION_MIGRATION_H
#define LRCFS_VOLUME_MIGRATION_MIGRATION_H

#include "volume/members/members.h"

#define LONGEST_STANDSTILL (15 * SECOND)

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

/* Guarded by `work`. */
struct migration {
    bool due;      /* some object may be out of place, or some node leaving */
    bool widening; /* some object may be narrow */
    uint64_t retry_at;
    bool in_pass, moved;
    uint64_t pass_began;
    struct obstacle obstacle; /* the gravest that this pass has met */
    uint64_t still_since;     /* the first attempt that got no further, or 0 */
    bool stuck;               /* ALERT_MOVE is raised */
    unsigned stuck_on;        /* for this slot */
    uint64_t cursor, last;    /* the object that the pass has got to, and the one where it ends */
    unsigned rounds;   /* that a replacement has begun; each is a pass over the newer objects */
    uint64_t advances; /* a count */
    struct repair_totals totals;
    struct progress progress; /* guarded by the volume's lock */
};

/* Has the objects take this code, and the roster's nodes, unless they do already. */
int migration_aim(struct volume *volume, const struct coding *coding, struct problem *problem);
/* Whether there is more to do right away. `observer` may be NULL. */
bool migration_step(struct volume *volume, const struct observer *observer);
/* Ends the pause after a failure. `due` says that there is something new to move. */
void migration_wake(struct volume *volume, bool due);
/* For a command that changes so many nodes: begins the pass and the totals anew. */
void migration_restart(struct volume *volume, uint64_t nodes);
/* Comes before the replacement of this slot joins. */
int replacement_begin(struct volume *volume, unsigned slot, struct problem *problem);
/* Raises ALERT_MOVE with the gravest obstacle of this pass. */
void standstill_declare(struct volume *volume);

#endif
