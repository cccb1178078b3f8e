/*
 * Opens a volume that has lost every label, for rescue. Its files still bear its id, and its log
 * has the roster. Only the names in VOLUME, or the roster's paths, tell which node is which. A
 * wrong guess gives no wrong bytes, since a block's tag holds only for its own point.
 */
#include "node/internal.h"

#include <string.h>

static const struct id *files_of(const struct pool *pool, const struct site *site)
{
    const struct probe *probe = &site->probe;
    bool known = probe->content == CONTENT_CLUTTERED && scope_names(pool, site) &&
                 !id_equal(&probe->files_of, &(struct id){0});
    return known ? &probe->files_of : NULL;
}

const struct id *unlabelled_volume(const struct pool *pool)
{
    const struct id *elected = NULL;
    size_t most = 0;
    for (size_t i = 0; i < pool->sites.count; i++) {
        const struct id *volume = files_of(pool, pool->sites.items[i]);
        size_t votes = 0;
        for (size_t j = 0; volume && j < pool->sites.count; j++) {
            const struct id *other = files_of(pool, pool->sites.items[j]);
            votes += other && id_equal(volume, other);
        }
        if (votes > most)
            elected = volume;
        most = (size_t)larger(most, votes);
    }
    return elected;
}

static int suppose_member(struct pool *pool, unsigned slot, const char *place)
{
    struct roster *roster = &pool->label.roster;
    roster->members[slot] = (struct member){.role = MEMBER_ACTIVE, .voter = true};
    roster->slots = slot + 1;
    return place_set(&pool->label.places[slot], place, NULL);
}

int unlabelled_start(struct pool *pool, struct id volume)
{
    int error = pool->has_volume ? 0 : suppose_member(pool, 0, pool->path);
    for (unsigned slot = 0; !error && slot < MAX_NODES; slot++)
        if (entry_named(pool, NODE_NAME(slot)))
            error = suppose_member(pool, slot, NODE_NAME(slot));
    if (error)
        return error;
    pool->label.head.volume = volume;
    pool->label.head.format = LABEL_FORMAT;
    pool->members = roster_members(&pool->label.roster);
    pool->identified = pool->unlabelled = true;
    return rescan(pool, RESCAN_PATIENT);
}

static bool gives_path(const struct roster *roster, const char *path)
{
    for (unsigned slot = 0; slot < roster->slots; slot++)
        if (path_equal(roster->members[slot].path, path))
            return true;
    return false;
}

/* A node leads to the others only if it is where the roster says, for else it may be a copy. */
int unlabelled_adopt(struct pool *pool, const struct roster *roster)
{
    if (!pool->has_volume && !gives_path(roster, pool->path))
        return 0;
    int error = 0;
    EACH_NODE (slot, roster_members(roster)) {
        const char *path = pool->has_volume ? NULL : roster->members[slot].path;
        if (!error)
            error = place_set(&pool->label.places[slot], path ? path : NODE_NAME(slot), NULL);
    }
    return error;
}
