/* Where each node was last seen, and whether an empty directory there may be written to. */
#include "node/discovery/internal.h"

#include <string.h>

bool place_resolve(const struct pool *pool, const char *location, char path[PATH_MAX])
{
    return location && (location[0] == '/' || pool->has_volume) &&
           !path_join(path, pool->path, location);
}

struct site *place_site(const struct pool *pool, unsigned slot)
{
    char path[PATH_MAX];
    return place_resolve(pool, pool->label.places[slot].path, path) ? site_find(pool, path) : NULL;
}

const char *place_mount_point(const struct pool *pool, unsigned slot, char path[PATH_MAX])
{
    const char *recorded = pool->label.places[slot].mount_point;
    if (!recorded)
        return pool->label.volume_mount_point;
    return place_resolve(pool, recorded, path) ? path : "";
}

/* Through a link that was not there before, the path might end on any disk's bare mount point. */
bool place_holds(const struct pool *pool, unsigned slot, const struct probe *probe)
{
    char path[PATH_MAX];
    return place_resolve(pool, pool->label.places[slot].path, path) &&
           strcmp(path, probe->real) == 0 && probe->mount_point[0] &&
           strcmp(place_mount_point(pool, slot, path), probe->mount_point) == 0;
}

static bool gives_same_mount_point(const struct pool *pool, unsigned slot, unsigned other)
{
    const struct member *members = pool->label.roster.members;
    return members[slot].mount_point &&
           path_equal(members[slot].mount_point, members[other].mount_point);
}

/* Whether a node that was put on one filesystem with this one is on the probed one now. */
static bool has_neighbour(const struct pool *pool, unsigned slot, const struct probe *probe)
{
    EACH_NODE (other, pool->members) {
        const struct site *site = pool->nodes[other].site;
        if (other != slot && site && site->probe->content == CONTENT_LABELLED &&
            classify_label(pool, other, &site->probe->head) == CATEGORY_ONLINE &&
            gives_same_mount_point(pool, slot, other) &&
            strcmp(site->probe->mount_point, probe->mount_point) == 0)
            return true;
    }
    return false;
}

/* For labels that record no filesystem: whether there is another sign that it is the same one. */
static bool seems_familiar(const struct pool *pool, const struct probe *probe)
{
    if (probe->content == CONTENT_EMPTY && !probe->pristine)
        return true;
    if (probe->content == CONTENT_EMPTY && probe->is_private &&
        strcmp(probe->real, probe->mount_point) != 0)
        return true;
    return strcmp(probe->mount_point, "/") == 0 ||
           (pool->has_volume && strcmp(probe->mount_point, pool->label.volume_mount_point) == 0);
}

bool place_may_be_filled(const struct pool *pool, unsigned slot, const struct probe *probe)
{
    const struct notes *notes = &pool->label.notes[slot];
    bool part_of_volume = !pool->label.places[slot].mount_point;
    if (part_of_volume || probe->new_filesystem || has_neighbour(pool, slot, probe))
        return true;
    return notes->has_filesystem ? id_equal(&notes->filesystem, &probe->filesystem)
                                 : seems_familiar(pool, probe);
}

/* `identity` is NULL where it is not known. */
static void note_filesystem(struct pool *pool, unsigned slot, const struct id *identity)
{
    struct notes *notes = &pool->label.notes[slot];
    /* A plain directory goes wherever VOLUME goes. */
    if (!pool->label.places[slot].mount_point)
        identity = NULL;
    if (identity ? notes->has_filesystem && id_equal(identity, &notes->filesystem)
                 : !notes->has_filesystem)
        return;
    notes->has_filesystem = identity != NULL;
    notes->filesystem = identity ? *identity : (struct id){0};
    pool->label.head.revision++;
}

static int record(struct pool *pool, unsigned slot, const char *real, const char *mount_point,
                  const struct id *filesystem)
{
    struct place *place = &pool->label.places[slot];
    char **unnamed = &pool->label.notes[slot].unnamed;
    const char *entry = pool->has_volume && real ? path_entry(real, pool->path) : NULL;
    if (entry) {
        mount_point = path_equal(mount_point, real) ? entry : NULL;
        real = entry;
    }
    if (*unnamed || !path_equal(place->path, real) ||
        !path_equal(place->mount_point, mount_point)) {
        int error = place_set(place, real, mount_point);
        if (error)
            return error;
        note_set(unnamed, NULL);
        pool->label.head.revision++;
    }
    note_filesystem(pool, slot, filesystem);
    return 0;
}

int place_record(struct pool *pool, unsigned slot, const char *real, const char *mount_point)
{
    const struct site *site = site_find(pool, real);
    bool seen = site && site->probe->content >= CONTENT_ABSENT;
    return record(pool, slot, real, mount_point, seen ? &site->probe->filesystem : NULL);
}

