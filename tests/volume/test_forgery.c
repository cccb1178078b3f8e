/* Catalogs whose checksums hold, but whose rows make no sense. */
#include "catalog/vfs/vfs.h"
#include "catalog/view.h"
#include "specimen.h"
#include "volume/admin/admin.h"
#include "volume/data/data.h"
#include "volume/files/files.h"
#include "volume/health/health.h"
#include "volume/scrub/scrub.h"
#include "volume/tree/tree.h"
#include "volume/volume.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include <cmocka.h>

/* Turns a hang into a failure. */
#define PATIENCE_SECONDS 300

enum {
    FOLDER = 2,
    OWN = 3,
    PACKED = 4,
};

/* A status goes on past what it cannot read, and says so. */
static int get_status(struct volume *volume)
{
    struct volume_status status;
    int error = volume_status(volume, &status);
    if (error)
        return error;
    error = status.catalog_damaged ? -EIO : 0;
    volume_status_clear(&status);
    return error;
}

static int scrub(struct volume *volume)
{
    return volume_scrub(volume, &(struct scrub_options){0}, &(struct scrub_totals){0}, NULL);
}

static int read_own(struct volume *volume)
{
    static unsigned char bytes[64 * KIB];
    return volume_read(volume, OWN, 0, bytes, sizeof bytes, &(size_t){0});
}

static int work_and_read_own(struct volume *volume)
{
    specimen_let_time_pass(volume);
    return read_own(volume);
}

static bool take_entry(void *context, const struct listed *entry)
{
    (void)context, (void)entry;
    return true;
}

static int list_folder(struct volume *volume)
{
    return tree_list(volume, FOLDER, 0, false, take_entry, NULL);
}

static int list_xattrs(struct volume *volume)
{
    return tree_list_xattrs(volume, PACKED, true, NULL, 0, &(size_t){0});
}

static int make_file(struct volume *volume)
{
    return tree_make(volume, &(struct maker){0}, FOLDER, "made", S_IFREG, 0, &(struct stat){0});
}

static int link_own(struct volume *volume)
{
    return tree_link(volume, OWN, FOLDER, "linked", false, &(struct stat){0});
}

static int make_folder(struct volume *volume)
{
    return tree_make(volume, &(struct maker){0}, FOLDER, "made", S_IFDIR, 0, &(struct stat){0});
}

static int take_path(void *context, const char *path)
{
    (void)context, (void)path;
    return 0;
}

static int find_path(struct volume *volume)
{
    volume_lock(volume);
    int error = inode_paths(volume, OWN, take_path, NULL);
    volume_unlock(volume);
    return error;
}

static const struct forged {
    const char *sql;
    int (*call)(struct volume *volume);
    int error;
} cases[] = {
    {"UPDATE debt SET object = 'text'", get_status, -EIO},
    {"UPDATE debt SET first_row = -1", get_status, -EIO},
    {"UPDATE layout SET row_count = -1", get_status, -EIO},
    {"INSERT INTO layout VALUES (99, 99, x'', 1, 1)", scrub, -EIO},
    {"UPDATE object SET kind = 2", scrub, -EIO},
    {"UPDATE object SET kind = 7", read_own, -EIO},
    {"UPDATE object SET height = height + (1 << 32)", read_own, -EIO},
    {"UPDATE object SET gaps = x'00000000'", read_own, -EIO},
    {"UPDATE extent SET address = -1", read_own, -EIO},
    {"INSERT INTO extent SELECT inode, 9, 9, object, 0 FROM extent WHERE inode = 3", read_own,
     -EIO},
    {"UPDATE inode SET size = -1 WHERE number = 3", read_own, -EIO},
    {"UPDATE inode SET mode = 420 WHERE number = 3", list_folder, -EIO},
    {"INSERT INTO entry VALUES (2, x'78', 9, 1)", list_folder, -EIO},
    {"INSERT INTO entry VALUES (2, x'78', 2, 7)", list_folder, -EIO},
    {"INSERT INTO entry VALUES (2, CAST('../x' AS BLOB), 9, 3)", list_folder, -EIO},
    {"INSERT INTO xattr VALUES (4, zeroblob(3), x'')", list_xattrs, -EIO},
    {"UPDATE xattr SET value = x'02000000' WHERE inode = 2", make_file, -EIO},
    {"UPDATE setting SET value = 0x7fffffffffffffff WHERE number = 1", make_file, -EIO},
    {"UPDATE inode SET parent = 7, position = 1 WHERE number = 2;"
     "INSERT INTO entry VALUES (7, x'78', 1, 2)",
     find_path, -ELOOP},
    {"CREATE TRIGGER endless AFTER INSERT ON inode BEGIN SELECT count(*) FROM"
     " (WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT n FROM r); END",
     make_file, -EIO},
    {"DROP TABLE xattr; CREATE VIEW xattr (inode, name) AS"
     " WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT 0, n FROM r",
     list_xattrs, -EIO},
    /* Limits that would take too long to reach. */
    {"UPDATE inode SET links = (1 << 31) - 2 WHERE number = 3", link_own, 0},
    {"UPDATE inode SET links = (1 << 31) - 1 WHERE number = 3", link_own, -EMLINK},
    {"UPDATE inode SET links = (1 << 31) - 1 WHERE number = 2", make_folder, -EMLINK},
    {"UPDATE entry SET position = (1 << 40) - 4 WHERE parent = 2 AND inode = 3", make_file, 0},
    {"UPDATE entry SET position = (1 << 40) - 3 WHERE parent = 2 AND inode = 3", make_file,
     -ENOSPC},
};

