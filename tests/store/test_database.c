/* Real SQLite on the store, and the files read back by the specification alone. */
#include "rig.h"

#include "catalog/vfs/vfs.h"

#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct database {
    struct vfs *vfs;
    sqlite3 *connection;
};

static void run(struct database *database, const char *statements)
{
    if (sqlite3_exec(database->connection, statements, NULL, NULL, NULL) != SQLITE_OK)
        fail_msg("%s", sqlite3_errmsg(database->connection));
}

static struct database open_database(struct store *store)
{
    struct database database;
    assert_int_equal(vfs_register(store, &database.vfs), 0);
    assert_int_equal(sqlite3_open_v2("catalog", &database.connection,
                                     SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE,
                                     vfs_name(database.vfs)),
                     SQLITE_OK);
    run(&database, "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = MEMORY;"
                   "PRAGMA synchronous = OFF; PRAGMA temp_store = MEMORY; PRAGMA cache_size = 10;");
    return database;
}

static void close_database(struct database *database)
{
    assert_int_equal(sqlite3_close(database->connection), SQLITE_OK);
    vfs_unregister(database->vfs);
}

static int64_t ask(struct database *database, const char *query)
{
    sqlite3_stmt *statement;
    assert_int_equal(sqlite3_prepare_v2(database->connection, query, -1, &statement, NULL),
                     SQLITE_OK);
    assert_int_equal(sqlite3_step(statement), SQLITE_ROW);
    int64_t answer = sqlite3_column_int64(statement, 0);
    sqlite3_finalize(statement);
    return answer;
}

static void commit(struct rig *rig)
{
    assert_int_equal(store_seal(rig->store), 0);
    assert_int_equal(store_commit(rig->store, NULL, NULL, NULL), 0);
}

static void add_rows(struct database *database, unsigned count)
{
    char statement[256];
    snprintf(statement, sizeof statement,
             "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %u) "
             "INSERT INTO t (name, body) SELECT i * 7919 %% 1009, printf('%%.*c', i * 31, 'x') "
             "FROM n",
             count);
    run(database, statement);
}

static void crash_and_mount(struct rig *rig)
{
    rig_cut_power(rig);
    rig_set_away(rig, rig_pick(rig, rig_all(rig), 1));
    struct pool_options options = {.access = POOL_EXCLUSIVE, .purpose = "a test"};
    assert_int_equal(pool_open(disk_environment(rig->disk), VOLUME, &options, &rig->pool, NULL), 0);
    assert_int_equal(store_open(rig->pool, STORE_WRITE, &rig->store, NULL), 0);
}

static void a_database_grows_rolls_back_shrinks_and_survives(void **context)
{
    (void)context;
    static const char summary[] = "SELECT total(id * length(body)) FROM t";
    struct rig *rig = rig_new(1, 3, 0, 0);
    struct database database = open_database(rig->store);
    run(&database,
        "PRAGMA auto_vacuum = INCREMENTAL;"
        "CREATE TABLE t (id INTEGER PRIMARY KEY, name, body); CREATE INDEX i ON t (name)");
    for (unsigned round = 0; round < 12; round++) {
        add_rows(&database, 50 + rig_random(rig, 150));
        run(&database, "BEGIN; DELETE FROM t WHERE id % 2; PRAGMA incremental_vacuum");
        add_rows(&database, 200);
        run(&database, "ROLLBACK");
        if (round % 3 == 2)
            run(&database, "DELETE FROM t WHERE id % 5; PRAGMA incremental_vacuum");
        commit(rig);
        rig_maintain(rig, round % 2);
        int64_t committed = ask(&database, summary);
        add_rows(&database, 20);
        close_database(&database);

        crash_and_mount(rig);
        database = open_database(rig->store);
        assert_true(ask(&database, "SELECT integrity_check = 'ok' FROM pragma_integrity_check"));
        assert_int_equal(ask(&database, summary), committed);
        assert_int_equal(ask(&database, "PRAGMA page_count"), store_page_count(rig->store));
    }
    close_database(&database);
    rig_free(rig);
}

static void a_lost_page_is_an_error_in_sqlite(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 0, 0);
    struct database database = open_database(rig->store);
    run(&database, "CREATE TABLE t (id INTEGER PRIMARY KEY, name, body)");
    add_rows(&database, 200);
    close_database(&database);
    commit(rig);
    rig_maintain(rig, true);
    for (unsigned slot = 0; slot < rig->nodes; slot++)
        assert_int_equal(disk_flip(rig->disk, rig_file(rig, slot, "pages").text, 2 * 4096 + 99, 0),
                         0);
    database = open_database(rig->store);
    assert_int_equal(sqlite3_exec(database.connection, "SELECT * FROM t", NULL, NULL, NULL),
                     SQLITE_IOERR);
    close_database(&database);
    rig_free(rig);
}

/* What follows uses docs/format/log.md, and none of the store's own code or constants. */

