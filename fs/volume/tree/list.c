/* From a directory to its names, and from an inode back to its paths. */
#include "volume/tree/internal.h"

#include "base/bytes.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/*
 * The low bits of an offset count the places that are done: the two dots, then the positions.
 *
 * The high bits say how many positions are left up to the end that the directory had when the
 * listing began. Without that, a program that makes a file for each one it lists would never
 * finish. FAR_FROM_END stands for any greater distance, and for a listing that has not begun.
 */
#define DOTS 2
#define PLACE_MASK ((UINT64_C(1) << POSITION_BITS) - 1)
#define FAR_FROM_END ((uint64_t)INT64_MAX >> POSITION_BITS)

struct listing {
    struct volume *volume;
    uint64_t directory, last_place;
    bool counted;
    bool (*take)(void *context, const struct listed *entry);
    void *context;
};

static int offer(const struct listing *listing, const char *name, uint64_t number, uint64_t place)
{
    const bool counted = listing->counted && place > DOTS;
    struct inode inode;
    int error = inode_load(listing->volume, number, &inode);
    /* With a second name for a directory, a walk of the tree might never end. */
    if (!error && place > DOTS && S_ISDIR(inode.mode) &&
        (inode.parent != listing->directory || inode.position != place - DOTS))
        error = -EIO;
    if (!error && counted)
        error = inode_remember(listing->volume, number);
    if (error)
        return error == -ENOENT ? -EIO : error;

    const uint64_t left = smaller(listing->last_place - place, FAR_FROM_END);
    struct listed listed = {.name = name, .next = left << POSITION_BITS | place};
    tree_describe(listing->volume, &inode, &listed.attributes);
    if (listing->take(listing->context, &listed))
        return 0;
    if (counted)
        inode_forget(listing->volume, number, 1);
    return WALK_ENOUGH;
}

static int offer_entry(void *listing, const struct entry *entry)
{
    return offer(listing, entry->name, entry->inode, DOTS + entry->position);
}

static int find_end(struct listing *listing, uint64_t number, uint64_t offset)
{
    const uint64_t left = offset >> POSITION_BITS;
    if (offset && left < FAR_FROM_END) {
        listing->last_place = larger(DOTS, (offset & PLACE_MASK) + left);
        return 0;
    }
    uint64_t position;
    const int error = catalog_last_position(volume_catalog(listing->volume), number, &position);
    listing->last_place = DOTS + position;
    return error;
}

static int list(struct listing *listing, uint64_t number, uint64_t offset)
{
    const uint64_t done = offset & PLACE_MASK;
    struct inode directory;
    int result = tree_load_directory(listing->volume, number, &directory);
    if (!result)
        result = find_end(listing, number, offset);
    if (!result && done < 1)
        result = offer(listing, ".", number, 1);
    if (!result && done < 2)
        result = offer(listing, "..", directory.parent, 2);
    if (result)
        return result == WALK_ENOUGH ? 0 : result;
    return catalog_walk_directory(volume_catalog(listing->volume), number,
                                  larger(done, DOTS) - DOTS + 1, listing->last_place - DOTS,
                                  offer_entry, listing);
}

int tree_list(struct volume *volume, uint64_t number, uint64_t offset, bool counted,
              bool (*take)(void *context, const struct listed *entry), void *context)
{
    struct listing listing = {.volume = volume,
                              .directory = number,
                              .counted = counted,
                              .take = take,
                              .context = context};
    volume_lock(volume);
    const int error = list(&listing, number, offset);
    volume_unlock(volume);
    return error;
}

/* A path is gathered from its last byte to its first, and then turned round. */
static void put_reversed(struct encoder *path, const char *name)
{
    if (path->size)
        put_u8(path, '/');
    for (size_t length = strlen(name); length > 0; length--)
        put_u8(path, (uint8_t)name[length - 1]);
}

static void turn_round(struct encoder *path)
{
    for (size_t front = 0; front < path->size / 2; front++) {
        const unsigned char byte = path->data[front];
        path->data[front] = path->data[path->size - 1 - front];
        path->data[path->size - 1 - front] = byte;
    }
}

struct hinted_name {
    uint64_t inode;
    char name[NAME_MAX + 1];
};

static int keep_name(void *context, const struct entry *entry)
{
    struct hinted_name *hinted = context;
    if (entry->inode == hinted->inode)
        memcpy(hinted->name, entry->name, strlen(entry->name) + 1);
    return 0;
}

/* Leaves the name empty if the inode is no longer where its hint says. */
static int follow_hint(struct volume *volume, const struct inode *inode, struct hinted_name *hinted)
{
    *hinted = (struct hinted_name){.inode = inode->number};
    return catalog_walk_directory(volume_catalog(volume), inode->parent, inode->position,
                                  inode->position, keep_name, hinted);
}

static int put_ancestors(struct volume *volume, uint64_t number, struct encoder *path)
{
    for (struct climb climb = {0}; number != ROOT_INODE;) {
        struct inode directory;
        struct hinted_name hinted;
        int error = tree_climb(volume, &climb, number, &directory);
        if (!error)
            error = follow_hint(volume, &directory, &hinted);
        if (error || !*hinted.name)
            return error ? error : -EIO;
        put_reversed(path, hinted.name);
        number = directory.parent;
    }
    return 0;
}

struct path_search {
    struct volume *volume;
    uint32_t names_left;
    int (*found)(void *context, const char *path);
    void *context;
};

static int report_path(void *context, const struct entry *entry)
{
    struct path_search *search = context;
    struct encoder path = {0};
    put_reversed(&path, entry->name);
    int error = put_ancestors(search->volume, entry->parent, &path);
    turn_round(&path);
    put_u8(&path, '\0');
    if (!error)
        error = path.failed ? -ENOMEM : search->found(search->context, (const char *)path.data);
    free(path.data);
    return !error && --search->names_left == 0 ? WALK_ENOUGH : error;
}

int inode_paths(struct volume *volume, uint64_t number,
                int (*found)(void *context, const char *path), void *context)
{
    if (number == ROOT_INODE)
        return found(context, "");
    struct inode inode;
    struct hinted_name hinted;
    int error = inode_load(volume, number, &inode);
    if (!error)
        error = follow_hint(volume, &inode, &hinted);
    if (error || inode.links == 0)
        return error;
    struct path_search search = {.volume = volume,
                                 .names_left = S_ISDIR(inode.mode) ? 1 : inode.links,
                                 .found = found,
                                 .context = context};
    if (search.names_left > 1 || !*hinted.name)
        return catalog_walk_names(volume_catalog(volume), number, report_path, &search);
    error = report_path(&search, &(struct entry){.parent = inode.parent, .name = hinted.name});
    return error == WALK_ENOUGH ? 0 : error;
}
