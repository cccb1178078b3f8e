/*
 * Puts hostile values into the catalog's tables, and hostile bytes into its pages, under checksums
 * that hold. The volume may then give any error, but must neither crash nor hang.
 */
#include "specimen.h"

#include <stdio.h>
#include <string.h>

#define MOST_EDITS 12
#define LONGEST_BLOB 2048

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct {
    const char *name, *key;
} tables[] = {
    {"object", "number"},      {"extent", "inode, stop"}, {"debt", "object, point, first_row"},
    {"layout", "number"},      {"code", "number"},        {"inode", "number"},
    {"entry", "parent, name"}, {"xattr", "inode, name"},  {"loose", "object"},
    {"setting", "number"},
};

enum edit {
    EDIT_SMALL,
    EDIT_ADD,
    EDIT_POWER,
    EDIT_NUMBER,
    EDIT_PATCH,
    EDIT_RESIZE,
    EDIT_TEXT,
    EDIT_REAL,
    EDIT_NULL,
    EDIT_DELETE,
    EDIT_COUNT
};

static void bind_blob(sqlite3_stmt *change, int column, enum edit edit, sqlite3_value *old,
                      struct decoder *input)
{
    unsigned char bytes[LONGEST_BLOB] = {0};
    const void *old_bytes = sqlite3_value_blob(old);
    size_t size = smaller((size_t)sqlite3_value_bytes(old), sizeof bytes);
    if (size > 0)
        memcpy(bytes, old_bytes, size);
    size_t place = take_u16(input) % sizeof bytes;
    if (edit == EDIT_RESIZE)
        size = place;
    else if (size > 0)
        bytes[place % size] ^= take_u8(input);
    sqlite3_bind_blob(change, column, bytes, (int)size, SQLITE_TRANSIENT);
}

static uint64_t take_number(enum edit edit, sqlite3_value *old, struct decoder *input)
{
    if (edit == EDIT_NUMBER)
        return take_u64(input);
    uint64_t base = edit == EDIT_ADD     ? (uint64_t)sqlite3_value_int64(old)
                    : edit == EDIT_POWER ? UINT64_C(1) << take_u8(input) % 64
                                         : 0;
    return base + (uint64_t)(int8_t)take_u8(input);
}

static void bind_value(sqlite3_stmt *change, int column, enum edit edit, sqlite3_value *old,
                       struct decoder *input)
{
    if (edit == EDIT_PATCH || edit == EDIT_RESIZE)
        bind_blob(change, column, edit, old, input);
    else if (edit == EDIT_TEXT)
        sqlite3_bind_text(change, column, "..", 2, SQLITE_STATIC);
    else if (edit == EDIT_REAL)
        sqlite3_bind_double(change, column, take_u8(input) + 0.5);
    else if (edit == EDIT_NULL)
        sqlite3_bind_null(change, column);
    else
        sqlite3_bind_int64(change, column, (sqlite3_int64)take_number(edit, old, input));
}

static sqlite3_stmt *prepare(sqlite3 *database, char *sql)
{
    sqlite3_stmt *statement = NULL;
    require(sql && sqlite3_prepare_v2(database, sql, -1, &statement, NULL) == SQLITE_OK);
    sqlite3_free(sql);
    return statement;
}

/* Deletes a row, or writes it with one column changed, in its place or beside it. */
static void edit_row(sqlite3 *database, size_t table, struct decoder *input)
{
    static const char marks[] = "?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?";
    const char *name = tables[table].name, *key = tables[table].key;
    unsigned offset = take_u8(input) % 8, choice = take_u8(input);
    enum edit edit = (enum edit)(choice / 2 % EDIT_COUNT);
    char rest[128];
    snprintf(rest, sizeof rest, "FROM %s ORDER BY %s LIMIT 1 OFFSET %u", name, key, offset);
    sqlite3_stmt *row = prepare(database, sqlite3_mprintf("SELECT * %s", rest));
    int columns = sqlite3_column_count(row), column = take_u8(input) % columns;
    sqlite3_stmt *erase =
        prepare(database, sqlite3_mprintf("DELETE FROM %s WHERE (%s) = (SELECT %s %s)", name, key,
                                          key, rest));
    sqlite3_stmt *write = prepare(
        database, sqlite3_mprintf("REPLACE INTO %s VALUES (%.*s)", name, 2 * columns - 1, marks));
    if (sqlite3_step(row) == SQLITE_ROW) {
        for (int i = 0; i < columns; i++)
            sqlite3_bind_value(write, i + 1, sqlite3_column_value(row, i));
        bind_value(write, column + 1, edit, sqlite3_column_value(row, column), input);
        sqlite3_reset(row);
        if (edit == EDIT_DELETE || choice % 2 == 0)
            sqlite3_step(erase);
        if (edit != EDIT_DELETE)
            sqlite3_step(write);
    }
    sqlite3_finalize(row);
    sqlite3_finalize(erase);
    sqlite3_finalize(write);
}

static void edit_page(struct forgery *forgery, struct decoder *input)
{
    struct store *store = forgery->store;
    unsigned char bytes[STORE_PAGE_SIZE];
    uint32_t page = take_u8(input) % store_page_count(store);
    require(!store_read(store, page, bytes));
    /* What a page holds lies at its two ends. */
    size_t offset = (size_t)(int16_t)take_u16(input) / 128 % STORE_PAGE_SIZE;
    uint8_t flips = take_u8(input);
    bytes[offset] ^= flips;
    require(!store_write(store, page, bytes));
    if (flips == 0)
        forgery_revert_page(forgery, page);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct decoder input = decoder_over(data, size);
    uint8_t choices = take_u8(&input);
    bool without_a_node = choices & 1;
    struct disk *disk = choices & 4 ? specimen_new_in_arrays() : specimen_new();
    struct forgery forgery = forgery_begin(disk);
    sqlite3_db_config(forgery.catalog->database, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
    for (unsigned count = 0; input.left > 0 && !input.failed && count < MOST_EDITS; count++) {
        size_t table = take_u8(&input) % (COUNT_OF(tables) + 1);
        if (table == COUNT_OF(tables))
            forgery_close_catalog(&forgery);
        if (forgery.catalog)
            edit_row(forgery.catalog->database, table, &input);
        else
            edit_page(&forgery, &input);
    }
    forgery_end(&forgery);
    specimen_exercise(disk, without_a_node);
    disk_free(disk);
    return 0;
}
