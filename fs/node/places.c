/* Where each node was last seen, and whether an empty directory there may be written to. */
#include "node/internal.h"

#include <string.h>

bool place_resolve(const struct pool *pool, const char *location, char path[PATH_MAX])
{
    return location && (location[0] == '/' || pool->has_volume) &&
           !path_join(path, pool->path, location);
}

struct site *place_site(const struct pool *pool, unsigned slot)
{
    char path[PATH_MAX];
    return place_resolve(pool, pool->charter.places[slot].path, path) ? site_find(pool, path)
                                                                      : NULL;
}

const char *place_mount_point(const struct pool *pool, unsigned slot, char path[PATH_MAX])
{
    const char *recorded = pool->charter.places[slot].mount_point;
    if (!recorded)
        return pool->charter.volume_mount_point;
    return place_resolve(pool, recorded, path) ? path : "";
}

/* Through a link that was not there before, the path might end on any disk's bare mount point. */
bool place_holds(const struct pool *pool, unsigned slot, const struct sighting *sighting)
{
    char path[PATH_MAX];
    return place_resolve(pool, pool->charter.places[slot].path, path) &&
           strcmp(path, sighting->real) == 0 && sighting->mount_point[0] &&
           strcmp(place_mount_point(pool, slot, path), sighting->mount_point) == 0;
}

int place_record(struct pool *pool, unsigned slot, const char *real, const char *mount_point)
{
    struct place *place = &pool->charter.places[slot];
    const char *entry = pool->has_volume && real ? path_entry(real, pool->path) : NULL;
    if (entry) {
        mount_point = path_equal(mount_point, real) ? entry : NULL;
        real = entry;
    }
    if (path_equal(place->path, real) && path_equal(place->mount_point, mount_point))
        return 0;
    pool->charter.head.revision++;
    return place_set(place, real, mount_point);
}

/*
 * A node that has moved into the place of one that is not `found` leaves that one its own. Without
 * memory the place stays as it was, until the next time.
 */
void place_observe(struct pool *pool, unsigned slot, struct blrc_set found)
{
    const struct sighting *sighting = &pool->nodes[slot].site->sighting;
    struct place *places = pool->charter.places;
    if (!sighting->mount_point[0] || place_holds(pool, slot, sighting))
        return;
    BLRC_EACH (other, blrc_set_minus(pool->members, found)) {
        char path[PATH_MAX];
        if (!place_resolve(pool, places[other].path, path) || strcmp(path, sighting->real) != 0)
            continue;
        struct place vacated = places[slot];
        places[slot] = places[other];
        places[other] = vacated;
        pool->charter.head.revision++;
        break;
    }
    place_record(pool, slot, sighting->real, sighting->mount_point);
}
