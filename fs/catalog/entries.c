#include "catalog/entries.h"

#include "catalog/internal.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

/* Ordered by name, not by a hash of it, so that names made in sequence share their pages. */
const char entry_schema[] =
    "CREATE TABLE entry (parent, name, position, inode, PRIMARY KEY (parent, name)) WITHOUT ROWID;"
    "CREATE INDEX listing ON entry (parent, position, inode);";

int entry_check_name(const char *name)
{
    if (strlen(name) > NAME_MAX)
        return -ENAMETOOLONG;
    if (!*name || strchr(name, '/') || strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return -EINVAL;
    return 0;
}

static void bind_name(struct query *query, const char *name)
{
    query_bind_bytes(query, name, strlen(name));
}

int catalog_find_entry(struct catalog *catalog, uint64_t parent, const char *name,
                       struct entry *entry)
{
    struct query query =
        QUERY(catalog, "SELECT position, inode FROM entry WHERE parent = ? AND name = ?", parent);
    bind_name(&query, name);
    *entry = (struct entry){.parent = parent, .name = name};
    if (query_row(&query)) {
        entry->position = query_within(&query, 1, MAX_POSITION);
        entry->inode = query_within(&query, 1, INT64_MAX);
    }
    return query_end_found(&query);
}

int catalog_insert_entry(struct catalog *catalog, const struct entry *entry)
{
    struct query query =
        QUERY(catalog, "INSERT INTO entry (parent, position, inode, name) VALUES (?, ?, ?, ?)",
              entry->parent, entry->position, entry->inode);
    bind_name(&query, entry->name);
    return query_run(&query);
}

int catalog_delete_entry(struct catalog *catalog, const struct entry *entry)
{
    struct query query =
        QUERY(catalog, "DELETE FROM entry WHERE parent = ? AND name = ?", entry->parent);
    bind_name(&query, entry->name);
    return query_run(&query);
}

int catalog_rename_entry(struct catalog *catalog, const struct entry *entry, const char *name)
{
    struct query query = QUERY(
        catalog, "UPDATE entry SET name = ?4 WHERE parent = ?1 AND position = ?2 AND inode = ?3",
        entry->parent, entry->position, entry->inode);
    bind_name(&query, name);
    const int error = query_run(&query);
    return error || sqlite3_changes(catalog->database) > 0 ? error : -ENOENT;
}

int catalog_last_position(struct catalog *catalog, uint64_t parent, uint64_t *position)
{
    struct query query =
        QUERY(catalog, "SELECT position FROM entry WHERE parent = ? ORDER BY position DESC LIMIT 1",
              parent);
    *position = query_row(&query) ? query_within(&query, 1, MAX_POSITION) : 0;
    return query_end(&query);
}

/* A name such as "../x" in a forged catalog must not reach a program that builds paths from it. */
bool entry_take_name(struct query *query, char *name)
{
    size_t size;
    const void *bytes = query_bytes(query, &size);
    if (size > NAME_MAX)
        return false;
    memcpy(name, bytes, size);
    name[size] = '\0';
    return strlen(name) == size && entry_check_name(name) == 0;
}

/*
 * Two entries share a position where version 0.1.0 left a whiteout, until a scrub has parted them.
 * They are listed all the same, unless they are two names for one inode, which may be a directory.
 */
static bool follows(const struct entry *entry, const struct entry *previous)
{
    return entry->position != previous->position ? entry->position > previous->position
                                                 : entry->inode > previous->inode;
}

/* A `first` other than 0 demands that the positions ascend from there. */
static int walk(struct query query, uint64_t first, entry_visitor *visit, void *context)
{
    int result = 0;
    for (struct entry previous = {.position = first}; result == 0 && query_row(&query);) {
        char name[NAME_MAX + 1];
        struct entry entry = {.name = name};
        entry.parent = query_number(&query);
        entry.position = query_within(&query, 1, MAX_POSITION);
        entry.inode = query_within(&query, 1, INT64_MAX);
        const bool sound = entry_take_name(&query, name) && (!first || follows(&entry, &previous));
        result = sound && !query.error ? visit(context, &entry) : -EIO;
        previous = (struct entry){.position = entry.position, .inode = entry.inode};
    }
    query_fail(&query, result == WALK_ENOUGH ? 0 : result);
    return query_end(&query);
}

int catalog_walk_directory(struct catalog *catalog, uint64_t parent, uint64_t first, uint64_t last,
                           entry_visitor *visit, void *context)
{
    return walk(QUERY(catalog,
                      "SELECT parent, position, inode, name FROM entry INDEXED BY listing"
                      " WHERE parent = ? AND position BETWEEN ? AND ? ORDER BY position, inode",
                      parent, first, last),
                first, visit, context);
}

int catalog_walk_names(struct catalog *catalog, uint64_t inode, entry_visitor *visit, void *context)
{
    return walk(
        QUERY(catalog, "SELECT parent, position, inode, name FROM entry WHERE inode = ?", inode), 0,
        visit, context);
}
