/* The objects that are being written, and those that are being read. */
#include "volume/objects/objects.h"

#include <stdlib.h>
#include <string.h>

/* Each file's own object holds a stripe in memory. */
#define MOST_OWNERS 48
#define MOST_QUEUED_BYTES (24 * MIB)

int output_add(struct volume *volume, struct writer *writer, uint64_t limit, struct output **holder)
{
    struct output *output = malloc(sizeof *output);
    if (!output || ARRAY_PUSH(&volume->objects->open, output)) {
        free(output);
        writer_close(writer);
        return -ENOMEM;
    }
    *output = (struct output){.writer = writer, .holder = holder, .limit = limit};
    *holder = output;
    return 0;
}

void output_note_use(struct volume *volume, struct output *output)
{
    output->used_at = volume->changes;
}

struct output *output_find(struct volume *volume, uint64_t object)
{
    for (size_t i = 0; i < volume->objects->open.count; i++)
        if (volume->objects->open.items[i]->writer->object.number == object)
            return volume->objects->open.items[i];
    return NULL;
}

static void detach(struct output *output)
{
    if (output->holder)
        *output->holder = NULL;
    output->holder = NULL;
}

void output_retire(struct volume *volume, struct output *output)
{
    if (!output->holder)
        return;
    detach(output);
    writer_cut(output->writer); /* only to free memory early; the commit cuts in any case */
    change_count(volume);
}

void output_close(struct volume *volume, size_t index)
{
    struct output *output = volume->objects->open.items[index];
    detach(output);
    writer_close(output->writer);
    free(output);
    volume->objects->open.items[index] = volume->objects->open.items[--volume->objects->open.count];
}

void outputs_make_way(struct volume *volume)
{
    struct output *idlest = NULL;
    unsigned owners = 0;
    for (size_t i = 0; i < volume->objects->open.count; i++) {
        struct output *output = volume->objects->open.items[i];
        bool own = output->holder && output->writer->object.kind == OBJECT_OWN;
        owners += own;
        if (own && (!idlest || output->used_at < idlest->used_at))
            idlest = output;
    }
    if (idlest && owners >= MOST_OWNERS)
        output_retire(volume, idlest);
}

/* Reaps every writer, and gives the one with the longest queue if there is too much in all. */
static struct writer *find_congestion(struct volume *volume)
{
    struct writer *longest = NULL;
    uint64_t queued = 0;
    for (size_t i = 0; i < volume->objects->open.count; i++) {
        struct writer *writer = volume->objects->open.items[i]->writer;
        writer_reap(writer, (struct node_set){0});
        queued += writer->queued_bytes;
        if (!longest || writer->queued_bytes > longest->queued_bytes)
            longest = writer;
    }
    return queued > MOST_QUEUED_BYTES ? longest : NULL;
}

bool outputs_throttle(struct volume *volume)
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
    return writer != NULL;
}

int outputs_record(struct volume *volume)
{
    int error = 0;
    for (size_t i = 0; !error && i < volume->objects->open.count; i++) {
        struct output *output = volume->objects->open.items[i];
        const struct writer *writer = output->writer;
        if (output->recorded_rows == writer->object.rows &&
            blrc_set_equal(output->recorded, writer->broken))
            continue;
        error = TRANSACT(volume, volume_record_writer(volume, writer));
        if (!error) {
            output->recorded = writer->broken;
            output->recorded_rows = writer->object.rows;
        }
    }
    return error;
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
    return TRANSACT(volume, catalog_set_headroom(volume->catalog, object, headroom));
}

int object_pin(struct volume *volume, uint64_t number)
{
    struct table_slot *slot = table_add(&volume->objects->pins, number);
    if (!slot)
        return -ENOMEM;
    slot->number++;
    return 0;
}

void object_unpin(struct volume *volume, uint64_t number)
{
    if (--table_find(&volume->objects->pins, number)->number == 0)
        table_remove(&volume->objects->pins, number);
}

int object_switch_layout(struct volume *volume, struct object object, const struct layout *target)
{
    struct blrc_set points = layout_changes(object.layout, target);
    object.layout = target;
    volume_lock(volume);
    int error = transaction_begin(volume);
    if (!error) {
        error = catalog_update_object(volume->catalog, &object);
        BLRC_EACH (point, points) {
            struct span all = {point, 0, MAX_ROWS};
            error = error ? error : catalog_pay_debt(volume->catalog, object.number, all);
        }
        error = transaction_end(volume, error);
    }
    volume->objects->switches++;
    volume_unlock(volume);
    return error;
}

void objects_clear(struct volume *volume)
{
    while (volume->objects->open.count > 0)
        output_close(volume, 0);
    free(volume->objects->open.items);
    table_clear(&volume->objects->pins);
}
