/*
 * The checks of a directory that is offered as a node. As in internal.h, all is called with the
 * pool's mutex held. The checks let go of it meanwhile.
 */
#ifndef LRCFS_NODE_SETUP_INTERNAL_H
#define LRCFS_NODE_SETUP_INTERNAL_H

#include "node/internal.h"

/* vet.c */
int candidate_examine(struct pool *pool, const char *path, struct site **site,
                      struct problem *problem);
/* Neither may be the other or lie inside it, by any path. */
int candidate_check_apart(struct pool *pool, const struct site *site, const char *other,
                          struct problem *problem);
/* Tries the filesystem, and fills the site's offer. */
int candidate_test(struct pool *pool, struct site *site, struct problem *problem);
int member_set_directory(struct member *member, const struct probe *probe);
int refuse_unusable(const char *path, int error, struct problem *problem);
int refuse_occupied(const struct site *site, struct problem *problem);

/* surroundings.c */
/* Refuses a place inside any volume's node, or on the bare mount point of a disk. */
int candidate_check_ancestors(struct pool *pool, struct site *site, struct problem *problem);

/* disks.c */
/* What a node lies on, or will once it has joined. Good while the mutex is held. */
struct backing {
    const struct filesystem_facts *filesystem; /* NULL if that is not known */
    uint64_t device;
    bool exposed;
};

struct backing backing_of_slot(const struct pool *pool, const struct roster *roster,
                               struct node_set newcomers, unsigned slot);
bool backings_share_space(struct backing a, struct backing b);
/* The name of a disk that both are on, which may be empty, or NULL. */
const char *backings_shared_disk(struct backing a, struct backing b);

/* caution.c */
struct warnings ARRAY_OF(struct problem);
int warn_newcomers(const struct pool *pool, const struct roster *roster, struct node_set newcomers,
                   unsigned replaced, struct warnings *warnings);
void log_warning(const struct pool *pool, const struct problem *warning);
/* Logs the same about the nodes of a volume that has just been made. */
void warn_creation(const struct pool *pool);

#endif
