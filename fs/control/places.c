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
static json_t *with_identity_of(json_t *place, const char *path)
{
    struct glance glance;
    bool seen = path[0] && glance_at_attributes(path, &glance) == 0;
    return seen ? with_name(place, "identity", glance.identity) : place;
}

static bool leads_to_a_node(const char *volume, const json_t *places)
{
    for (size_t i = 0; i < json_array_size(places); i++) {
        const json_t *place = json_array_get(places, i);
        const char *path = NAME_AT(place, "path"), *identity = text_at(place, "identity");
        struct glance glance;
        if (identity[0] && path_entry(path, volume) && glance_at_attributes(path, &glance) == 0 &&
            strcmp(glance.identity, identity) == 0)
            return true;
    }
    return false;
}

/* Another directory has become VOLUME only if it leads to the nodes. */
json_t *places_identified(const json_t *places, const json_t *before)
{
    json_t *identified = json_array();
    for (size_t i = 1; i < json_array_size(places); i++) {
        const json_t *place = json_array_get(places, i);
        identified =
            with_item(identified, with_identity_of(json_deep_copy(place), NAME_AT(place, "node")));
    }
    const char *path = NAME_AT(json_array_get(places, 0), "path");
    json_t *volume = !before || leads_to_a_node(path, identified)
                         ? with_identity_of(json_deep_copy(json_array_get(places, 0)), path)
                         : json_deep_copy(json_array_get(before, 0));
    if (json_array_insert_new(identified, 0, volume) == 0)
        return identified;
    json_decref(identified);
    return NULL;
}

/* A path that is gone or hangs can be no other volume for a command to mean. */
static bool has_changed(const json_t *place, const char *path)
{
    struct glance glance;
    if (flag_at(place, "vacant"))
        return glance_at_attributes(path, &glance) == 0 && glance_at_entries(path, &glance) == 0 &&
               glance.like_volume;
    const char *identity = text_at(place, "identity");
    return identity[0] && glance_at_attributes(path, &glance) == 0 &&
           strcmp(glance.identity, identity) != 0;
}

enum place_match places_match(const json_t *places, const struct mount_table *mounts,
                              const char *path)
{
    for (size_t i = 0; i < json_array_size(places); i++) {
        const json_t *place = json_array_get(places, i);
        const char *listed = NAME_AT(place, "path");
        if (listed[0] == '/' && mount_table_same(mounts, listed, path))
            return has_changed(place, path) ? PLACE_CHANGED : PLACE_SAME;
    }
    return PLACE_NONE;
}
