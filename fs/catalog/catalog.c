#include "catalog/internal.h"
#include "catalog/vfs/vfs.h"
#include "store/store.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define VACUUM_STEP "256"
#define LONGEST_ROW (1 << 20)

/* For every connection. The schema comes from the nodes, and is trusted with nothing. */
static const char common_pragmas[] = "PRAGMA locking_mode = EXCLUSIVE;"
                                     "PRAGMA temp_store = MEMORY;"
                                     "PRAGMA trusted_schema = OFF;"
                                     "PRAGMA cell_size_check = ON;";

/* The store makes commits atomic and durable, so the journal only undoes a failed operation. */
static const char pragmas[] = "PRAGMA journal_mode = MEMORY;"
                              "PRAGMA synchronous = OFF;"
                              "PRAGMA secure_delete = OFF;"
                              "PRAGMA max_page_count = 16777216;"
                              "PRAGMA cache_size = -12288;";

static const char setting_schema[] =
    "CREATE TABLE setting (number INTEGER PRIMARY KEY, value INTEGER NOT NULL);";

static int run_script(struct catalog *catalog, const char *sql)
{
    return catalog_error(sqlite3_exec(catalog->database, sql, NULL, NULL, NULL));
}

/* The last name is that of the trigger or view from which the action comes. */
static int authorize(void *context, int action, const char *first, const char *second,
                     const char *database, const char *origin)
{
    (void)context, (void)first, (void)second, (void)database;
    bool plain = action == SQLITE_READ || action == SQLITE_UPDATE || action == SQLITE_DELETE;
    return origin && !plain ? SQLITE_DENY : SQLITE_OK;
}

/* A forged schema must not be able to turn a short statement into a long or a large one. */
static int confine(sqlite3 *database)
{
    sqlite3_limit(database, SQLITE_LIMIT_LENGTH, LONGEST_ROW);
    sqlite3_limit(database, SQLITE_LIMIT_TRIGGER_DEPTH, 1);
    int result = sqlite3_db_config(database, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
    return catalog_error(result ? result : sqlite3_set_authorizer(database, authorize, NULL));
}

static int make_tables(struct catalog *catalog)
{
    const char *const schemas[] = {setting_schema, inode_schema,  entry_schema,  xattr_schema,
                                   layout_schema,  object_schema, extent_schema, debt_schema};
    int error = run_script(catalog, "PRAGMA page_size = 4096; PRAGMA auto_vacuum = INCREMENTAL;");
    for (size_t i = 0; !error && i < COUNT_OF(schemas); i++)
        error = run_script(catalog, schemas[i]);
    return error;
}

int catalog_connect(struct vfs *vfs, int flags, const char *settings, struct catalog **catalog)
{
    struct catalog *opened = calloc(1, sizeof *opened);
    if (!opened)
        return -ENOMEM;
    opened->vfs = vfs;
    int error = catalog_error(
        sqlite3_open_v2("catalog", &opened->database, flags | SQLITE_OPEN_NOMUTEX, vfs_name(vfs)));
    if (!error)
        error = confine(opened->database);
    if (!error)
        error = run_script(opened, common_pragmas);
    if (!error)
        error = run_script(opened, settings);
    if (error)
        catalog_disconnect(opened);
    else
        *catalog = opened;
    return error;
}

void catalog_disconnect(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->statements.capacity; i++)
        if (catalog->statements.slots[i].key)
            sqlite3_finalize(catalog->statements.slots[i].pointer);
    table_clear(&catalog->statements);
    catalog_drop_layouts(catalog);
    sqlite3_close(catalog->database);
    free(catalog);
}

int catalog_open(struct store *store, struct catalog **catalog)
{
    /* Statistics cost a global mutex for each allocation. Refused once SQLite is in use. */
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
    bool empty = store_page_count(store) == 0;
    struct vfs *vfs = NULL;
    struct catalog *opened = NULL;
    int error = vfs_register(store, &vfs);
    if (!error)
        error = catalog_connect(vfs, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, pragmas, &opened);
    if (error) {
        vfs_unregister(vfs);
        return error;
    }
    error = empty ? make_tables(opened) : 0;
    if (error)
        catalog_close(opened);
    else
        *catalog = opened;
    return error;
}

void catalog_close(struct catalog *catalog)
{
    if (!catalog)
        return;
    struct vfs *vfs = catalog->vfs;
    catalog_disconnect(catalog);
    vfs_unregister(vfs);
}

static const char rollback[] = "ROLLBACK";

int catalog_begin(struct catalog *catalog)
{
    /* Prepared now, so that undoing needs no memory. */
    struct query prepared = query_begin(catalog, rollback, NULL, 0);
    int error = query_end(&prepared);
    return error ? error : query_execute(catalog, "BEGIN", NULL, 0);
}

bool catalog_in_transaction(struct catalog *catalog)
{
    return !sqlite3_get_autocommit(catalog->database);
}

int catalog_end(struct catalog *catalog, int error)
{
    if (!error)
        error = query_execute(catalog, "COMMIT", NULL, 0);
    if (error) {
        memset(catalog->recent, 0, sizeof catalog->recent);
        memset(catalog->tallies, 0, sizeof catalog->tallies);
    }
    /* After some errors SQLite has rolled back by itself. */
    if (error && catalog_in_transaction(catalog))
        query_execute(catalog, rollback, NULL, 0);
    return error;
}

int catalog_finish_undo(struct catalog *catalog)
{
    if (catalog_in_transaction(catalog))
        return -EIO;
    uint64_t value;
    return catalog_get(catalog, SETTING_LAYOUT, &value);
}

int catalog_vacuum(struct catalog *catalog, bool *more)
{
    struct query query = query_begin(catalog, "PRAGMA freelist_count", NULL, 0);
    *more = query_row(&query) && query_number(&query) > 0;
    int error = query_end(&query);
    if (error || !*more)
        return error;
    return run_script(catalog, "PRAGMA incremental_vacuum(" VACUUM_STEP ")");
}

int catalog_get(struct catalog *catalog, enum setting setting, uint64_t *value)
{
    return query_value(QUERY(catalog, "SELECT value FROM setting WHERE number = ?", setting),
                       value);
}

int catalog_set(struct catalog *catalog, enum setting setting, uint64_t value)
{
    return EXECUTE(catalog, "REPLACE INTO setting VALUES (?, ?)", setting, value);
}

int catalog_next(struct catalog *catalog, enum setting setting, uint64_t *value)
{
    int error = catalog_get(catalog, setting, value);
    if (!error && *value >= INT64_MAX)
        error = -EIO;
    return error ? error : catalog_set(catalog, setting, ++*value);
}
