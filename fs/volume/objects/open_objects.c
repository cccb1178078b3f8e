/* The objects that are being written, and those that are being read. */
#include "catalog/debts.h"
#include "volume/core/core.h"

#include <stdlib.h>
#include <string.h>

/* Each file's own object holds a stripe in memory. */
#define MOST_OWNERS 48
#define MOST_QUEUED_BYTES (24 * MIB)

int volume_new_writer(struct volume *volume, enum object_kind kind, enum lane lane,
                      struct writer **writer)
{
    int error = placement_choose(volume);
    if (error)
        return error;
    const struct layout *layout = volume->layout;
    struct blrc_set absent = layout_points_off(layout, volume_online(volume));
    if (!blrc_decodable(layout->coding->code, absent))
        return -ENODEV;
    struct blrc_set slow = layout_points_on(layout, pool_slow(volume->pool));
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

int volume_record_writer(struct volume *volume, const struct writer *writer)
{
    const struct object *object = &writer->object;
    int error = catalog_update_object(volume->catalog, object);
    bool grew = false;
    BLRC_EACH (point, writer->broken) {
        struct span debt = {point, writer->durable[point], object->rows};
        error = error ? error : catalog_add_debt(volume->catalog, object->number, debt, &grew);
    }
    if (grew) {
        volume->has_debts = true;
        volume->debts_changed = volume->changes + 1;
        volume->healing_wanted |= !node_set_empty(
            node_set_and(layout_nodes_of(object->layout, writer->broken), volume_online(volume)));
    }
    return error;
}

struct output *output_find(struct volume *volume, uint64_t object)
{
    for (size_t i = 0; i < volume->outputs.count; i++)
        if (volume->outputs.items[i]->writer->object.number == object)
            return volume->outputs.items[i];
    return NULL;
}

static void detach(struct volume *volume, struct output *output)
{
    if (output->owner)
        output->owner->output = NULL;
    if (volume->pack == output)
        volume->pack = NULL;
    output->owner = NULL;
    output->retired = true;
}

void output_retire(struct volume *volume, struct output *output)
{
    if (output->retired)
        return;
    detach(volume, output);
    writer_cut(output->writer); /* only to free memory early; the commit cuts in any case */
    change_count(volume);
}

void output_close(struct volume *volume, size_t index)
{
    struct output *output = volume->outputs.items[index];
    detach(volume, output);
    writer_close(output->writer);
    free(output);
    volume->outputs.items[index] = volume->outputs.items[--volume->outputs.count];
}

static void make_way_for_owner(struct volume *volume)
{
    struct output *idlest = NULL;
    unsigned owners = 0;
    for (size_t i = 0; i < volume->outputs.count; i++) {
        struct output *output = volume->outputs.items[i];
        owners += output->owner != NULL;
        if (output->owner && (!idlest || output->used_at < idlest->used_at))
            idlest = output;
    }
    if (idlest && owners >= MOST_OWNERS)
        output_retire(volume, idlest);
}

/* New data goes to a new object once the old one is full, or would be less safe than a new one. */
static bool is_spent(struct volume *volume, const struct output *output, uint64_t bytes)
{
    const struct writer *writer = output->writer;
    const struct layout *layout = writer->object.layout;
    struct node_set fit = node_set_minus(volume_online(volume), pool_slow(volume->pool));
    bool enough_fit =
        node_set_count(node_set_and(fit, volume->shape.nodes)) >= layout_points(layout);
    bool could_be_safer =
        !blrc_set_empty(blrc_set_and(writer->broken, layout_points_on(layout, fit))) ||
        (enough_fit && !blrc_set_empty(layout_points_off(layout, volume_online(volume))) &&
         writer->synced_rows > 0);
    return could_be_safer || writer_exhausted(writer) || writer_position(writer) >= output->limit ||
           (layout != volume->layout && layout_room(volume, layout) < bytes + writer->filled);
}

static int output_open(struct volume *volume, struct file *owner, struct output **place)
{
    if (owner)
        make_way_for_owner(volume);
    struct output *output = calloc(1, sizeof *output);
    int error = output ? ARRAY_RESERVE(&volume->outputs, 1) : -ENOMEM;
    if (!error)
        error =
            volume_new_writer(volume, owner ? OBJECT_OWN : OBJECT_PACK, LANE_DATA, &output->writer);
    if (error) {
        free(output);
        return error;
    }
    output->owner = owner;
    output->limit = volume_room(volume).object_limit;
    volume->outputs.items[volume->outputs.count++] = *place = output;
    return 0;
}

int output_provide(struct volume *volume, struct file *owner, uint64_t bytes,
                   struct output **output)
{
    struct output **place = owner ? &owner->output : &volume->pack;
    if (*place && is_spent(volume, *place, bytes))
        output_retire(volume, *place);
    int error = *place ? 0 : output_open(volume, owner, place);
    if (error)
        return error;
    *output = *place;
    (*output)->used_at = volume->changes;
    return 0;
}

/* Reaps every writer, and gives the one with the longest queue if there is too much in all. */
static struct writer *find_congestion(struct volume *volume)
{
    struct writer *longest = NULL;
    uint64_t queued = 0;
    for (size_t i = 0; i < volume->outputs.count; i++) {
        struct writer *writer = volume->outputs.items[i]->writer;
        writer_reap(writer, (struct node_set){0});
        queued += writer->queued_bytes;
        if (!longest || writer->queued_bytes > longest->queued_bytes)
            longest = writer;
    }
    return queued > MOST_QUEUED_BYTES ? longest : NULL;
}

void outputs_throttle(struct volume *volume)
{
    pthread_mutex_lock(&volume->flow);
    volume_lock(volume);
    struct writer *writer;
    struct wait wait;
    while ((writer = find_congestion(volume)) && writer_oldest(writer, &wait)) {
        volume_unlock(volume);
        wait_run(&wait);
        volume_lock(volume);
        writer_reap(writer, wait.late);
    }
    volume_unlock(volume);
    pthread_mutex_unlock(&volume->flow);
    /* It is stalled. A commit offers the stripes again, and stops further writes if that fails. */
    if (writer)
        volume_commit(volume, NULL);
}

int volume_object(struct volume *volume, uint64_t number, struct object *object)
{
    const struct output *output = output_find(volume, number);
    if (!output)
        return catalog_read_object(volume->catalog, number, object, NULL);
    *object = output->writer->object;
    return 0;
}

int object_set_headroom(struct volume *volume, uint64_t object, int64_t headroom)
{
    int error = transaction_begin(volume);
    return error ? error
                 : transaction_end(volume, catalog_set_headroom(volume->catalog, object, headroom));
}

int object_pin(struct volume *volume, uint64_t number)
{
    struct table_slot *slot = table_add(&volume->pins, number);
    if (!slot)
        return -ENOMEM;
    slot->number++;
    return 0;
}

void object_unpin(struct volume *volume, uint64_t number)
{
    if (--table_find(&volume->pins, number)->number == 0)
        table_remove(&volume->pins, number);
}
