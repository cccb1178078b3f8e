/* Which losses of whole groups of points, be they nodes or failure domains, are fatal. */
#ifndef BLRC_MARGIN_H
#define BLRC_MARGIN_H

#include "code.h"

/* Operations on a column that a margin may spend on each number of losses: a few milliseconds. */
#define BLRC_MARGIN_EFFORT 2e6

/* The columns of H for the points that are not lost yet, group after group. */
struct blrc_groups {
    unsigned count;
    uint8_t start[BLRC_MAX_POINTS + 1];
    struct blrc_set columns[BLRC_MAX_POINTS]; /* modulo the columns of the lost points */
};

/* Groups that hold no live point are left out. False if `lost` cannot be decoded. */
bool blrc_groups_init(struct blrc_groups *groups, const struct blrc_code *code,
                      const uint8_t group_of_point[], struct blrc_set lost);

/* Of the ways to lose `losses` groups, how many are fatal. May stop once it has found `enough`. */
uint64_t blrc_groups_fatal(const struct blrc_groups *groups, unsigned losses, uint64_t enough);

/* Roughly what that count takes, in operations on a column. */
double blrc_groups_work(const struct blrc_groups *groups, unsigned losses);

#endif
