#include "catalog/xattrs.h"

#include "catalog/internal.h"

#include <errno.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <string.h>

/* What deleting an attribute may cost, in small rows: its value can fill this many pages. */
#define XATTR_WEIGHT 16

const char xattr_schema[] =
    "CREATE TABLE xattr (inode, name, value, PRIMARY KEY (inode, name)) WITHOUT ROWID;";

static struct query begin_with_key(struct catalog *catalog, const char *sql, uint64_t inode,
                                   const char *name)
{
    struct query query = QUERY(catalog, sql, inode);
    query_bind_bytes(&query, name, strlen(name));
    return query;
}

static void append_column(struct query *query, struct encoder *encoder, bool is_name)
{
    size_t size;
    const void *bytes = query_bytes(query, &size);
    if (is_name ? size == 0 || size > XATTR_NAME_MAX || memchr(bytes, '\0', size)
                : size > XATTR_SIZE_MAX)
        query_fail(query, -EIO);
    put_bytes(encoder, bytes, size);
    put_zeros(encoder, is_name);
    if (encoder->failed)
        query_fail(query, -ENOMEM);
}

int catalog_read_xattr(struct catalog *catalog, uint64_t inode, const char *name,
                       struct encoder *value)
{
    struct query query = begin_with_key(
        catalog, "SELECT value FROM xattr WHERE inode = ? AND name = ?", inode, name);
    if (!query_row(&query))
        query_fail(&query, -ENODATA);
    else if (value)
        append_column(&query, value, false);
    return query_end(&query);
}

/*
 * The values are part of the keys, and SQLite reads a key whole to compare it. So the query has no
 * upper bound, which would be compared with every row, and the walk finds its own end.
 */
int catalog_list_xattrs(struct catalog *catalog, uint64_t inode, struct encoder *names)
{
    struct query query =
        QUERY(catalog, "SELECT inode, name FROM xattr WHERE inode >= ? ORDER BY inode", inode);
    while (query_row(&query) && query_number(&query) == inode)
        append_column(&query, names, true);
    return query_end(&query);
}

static struct xattr_tally *tally_slot(struct catalog *catalog, uint64_t inode)
{
    return &catalog->tallies[inode % RECENT_INODES];
}

int catalog_measure_xattrs(struct catalog *catalog, uint64_t inode, uint64_t *size)
{
    struct xattr_tally *tally = tally_slot(catalog, inode);
    if (tally->inode != inode) {
        struct encoder names = {0};
        const int error = catalog_list_xattrs(catalog, inode, &names);
        free(names.data);
        if (error)
            return error;
        *tally = (struct xattr_tally){inode, names.size};
    }
    *size = tally->size;
    return 0;
}

int catalog_write_xattr(struct catalog *catalog, uint64_t inode, const char *name,
                        const void *value, size_t size)
{
    int error = catalog_delete_xattr(catalog, inode, name);
    if (error)
        return error;
    struct query query = begin_with_key(
        catalog, "INSERT INTO xattr (inode, name, value) VALUES (?, ?, ?)", inode, name);
    query_bind_bytes(&query, size ? value : "", size);
    error = query_run(&query);
    struct xattr_tally *tally = tally_slot(catalog, inode);
    if (!error && tally->inode == inode)
        tally->size += strlen(name) + 1;
    return error;
}

int catalog_delete_xattr(struct catalog *catalog, uint64_t inode, const char *name)
{
    struct query query =
        begin_with_key(catalog, "DELETE FROM xattr WHERE inode = ? AND name = ?", inode, name);
    const int error = query_run(&query);
    struct xattr_tally *tally = tally_slot(catalog, inode);
    if (!error && tally->inode == inode && sqlite3_changes(catalog->database) > 0)
        tally->size -= strlen(name) + 1;
    return error;
}

int catalog_shed_xattrs(struct catalog *catalog, uint64_t inode, size_t *budget)
{
    tally_slot(catalog, inode)->inode = 0;
    for (; *budget > 0; *budget -= smaller(*budget, XATTR_WEIGHT)) {
        const int error = EXECUTE(catalog,
                                  "DELETE FROM xattr WHERE inode = ?1 AND name ="
                                  " (SELECT name FROM xattr WHERE inode = ?1 LIMIT 1)",
                                  inode);
        if (error || sqlite3_changes(catalog->database) == 0)
            return error;
    }
    return 0;
}