/* After a repair, the volume must survive as many nodes as it was made for. */
static int repair_fully(struct volume *volume)
{
    struct volume_status status;
    int error =
        volume_repair(volume, &(struct repair_options){0}, &(struct repair_totals){0}, NULL);
    if (!error)
        error = volume_status(volume, &status);
    if (error)
        return error;
    error = status.margin == 2 ? read_own(volume) : -EAGAIN;
    volume_status_clear(&status);
    return error;
}

#define WITH_FIRST_COLUMN(set)                                                                     \
    "UPDATE code SET lines = CAST(substr(lines, 1, length(lines) - 16) || " set                    \
    " || zeroblob(15) AS BLOB)"

/* The file's own object has columns of two points. */
static const struct forged array_cases[] = {
    {WITH_FIRST_COLUMN("x'03'") " WHERE points = 8", read_own, 0},
    {WITH_FIRST_COLUMN("x'00'"), read_own, -EIO},
    {WITH_FIRST_COLUMN("x'05'"), read_own, -EIO},
    {WITH_FIRST_COLUMN("x'07'"), read_own, -EIO},
    {WITH_FIRST_COLUMN("x'ff'"), read_own, -EIO},
    {"UPDATE code SET lines = substr(lines, 33)", read_own, -EIO},
    {"UPDATE code SET lines = substr(lines, -32)", read_own, -EIO},
    {"UPDATE code SET points = 10", read_own, -EIO},
    {"UPDATE object SET height = 63", read_own, -EIO},
    {"UPDATE object SET height = 66", read_own, -EIO},
    {"UPDATE object SET row_count = row_count + 1", read_own, -EIO},
    {"UPDATE object SET row_count = 8, gaps = x'03000000'", read_own, -EIO},
    {"UPDATE object SET information = CAST(x'11' || zeroblob(15) AS BLOB)", read_own, -EIO},
    {"INSERT INTO layout SELECT 99, code, x'00010202', 0, 0 FROM layout WHERE number = 1;"
     "UPDATE object SET layout = 99 WHERE layout = 1",
     repair_fully, 0},
};

static void run_sql(struct forgery *forgery, const char *sql)
{
    assert_int_equal(sqlite3_exec(forgery->catalog->database, sql, NULL, NULL, NULL), SQLITE_OK);
}

static int select_number(sqlite3 *database, const char *sql)
{
    sqlite3_stmt *statement = NULL;
    sqlite3_prepare_v2(database, sql, -1, &statement, NULL);
    assert_int_equal(sqlite3_step(statement), SQLITE_ROW);
    int number = sqlite3_column_int(statement, 0);
    sqlite3_finalize(statement);
    return number;
}