/* A node that has moved into the place of one that is not `found` leaves that one its own. */
static void trade_places(struct pool *pool, unsigned slot, struct node_set found)
{
    const struct probe *probe = pool->nodes[slot].site->probe;
    struct place *places = pool->label.places;
    const struct notes *notes = &pool->label.notes[slot];
    EACH_NODE (other, node_set_minus(pool->members, found)) {
        char path[PATH_MAX];
        if (!place_resolve(pool, places[other].path, path) || strcmp(path, probe->real) != 0)
            continue;
        struct place vacated = places[slot];
        places[slot] = places[other];
        places[other] = vacated;
        pool->label.head.revision++;
        /* If the directory has moved without its disk, that disk is still in the vacated place. */
        if (notes->has_filesystem && !id_equal(&notes->filesystem, &probe->filesystem))
            note_filesystem(pool, other, &notes->filesystem);
        return;
    }
}

/* Without memory the place stays as it was, until the next time. */
void place_observe(struct pool *pool, unsigned slot, struct node_set found)
{
    const struct probe *probe = pool->nodes[slot].site->probe;
    if (!probe->mount_point[0])
        return;
    if (!place_holds(pool, slot, probe))
        trade_places(pool, slot, found);
    record(pool, slot, probe->real, probe->mount_point, &probe->filesystem);
}

/*
 * A node that is online when it is let go has handed over all that it could. One that is not may
 * come back with the only good copy of a block. Without memory the operator has to name it then.
 */
static void note_former(struct pool *pool, unsigned slot)
{
    const char *path = pool->label.places[slot].path;
    if (path && path[0] == '/' && !node_set_has(pool->online, slot))
        note_set(&pool->label.notes[slot].former, path);
}

/* The replacement whose directory the member takes over, or NO_SLOT. */
static unsigned find_replacement(const struct pool *pool, unsigned slot,
                                 const struct member *member)
{
    EACH_NODE (other, pool->members) {
        const struct member *replacement = &pool->label.roster.members[other];
        if (other != slot && replacement->role == MEMBER_REPLACEMENT &&
            member_same_directory(replacement, member))
            return other;
    }
    return NO_SLOT;
}

static int inherit_place(struct pool *pool, unsigned slot, unsigned replacement)
{
    const struct place *place = &pool->label.places[replacement];
    const struct notes *notes = &pool->label.notes[replacement];
    int error = record(pool, slot, place->path, place->mount_point,
                       notes->has_filesystem ? &notes->filesystem : NULL);
    return error ? error : note_set(&pool->label.notes[slot].unnamed, notes->unnamed);
}

/* Whether some node has left the directory that it was given, as all of a copy's nodes have. */
static bool has_relocated(const struct pool *pool)
{
    EACH_NODE (slot, pool->members) {
        const char *given = pool->label.roster.members[slot].path;
        char path[PATH_MAX];
        if (given &&
            !(place_resolve(pool, pool->label.places[slot].path, path) && strcmp(path, given) == 0))
            return true;
    }
    return false;
}

/*
 * The roster tells where a node was when it joined, and in a copy that is the original's disk. So
 * its path counts only if it is news: the labels missed the change, and are where they belong.
 */
static int take_roster_path(struct pool *pool, unsigned slot, const struct member *member,
                            bool relocated)
{
    bool news = member->incarnation > pool->label.roster.members[slot].incarnation;
    bool doubtful = pool->discovery->confined || (!news && relocated);
    int error = record(pool, slot, member->path ? member->path : NODE_NAME(slot),
                       member->mount_point, NULL);
    return error || !doubtful ? error : scope_strike(pool, slot);
}

/* What we have seen of a node holds until the roster gives it another directory. */
static int adopt_place(struct pool *pool, unsigned slot, const struct member *member,
                       bool relocated, bool *moved)
{
    const struct member *former = &pool->label.roster.members[slot];
    struct site *site = member->path ? site_find(pool, member->path) : NULL;
    bool checked = site && site->candidate->checked && member->incarnation != former->incarnation;
    if (!checked && member_same_directory(former, member))
        return 0;
    *moved = true;
    if (member->role == MEMBER_NONE)
        return 0;
    if (!path_equal(member->path, pool->label.places[slot].path))
        note_former(pool, slot);
    unsigned replacement = find_replacement(pool, slot, member);
    int error = checked ? place_record(pool, slot, member->path, member->mount_point)
                : replacement != NO_SLOT ? inherit_place(pool, slot, replacement)
                                         : take_roster_path(pool, slot, member, relocated);
    char path[PATH_MAX];
    if (error || !place_resolve(pool, pool->label.places[slot].path, path))
        return error;
    if (!(site = site_get(pool, path)))
        return -ENOMEM;
    site->view->trusted = true;
    site->view->stable |= checked;
    return 0;
}

int places_adopt(struct pool *pool, const struct roster *roster, bool *moved)
{
    if (pool->discovery->unlabelled) {
        *moved = true;
        return unlabelled_adopt(pool, roster);
    }
    bool relocated = has_relocated(pool);
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        int error = adopt_place(pool, slot, &roster->members[slot], relocated, moved);
        if (error)
            return error;
    }
    EACH_NODE (slot, node_set_minus(pool->members, roster_members(roster))) {
        pool->nodes[slot].former_site = pool->nodes[slot].site;
        note_former(pool, slot);
        record(pool, slot, NULL, NULL, NULL);
    }
    return 0;
}
