/* Which shard files hold a file. */
#include "volume/admin/admin.h"
#include "volume/compaction/compaction.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct use {
    uint64_t object, bytes;
};

/* The objects of a file, in the order of their first use. */
struct uses {
    struct ARRAY_OF(struct use) list;
    struct table positions; /* in the list, from 1 */
    struct extents inlined;
};

static void uses_clear(struct uses *uses)
{
    free(uses->list.items);
    free(uses->inlined.items);
    table_clear(&uses->positions);
    *uses = (struct uses){0};
}

static int add_use(struct volume *volume, struct uses *uses, const struct extent *extent)
{
    struct table_slot *slot = table_add(&uses->positions, extent->object);
    if (!slot)
        return -ENOMEM;
    if (slot->number == 0) {
        struct object object;
        int error = object_load(volume, extent->object, &object);
        if (error || object.kind == OBJECT_INLINE)
            return error ? error : ARRAY_PUSH(&uses->inlined, *extent);
        if (ARRAY_PUSH(&uses->list, ((struct use){extent->object, 0})))
            return -ENOMEM;
        slot->number = uses->list.count;
    }
    uses->list.items[slot->number - 1].bytes += extent->length;
    return 0;
}

static int find_uses(struct volume *volume, uint64_t number, struct uses *uses)
{
    struct extents extents = {0};
    uint64_t offset = 0;
    volume_lock(volume);
    int error = file_flush_number(volume, number);
    while (!error) {
        error = file_extents(volume, number, offset, NO_END, step_extents(volume), &extents);
        for (size_t i = 0; !error && i < extents.count; i++) {
            error = add_use(volume, uses, &extents.items[i]);
            offset = extents.items[i].offset + extents.items[i].length;
        }
        if (extents.count < step_extents(volume))
            break;
        step_yield(volume);
    }
    volume_unlock(volume);
    free(extents.items);
    return error;
}

/* Under the lock. */
static int describe(struct volume *volume, uint64_t number, struct object *object,
                    struct object_place *place)
{
    struct object_walk walk = object_walk_over(object->number, 0, NO_END);
    int error = object_load(volume, object->number, object);
    place->shared = object->kind == OBJECT_PACK;
    while (!error && object->kind == OBJECT_OWN && !place->shared && !walk.ended) {
        error = step_walk(volume, &walk);
        for (size_t i = 0; i < walk.extents.count; i++)
            place->shared |= walk.extents.items[i].inode != number;
    }
    free(walk.extents.items);
    return error;
}

static int fill_shards(struct volume *volume, const struct object *object,
                       struct shard_place *shards)
{
    for (unsigned point = 0; point < blrc_code_length(object->layout->coding->code); point++) {
        struct shard_place *shard = &shards[point];
        unsigned column = point / layout_depth(object->layout);
        struct node_report report = volume_node(volume, object->layout->node_of_column[column]);
        shard->point = point;
        shard->data = blrc_set_has(object->information, column);
        memcpy(shard->node, report.name, sizeof shard->node);
        if (snprintf(shard->path, sizeof shard->path, "%s/%s", report.path,
                     shard_name(&object->id, column).text) >= PATH_MAX)
            return -ENAMETOOLONG;
    }
    return 0;
}

static int report_uses(struct volume *volume, uint64_t number, const struct uses *uses,
                       int (*found)(void *, const struct object_place *), void *context)
{
    struct shard_place *shards = calloc(BLRC_MAX_POINTS, sizeof *shards);
    int error = shards ? 0 : -ENOMEM;
    for (size_t i = 0; !error && i < uses->list.count; i++) {
        struct object object = {.number = uses->list.items[i].object};
        struct object_place place = {.bytes = uses->list.items[i].bytes, .shards = shards};
        error = LOCKED(volume, describe(volume, number, &object, &place));
        if (!error)
            error = fill_shards(volume, &object, shards);
        if (!error) {
            place.id = object.id;
            place.code_name = object.layout->coding->name;
            place.shard_count = blrc_code_length(object.layout->coding->code);
            error = found(context, &place);
        }
        /* The file was changed meanwhile, and the object has gone. */
        if (error == -ENOENT)
            error = 0;
    }
    free(shards);
    return error;
}

int volume_where(struct volume *volume, uint64_t number,
                 int (*found)(void *context, const struct object_place *object), void *context,
                 struct problem *problem)
{
    struct uses uses = {0};
    int error = find_uses(volume, number, &uses);
    if (!error && uses.inlined.count > 0) {
        volume_take_work(volume);
        error = compact_pieces(volume, &uses.inlined, OBJECT_PACK);
        pthread_mutex_unlock(&volume->work);
        uses_clear(&uses);
        /* Where it cannot be coded safely now, it stays in the catalog, on every node. */
        if (!error || error == -EAGAIN)
            error = find_uses(volume, number, &uses);
    }
    if (!error && commit_now(volume, problem)) {
        uses_clear(&uses);
        return -EIO;
    }
    if (!error)
        error = report_uses(volume, number, &uses, found, context);
    uses_clear(&uses);
    return error ? problem_set(problem, error, "cannot find the shards: %s", strerror(-error)) : 0;
}
