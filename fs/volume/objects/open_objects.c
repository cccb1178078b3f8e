/* The objects that are being written, and those that are being read. */
#include "volume/objects/objects.h"

#include <stdlib.h>

/* Each file's own object holds a stripe in memory. */
#define MOST_OWNERS 48
#define MOST_QUEUED_BYTES (24 * MIB)

int open_object_add(struct volume *volume, struct writer *writer, uint64_t limit,
                    struct open_object **holder)
{
    struct open_object *open = malloc(sizeof *open);
    if (!open || ARRAY_PUSH(&volume->objects->open, open)) {
        free(open);
        writer_close(writer);
        return -ENOMEM;
    }
    *open = (struct open_object){.writer = writer, .holder = holder, .limit = limit};
    *holder = open;
    return 0;
}

void open_object_note_use(struct volume *volume, struct open_object *open)
{
    open->used_at = volume->changes;
}

struct open_object *open_object_find(struct volume *volume, uint64_t object)
{
    for (size_t i = 0; i < volume->objects->open.count; i++)
        if (volume->objects->open.items[i]->writer->object.number == object)
            return volume->objects->open.items[i];
    return NULL;
}

static void detach(struct open_object *open)
{
    if (open->holder)
        *open->holder = NULL;
    open->holder = NULL;
}

void open_object_retire(struct volume *volume, struct open_object *open)
{
    if (!open->holder)
        return;
    detach(open);
    writer_cut(open->writer); /* only to free memory early; the commit cuts in any case */
    change_count(volume);
}

void open_object_close(struct volume *volume, size_t index)
{
    struct open_object *open = volume->objects->open.items[index];
    detach(open);
    writer_close(open->writer);
    free(open);
    volume->objects->open.items[index] = volume->objects->open.items[--volume->objects->open.count];
}

void open_objects_make_way(struct volume *volume)
{
    struct open_object *idlest = NULL;
    unsigned owners = 0;
    for (size_t i = 0; i < volume->objects->open.count; i++) {
        struct open_object *open = volume->objects->open.items[i];
        bool own = open->holder && open->writer->object.kind == OBJECT_OWN;
        owners += own;
        if (own && (!idlest || open->used_at < idlest->used_at))
            idlest = open;
    }
    if (idlest && owners >= MOST_OWNERS)
        open_object_retire(volume, idlest);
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

bool open_objects_throttle(struct volume *volume)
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

int open_objects_record(struct volume *volume)
{
    int error = 0;
    for (size_t i = 0; !error && i < volume->objects->open.count; i++) {
        struct open_object *open = volume->objects->open.items[i];
        const struct writer *writer = open->writer;
        if (open->recorded_rows == writer->object.rows &&
            blrc_set_equal(open->recorded, writer->broken))
            continue;
        error = TRANSACT(volume, debts_record_writer(volume, writer));
        if (!error) {
            open->recorded = writer->broken;
            open->recorded_rows = writer->object.rows;
        }
    }
    return error;
}

int object_load(struct volume *volume, uint64_t number, struct object *object)
{
    const struct open_object *open = open_object_find(volume, number);
    if (!open)
        return catalog_read_object(volume->catalog, number, object, NULL);
    *object = open->writer->object;
    return 0;
}

int object_after(struct volume *volume, uint64_t number, struct object *object,
                 struct object_use *use)
{
    int error = catalog_next_object(volume->catalog, OBJECTS_CODED, number, &number);
    return error ? error : catalog_read_object(volume->catalog, number, object, use);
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
    struct blrc_set columns = layout_changes(object.layout, target);
    object.layout = target;
    volume_lock(volume);
    int error = transaction_begin(volume);
    if (!error) {
        error = catalog_update_object(volume->catalog, &object);
        BLRC_EACH (column, columns) {
            struct span all = {column, 0, MAX_ROWS};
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
        open_object_close(volume, 0);
    free(volume->objects->open.items);
    table_clear(&volume->objects->pins);
}

uint64_t object_live_bytes(struct volume *volume, uint64_t number)
{
    struct object object;
    struct object_use use;
    int error = LOCKED(volume, catalog_read_object(volume->catalog, number, &object, &use));
    return error ? 0 : use.live;
}