static int call_on(struct disk *original, int (*call)(struct volume *volume))
{
    struct disk *disk = disk_copy(original);
    struct volume *volume = NULL;
    int error = specimen_open(disk, VOLUME_WRITE, &volume);
    if (!error) {
        error = call(volume);
        volume_close(volume, NULL);
    }
    disk_free(disk);
    return error;
}

static void try_forgery(struct disk *disk, const struct forged *forged)
{
    assert_int_equal(call_on(disk, forged->call), 0);
    struct forgery forgery = forgery_begin(disk);
    run_sql(&forgery, forged->sql);
    forgery_end(&forgery);
    int error = call_on(disk, forged->call);
    if (error != forged->error)
        fail_msg("%d after %s", error, forged->sql);
    specimen_exercise(disk, false);
    disk_free(disk);
}

static void nonsense_gives_an_error(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        try_forgery(specimen_new(), &cases[i]);
    for (size_t i = 0; i < COUNT_OF(array_cases); i++)
        try_forgery(specimen_new_in_arrays(), &array_cases[i]);
}

static bool is_found_inconsistent(struct disk *disk)
{
    struct volume *volume = NULL;
    struct scrub_totals totals;
    assert_int_equal(specimen_open(disk, VOLUME_READ, &volume), 0);
    assert_int_equal(volume_scrub(volume, &(struct scrub_options){.dry_run = true}, &totals, NULL),
                     0);
    assert_int_equal(volume_close(volume, NULL), 0);
    return totals.inconsistencies > 0;
}

static void a_scrub_finds_a_page_that_nothing_uses(void **state)
{
    (void)state;
    struct disk *disk = specimen_new();
    struct forgery forgery = forgery_begin(disk);
    run_sql(&forgery, "CREATE TABLE stray (value); PRAGMA writable_schema = ON;"
                      "DELETE FROM sqlite_schema WHERE name = 'stray'");
    forgery_end(&forgery);
    assert_true(is_found_inconsistent(disk));
    disk_free(disk);
}

struct spell {
    unsigned reads, first, complaints;
};

/* Long enough for every copy of a page to be tried twice. */
static int fail_for_a_spell(void *argument, const struct disk_call *call)
{
    struct spell *spell = argument;
    if (call->verb != DISK_READ || ++spell->reads < spell->first)
        return 0;
    return spell->reads < spell->first + 2 * SPECIMEN_NODES ? -ENOMEM : 0;
}

static void count_complaint(void *context, const char *text)
{
    (void)text;
    ((struct spell *)context)->complaints++;
}

static void a_page_that_cannot_be_had_for_a_moment_is_no_inconsistency(void **state)
{
    (void)state;
    struct disk *disk = specimen_new();
    struct forgery forgery = forgery_begin(disk);
    /* Only after a checkpoint are pages read from the nodes. */
    run_sql(&forgery, "INSERT INTO xattr VALUES (4, x'61', zeroblob(120000))");
    forgery_end(&forgery);
    forgery = forgery_begin(disk);
    while (store_maintain(forgery.store, true))
        continue;

    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    struct spell spell = {0};
    disk_set_hook(disk, fail_for_a_spell, &spell);
    do {
        spell = (struct spell){.first = spell.first + 1};
        struct catalog *view;
        if (view_open(forgery.catalog, &lock, NULL, &view) == 0)
            view_close(view, view_check(view, count_complaint, &spell));
        assert_int_equal(spell.complaints, 0);
    } while (spell.reads >= spell.first);
    assert_true(spell.first > 3);
    disk_set_hook(disk, NULL, NULL);
    forgery_end(&forgery);
    disk_free(disk);
}

/* The specimen, with indexes that tell of a change which the table has not seen. */
static struct disk *with_false_indexes(const char *table, const char *change)
{
    struct disk *disk = specimen_new();
    struct forgery forgery = forgery_begin(disk);
    char sql[256];
    snprintf(sql, sizeof sql, "SELECT rootpage - 1 FROM sqlite_schema WHERE name = '%s'", table);
    uint32_t page = (uint32_t)select_number(forgery.catalog->database, sql);
    run_sql(&forgery, change);
    forgery_close_catalog(&forgery);
    forgery_revert_page(&forgery, page);
    forgery_end(&forgery);
    return disk;
}

