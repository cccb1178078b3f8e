/* What the operator is told of new nodes that are accepted all the same. */
#include "node/setup/internal.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

struct review {
    const struct pool *pool;
    const struct roster *roster;
    struct node_set offered; /* known by their offers, as they have not joined yet */
    struct node_set peers;
    struct node_set told; /* of their shared disk */
    struct cautions *cautions;
};

static struct seat seat_in(const struct review *review, unsigned slot)
{
    return seat_of(review->pool, review->roster, review->offered, slot);
}

/* The operator knows that the nodes of a domain fail together. */
static bool in_one_domain(const struct roster *roster, unsigned slot, unsigned other)
{
    const char *domain = roster->members[slot].domain;
    return domain[0] && strcmp(domain, roster->members[other].domain) == 0;
}

static int caution_sharing(struct review *review, unsigned slot, const char *path)
{
    if (node_set_has(review->told, slot))
        return 0;
    unsigned others = 0;
    const char *disk = "";
    EACH_NODE (other, review->peers) {
        const char *shared = seats_shared_disk(seat_in(review, slot), seat_in(review, other));
        if (other == slot || !shared || in_one_domain(review->roster, slot, other))
            continue;
        node_set_add(&review->told, other);
        disk = shared;
        others++;
    }
    if (others == 0)
        return 0;
    struct problem caution;
    problem_set(&caution, 0, "%s is on the same device as %u other node%s; they will fail together",
                SHOWN(path), others, others > 1 ? "s" : "");
    if (disk[0])
        problem_advise(&caution, "They share %s.", SHOWN(disk));
    return ARRAY_PUSH(review->cautions, caution);
}

static int caution_exposure(struct review *review, const char *path)
{
    struct problem caution;
    problem_set(&caution, 0,
                "other users can read the files that are kept in %s, as its filesystem "
                "does not keep them out",
                SHOWN(path));
    problem_advise(&caution, "Mount it with umask=077 or, for FUSE, without allow_other.");
    return ARRAY_PUSH(review->cautions, caution);
}

static int caution_syncs(struct review *review, const char *path)
{
    struct problem caution;
    problem_set(&caution, 0,
                "%s is on an rclone mount, which ignores fsync and uploads only closed "
                "files; if this host fails, that node loses its latest writes",
                SHOWN(path));
    return ARRAY_PUSH(review->cautions, caution);
}

static int caution_site(struct review *review, unsigned slot, const struct site *site)
{
    const struct offer *offer = &site->offer;
    int error = review->roster->members[slot].path ? caution_sharing(review, slot, site->path) : 0;
    if (!error && seat_in(review, slot).exposed)
        error = caution_exposure(review, site->path);
    if (!error && offer->ignores_syncs)
        error = caution_syncs(review, site->path);
    if (!error && offer->missing_mount.cause[0])
        error = ARRAY_PUSH(review->cautions, offer->missing_mount);
    return error;
}

int caution_newcomers(const struct pool *pool, const struct roster *roster,
                      struct node_set newcomers, unsigned replaced, struct cautions *cautions)
{
    struct review review = {.pool = pool,
                            .roster = roster,
                            .offered = newcomers,
                            .peers = roster_members(roster),
                            .cautions = cautions};
    if (replaced < MAX_NODES)
        node_set_remove(&review.peers, replaced);
    int error = 0;
    EACH_NODE (slot, newcomers) {
        const char *path = roster->members[slot].path;
        const struct site *site = path ? site_find(pool, path) : NULL;
        if (site && !error)
            error = caution_site(&review, slot, site);
    }
    return error;
}

void caution_log(const struct pool *pool, const struct problem *caution)
{
    environment_log(pool->environment, LOG_WARNING, "%s%s%s", caution->cause,
                    caution->advice[0] ? ". " : "", caution->advice);
}

/* Simulated nodes are meant to share a disk. Without memory, status still tells the rest. */
void caution_creation(const struct pool *pool)
{
    struct cautions cautions = {0};
    const struct roster *roster = &pool->charter.roster;
    struct review review = {.pool = pool, .roster = roster, .cautions = &cautions};
    EACH_NODE (slot, pool->members)
        if (roster->members[slot].path)
            node_set_add(&review.peers, slot);
    int error = 0;
    EACH_NODE (slot, pool->members)
        error = error ? error : caution_site(&review, slot, pool->nodes[slot].site);
    for (size_t i = 0; i < cautions.count; i++)
        caution_log(pool, &cautions.items[i]);
    free(cautions.items);
}
