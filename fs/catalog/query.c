#include "catalog/internal.h"

#include <errno.h>
#include <string.h>

int catalog_error(int result)
{
    switch (result & 0xff) {
    case SQLITE_OK:
    case SQLITE_ROW:
    case SQLITE_DONE:
        return 0;
    case SQLITE_NOMEM:
        return -ENOMEM;
    case SQLITE_FULL:
        return -ENOSPC;
    case SQLITE_CONSTRAINT:
        return -EEXIST;
    case SQLITE_INTERRUPT:
        return -EINTR;
    default:
        return -EIO;
    }
}

static int prepare(struct catalog *catalog, const char *sql, sqlite3_stmt **statement)
{
    struct table_slot *slot = table_add(&catalog->statements, (uintptr_t)sql);
    if (!slot)
        return -ENOMEM;
    *statement = slot->pointer;
    if (*statement)
        return 0;
    int result =
        sqlite3_prepare_v3(catalog->database, sql, -1, SQLITE_PREPARE_PERSISTENT, statement, NULL);
    slot->pointer = *statement;
    return catalog_error(result);
}

struct query query_begin(struct catalog *catalog, const char *sql, const uint64_t *numbers,
                         size_t count)
{
    struct query query = {0};
    query.error = prepare(catalog, sql, &query.statement);
    for (size_t i = 0; !query.error && i < count; i++)
        query.error = catalog_error(
            sqlite3_bind_int64(query.statement, ++query.parameter, (sqlite3_int64)numbers[i]));
    return query;
}

void query_fail(struct query *query, int error)
{
    if (!query->error)
        query->error = error;
}

void query_bind_bytes(struct query *query, const void *bytes, size_t size)
{
    /* A null pointer would be bound as NULL, not as an empty blob. */
    if (!query->error)
        query->error = catalog_error(sqlite3_bind_blob64(query->statement, ++query->parameter,
                                                         bytes ? bytes : "", size, SQLITE_STATIC));
}

bool query_row(struct query *query)
{
    if (query->error)
        return false;
    int result = sqlite3_step(query->statement);
    query->error = catalog_error(result);
    query->column = 0;
    query->found |= result == SQLITE_ROW;
    return result == SQLITE_ROW;
}

uint64_t query_number(struct query *query)
{
    /* Text sorts after every number and would be read as 0, so a cursor would go round for ever. */
    int type = sqlite3_column_type(query->statement, query->column);
    if (type != SQLITE_INTEGER && type != SQLITE_NULL)
        query_fail(query, -EIO);
    return (uint64_t)sqlite3_column_int64(query->statement, query->column++);
}

uint64_t query_within(struct query *query, uint64_t least, uint64_t most)
{
    uint64_t number = query_number(query);
    if (number >= least && number <= most)
        return number;
    query_fail(query, -EIO);
    return least;
}

bool query_has_value(struct query *query)
{
    return sqlite3_column_type(query->statement, query->column++) != SQLITE_NULL;
}

const void *query_bytes(struct query *query, size_t *size)
{
    const void *bytes = sqlite3_column_blob(query->statement, query->column);
    if (!bytes && sqlite3_errcode(sqlite3_db_handle(query->statement)) == SQLITE_NOMEM)
        query_fail(query, -ENOMEM);
    *size = bytes ? (size_t)sqlite3_column_bytes(query->statement, query->column) : 0;
    query->column++;
    return bytes ? bytes : "";
}

void query_fixed(struct query *query, void *bytes, size_t size)
{
    size_t actual;
    const void *column = query_bytes(query, &actual);
    if (actual == size) {
        memcpy(bytes, column, size);
    } else {
        memset(bytes, 0, size);
        query_fail(query, -EIO);
    }
}

int query_end(struct query *query)
{
    query_fail(query, catalog_error(sqlite3_reset(query->statement)));
    return query->error;
}

int query_end_found(struct query *query)
{
    int error = query_end(query);
    return !error && !query->found ? -ENOENT : error;
}

int query_value(struct query query, uint64_t *number)
{
    *number = query_row(&query) ? query_number(&query) : 0;
    return query_end(&query);
}

int query_next(struct catalog *catalog, const char *sql, uint64_t after, uint64_t *number)
{
    struct query query = QUERY(catalog, sql, after);
    if (query_row(&query))
        *number = query_within(&query, after + 1, INT64_MAX);
    return query_end_found(&query);
}

int query_run(struct query *query)
{
    query_row(query);
    return query_end(query);
}

int query_execute(struct catalog *catalog, const char *sql, const uint64_t *numbers, size_t count)
{
    struct query query = query_begin(catalog, sql, numbers, count);
    return query_run(&query);
}
