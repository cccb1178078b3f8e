#include "control/places.h"

#include "base/paths.h"
#include "control/glance.h"

#include <string.h>

/* `node` is where the pool has the node that this place stands for. */
static json_t *with_place(json_t *places, const char *path, const json_t *node)
{
    json_t *place = with_name(json_object(), "path", path);
    if (text_is(node, "state", "missing") || text_is(node, "state", "blank"))
        place = with_member(place, "vacant", json_true());
    else if (node && !text_is(node, "state", "hung"))
        place = with_name(place, "node", NAME_AT(node, "path"));
    return with_item(places, place);
}

/* VOLUME comes first. */
json_t *places_of(const json_t *status)
{
    const char *volume = NAME_AT(status, "path");
    const json_t *nodes = json_object_get(status, "nodes");
    json_t *places = with_place(json_array(), volume, NULL);
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        char entry[2 * PATH_MAX];
        snprintf(entry, sizeof(entry), "%s/%s", volume, text_at(node, "name"));
        /* What lies in a foreign node's place may be a volume in its own right. */
        if (text_is(node, "state", "foreign"))
            continue;
        places = with_place(places, entry, node);
        if (strcmp(entry, NAME_AT(node, "path")) != 0)
            places = with_place(places, NAME_AT(node, "path"), node);
    }
    return places;
}

/* A place that cannot be looked at gets none, and is known by its path alone. */
static json_t *with_identity(json_t *identities, const char *place, const char *directory)
{
    struct glance glance;
    if (!directory[0] || glance_at_attributes(directory, &glance) != 0)
        return identities;
    json_t *identity = with_name(json_object(), "place", place);
    return with_item(identities, with_name(identity, "identity", glance.identity));
}

static json_t *identity_of(const json_t *identities, const char *place)
{
    for (size_t i = 0; i < json_array_size(identities); i++)
        if (strcmp(NAME_AT(json_array_get(identities, i), "place"), place) == 0)
            return json_array_get(identities, i);
    return NULL;
}

static bool leads_to_a_node(const char *volume, const json_t *identities)
{
    for (size_t i = 0; i < json_array_size(identities); i++) {
        const json_t *known = json_array_get(identities, i);
        const char *place = NAME_AT(known, "place");
        struct glance glance;
        if (path_entry(place, volume) && glance_at_attributes(place, &glance) == 0 &&
            text_is(known, "identity", glance.identity))
            return true;
    }
    return false;
}

/* Another directory has become VOLUME only if it leads to the nodes. */
json_t *places_identify(const json_t *places, const json_t *before)
{
    json_t *identities = json_array();
    for (size_t i = 1; i < json_array_size(places); i++) {
        const json_t *place = json_array_get(places, i);
        identities = with_identity(identities, NAME_AT(place, "path"), NAME_AT(place, "node"));
    }
    const char *volume = NAME_AT(json_array_get(places, 0), "path");
    json_t *known = identity_of(before, volume);
    return known && !leads_to_a_node(volume, identities)
               ? with_item(identities, json_incref(known))
               : with_identity(identities, volume, volume);
}

/* A path that is gone or hangs can be no other volume for a command to mean. */
static bool has_changed(const json_t *notice, const json_t *place, const char *path)
{
    struct glance glance;
    if (flag_at(place, "vacant"))
        return glance_at_attributes(path, &glance) == 0 && glance_at_entries(path, &glance) == 0 &&
               glance.like_volume;
    const json_t *known =
        identity_of(json_object_get(notice, "identities"), NAME_AT(place, "path"));
    return known && glance_at_attributes(path, &glance) == 0 &&
           !text_is(known, "identity", glance.identity);
}

enum place_match places_match(const json_t *notice, const struct mount_table *mounts,
                              const char *path)
{
    const json_t *places = json_object_get(notice, "places");
    for (size_t i = 0; i < json_array_size(places); i++) {
        const json_t *place = json_array_get(places, i);
        const char *listed = NAME_AT(place, "path");
        if (listed[0] == '/' && mount_table_same(mounts, listed, path))
            return has_changed(notice, place, path) ? PLACE_CHANGED : PLACE_SAME;
    }
    return PLACE_NONE;
}
