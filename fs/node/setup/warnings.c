/* What the operator is told of new nodes that are accepted all the same. */
#include "node/setup/internal.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

struct review {
    const struct pool *pool;
    const struct roster *roster;
    struct node_set candidates; /* known by their tests, as they have not joined yet */
    struct node_set peers;
    struct node_set told; /* of their shared disk */
    struct warnings *warnings;
};

static struct backing backing_in(const struct review *review, unsigned slot)
{
    return backing_of_slot(review->pool, review->roster, review->candidates, slot);
}

/* The operator knows that the nodes of a domain fail together. */
static bool in_one_domain(const struct roster *roster, unsigned slot, unsigned other)
{
    const char *domain = roster->members[slot].domain;
    return domain[0] && strcmp(domain, roster->members[other].domain) == 0;
}

static int warn_sharing(struct review *review, unsigned slot, const char *path)
{
    if (node_set_has(review->told, slot))
        return 0;
    unsigned others = 0;
    const char *disk = "";
    EACH_NODE (other, review->peers) {
        const char *shared =
            backings_shared_disk(backing_in(review, slot), backing_in(review, other));
        if (other == slot || !shared || in_one_domain(review->roster, slot, other))
            continue;
        node_set_add(&review->told, other);
        disk = shared;
        others++;
    }
    if (others == 0)
        return 0;
    struct problem warning;
    problem_set(&warning, 0, "%s is on the same device as %u other node%s; they will fail together",
                SHOWN(path), others, others > 1 ? "s" : "");
    if (disk[0])
        problem_advise(&warning, "They share %s.", SHOWN(disk));
    return ARRAY_PUSH(review->warnings, warning);
}

static int warn_site(struct review *review, unsigned slot, const struct site *site)
{
    const struct candidate *candidate = site->candidate;
    int error = review->roster->members[slot].path ? warn_sharing(review, slot, site->path) : 0;
    struct problem warning;
    if (!error && backing_in(review, slot).exposed) {
        problem_set(&warning, 0,
                    "other users can read the files that are kept in %s, as its filesystem "
                    "does not keep them out",
                    SHOWN(site->path));
        problem_advise(&warning, "Mount it with umask=077 or, for FUSE, without allow_other.");
        error = ARRAY_PUSH(review->warnings, warning);
    }
    if (!error && candidate->filesystem.ignores_syncs) {
        problem_set(&warning, 0,
                    "%s is on an rclone mount, which ignores fsync and uploads only closed "
                    "files; if this host fails, that node loses its latest writes",
                    SHOWN(site->path));
        error = ARRAY_PUSH(review->warnings, warning);
    }
    if (!error && candidate->missing_mount.cause[0])
        error = ARRAY_PUSH(review->warnings, candidate->missing_mount);
    return error;
}

int warn_newcomers(const struct pool *pool, const struct roster *roster, struct node_set newcomers,
                   unsigned replaced, struct warnings *warnings)
{
    struct review review = {.pool = pool,
                            .roster = roster,
                            .candidates = newcomers,
                            .peers = roster_members(roster),
                            .warnings = warnings};
    if (replaced < MAX_NODES)
        node_set_remove(&review.peers, replaced);
    int error = 0;
    EACH_NODE (slot, newcomers) {
        const char *path = roster->members[slot].path;
        const struct site *site = path ? site_find(pool, path) : NULL;
        if (site && !error)
            error = warn_site(&review, slot, site);
    }
    return error;
}

void log_warning(const struct pool *pool, const struct problem *warning)
{
    environment_log(pool->environment, LOG_WARNING, "%s%s%s", warning->cause,
                    warning->advice[0] ? ". " : "", warning->advice);
}

/* Simulated nodes are meant to share a disk. Without memory, status still tells the rest. */
void warn_creation(const struct pool *pool)
{
    struct warnings warnings = {0};
    const struct roster *roster = &pool->label.roster;
    struct review review = {.pool = pool, .roster = roster, .warnings = &warnings};
    EACH_NODE (slot, pool->members)
        if (roster->members[slot].path)
            node_set_add(&review.peers, slot);
    int error = 0;
    EACH_NODE (slot, pool->members)
        error = error ? error : warn_site(&review, slot, pool->nodes[slot].site);
    for (size_t i = 0; i < warnings.count; i++)
        log_warning(pool, &warnings.items[i]);
    free(warnings.items);
}
