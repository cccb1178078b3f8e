#include "catalog/extents.h"

#include "catalog/inodes.h"
#include "catalog/objects.h"
#include "catalog/query.h"

#include <stdlib.h>

#define PUNCH_STEP 256
#define ACCOUNTS 8

/* An extent is keyed by its end, so that one forward scan finds all that overlap a range. */
const char extent_schema[] = "CREATE TABLE extent ("
                             " inode INTEGER, stop INTEGER, length INTEGER,"
                             " object INTEGER, address INTEGER,"
                             " PRIMARY KEY (inode, stop)) WITHOUT ROWID;"
                             "CREATE INDEX extent_by_object ON extent (object, address);";

static uint64_t end_of(const struct extent *extent)
{
    return extent->offset + extent->length;
}

struct extent extent_clip(struct extent extent, uint64_t offset, uint64_t end)
{
    uint64_t start = larger(extent.offset, offset);
    extent.length = smaller(end_of(&extent), end) - start;
    extent.address += start - extent.offset;
    extent.offset = start;
    return extent;
}

static struct extent take_extent(struct query *query)
{
    struct extent extent = {.inode = query_within(query, 1, INT64_MAX)};
    uint64_t stop = query_within(query, 1, MAX_FILE_SIZE);
    extent.length = query_within(query, 1, stop);
    extent.offset = stop - extent.length;
    extent.object = query_within(query, 1, INT64_MAX);
    extent.address = query_within(query, 0, MAX_FILE_SIZE - extent.length);
    return extent;
}

int catalog_file_extents(struct catalog *catalog, uint64_t inode, uint64_t offset, uint64_t end,
                         size_t limit, struct extents *extents)
{
    struct query query = QUERY(
        catalog, "SELECT * FROM extent WHERE inode = ? AND stop > ? ORDER BY stop", inode, offset);
    extents->count = 0;
    for (uint64_t reached = offset; reached < end && extents->count < limit && query_row(&query);) {
        struct extent extent = take_extent(&query);
        if (extent.inode != inode || end_of(&extent) <= reached ||
            (extents->count > 0 && extent.offset < reached))
            query_fail(&query, -EIO);
        if (query.error || extent.offset >= end)
            break;
        query_fail(&query, ARRAY_PUSH(extents, extent));
        reached = end_of(&extent);
    }
    return query_end(&query);
}

struct object_walk object_walk_over(uint64_t object, uint64_t address, uint64_t end)
{
    return (struct object_walk){.last = {.object = object, .address = address}, .end = end};
}

static bool comes_later_in_object(const struct extent *extent, const struct extent *last)
{
    if (extent->address != last->address)
        return extent->address > last->address;
    return extent->inode != last->inode ? extent->inode > last->inode
                                        : end_of(extent) > end_of(last);
}

/* The index ends in the table's key, which tells apart the extents that share an address. */
int catalog_walk_object(struct catalog *catalog, struct object_walk *walk, size_t limit)
{
    struct extent *last = &walk->last;
    struct query query = QUERY(catalog,
                               "SELECT * FROM extent WHERE object = ?"
                               " AND (address, inode, stop) > (?, ?, ?) AND address < ?"
                               " ORDER BY address, inode, stop",
                               last->object, last->address, last->inode, end_of(last), walk->end);
    walk->extents.count = 0;
    while (walk->extents.count < limit && query_row(&query)) {
        struct extent extent = take_extent(&query);
        if (extent.object != last->object || extent.address >= walk->end ||
            !comes_later_in_object(&extent, last))
            query_fail(&query, -EIO);
        if (!query.error)
            query_fail(&query, ARRAY_PUSH(&walk->extents, extent));
        *last = extent;
    }
    walk->ended = walk->extents.count < limit;
    return query_end(&query);
}

int catalog_object_extents(struct catalog *catalog, uint64_t object, uint64_t address, uint64_t end,
                           struct extents *extents)
{
    struct object_walk walk = object_walk_over(object, address, end);
    walk.extents = *extents;
    int error = catalog_walk_object(catalog, &walk, SIZE_MAX);
    *extents = walk.extents;
    return error;
}

int catalog_object_is_used(struct catalog *catalog, uint64_t object, uint64_t address, uint64_t end,
                           bool *used)
{
    struct object_walk walk = object_walk_over(object, address, end);
    int error = catalog_walk_object(catalog, &walk, 1);
    *used = walk.extents.count > 0;
    free(walk.extents.items);
    return error;
}

/* Adds the extent, or replaces the one with the same end. */
static int put_row(struct catalog *catalog, struct extent extent)
{
    return EXECUTE(catalog, "REPLACE INTO extent VALUES (?, ?, ?, ?, ?)", extent.inode,
                   end_of(&extent), extent.length, extent.object, extent.address);
}

static int delete_row(struct catalog *catalog, const struct extent *extent)
{
    return EXECUTE(catalog, "DELETE FROM extent WHERE inode = ? AND stop = ?", extent->inode,
                   end_of(extent));
}

