/*
 * The members of a volume. The catalog's log holds the roster that counts; each label has a copy,
 * which serves to find the other nodes. A member is known everywhere by its slot.
 */
#ifndef LRCFS_NODE_ROSTER_ROSTER_H
#define LRCFS_NODE_ROSTER_ROSTER_H

#include "base/bytes.h"
#include "base/id.h"
#include "base/node_set.h"

#define NODE_NAME_SIZE 32
#define DOMAIN_NAME_SIZE 64

enum member_role {
    MEMBER_NONE,        /* an unused slot */
    MEMBER_ACTIVE,      /* takes shards */
    MEMBER_SPARE,       /* takes none until it stands in for another */
    MEMBER_LEAVING,     /* takes none, and is being drained */
    MEMBER_REPLACEMENT, /* is being filled, to become the directory of another slot */
};

struct member {
    enum member_role role;
    bool voter;           /* counts towards a majority; false while a new incarnation catches up */
    bool suspended;       /* a voter that was lost, and does not count until it has caught up */
    uint32_t incarnation; /* rises whenever the slot gets a new directory; never reset */
    char domain[DOMAIN_NAME_SIZE]; /* the failure domain, or empty */
    char *path;                    /* absolute; NULL for a plain directory inside VOLUME */
    char *mount_point;             /* what the directory lay on; NULL for the same as VOLUME */
};

struct roster {
    uint64_t version; /* rises with each change */
    unsigned slots;   /* members[slots] and beyond were never used */
    struct member members[MAX_NODES];
};

/* "node-07" for slot 7. Returns `name`. */
const char *roster_name(unsigned slot, char name[NODE_NAME_SIZE]);
#define NODE_NAME(slot) roster_name((slot), (char[NODE_NAME_SIZE]){0})

struct node_set roster_members(const struct roster *roster);
/* The members that have a vote, even if it is suspended. */
struct node_set roster_entitled(const struct roster *roster);
/* Those whose votes count. */
struct node_set roster_voters(const struct roster *roster);
/* Whether `nodes` holds more than half of the voters. */
bool roster_majority(const struct roster *roster, struct node_set nodes);

/* Whether the two have the same directory, or both have none. */
bool member_same_directory(const struct member *a, const struct member *b);

/* A roster owns its strings. These two fill one that owns none, and leave it so on failure. */
int roster_copy(struct roster *copy, const struct roster *roster);
int roster_decode(struct decoder *decoder, struct roster *roster); /* -EBADMSG if malformed */
void roster_encode(struct encoder *encoder, const struct roster *roster);
void roster_clear(struct roster *roster);

#endif
