/*
 * The checks of a directory that is offered as a node. As in internal.h, all is called with the
 * pool's mutex held. The checks let go of it meanwhile.
 */
#ifndef LRCFS_NODE_SETUP_INTERNAL_H
#define LRCFS_NODE_SETUP_INTERNAL_H

#include "node/internal.h"

/* vet.c */
int vet_examine(struct pool *pool, const char *path, struct site **site, struct problem *problem);
/* Neither may be the other or lie inside it, by any path. */
int vet_apart(struct pool *pool, const struct site *site, const char *other,
              struct problem *problem);
/* Tries the filesystem, and fills the site's offer. */
int vet_try(struct pool *pool, struct site *site, struct problem *problem);
int vet_set_directory(struct member *member, const struct sighting *sighting);
int vet_refuse_unusable(const char *path, int error, struct problem *problem);
int vet_refuse_occupied(const struct site *site, struct problem *problem);

/* surroundings.c */
/* Refuses a place inside any volume's node, or on the bare mount point of a disk. */
int vet_surroundings(struct pool *pool, struct site *site, struct problem *problem);

/* disks.c */
/* What a node lies on, or will once it has joined. Good while the mutex is held. */
struct seat {
    const struct filesystem_facts *filesystem; /* NULL if that is not known */
    uint64_t device;
    bool exposed;
};

struct seat seat_of(const struct pool *pool, const struct roster *roster, struct node_set newcomers,
                    unsigned slot);
bool seats_share_space(struct seat a, struct seat b);
/* The name of a disk that both are on, which may be empty, or NULL. */
const char *seats_shared_disk(struct seat a, struct seat b);

/* caution.c */
struct cautions ARRAY_OF(struct problem);
int caution_newcomers(const struct pool *pool, const struct roster *roster,
                      struct node_set newcomers, unsigned replaced, struct cautions *cautions);
void caution_log(const struct pool *pool, const struct problem *caution);
/* Logs the same about the nodes of a volume that has just been made. */
void caution_creation(const struct pool *pool);

#endif
