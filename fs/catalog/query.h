/*
 * Prepared statements, for the catalog's own files. Parameters are bound and columns are taken in
 * order. Errors latch until query_end, which every query must reach.
 *
 *     struct query query = QUERY(catalog, "SELECT size FROM inode WHERE number = ?", number);
 *     if (query_row(&query))
 *         *size = query_number(&query);
 *     return query_end(&query);
 */
#ifndef LRCFS_CATALOG_QUERY_H
#define LRCFS_CATALOG_QUERY_H

#include "base/common.h"
#include "catalog/catalog.h"

#include <stddef.h>

struct sqlite3_stmt;

struct query {
    struct sqlite3_stmt *statement;
    int parameter;
    int column;
    int error;
    bool found;
};

/*
 * `sql` is a string literal, as statements are cached by its address; so one statement must not
 * run inside itself. Numbers are stored as signed, bit for bit.
 */
struct query query_begin(struct catalog *catalog, const char *sql, const uint64_t *numbers,
                         size_t count);

#define NUMBERS(...)                                                                               \
    (const uint64_t[]){__VA_ARGS__}, sizeof((const uint64_t[]){__VA_ARGS__}) / sizeof(uint64_t)

/* Begins a query and binds its first parameters to one or more numbers. */
#define QUERY(catalog, sql, ...) query_begin((catalog), (sql), NUMBERS(__VA_ARGS__))
/* Runs a statement that has only numbers for parameters, and no result. */
#define EXECUTE(catalog, sql, ...) query_execute((catalog), (sql), NUMBERS(__VA_ARGS__))

/*
 * The rows of a partial index. SQLite would take the index's word for its condition. But these rows
 * are destroyed, or worked on until they leave the index, so each is asked itself.
 */
#define FROM_INDEX(table, index, condition)                                                        \
    " FROM " table " INDEXED BY " index " WHERE " condition " AND EXISTS (SELECT 1 FROM " table    \
    " AS own NOT INDEXED WHERE own.number = " table ".number AND " condition ")"

/* The bytes must stay in place until query_end. */
void query_bind_bytes(struct query *query, const void *bytes, size_t size);

/* Steps to the next row. False at the end, and after an error. */
bool query_row(struct query *query);
/* NULL is 0. Any other type but an integer latches -EIO. */
uint64_t query_number(struct query *query);
/* Latches -EIO, and gives `least`, for a number outside these bounds. */
uint64_t query_within(struct query *query, uint64_t least, uint64_t most);
/* Takes a column, and tells whether it is other than NULL. */
bool query_has_value(struct query *query);
/* Valid until the next row. Never NULL. */
const void *query_bytes(struct query *query, size_t *size);
/* Latches -EIO unless the column has exactly this size. */
void query_fixed(struct query *query, void *bytes, size_t size);
/* Latches an error of the caller's, unless it is 0 or there is one already. */
void query_fail(struct query *query, int error);

/* Each returns 0, -ENOMEM, -ENOSPC, -EEXIST for a broken constraint, or -EIO. */
int query_end(struct query *query);
/* As query_end, but -ENOENT if there was no row. */
int query_end_found(struct query *query);
/* Ends a query that selects one number. Without a row, that is 0. */
int query_value(struct query query, uint64_t *number);
/* Moves a cursor on: the first number that `sql` selects, given `after`, or -ENOENT. */
int query_next(struct catalog *catalog, const char *sql, uint64_t after, uint64_t *number);
/* Steps once and ends. */
int query_run(struct query *query);
int query_execute(struct catalog *catalog, const char *sql, const uint64_t *numbers, size_t count);

/* Takes a column into NAME_MAX + 1 bytes, and tells whether an entry can have that name. */
bool entry_take_name(struct query *query, char *name);

/* The tables, each made by the file that uses it. */
extern const char inode_schema[], entry_schema[], xattr_schema[];
extern const char layout_schema[], object_schema[], extent_schema[], debt_schema[];

#endif
