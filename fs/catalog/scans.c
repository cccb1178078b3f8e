#include "catalog/scans.h"

#include "catalog/internal.h"
#include "catalog/vfs/vfs.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

#define SANE(column, most)                                                                         \
    "iif(typeof(" column ") = 'integer' AND " column " BETWEEN 1 AND " most ", " column ", 0)"
#define SANE_PARENT SANE("parent", "0x7fffffffffffffff")
#define SANE_POSITION SANE("position", "(1 << 40) - 3")
#define SANE_INODE SANE("inode", "0x7fffffffffffffff")

/* Each row of a scan is a key, by which it is ordered, and then these. */
#define ENTRY_COLUMNS                                                                              \
    SANE_PARENT ", " SANE_POSITION ", " SANE_INODE ", iif(typeof(name) = 'blob', name, x'')"

struct scan {
    struct catalog *catalog;
    entry_visitor *visit;
    void *context;
    uint64_t key; /* of the last row */
};

static int run(struct scan *scan, struct query query)
{
    while (query_row(&query)) {
        char name[NAME_MAX + 1];
        const uint64_t key = query_number(&query);
        struct entry entry = {.parent = query_number(&query)};
        entry.position = query_number(&query);
        entry.inode = query_number(&query);
        entry.name = entry_take_name(&query, name) ? name : NULL;
        if (query.error)
            break;
        scan->key = key;
        query_fail(&query, scan->visit(scan->context, &entry));
    }
    return query_end(&query);
}

int catalog_scan_directory(struct catalog *catalog, uint64_t parent, entry_visitor *visit,
                           void *context)
{
    return run(&(struct scan){catalog, visit, context, 0},
               QUERY(catalog,
                     "SELECT 0, " ENTRY_COLUMNS " FROM entry INDEXED BY listing WHERE parent = ?"
                     " ORDER BY position, inode",
                     parent));
}

int catalog_scan_further_names(struct catalog *catalog, uint64_t first, entry_visitor *visit,
                               void *context)
{
    return run(&(struct scan){catalog, visit, context, 0},
               QUERY(catalog,
                     "SELECT 0, " ENTRY_COLUMNS " FROM entry INDEXED BY listing WHERE inode >= ?"
                     " AND NOT EXISTS (SELECT 1 FROM inode AS own WHERE own.number = entry.inode"
                     " AND own.parent = entry.parent AND own.position = entry.position)",
                     first));
}

int catalog_count_entries(struct catalog *catalog, const struct entry *entry, uint64_t *count)
{
    return query_value(QUERY(catalog,
                             "SELECT count(*) FROM entry INDEXED BY listing"
                             " WHERE parent = ? AND position = ? AND inode = ?",
                             entry->parent, entry->position, entry->inode),
                       count);
}

int catalog_has_entry(struct catalog *catalog, const struct entry *entry, bool *found)
{
    struct query query = QUERY(catalog,
                               "SELECT 1 FROM entry WHERE parent = ? AND " SANE_POSITION " = ?"
                               " AND " SANE_INODE " = ? AND name = ?",
                               entry->parent, entry->position, entry->inode);
    query_bind_bytes(&query, entry->name, strlen(entry->name));
    *found = query_row(&query);
    return query_end(&query);
}

int catalog_next_owner(struct catalog *catalog, enum inode_rows rows, uint64_t after,
                       uint64_t *number)
{
    static const char *const queries[] = {
        [ROWS_OF_INODES] = "SELECT number FROM inode WHERE number > ? ORDER BY number LIMIT 1",
        [ROWS_OF_ENTRIES] = "SELECT parent FROM entry WHERE parent > ? ORDER BY parent LIMIT 1",
        [ROWS_OF_XATTRS] = "SELECT inode FROM xattr WHERE inode > ? ORDER BY inode LIMIT 1",
        [ROWS_OF_EXTENTS] = "SELECT inode FROM extent WHERE inode > ? ORDER BY inode LIMIT 1",
    };
    return query_next(catalog, queries[rows], after, number);
}

void catalog_begin_salvage(struct catalog *catalog)
{
    vfs_begin_salvage(catalog->vfs);
}

static int unless_lost(int error)
{
    return error == -EIO ? 0 : error;
}

/*
 * Both queries take a parent and the two ends of a range of keys. Nothing says how many keys a lost
 * page held, so the scan leaps ever further until it lands on a row, and then reads backwards too.
 */
static int run_past_losses(struct scan *scan, uint64_t parent, const char *up, const char *down)
{
    uint64_t unread = 1, leap = 0;
    while (unread <= INT64_MAX && leap <= INT64_MAX - unread) {
        const uint64_t landing = unread + leap;
        scan->key = 0;
        const int error = run(scan, QUERY(scan->catalog, up, parent, landing, INT64_MAX));
        const uint64_t reached = scan->key;
        if (unless_lost(error))
            return error;
        if (error && reached < landing) {
            leap += leap / 2 + 1;
            continue;
        }
        const int behind =
            leap ? unless_lost(run(scan, QUERY(scan->catalog, down, parent, unread, landing))) : 0;
        if (behind || !error)
            return behind;
        unread = reached + 1;
        leap = 0;
    }
    return 0;
}

#define BY_POSITION                                                                                \
    "SELECT position, " ENTRY_COLUMNS " FROM entry INDEXED BY listing"                             \
    " WHERE parent = ? AND position BETWEEN ? AND ? ORDER BY position"
#define BY_NAME "SELECT 0, " ENTRY_COLUMNS " FROM entry WHERE parent = ? ORDER BY name"

int catalog_salvage_directory(struct catalog *catalog, uint64_t parent, entry_visitor *visit,
                              void *context)
{
    struct scan scan = {catalog, visit, context, 0};
    int error = run(&scan, QUERY(catalog, BY_NAME, parent));
    if (error == -EIO)
        error = unless_lost(run(&scan, QUERY(catalog, BY_NAME " DESC", parent)));
    return error ? error : run_past_losses(&scan, parent, BY_POSITION, BY_POSITION " DESC");
}

/* Every row is selected, so that the scan knows how far it has come. */
#define BY_NUMBER                                                                                  \
    "SELECT number, ?1, " SANE_POSITION ","                                                        \
    " iif(parent = ?1 AND number != ?1 AND links > 0, number, 0), x''"                             \
    " FROM inode WHERE number BETWEEN ?2 AND ?3 ORDER BY number"

static int pass_child(void *context, const struct entry *entry)
{
    const struct scan *outer = context;
    return entry->inode ? outer->visit(outer->context, entry) : 0;
}

int catalog_salvage_children(struct catalog *catalog, uint64_t parent, entry_visitor *visit,
                             void *context)
{
    struct scan outer = {catalog, visit, context, 0};
    return run_past_losses(&(struct scan){catalog, pass_child, &outer, 0}, parent, BY_NUMBER,
                           BY_NUMBER " DESC");
}
