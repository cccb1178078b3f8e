/*
 * Chances of local repair and of loss, for a code and for the schemes that it competes with. Each
 * symbol is on a node of its own, and nodes fail independently. Not installed.
 */
#ifndef BLRC_RELIABILITY_H
#define BLRC_RELIABILITY_H

#include "analysis.h"

/* Equal ends are exact. Otherwise they come from a sample, with 95% confidence. */
struct blrc_chance {
    double low;
    double high;
};

/* The share of all patterns that `count` of those in `losses` stands for. */
struct blrc_chance blrc_share(const struct blrc_losses *losses, uint64_t count);

/* How far the true value of any of the three shares may be from the one found; 0 if counted. */
double blrc_sampling_error(const struct blrc_losses *losses);

struct blrc_scheme {
    unsigned length;
    unsigned dimension;
    unsigned survives;     /* any so many losses */
    unsigned reads;        /* to repair one symbol */
    unsigned alternatives; /* disjoint sets of `reads` helpers; 0 if any `reads` nodes will do */
    struct blrc_chance fatal[BLRC_MAX_POINTS + 1]; /* for each number of losses */
};

/* The code as it is repaired here, by its lines. `losses` is from blrc_count_losses. */
void blrc_scheme_of_code(const struct blrc_code *code, unsigned distance,
                         const struct blrc_losses losses[], struct blrc_scheme *scheme);
void blrc_scheme_replicas(unsigned copies, struct blrc_scheme *scheme);
void blrc_scheme_reed_solomon(unsigned length, unsigned dimension, struct blrc_scheme *scheme);

/*
 * The best that can be done with one local group for each symbol: disjoint groups of at most
 * `reads` + 1 with a parity each, and global parities that recover all that any could.
 * n - k must be enough for a parity in each group.
 */
void blrc_scheme_local_groups(unsigned length, unsigned dimension, unsigned reads,
                              struct blrc_scheme *scheme);

/* The chance that a lost symbol has no set of `reads` helpers that are all available. */
double blrc_repair_blocked(const struct blrc_scheme *scheme, double unavailability);

/* Each node fails so many times a year, and is then away for `rebuild_hours`, in any scheme. */
struct blrc_chance blrc_yearly_loss(const struct blrc_scheme *scheme, double failures_per_year,
                                    double rebuild_hours);

#endif
