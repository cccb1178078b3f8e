/* Why a commit has failed, in words for the operator. The store explains its own failures. */
#include "base/text.h"
#include "volume/commit/commit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_NAMED_NODES 8

struct node_list {
    char text[MOST_NAMED_NODES * (NODE_NAME_SIZE + sizeof ", ") + sizeof " and 128 more"];
};

static struct node_list list_nodes(const struct volume *volume, struct node_set nodes)
{
    struct node_list list = {""};
    size_t used = 0;
    unsigned count = 0;
    EACH_NODE (slot, nodes)
        if (count++ < MOST_NAMED_NODES)
            used += (size_t)snprintf(list.text + used, sizeof list.text - used, "%s%s",
                                     used > 0 ? ", " : "", volume_node(volume, slot).name);
    if (count > MOST_NAMED_NODES)
        snprintf(list.text + used, sizeof list.text - used, " and %u more",
                 count - MOST_NAMED_NODES);
    return list;
}

/* The nodes whose return would help. One that a writer has broken off is not asked again. */
static struct node_set awaited_nodes(const struct volume *volume)
{
    struct node_set nodes = {0};
    for (size_t i = 0; i < volume->objects->open.count; i++) {
        const struct writer *writer = volume->objects->open.items[i]->writer;
        nodes = node_set_or(nodes, layout_nodes_of(writer->object.layout, writer_awaited(writer)));
    }
    return nodes;
}

struct roll {
    char *text;
    size_t used, room;
    bool named; /* the file whose names are being added */
};

/* A name is given whole or not at all, as a part of it could be that of another file. */
static int add_to_roll(struct roll *roll, const char *item)
{
    if (roll->used + strlen(", ") + strlen(item) >= roll->room)
        return -ENOSPC;
    roll->used += (size_t)snprintf(roll->text + roll->used, roll->room - roll->used, "%s%s",
                                   roll->used > 0 ? ", " : "", item);
    return 0;
}

static int add_path(void *context, const char *path)
{
    struct roll *roll = context;
    roll->named = true;
    return add_to_roll(roll, QUOTED(path));
}

static int add_file(struct volume *volume, struct roll *roll, uint64_t number)
{
    roll->named = false;
    int error = inode_paths(volume, number, add_path, roll);
    if (error || roll->named || !inode_is_held(volume, number))
        return error;
    return add_to_roll(roll, "(a deleted file that is still open)");
}

static int find_blockers(struct volume *volume, const struct writer *writer, struct table *inodes)
{
    if (!writer->stalled && blrc_set_empty(writer->doubtful))
        return 0;
    struct extents extents = {0};
    uint64_t synced = writer->synced_rows * layout_row_bytes(writer->object.layout);
    int error =
        catalog_object_extents(volume->catalog, writer->object.number, synced, NO_END, &extents);
    for (size_t i = 0; !error && i < extents.count; i++)
        error = table_add(inodes, extents.items[i].inode) ? 0 : -ENOMEM;
    free(extents.items);
    return error;
}

/* Lists the files whose latest writes keep commits waiting, as far as they fit. */
static void name_blockers(struct volume *volume, char *text, size_t capacity)
{
    struct roll roll = {text, .room = capacity - sizeof " and 18446744073709551615 more"};
    struct table inodes = {0};
    int error = 0;
    for (size_t i = 0; !error && i < volume->objects->open.count; i++)
        error = find_blockers(volume, volume->objects->open.items[i]->writer, &inodes);
    size_t left = inodes.count;
    for (size_t i = 0; !error && i < inodes.capacity; i++) {
        if (inodes.slots[i].key == 0)
            continue;
        error = add_file(volume, &roll, inodes.slots[i].key);
        left -= !error;
    }
    table_clear(&inodes);
    text[roll.used] = '\0';
    if (roll.used == 0)
        snprintf(text, capacity, "%s",
                 left > 0 ? "(their names cannot be shown)" : "(none is left)");
    else if (left > 0)
        snprintf(text + roll.used, capacity - roll.used, " and %zu more", left);
}

int commit_explain_shards(struct volume *volume, int error, struct problem *problem)
{
    const char *path = pool_path(volume->pool);
    char files[sizeof problem->advice / 2];
    name_blockers(volume, files, sizeof files);
    struct node_set nodes = awaited_nodes(volume);
    struct node_set away = node_set_minus(nodes, pool_readable(volume->pool));
    struct node_list all = list_nodes(volume, nodes);
    if (error == -ENOSPC) {
        problem_set(problem, error, "nodes of %s are too full for the latest writes: %s",
                    SHOWN(path), all.text);
        problem_advise(problem,
                       "Free some space on their disks, or delete the files being written: %s",
                       files);
        return error;
    }
    problem_set(problem, error, "too few nodes of %s took the latest writes, which failed on %s",
                SHOWN(path), all.text);
    if (!node_set_empty(away))
        problem_advise(problem, "Bring back %s, or delete the files being written: %s",
                       list_nodes(volume, away).text, files);
    else
        problem_advise(problem,
                       "See in the system's log why those disks fail, and make them writable. If "
                       "they are, they have dropped the data; then delete the files being "
                       "written: %s",
                       files);
    return error;
}

/* A name is given whole or not at all, as a part of it could be that of another file. */
static int advise_deleting(void *context, const char *path)
{
    struct problem *problem = context;
    const char *quoted = QUOTED(path);
    size_t used = strlen(problem->advice);
    static const char words[] = "\nDeleting this file may let the other changes through: ";
    if (used + strlen(words) + strlen(quoted) < sizeof problem->advice)
        snprintf(problem->advice + used, sizeof problem->advice - used, "%s%s", words, quoted);
    return -ECANCELED;
}

static void explain_unreadable_catalog(struct volume *volume, struct problem *problem)
{
    const char *path = pool_path(volume->pool);
    struct node_set present = pool_readable(volume->pool);
    struct node_set away = node_set_minus(pool_members(volume->pool), present);
    problem_set(problem, -EIO,
                "the latest changes to %s need a part of the catalog that is damaged on %s",
                SHOWN(path), list_nodes(volume, present).text);
    if (!node_set_empty(away))
        problem_advise(problem, "Bring back %s, which may have a good copy.",
                       list_nodes(volume, away).text);
    else
        problem_advise(problem,
                       "No node has a good copy. Keep the latest files elsewhere, as they may be "
                       "lost, and copy out the rest: lrcfs extract --partial %s DEST",
                       QUOTED(path));
    /* Files are flushed in order, and so the first is the one that could not be. */
    uint64_t number = files_first_buffered(volume);
    if (number)
        inode_paths(volume, number, advise_deleting, problem);
}

int commit_explain_catalog(struct volume *volume, int error, struct problem *problem)
{
    const char *path = pool_path(volume->pool);
    if (error == -ENOMEM) {
        problem_set(problem, error, "there is not enough memory to commit the changes to %s",
                    SHOWN(path));
        problem_advise(problem, "Free some memory. The commit is tried again by itself.");
    } else if (error == -ENOSPC) {
        problem_set(problem, error, "the catalog of %s has reached its largest size", SHOWN(path));
        problem_advise(problem, "Delete some files. The commit is tried again by itself.");
    } else if (error == -EIO) {
        explain_unreadable_catalog(volume, problem);
    } else {
        problem_set(problem, error, "cannot update the catalog of %s: %s", SHOWN(path),
                    strerror(-error));
        problem_advise(problem, "Copy the latest files elsewhere, and mount the volume anew.");
    }
    return error;
}
