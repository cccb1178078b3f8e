#include "catalog/cuts.h"

#include "catalog/extents.h"
#include "catalog/query.h"

int catalog_has_cuts(struct catalog *catalog, bool *any)
{
    struct query query = query_begin(
        catalog, "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'cut'", NULL, 0);
    *any = query_row(&query);
    return query_end(&query);
}

int catalog_add_cut(struct catalog *catalog, uint64_t inode, struct cut cut)
{
    int error = query_execute(catalog,
                              "CREATE TABLE IF NOT EXISTS cut (inode INTEGER PRIMARY KEY,"
                              " start INTEGER, stop INTEGER, ctime INTEGER, ctime_ns INTEGER)",
                              NULL, 0);
    if (error)
        return error;
    return EXECUTE(catalog,
                   "INSERT INTO cut SELECT number, ?2, ?3, ctime, ctime_ns FROM inode"
                   " WHERE number = ?1",
                   inode, cut.offset, cut.end);
}

int catalog_delete_cut(struct catalog *catalog, uint64_t inode)
{
    int error = EXECUTE(catalog, "DELETE FROM cut WHERE inode = ?", inode);
    if (error)
        return error;
    error = catalog_next_cut(catalog, 0, &inode);
    return error == -ENOENT ? query_execute(catalog, "DROP TABLE cut", NULL, 0) : error;
}

int catalog_read_cut(struct catalog *catalog, uint64_t inode, struct cut *cut)
{
    struct query query = QUERY(catalog,
                               "SELECT cut.ctime = inode.ctime AND cut.ctime_ns = inode.ctime_ns,"
                               " start, stop, size FROM cut LEFT JOIN inode ON number = cut.inode"
                               " WHERE cut.inode = ?",
                               inode);
    if (query_row(&query)) {
        bool current = query_number(&query);
        cut->offset = query_within(&query, 0, MAX_FILE_SIZE);
        cut->end = query_within(&query, cut->offset + 1, NO_END);
        if (!current)
            *cut = (struct cut){query_within(&query, 0, MAX_FILE_SIZE), NO_END};
    }
    return query_end_found(&query);
}

int catalog_renew_cut(struct catalog *catalog, const struct inode *inode)
{
    return EXECUTE(catalog,
                   "UPDATE cut SET (ctime, ctime_ns) = (?2, ?3) WHERE inode = ?1 AND"
                   " (ctime, ctime_ns) = (SELECT ctime, ctime_ns FROM inode WHERE number = ?1)",
                   inode->number, (uint64_t)inode->ctime.tv_sec, (uint64_t)inode->ctime.tv_nsec);
}

int catalog_next_cut(struct catalog *catalog, uint64_t after, uint64_t *inode)
{
    return query_next(catalog, "SELECT inode FROM cut WHERE inode > ? ORDER BY inode LIMIT 1",
                      after, inode);
}
