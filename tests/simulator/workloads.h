/* What the simulator does to a volume, and the shapes of volume that it does it to. */
#ifndef LRCFS_SIMULATOR_WORKLOADS_H
#define LRCFS_SIMULATOR_WORKLOADS_H

#include "run.h"

enum start {
    START_NOTHING, /* no volume yet */
    START_EMPTY,
    START_FILLED,    /* files of every kind, and a backup from before some of them */
    START_TO_HALVE,  /* the same, and only for the shapes that have FEATURE_HALF */
    START_TO_FILL,   /* the same, and not for SIZES_TIGHT, whose small disks have no reserve */
    START_UNEQUAL,   /* the same, and only for the shapes that have SIZES_UNEQUAL */
    START_SCATTERED, /* files of many extents, which a mount takes one or two at a time */
    START_TO_CLONE,  /* a few files. Such a workload meets no fault but power cuts. */
};

struct workload {
    const char *name;
    enum start start;
    void (*act)(struct run *run);
};

/* Each list ends with an entry that has no name. */
extern const struct workload workloads[];
extern const struct shape shapes[];

/* starts.c */

/* Brings a new run to where the workload starts, and leaves the volume closed. */
void prepare(struct run *run, enum start start);

/* A length that is enough for an object of its own, and for more than one codeword. */
size_t large(const struct run *run);

/* steps.c */
void scatter_files(struct run *run);
void truncate_in_steps(struct run *run);
void punch_in_steps(struct run *run);
void delete_in_steps(struct run *run);
void step_at_random(struct run *run);

/* halves.c */
void lose_half(struct run *run);
void lose_in_turn(struct run *run);
void lose_half_and_unmount(struct run *run);

/* widths.c */
void narrow_and_widen(struct run *run);
void heal_around_full_disk(struct run *run);
void grow_and_shrink(struct run *run);

/* salvage.c */
/* Whether the workload goes on, and has met no fault. */
bool goes_smoothly(const struct run *run);
/* As many other nodes go away as the code bears, so that the healed one's shards are needed. */
void lean_on_healed_node(struct run *run);
void spoil_every_codeword(struct run *run);
void heal_around_damage(struct run *run);
void return_replaced_disk(struct run *run);

/* random.c */
void act_at_random(struct run *run);
void reshape_at_random(struct run *run);

/* clones.c */
void clone_in_whole(struct run *run);
void clone_in_step(struct run *run);
void clone_in_part(struct run *run);
void clone_and_force(struct run *run);

#endif
