#include "catalog/xattrs.h"

#include "catalog/query.h"

#include <errno.h>
#include <linux/limits.h>
#include <string.h>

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

int catalog_list_xattrs(struct catalog *catalog, uint64_t inode, struct encoder *names)
{
    struct query query = QUERY(catalog, "SELECT name FROM xattr WHERE inode = ?", inode);
    while (query_row(&query))
        append_column(&query, names, true);
    return query_end(&query);
}

int catalog_measure_xattrs(struct catalog *catalog, uint64_t inode, uint64_t *size)
{
    struct query query = QUERY(
        catalog, "SELECT coalesce(sum(length(name) + 1), 0) FROM xattr WHERE inode = ?", inode);
    *size = query_row(&query) ? query_number(&query) : 0;
    return query_end(&query);
}

int catalog_write_xattr(struct catalog *catalog, uint64_t inode, const char *name,
                        const void *value, size_t size)
{
    struct query query = begin_with_key(
        catalog, "INSERT OR REPLACE INTO xattr (inode, name, value) VALUES (?, ?, ?)", inode, name);
    query_bind_bytes(&query, size ? value : "", size);
    return query_run(&query);
}

int catalog_delete_xattr(struct catalog *catalog, uint64_t inode, const char *name)
{
    struct query query =
        begin_with_key(catalog, "DELETE FROM xattr WHERE inode = ? AND name = ?", inode, name);
    return query_run(&query);
}
