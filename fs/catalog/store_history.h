/* Where a state stands in the volume's history, and how two states relate. */
#ifndef LRCFS_CATALOG_STORE_HISTORY_H
#define LRCFS_CATALOG_STORE_HISTORY_H

#include "base/id.h"

#include <stdint.h>

#define MAX_FORKS 64

/* Ordered by epoch, then by number. */
struct position {
    uint64_t epoch;
    uint64_t number;
};

/* A forced epoch. */
struct fork {
    struct id token;      /* of that epoch: two sides may well have taken the same number */
    struct position from; /* the head that it adopted */
};

struct history {
    struct position head;
    struct position changed; /* the last commit that did more than open an epoch */
    unsigned fork_count;
    struct fork forks[MAX_FORKS]; /* the lineage, oldest first */
};

bool position_before(struct position a, struct position b);
bool position_equal(struct position a, struct position b);

/* Names the lineage: the token of the last forced epoch, or all zeros. */
struct id history_lineage(const struct history *history);

/* Whether `other` holds no commit that would be lost by replacing it with `history`. */
bool history_covers(const struct history *history, const struct history *other);

/* A total order in which a history that covers all others comes last. */
bool history_before(const struct history *a, const struct history *b);

#endif
