/* From an inode back to its paths. */
#include "base/bytes.h"
#include "catalog/entries.h"
#include "volume/files/files.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

int inode_climb(struct volume *volume, struct climb *climb, uint64_t number,
                struct inode *directory)
{
    if (number == climb->mark)
        return -ELOOP;
    /* Brent's method: the mark moves up after each power of two. */
    climb->steps++;
    if ((climb->steps & (climb->steps - 1)) == 0)
        climb->mark = number;
    return inode_load(volume, number, directory);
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
    return catalog_walk_directory(volume->catalog, inode->parent, inode->position, inode->position,
                                  keep_name, hinted);
}

static int put_ancestors(struct volume *volume, uint64_t number, struct encoder *path)
{
    for (struct climb climb = {0}; number != ROOT_INODE;) {
        struct inode directory;
        struct hinted_name hinted;
        int error = inode_climb(volume, &climb, number, &directory);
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
        return catalog_walk_names(volume->catalog, number, report_path, &search);
    error = report_path(&search, &(struct entry){.parent = inode.parent, .name = hinted.name});
    return error == WALK_ENOUGH ? 0 : error;
}