static int punch_extent(struct catalog *catalog, const struct extent *extent, uint64_t offset,
                        uint64_t end)
{
    int error = end_of(extent) > end ? put_row(catalog, extent_clip(*extent, end, NO_END))
                                     : delete_row(catalog, extent);
    if (!error && extent->offset < offset)
        error = put_row(catalog, extent_clip(*extent, 0, offset));
    return error;
}

/* Changes to the objects' `live`, summed up while they concern the same few objects. */
struct ledger {
    struct catalog *catalog;
    struct account {
        uint64_t object;
        int64_t bytes;
    } accounts[2][ACCOUNTS]; /* gains and losses, which count differently towards headroom */
};

static int account_post(struct catalog *catalog, struct account *account)
{
    int error = account->bytes ? catalog_add_live(catalog, account->object, account->bytes) : 0;
    account->bytes = 0;
    return error;
}

static int ledger_add(struct ledger *ledger, uint64_t object, int64_t bytes)
{
    struct account *account = &ledger->accounts[bytes < 0][object % ACCOUNTS];
    int error = account->object == object ? 0 : account_post(ledger->catalog, account);
    account->object = object;
    return __builtin_add_overflow(account->bytes, bytes, &account->bytes) ? -EIO : error;
}

static int ledger_post(struct ledger *ledger, int error)
{
    for (size_t side = 0; side < COUNT_OF(ledger->accounts); side++)
        for (size_t i = 0; !error && i < ACCOUNTS; i++)
            error = account_post(ledger->catalog, &ledger->accounts[side][i]);
    return error;
}

static int punch(struct ledger *ledger, uint64_t inode, uint64_t offset, uint64_t end,
                 uint64_t *stored)
{
    struct extents extents = {0};
    int error;
    do {
        error = catalog_file_extents(ledger->catalog, inode, offset, end, PUNCH_STEP, &extents);
        for (size_t i = 0; !error && i < extents.count; i++) {
            const struct extent *extent = &extents.items[i];
            uint64_t released = extent_clip(*extent, offset, end).length;
            *stored -= released;
            error = punch_extent(ledger->catalog, extent, offset, end);
            if (!error)
                error = ledger_add(ledger, extent->object, -(int64_t)released);
        }
    } while (!error && extents.count == PUNCH_STEP);
    free(extents.items);
    return error;
}

int catalog_punch(struct catalog *catalog, uint64_t inode, uint64_t offset, uint64_t end,
                  uint64_t *stored)
{
    struct ledger ledger = {.catalog = catalog};
    return ledger_post(&ledger, punch(&ledger, inode, offset, end, stored));
}

/* Sets `length` to that of the extent which `extent` continues in file and object, or to 0. */
static int find_continued(struct catalog *catalog, const struct extent *extent, uint64_t *length)
{
    *length = 0;
    if (extent->offset == 0 || extent->address == 0)
        return 0;
    struct query query = QUERY(catalog,
                               "SELECT length FROM extent NOT INDEXED WHERE inode = ? AND stop = ?"
                               " AND object = ? AND address + length = ?",
                               extent->inode, extent->offset, extent->object, extent->address);
    if (query_row(&query))
        *length = query_within(&query, 1, smaller(extent->offset, extent->address));
    return query_end(&query);
}

/* Makes one extent of this and the one that it continues, if there is one. */
static int join(struct catalog *catalog, struct extent *extent)
{
    struct extent before = *extent;
    int error = find_continued(catalog, extent, &before.length);
    if (error || before.length == 0)
        return error;
    extent->offset = before.offset -= before.length;
    extent->address -= before.length;
    extent->length += before.length;
    return delete_row(catalog, &before);
}

static bool follows_in_object(const struct extent *extent, const struct extent *previous)
{
    return extent->object == previous->object &&
           extent->address == previous->address + previous->length;
}

int catalog_put_extents(struct catalog *catalog, struct extent *extents, size_t count,
                        uint64_t *stored)
{
    struct ledger ledger = {.catalog = catalog};
    bool only_holes = *stored == 0;
    int error = 0;
    for (size_t i = 0; !error && i < count; i++) {
        struct extent *extent = &extents[i];
        if (!only_holes)
            error = punch(&ledger, extent->inode, extent->offset, end_of(extent), stored);
        *stored += extent->length;
        if (!error)
            error = ledger_add(&ledger, extent->object, (int64_t)extent->length);
        bool elsewhere =
            i > 0 && follows_in_object(extent, extent - 1) && extent->offset != end_of(extent - 1);
        if (!error && !elsewhere)
            error = join(catalog, extent);
        if (!error)
            error = put_row(catalog, *extent);
    }
    return ledger_post(&ledger, error);
}

int catalog_add_extent(struct catalog *catalog, const struct extent *extent)
{
    return catalog_put_extents(catalog, (struct extent[]){*extent}, 1, &(uint64_t){0});
}
