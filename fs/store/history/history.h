/* Where a state stands in the volume's history, and how two states relate. No I/O. */
#ifndef LRCFS_STORE_HISTORY_HISTORY_H
#define LRCFS_STORE_HISTORY_HISTORY_H

#include "base/buffer.h"
#include "base/common.h"
#include "base/id.h"
#include "base/node_set.h"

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

/* Beyond this many the oldest are forgotten. */
#define MAX_ANCESTORS 4096

/* An epoch, as far as it is part of a history. */
struct ancestor {
    uint64_t epoch;
    struct id token;
    uint64_t last;             /* the number of the commit that the next epoch adopted */
    struct node_set witnesses; /* nodes that were then seen to have no later one */
    struct node_set holders;   /* nodes whose head was that commit, from the writer that made it */
};

/* An ancestry is a buffer of ancestors, oldest first, that never changes. NULL is an empty one. */
size_t ancestry_count(const struct buffer *ancestry);
const struct ancestor *ancestry_at(const struct buffer *ancestry, size_t index);
/* NULL if the epoch is not among them. */
const struct ancestor *ancestry_find(const struct buffer *ancestry, uint64_t epoch);
/* A new ancestry that ends with `parent`, or NULL. */
struct buffer *ancestry_extend(const struct buffer *ancestry, const struct ancestor *parent);

struct history {
    struct position head;
    struct position changed; /* the last commit that did more than open an epoch */
    unsigned fork_count;
    struct fork forks[MAX_FORKS]; /* the lineage, oldest first */
    struct id token;              /* of the head's epoch */
    struct buffer *ancestry;      /* held: the epochs before that one, as far as they are known */

    /* Of a history that was found on a node. */
    struct node_set holders; /* that node, if it has its head from the writer that made it */
    struct position beyond;  /* the last commit that its log shows past damage, or zeros */
};

bool position_before(struct position a, struct position b);
bool position_equal(struct position a, struct position b);

/* Names the lineage: the token of the last forced epoch, or all zeros. */
struct id history_lineage(const struct history *history);

/* Whether both have the very same head. */
bool history_same(const struct history *a, const struct history *b);

/* Whether the epoch with this number and token is known to be no part of the history. */
bool history_lacks_epoch(const struct history *history, uint64_t epoch, const struct id *token);

/* Whether the history is known not to have come through the head of `other`. */
bool history_excludes(const struct history *history, const struct history *other);

/* Whether `other` holds no commit that would be lost by replacing it with `history`. */
bool history_covers(const struct history *history, const struct history *other);

/* A total order. Among the histories that cover all others, the last is the one to go on from. */
bool history_before(const struct history *a, const struct history *b);

#endif
