#include "catalog/inodes.h"

#include "catalog/entries.h"
#include "catalog/internal.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

/* A query uses a partial index only if it repeats the index's condition. */
#define ORPHAN "links = 0"
#define SCATTERED "scatter >= 32"
#define FROM_ORPHANS FROM_INDEX("inode", "orphan", ORPHAN)
#define FROM_SCATTERED FROM_INDEX("inode", "scattered", SCATTERED)

#define FIELDS                                                                                     \
    "mode, uid, gid, links, size, stored, scatter, device, parent, position, has_xattrs, "         \
    "atime, atime_ns, mtime, mtime_ns, ctime, ctime_ns"
#define FIELD_PARAMETERS "?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?"

const char inode_schema[] = "CREATE TABLE inode (number INTEGER PRIMARY KEY, " FIELDS ", target);"
                            "CREATE INDEX orphan ON inode (number) WHERE " ORPHAN ";"
                            "CREATE INDEX scattered ON inode (number) WHERE " SCATTERED ";";

static struct timespec take_time(struct query *query)
{
    const uint64_t seconds = query_number(query);
    const uint64_t nanoseconds = query_within(query, 0, SECOND - 1);
    return (struct timespec){.tv_sec = (time_t)seconds, .tv_nsec = (long)nanoseconds};
}

static bool has_type(uint32_t mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISCHR(mode) || S_ISBLK(mode) ||
           S_ISFIFO(mode) || S_ISSOCK(mode);
}

static void take_fields(struct query *query, struct inode *inode)
{
    inode->mode = (uint32_t)query_within(query, 0, UINT16_MAX);
    if (!has_type(inode->mode))
        query_fail(query, -EIO);
    inode->uid = (uint32_t)query_within(query, 0, UINT32_MAX);
    inode->gid = (uint32_t)query_within(query, 0, UINT32_MAX);
    inode->links = (uint32_t)query_within(query, 0, UINT32_MAX);
    inode->size = query_within(query, 0, MAX_FILE_SIZE);
    inode->stored = query_within(query, 0, MAX_FILE_SIZE);
    inode->scatter = query_number(query);
    inode->device = query_number(query);
    inode->parent = query_number(query);
    inode->position = query_within(query, 0, MAX_POSITION);
    inode->has_xattrs = query_number(query);
    inode->atime = take_time(query);
    inode->mtime = take_time(query);
    inode->ctime = take_time(query);
}

/* Begins a query whose parameters start with FIELDS and then the inode's number. */
static struct query begin_with_fields(struct catalog *catalog, const char *sql,
                                      const struct inode *inode)
{
    return QUERY(catalog, sql, inode->mode, inode->uid, inode->gid, inode->links, inode->size,
                 inode->stored, inode->scatter, inode->device, inode->parent, inode->position,
                 inode->has_xattrs, (uint64_t)inode->atime.tv_sec, (uint64_t)inode->atime.tv_nsec,
                 (uint64_t)inode->mtime.tv_sec, (uint64_t)inode->mtime.tv_nsec,
                 (uint64_t)inode->ctime.tv_sec, (uint64_t)inode->ctime.tv_nsec, inode->number);
}

/* The calls that make or visit a file come in a run, and most need it and its directory again. */
static struct inode *recent_slot(struct catalog *catalog, uint64_t number)
{
    return &catalog->recent[number % RECENT_INODES];
}

static int keep_recent(struct catalog *catalog, const struct inode *inode, int error)
{
    if (!error)
        *recent_slot(catalog, inode->number) = *inode;
    return error;
}

int catalog_read_inode(struct catalog *catalog, uint64_t number, struct inode *inode)
{
    const struct inode *recent = recent_slot(catalog, number);
    if (number && recent->number == number) {
        *inode = *recent;
        return 0;
    }
    struct query query = QUERY(catalog, "SELECT " FIELDS " FROM inode WHERE number = ?", number);
    *inode = (struct inode){.number = number};
    if (query_row(&query))
        take_fields(&query, inode);
    return keep_recent(catalog, inode, query_end_found(&query));
}

int catalog_insert_inode(struct catalog *catalog, const struct inode *inode, const char *target)
{
    struct query query = begin_with_fields(catalog,
                                           "INSERT INTO inode (" FIELDS
                                           ", number, target) VALUES (" FIELD_PARAMETERS ", ?, ?)",
                                           inode);
    query_bind_bytes(&query, target ? target : "", target ? strlen(target) : 0);
    return keep_recent(catalog, inode, query_run(&query));
}

int catalog_update_inode(struct catalog *catalog, const struct inode *inode)
{
    struct query query = begin_with_fields(
        catalog, "UPDATE inode SET (" FIELDS ") = (" FIELD_PARAMETERS ") WHERE number = ?", inode);
    return keep_recent(catalog, inode, query_run(&query));
}

int catalog_delete_inode(struct catalog *catalog, uint64_t number)
{
    recent_slot(catalog, number)->number = 0;
    const int error = EXECUTE(catalog, "DELETE FROM xattr WHERE inode = ?", number);
    return error ? error : EXECUTE(catalog, "DELETE FROM inode WHERE number = ?", number);
}

static int copy_target(const char *bytes, size_t size, char target[PATH_MAX])
{
    if (size == 0)
        return -EINVAL;
    if (size >= PATH_MAX || memchr(bytes, '\0', size))
        return -EIO;
    memcpy(target, bytes, size);
    target[size] = '\0';
    return 0;
}

int catalog_read_target(struct catalog *catalog, uint64_t number, char target[PATH_MAX])
{
    struct query query = QUERY(catalog, "SELECT target FROM inode WHERE number = ?", number);
    if (query_row(&query)) {
        size_t size;
        const char *bytes = query_bytes(&query, &size);
        query_fail(&query, copy_target(bytes, size, target));
    }
    return query_end_found(&query);
}

int catalog_next_orphan(struct catalog *catalog, uint64_t after, uint64_t *number)
{
    return query_next(catalog,
                      "SELECT number" FROM_ORPHANS " AND number > ? ORDER BY number LIMIT 1", after,
                      number);
}

int catalog_next_scattered(struct catalog *catalog, uint64_t after, uint64_t *number)
{
    return query_next(catalog,
                      "SELECT number" FROM_SCATTERED " AND scatter * 262144 >= stored"
                      " AND number > ? ORDER BY number LIMIT 1",
                      after, number);
}
