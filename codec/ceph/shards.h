/*
 * A code as Ceph sees it. Not installed, and free of I/O.
 *
 * Ceph cuts a stripe into k chunks and expects them on shards 0 to k - 1. So the points that hold
 * data come first, in their own order, and the other points follow in theirs. Pools on disk depend
 * on this numbering. Ceph's lrc plugin and ours both get it, and therefore write the same chunks.
 */
#ifndef BLRC_CEPH_SHARDS_H
#define BLRC_CEPH_SHARDS_H

#include "blrc.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Every set in here, and each point of `code`, is in shard numbers. */
struct blrc_shards {
    unsigned count;      /* n */
    unsigned data_count; /* k */
    struct blrc_set all;
    struct blrc_set data;
    struct blrc_code *code;
    struct blrc_plan *encoder;
    struct blrc_set sums[BLRC_MAX_POINTS]; /* for each shard, the data shards that XOR to it */
};

/* -EINVAL if the points of `data` are no information set. A failure leaves nothing to clear. */
int blrc_shards_init(struct blrc_shards *shards, const struct blrc_code *code,
                     struct blrc_set data);
void blrc_shards_clear(struct blrc_shards *shards);

/* The parity shard that is the XOR of all the data, or BLRC_MAX_POINTS if there is none. */
unsigned blrc_shards_total(const struct blrc_shards *shards);

/*
 * The points on which a new pool keeps its data: for a grid, all but the last row and column.
 * Another release may choose differently, so a pool's profile records them.
 */
int blrc_shards_choose_data(const struct blrc_code *code, struct blrc_set *data);

/* A character for each of `count` points or shards: D for the members, and _ for the others. */
const char *blrc_shards_mask(struct blrc_set members, unsigned count,
                             char text[BLRC_MAX_POINTS + 1]);
bool blrc_shards_parse_mask(const char *text, unsigned count, struct blrc_set *members);

/*
 * What to read of `available` in order to have all of `wanted`. All the data takes exactly k
 * shards, and one lost shard takes its cheapest whole line. `costs` has an entry for each shard, or
 * is NULL. -EIO if the available shards do not determine the wanted ones.
 */
int blrc_shards_to_read(const struct blrc_shards *shards, struct blrc_set wanted,
                        struct blrc_set available, const unsigned *costs, struct blrc_set *reads);

/* The plan that computes from `in_hand` the wanted shards that it lacks, or -EIO. */
int blrc_shards_plan(const struct blrc_shards *shards, struct blrc_set wanted,
                     struct blrc_set in_hand, struct blrc_plan **plan);

/*
 * The fewest shards with which a pool may accept writes. It leaves out at most d - 2, so the shards
 * that took a write can still lose any one of their number. Ceph's default of k + 1 assumes that
 * any k shards will do, which holds for Reed-Solomon but not here.
 */
static inline unsigned blrc_shards_min_size(unsigned count, unsigned distance)
{
    return count - distance + 2;
}

#ifdef __cplusplus
}
#endif

#endif