#define READER_PAGES 64

struct reader {
    unsigned char log[1 << 20], map[4096];
    unsigned char pages[READER_PAGES][4096];
    bool in_overlay[READER_PAGES];
    uint32_t page_count;
    const unsigned char *map_hash;
};

static void assert_hash(const void *bytes, size_t size, const unsigned char *hash)
{
    struct digest digest;
    assert_int_equal(digest_of(bytes, size, &digest), 0);
    assert_memory_equal(digest.bytes, hash, 32);
}

static void skip_roster(struct decoder *body)
{
    take_u64(body);
    for (unsigned slots = take_u16(body); slots > 0; slots--) {
        take_span(body, 1 + 1 + 4);
        for (unsigned strings = 0; strings < 3; strings++)
            take_span(body, take_u16(body));
    }
}

static void read_body(struct reader *reader, struct decoder body, bool opening)
{
    if (opening) {
        take_span(&body, 16);
        take_span(&body, 32 * (size_t)take_u8(&body));
        reader->map_hash = take_span(&body, 32 + 8 + 4);
    }
    if (opening || take_u8(&body))
        skip_roster(&body);
    reader->page_count = take_u32(&body);
    for (uint32_t entries = take_u32(&body); entries > 0; entries--) {
        uint32_t page = take_u32(&body);
        assert_true(page < READER_PAGES);
        if (opening)
            take_u64(&body);
        if (opening || take_u8(&body) == 0)
            memset(reader->pages[page], 0, 4096);
        for (size_t length = take_u16(&body); length > 0; length = take_u16(&body))
            take_bytes(&body, reader->pages[page] + take_u16(&body), length);
        reader->in_overlay[page] = true;
    }
    assert_true(!body.failed && body.left == 0);
}

static unsigned read_log(struct reader *reader, const struct id *volume)
{
    const unsigned char *record = reader->log, *head = record + 64;
    unsigned count = 0;
    for (; memcmp(record, "LRCFSLOG", 8) == 0; count++) {
        struct decoder fields = decoder_over(record + 40, 8);
        assert_memory_equal(record + 8, volume->bytes, 16);
        assert_int_equal(take_u32(&fields), count == 0 ? 1 : 2);
        size_t size = take_u32(&fields);
        assert_memory_equal(record + 64, head, 32);
        assert_hash(record + 160, size, record + 96);
        assert_hash(record, 128, record + 128);
        read_body(reader, decoder_over(record + 160, size), count == 0);
        head = count == 0 ? head : record + 128;
        record += divide_up(160 + size, 4096) * 4096;
    }
    return count;
}

static void the_specification_is_enough_to_read_a_node(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 50, 0);
    rig_maintain(rig, true);
    rig_change(rig, 3, 2);
    rig_close(rig);
    rig_set_away(rig, 0x06);
    rig_reopen(rig, STORE_FORCE);
    rig_change(rig, 4, 2);
    assert_int_equal(rig_set_voter(rig, 0, true), 0);
    rig_change(rig, 52, 1);

    struct reader *reader = calloc(1, sizeof *reader);
    assert_non_null(reader);
    struct id volume = pool_volume_id(rig->pool);
    struct path pages = rig_file(rig, 0, "pages"), map = rig_file(rig, 0, "map-");
    assert_true(disk_read(rig->disk, rig_file(rig, 0, "log-").text, 0, reader->log, 1 << 19) > 0);
    assert_int_equal(read_log(reader, &volume), 4);
    assert_int_equal(reader->page_count, 53);

    assert_int_equal(disk_read(rig->disk, map.text, 0, reader->map, 4096), 36 + 40 * 50);
    assert_hash(reader->map, 36 + 40 * 50, reader->map_hash);
    assert_memory_equal(reader->map, "LRCFSMAP", 8);
    struct id name;
    assert_true(id_parse(strstr(map.text, "map-") + 4, &name));
    assert_memory_equal(name.bytes, reader->map_hash, 16);

    unsigned char bytes[4096];
    assert_int_equal(disk_read(rig->disk, pages.text, 0, bytes, 4096), 4096);
    assert_memory_equal(bytes, "LRCFSPAG", 8);
    assert_hash(bytes, 56, bytes + 56);
    for (uint32_t page = 0; page < reader->page_count; page++) {
        if (!reader->in_overlay[page]) {
            disk_read(rig->disk, pages.text, 4096 * (page + 1), reader->pages[page], 4096);
            assert_hash(reader->pages[page], 4096, reader->map + 36 + 40 * page);
        }
        assert_int_equal(store_read(rig->store, page, bytes), 0);
        assert_memory_equal(bytes, reader->pages[page], 4096);
    }
    free(reader);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_database_grows_rolls_back_shrinks_and_survives),
        cmocka_unit_test(a_lost_page_is_an_error_in_sqlite),
        cmocka_unit_test(the_specification_is_enough_to_read_a_node),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