static void a_false_index_destroys_nothing_and_is_reported(void **state)
{
    static const char *const changes[][2] = {
        {"inode", "UPDATE inode SET links = 0 WHERE number = 3"},
        {"inode", "INSERT INTO inode (number, links, scatter, stored) VALUES (99, 0, 32, 0)"},
        {"inode", "UPDATE inode SET scatter = 32"},
        {"object", "UPDATE object SET live = 0"},
        {"object", "INSERT INTO object VALUES (99, 0, 1, 0, 0, x'01', 0, x'', 0, 0, x'')"},
        {"object", "UPDATE object SET headroom = -1 - headroom"},
    };
    (void)state;
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        struct disk *disk = with_false_indexes(changes[i][0], changes[i][1]);
        if (call_on(disk, work_and_read_own) != 0)
            fail_msg("a file is lost after %s", changes[i][1]);
        if (!is_found_inconsistent(disk))
            fail_msg("a scrub finds nothing after %s", changes[i][1]);
        specimen_exercise(disk, false);
        disk_free(disk);
    }
}

/* The limit is lowered to the catalog's present size. */
static void a_catalog_at_its_largest_refuses_growth_and_allows_deletion(void **state)
{
    static const char value[20000];
    (void)state;
    struct disk *disk = specimen_new();
    struct volume *volume = NULL;
    assert_int_equal(specimen_open(disk, VOLUME_WRITE, &volume), 0);
    assert_int_equal(
        sqlite3_exec(volume->catalog->database, "PRAGMA max_page_count = 1", NULL, NULL, NULL),
        SQLITE_OK);
    assert_int_equal(tree_set_xattr(volume, OWN, "user.large", value, sizeof value, 0), -ENOSPC);
    assert_int_equal(tree_unlink(volume, ROOT_INODE, "packed"), 0);
    assert_int_equal(read_own(volume), 0);
    assert_int_equal(volume_close(volume, NULL), 0);
    disk_free(disk);
}

static int count_names(sqlite3 *database)
{
    return select_number(database, "SELECT count(*) FROM xattr");
}

/* That is what lets a scrub check the catalog without holding up the volume's users. */
static void a_view_outlasts_changes_and_a_vacuum(void **state)
{
    (void)state;
    struct disk *disk = specimen_new();
    struct forgery forgery = forgery_begin(disk);
    sqlite3 *writer = forgery.catalog->database, *reader = NULL;
    for (int i = 0; i < 5; i++)
        run_sql(&forgery, "INSERT INTO xattr SELECT 9, randomblob(16), zeroblob(900) FROM xattr");
    int before = count_names(writer);
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    vfs_begin_view(forgery.catalog->vfs, &lock);
    uint32_t pages = store_page_count(forgery.store);
    run_sql(&forgery, "DELETE FROM xattr; PRAGMA incremental_vacuum");
    assert_true(store_page_count(forgery.store) < pages);

    assert_int_equal(
        sqlite3_open_v2("catalog", &reader, SQLITE_OPEN_READONLY, vfs_name(forgery.catalog->vfs)),
        SQLITE_OK);
    assert_int_equal(count_names(reader), before);
    assert_int_equal(count_names(writer), 0);
    sqlite3_close(reader);
    assert_int_equal(vfs_end_view(forgery.catalog->vfs), 0);
    forgery_end(&forgery);
    disk_free(disk);
}

int main(void)
{
    alarm(PATIENCE_SECONDS);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nonsense_gives_an_error),
        cmocka_unit_test(a_scrub_finds_a_page_that_nothing_uses),
        cmocka_unit_test(a_page_that_cannot_be_had_for_a_moment_is_no_inconsistency),
        cmocka_unit_test(a_false_index_destroys_nothing_and_is_reported),
        cmocka_unit_test(a_catalog_at_its_largest_refuses_growth_and_allows_deletion),
        cmocka_unit_test(a_view_outlasts_changes_and_a_vacuum),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
