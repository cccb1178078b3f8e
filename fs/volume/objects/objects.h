/*
 * The objects that are open for writing, and those that are pinned for reading. An open object is
 * retired when it is to take no more data, and the next commit closes it. The caller holds the
 * volume's lock, unless a function says "unlocked".
 */
#ifndef LRCFS_VOLUME_OBJECTS_OBJECTS_H
#define LRCFS_VOLUME_OBJECTS_OBJECTS_H

#include "volume/debts/debts.h"

struct open_object {
    struct writer *writer;
    struct open_object *
        *holder;              /* the pointer by which data comes to it; NULL once it is retired */
    uint64_t limit;           /* the address at which it rolls over */
    uint64_t used_at;         /* by the count of changes */
    struct blrc_set recorded; /* the broken columns whose debts the catalog has */
    uint32_t recorded_rows;   /* that the catalog has; a failed commit may have synced more */
};

struct objects {
    struct ARRAY_OF(struct open_object *) open;
    struct table pins; /* counts, by object */
    uint64_t switches; /* a count of the changes of some object's layout */
};

/* Takes the writer over, also on failure. `*holder` points to the object until that is retired. */
int open_object_add(struct volume *volume, struct writer *writer, uint64_t limit,
                    struct open_object **holder);
void open_object_note_use(struct volume *volume, struct open_object *open);
struct open_object *open_object_find(struct volume *volume, uint64_t object);
void open_object_retire(struct volume *volume, struct open_object *open);
/* With `flow` held too. */
void open_object_close(struct volume *volume, size_t index);
/* Retires the idlest of the files' own objects, if there are too many for another. */
void open_objects_make_way(struct volume *volume);
/* Gives the catalog the rows and debts that it lacks of them. */
int open_objects_record(struct volume *volume);
/* Unlocked: waits until few enough stripes are under way. True if a writer is stalled instead. */
bool open_objects_throttle(struct volume *volume);

/* The object as it is now, open or not. */
int object_load(struct volume *volume, uint64_t number, struct object *object);
/* The next object that has shards, as the catalog has it. -ENOENT after the last. */
int object_after(struct volume *volume, uint64_t number, struct object *object,
                 struct object_use *use);
int object_set_headroom(struct volume *volume, uint64_t object, int64_t headroom);
int object_pin(struct volume *volume, uint64_t number);
void object_unpin(struct volume *volume, uint64_t number);
/* Unlocked: gives the object a layout whose nodes have all the shards that change places. */
int object_switch_layout(struct volume *volume, struct object object, const struct layout *target);
/* Unlocked: the bytes that extents use of the object, or 0 if that cannot be read. */
uint64_t object_live_bytes(struct volume *volume, uint64_t number);
void objects_clear(struct volume *volume);

#endif
