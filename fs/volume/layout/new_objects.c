/* Which object new data goes to, and making one when none will do. */
#include "volume/layout/internal.h"

/* With the usual pack=, a file has so many grains in the pack before it gets an object to pad. */
#define GRAINS_BEFORE_OWN 32

uint64_t placement_least_owner(const struct volume *volume)
{
    uint64_t pack_size = volume->options.pack_size;
    uint64_t least = pack_size / KIB * placement_grain(volume) * GRAINS_BEFORE_OWN / (MIB / KIB);
    return least > pack_size ? least : 0;
}

int placement_new_writer(struct volume *volume, enum object_kind kind, enum lane lane,
                         uint64_t bytes, struct writer **writer)
{
    int error = placement_choose(volume, bytes);
    if (error)
        return error;
    const struct layout *layout = volume->layouts->chosen;
    struct blrc_set absent = layout_columns_off(layout, volume_online(volume));
    if (!layout_decodes(layout, absent))
        return -ENODEV;
    struct blrc_set slow = layout_columns_on(layout, pool_slow(volume->pool));
    if (lane == LANE_DATA && !blrc_set_empty(slow) &&
        layout_margin(layout, blrc_set_or(absent, slow), 1) >= 1)
        absent = blrc_set_or(absent, slow);

    struct id id;
    error = volume->environment->random(volume->environment->context, id.bytes, ID_SIZE);
    if (!error)
        error = transaction_begin(volume);
    if (error)
        return error;
    struct object object = object_new(kind, id, layout);
    error = transaction_end(volume, catalog_add_object(volume->catalog, &object));
    return error ? error : writer_open(&volume->shards, &object, lane, absent, writer);
}

/* New data goes to a new object once the old one is full, or would be less safe than a new one. */
static bool is_spent(struct volume *volume, const struct open_object *open, uint64_t bytes)
{
    const struct writer *writer = open->writer;
    const struct layout *layout = writer->object.layout;
    struct node_set fit = node_set_minus(volume_online(volume), pool_slow(volume->pool));
    bool enough_fit =
        node_set_count(node_set_and(fit, volume->layouts->shape.nodes)) >= layout_columns(layout);
    bool could_be_safer =
        !blrc_set_empty(blrc_set_and(writer->broken, layout_columns_on(layout, fit))) ||
        (enough_fit && !blrc_set_empty(layout_columns_off(layout, volume_online(volume))) &&
         writer->synced_rows > 0);
    if (could_be_safer || writer_exhausted(writer) || writer_position(writer) >= open->limit)
        return true;
    if (placement_has_arrays(volume))
        return !width_suits(volume, layout, bytes);
    return layout != volume->layouts->chosen &&
           layout_room(volume, layout) < bytes + writer->filled;
}

int placement_open_object(struct volume *volume, enum object_kind kind, struct open_object **holder,
                          uint64_t bytes)
{
    if (*holder && is_spent(volume, *holder, bytes))
        open_object_retire(volume, *holder);
    int error = 0;
    if (!*holder) {
        struct writer *writer;
        if (kind == OBJECT_OWN)
            open_objects_make_way(volume);
        error = placement_new_writer(volume, kind, LANE_DATA, bytes, &writer);
        if (!error)
            error = open_object_add(volume, writer, volume_room(volume).object_limit, holder);
    }
    if (!error)
        open_object_note_use(volume, *holder);
    return error;
}
