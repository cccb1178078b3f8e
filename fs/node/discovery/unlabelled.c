/*
 * Opens a volume that has lost every label, for rescue. Its files still bear its id, and its log
 * has the roster. Only the names in VOLUME, or the roster's paths, tell which node is which. A
 * wrong guess gives no wrong bytes, since a block's tag holds only for its own point.
 */
#include "node/discovery/internal.h"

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
    pool->discovery->unlabelled = true;
    discovery_identify(pool, false);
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
