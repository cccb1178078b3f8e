/* The tree's tables: what keeps them consistent, and how a scrub mends them when they are not. */
#include "catalog/view.h"
#include "specimen.h"
#include "volume/data/data.h"
#include "volume/health/health.h"
#include "volume/reclaim/reclaim.h"
#include "volume/scrub/scrub.h"
#include "volume/tree/internal.h"
#include "volume/volume.h"

#include <linux/limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

enum {
    FOLDER = 2,
    OWN = 3,
    PACKED = 4,
    INNER = 7,
};

static const struct maker root = {0};

static struct volume *open_volume(struct disk *disk, enum volume_access access)
{
    struct volume *volume = NULL;
    assert_int_equal(specimen_open(disk, access, &volume), 0);
    return volume;
}

static void close_and_free(struct volume *volume)
{
    struct disk *disk = volume->environment->context;
    assert_int_equal(volume_close(volume, NULL), 0);
    disk_free(disk);
}

static void forge(struct disk *disk, const char *sql)
{
    struct forgery forgery = forgery_begin(disk);
    assert_int_equal(sqlite3_exec(forgery.catalog->database, sql, NULL, NULL, NULL), SQLITE_OK);
    forgery_end(&forgery);
}

static int select_number(struct volume *volume, const char *sql)
{
    sqlite3_stmt *statement = NULL;
    sqlite3_prepare_v2(volume->catalog->database, sql, -1, &statement, NULL);
    assert_int_equal(sqlite3_step(statement), SQLITE_ROW);
    int number = sqlite3_column_int(statement, 0);
    sqlite3_finalize(statement);
    return number;
}

static uint64_t make(struct volume *volume, uint64_t parent, const char *name, uint32_t type)
{
    struct stat made;
    assert_int_equal(tree_make(volume, &root, parent, name, type | 0755, 0, &made), 0);
    return made.st_ino;
}

static struct scrub_totals scrub(struct volume *volume, bool dry_run)
{
    struct scrub_totals totals;
    assert_int_equal(
        volume_scrub(volume, &(struct scrub_options){.dry_run = dry_run}, &totals, NULL), 0);
    return totals;
}

/* The advice of the catalog's alert, or "". */
static const char *advice(struct volume *volume)
{
    static struct problem problem;
    struct volume_status status;
    assert_int_equal(volume_status(volume, &status), 0);
    problem = (struct problem){0};
    for (size_t i = 0; i < status.alerts.count; i++)
        if (status.alerts.items[i].kind == ALERT_CATALOG && status.state != VOLUME_HEALTHY)
            problem = status.alerts.items[i].problem;
    volume_status_clear(&status);
    return problem.advice;
}

/* Listing */

struct one_entry {
    bool taken;
    char name[NAME_MAX + 1];
    struct listed listed;
};

static bool take_one(void *context, const struct listed *listed)
{
    struct one_entry *one = context;
    if (one->taken)
        return false;
    *one = (struct one_entry){.taken = true, .listed = *listed};
    snprintf(one->name, sizeof one->name, "%s", listed->name);
    return true;
}

/* One entry for each call, which is how a shared position would hide a name. */
static void draw(struct volume *volume, uint64_t directory, FILE *drawing)
{
    for (struct one_entry one = {0};;) {
        one.taken = false;
        assert_int_equal(tree_list(volume, directory, one.listed.next, false, take_one, &one), 0);
        if (!one.taken)
            return;
        if (one.name[0] == '.')
            continue;
        fprintf(drawing, " %s", one.name);
        if (S_ISDIR(one.listed.attributes.st_mode)) {
            fputs("(", drawing);
            draw(volume, one.listed.attributes.st_ino, drawing);
            fputs(" )", drawing);
        }
    }
}

static const char *drawn(struct volume *volume, uint64_t directory)
{
    static char text[512];
    FILE *drawing = fmemopen(text, sizeof text, "w");
    assert_non_null(drawing);
    draw(volume, directory, drawing);
    fclose(drawing);
    return text + 1;
}

/* Renaming */

static void no_rename_leaves_a_flaw(void **state)
{
    static const unsigned flags[] = {0, RENAME_NOREPLACE, RENAME_EXCHANGE, RENAME_WHITEOUT,
                                     RENAME_WHITEOUT | RENAME_NOREPLACE};
    static const char *const names[] = {"file", "directory", "newest", "absent"};
    (void)state;
    struct volume *volume = open_volume(specimen_new(), VOLUME_WRITE);
    unsigned renamed = 0;
    for (unsigned trial = 0; trial < COUNT_OF(flags) * 3 * 4 * 2 * 2; trial++) {
        uint64_t sides[2];
        for (unsigned side = 0; side < 2; side++) {
            char name[32];
            snprintf(name, sizeof name, "%u-%u", trial, side);
            sides[side] = make(volume, INNER, name, S_IFDIR);
            make(volume, sides[side], "file", S_IFREG);
            make(volume, sides[side], "directory", S_IFDIR);
            make(volume, sides[side], "newest", trial % 2 ? S_IFDIR : S_IFREG);
        }
        renamed += !tree_rename(volume, &root, sides[0], names[trial / 2 % 3], sides[trial / 6 % 2],
                                names[trial / 12 % 4], flags[trial / 48]);
    }
    assert_true(renamed > 100);
    assert_int_equal(scrub(volume, true).inconsistencies, 0);
    close_and_free(volume);
}

static void a_deep_directory_is_not_moved_into_itself(void **state)
{
    (void)state;
    struct volume *volume = open_volume(specimen_new(), VOLUME_WRITE);
    uint64_t deepest = INNER;
    for (unsigned level = 0; level < 2500; level++)
        deepest = make(volume, deepest, "deeper", S_IFDIR);
    make(volume, ROOT_INODE, "other", S_IFDIR);
    assert_int_equal(tree_rename(volume, NULL, ROOT_INODE, "folder", deepest, "moved", 0), -EINVAL);
    assert_int_equal(tree_rename(volume, NULL, ROOT_INODE, "other", deepest, "moved", 0), 0);
    assert_int_equal(tree_rename(volume, NULL, deepest, "moved", FOLDER, "inner", 0), -ENOTEMPTY);
    assert_int_equal(
        tree_rename(volume, NULL, deepest, "moved", ROOT_INODE, "folder", RENAME_EXCHANGE),
        -EINVAL);
    assert_int_equal(scrub(volume, true).inconsistencies, 0);
    close_and_free(volume);
}

/* Mending */

#define WHOLE "folder( own inner( ) ) packed loose link again"

static const struct {
    const char *sql, *tree;
} curable[] = {
    /* What a whiteout of version 0.1.0 leaves, with a file and with a directory. */
    {"UPDATE entry SET position = 2 WHERE inode = 5; UPDATE inode SET position = 2 WHERE number = "
     "5",
     "folder( own inner( ) ) packed link again loose"},
    {"UPDATE entry SET position = 1 WHERE inode = 7; UPDATE inode SET position = 1 WHERE number = "
     "7",
     WHOLE},
    {"UPDATE entry SET position = 0 WHERE inode = 2",
     "packed loose link again folder( own inner( ) )"},
    {"UPDATE entry SET name = CAST('../x' AS BLOB) WHERE inode = 4",
     "folder( own inner( ) ) #4 loose link again"},
    {"INSERT INTO entry VALUES (2, x'78', 9, 99)", WHOLE},
    {"INSERT INTO entry VALUES (7, x'78', 1, 1), (1, x'78', 9, 7)", WHOLE},
    {"UPDATE inode SET parent = 1, position = 77 WHERE number = 7", WHOLE},
    {"UPDATE inode SET links = 1 WHERE number = 3", WHOLE},
    {"UPDATE inode SET links = links + 3", WHOLE},
    {"UPDATE inode SET size = 0, links = 2 WHERE number <= 2", WHOLE},
    {"UPDATE inode SET has_xattrs = 0", WHOLE},
    {"INSERT INTO xattr VALUES (99, x'78', x'')", WHOLE},
    {"UPDATE setting SET value = 3 WHERE number = 1", WHOLE},
    {"DELETE FROM inode WHERE number = 2", WHOLE},
    {"DELETE FROM inode WHERE number = 1", WHOLE},
    {"DELETE FROM entry WHERE inode IN (2, 4)",
     "loose link again lost+found( #2( own inner( ) ) #4 )"},
    {"UPDATE entry SET parent = 7 WHERE inode = 2; UPDATE inode SET parent = 7 WHERE number = 2",
     "packed loose link again lost+found( #2( own inner( ) ) )"},
    /* Others can enter this one. */
    {"DELETE FROM entry WHERE inode = 4;"
     "UPDATE entry SET name = CAST('lost+found' AS BLOB) WHERE inode = 2",
     "lost+found( own inner( ) ) loose link again lost+found.1( #4 )"},
};

static void check_contents(struct volume *volume)
{
    unsigned char bytes[3];
    size_t size;
    assert_int_equal(volume_read(volume, OWN, 0, bytes, sizeof bytes, &size), 0);
    assert_memory_equal(bytes, "\1\2\3", 3);
    assert_int_equal(volume_read(volume, PACKED, 0, bytes, sizeof bytes, &size), 0);
    assert_memory_equal(bytes, "\1\2\3", 3);
    assert_int_equal(tree_get_xattr(volume, PACKED, "user.note", NULL, 0, &size), 0);
}

static void a_scrub_mends_the_tree_and_loses_no_file(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(curable); i++) {
        struct disk *disk = specimen_new();
        forge(disk, curable[i].sql);
        struct volume *volume = open_volume(disk, VOLUME_WRITE);
        if (scrub(volume, true).inconsistencies == 0 || !strstr(advice(volume), "lrcfs scrub"))
            fail_msg("a dry run misses %s", curable[i].sql);
        struct scrub_totals totals = scrub(volume, false);
        if (totals.inconsistencies == 0 || totals.mended_inconsistencies < totals.inconsistencies)
            fail_msg("a scrub does not mend %s", curable[i].sql);
        assert_string_equal(advice(volume), "");
        assert_int_equal(volume_close(volume, NULL), 0);

        volume = open_volume(disk, VOLUME_READ);
        assert_int_equal(scrub(volume, true).inconsistencies, 0);
        assert_string_equal(drawn(volume, ROOT_INODE), curable[i].tree);
        check_contents(volume);
        close_and_free(volume);
    }
}

static bool count_entry(void *count, const struct listed *listed)
{
    (void)listed;
    ++*(unsigned *)count;
    return true;
}

static void names_that_share_a_position_are_listed_before_any_scrub(void **state)
{
    (void)state;
    struct disk *disk = specimen_new();
    forge(disk, curable[0].sql);
    struct volume *volume = open_volume(disk, VOLUME_READ);
    unsigned count = 0;
    assert_int_equal(tree_list(volume, ROOT_INODE, 0, false, count_entry, &count), 0);
    assert_int_equal(count, 2 + 5);
    close_and_free(volume);
}

static void a_wrong_size_cuts_off_no_names(void **state)
{
    (void)state;
    struct disk *disk = specimen_new();
    forge(disk, "UPDATE inode SET size = 0 WHERE number = 2");
    struct volume *volume = open_volume(disk, VOLUME_WRITE);
    assert_int_equal(tree_rmdir(volume, ROOT_INODE, "folder"), -ENOTEMPTY);
    assert_int_equal(tree_unlink(volume, FOLDER, "own"), -EIO);
    assert_string_equal(drawn(volume, ROOT_INODE), WHOLE);
    close_and_free(volume);
}

static int add_up_links(void *sum, const struct flaw *flaw)
{
    assert_int_equal(flaw->kind, FLAW_LINKS);
    *(uint64_t *)sum += flaw->counted;
    return 0;
}

static void links_are_counted_in_any_amount_of_memory(void **state)
{
    (void)state;
    struct disk *disk = specimen_new();
    struct volume *volume = open_volume(disk, VOLUME_WRITE);
    for (unsigned number = 0; number < 40; number++) {
        char name[16];
        snprintf(name, sizeof name, "%u", number);
        uint64_t file = make(volume, INNER, name, S_IFREG);
        assert_int_equal(tree_link(volume, file, FOLDER, name, false, &(struct stat){0}), 0);
    }
    assert_int_equal(volume_close(volume, NULL), 0);
    forge(disk, "UPDATE inode SET links = 1 WHERE number > 7 AND number % 2");
    volume = open_volume(disk, VOLUME_READ);
    for (size_t room = 2; room < 50; room += 5) {
        struct catalog *view;
        uint64_t sum = 0;
        assert_int_equal(view_open(volume->catalog, &volume->lock, NULL, &view), 0);
        assert_int_equal(view_close(view, tree_audit(view, room, add_up_links, &sum)), 0);
        assert_int_equal(sum, 20 * 2);
    }
    close_and_free(volume);
}

/* A user links the file again after the view has been taken, and before its count is mended. */
static void link_again(void *context, uint64_t inode, const char *name)
{
    (void)name;
    if (inode == FOLDER)
        tree_link(context, OWN, INNER, "third", false, &(struct stat){0});
}

static void a_cure_allows_for_what_users_have_done_meanwhile(void **state)
{
    (void)state;
    struct disk *disk = specimen_new();
    forge(disk, "UPDATE inode SET links = 9 WHERE number IN (2, 3)");
    struct volume *volume = open_volume(disk, VOLUME_WRITE);
    tree_listen(volume, (struct tree_listener){link_again, volume});
    assert_int_equal(scrub(volume, false).mended_inconsistencies, 2);
    assert_int_equal(select_number(volume, "SELECT links FROM inode WHERE number = 3"), 3);
    close_and_free(volume);
}

static void what_cannot_be_mended_is_remembered_until_a_clean_scrub(void **state)
{
    static const char *const faults[][2] = {
        {"UPDATE inode SET uid = -1 WHERE number = 6", "UPDATE inode SET uid = 0"},
        {"UPDATE inode SET number = 9 WHERE number = 4; UPDATE entry SET inode = 9 WHERE inode = 4",
         "UPDATE extent SET inode = 9 WHERE inode = 4; DELETE FROM xattr WHERE inode = 4"},
        {"UPDATE object SET live = live + 1 WHERE live",
         "UPDATE object SET live = live - 1 WHERE live"},
    };
    (void)state;
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct disk *disk = specimen_new();
        forge(disk, faults[i][0]);
        struct volume *volume = open_volume(disk, VOLUME_WRITE);
        struct scrub_totals totals = scrub(volume, false);
        assert_true(totals.inconsistencies > totals.mended_inconsistencies);
        assert_int_equal(volume_close(volume, NULL), 0);

        forge(disk, faults[i][1]);
        volume = open_volume(disk, VOLUME_WRITE);
        assert_non_null(strstr(advice(volume), "lrcfs extract"));
        assert_int_equal(scrub(volume, true).inconsistencies, 0);
        assert_non_null(strstr(advice(volume), "lrcfs extract"));
        scrub(volume, false);
        assert_int_equal(volume_close(volume, NULL), 0);
        volume = open_volume(disk, VOLUME_READ);
        assert_string_equal(advice(volume), "");
        close_and_free(volume);
    }
}

/* Costs */

static int pages_visited(struct volume *volume)
{
    int hits, misses, unused;
    sqlite3_db_status(volume->catalog->database, SQLITE_DBSTATUS_CACHE_HIT, &hits, &unused, true);
    sqlite3_db_status(volume->catalog->database, SQLITE_DBSTATUS_CACHE_MISS, &misses, &unused,
                      true);
    return hits + misses;
}

static int set_numbered(struct volume *volume, uint64_t file, unsigned number, int width,
                        size_t size)
{
    static const char value[XATTR_SIZE_MAX];
    char name[XATTR_NAME_MAX + 1];
    snprintf(name, sizeof name, "user.%0*u", width, number);
    return tree_set_xattr(volume, file, name, value, size, 0);
}

static void an_attribute_costs_little_among_many(void **state)
{
    (void)state;
    struct volume *volume = open_volume(specimen_new(), VOLUME_WRITE);
    uint64_t file = make(volume, ROOT_INODE, "laden", S_IFREG);
    for (unsigned number = 0; number < 400; number++)
        assert_int_equal(set_numbered(volume, file, number, 3, 9000), 0);
    size_t size;
    pages_visited(volume);
    assert_int_equal(set_numbered(volume, file, 400, 3, 9000), 0);
    assert_in_range(pages_visited(volume), 1, 120);
    assert_int_equal(tree_remove_xattr(volume, file, "user.200"), 0);
    assert_in_range(pages_visited(volume), 1, 120);
    assert_int_equal(tree_list_xattrs(volume, file, true, NULL, 0, &size), 0);
    assert_in_range(pages_visited(volume), 1, 200);
    assert_int_equal(size, 400 * sizeof "user.000");
    close_and_free(volume);
}

static void the_limit_on_names_follows_every_change(void **state)
{
    enum {
        WIDTH = XATTR_NAME_MAX - 5,
        FITTING = XATTR_LIST_MAX / (XATTR_NAME_MAX + 1)
    };
    (void)state;
    struct volume *volume = open_volume(specimen_new(), VOLUME_WRITE);
    uint64_t file = make(volume, ROOT_INODE, "laden", S_IFREG);
    assert_int_equal(set_numbered(volume, file, 1, 1, 0), 0);
    for (unsigned number = 1; number < FITTING; number++)
        assert_int_equal(set_numbered(volume, file, number, WIDTH, 0), 0);
    assert_int_equal(set_numbered(volume, file, 0, WIDTH, 0), -ENOSPC);
    assert_int_equal(set_numbered(volume, file, 1, WIDTH, 5), 0);
    assert_int_equal(tree_remove_xattr(volume, file, "user.1"), 0);
    assert_int_equal(set_numbered(volume, file, 0, WIDTH, 0), 0);
    assert_int_equal(set_numbered(volume, file, 1, 1, 0), -ENOSPC);
    close_and_free(volume);
}

static void a_file_of_many_attributes_is_destroyed_in_steps(void **state)
{
    (void)state;
    struct volume *volume = open_volume(specimen_new(), VOLUME_WRITE);
    specimen_let_time_pass(volume);
    const int others = select_number(volume, "SELECT count(*) FROM xattr");
    uint64_t file = make(volume, ROOT_INODE, "laden", S_IFREG);
    for (unsigned number = 0; number < 600; number++)
        assert_int_equal(set_numbered(volume, file, number, 3, 1), 0);
    assert_int_equal(tree_unlink(volume, ROOT_INODE, "laden"), 0);
    assert_true(reclaim_step(volume));
    assert_in_range(select_number(volume, "SELECT count(*) FROM xattr") - others, 300, 599);
    assert_int_equal(scrub(volume, true).inconsistencies, 0);
    specimen_let_time_pass(volume);
    assert_int_equal(select_number(volume, "SELECT count(*) FROM xattr"), others);
    close_and_free(volume);
}

static void the_scrub_knows_every_partial_index(void **state)
{
    (void)state;
    struct volume *volume = open_volume(specimen_new(), VOLUME_READ);
    assert_int_equal(select_number(volume, "SELECT count(*) FROM sqlite_schema"
                                           " WHERE type = 'index' AND sql LIKE '% WHERE %'"
                                           " AND name NOT IN ('orphan', 'scattered',"
                                           " 'object_by_id', 'object_dead', 'object_in_doubt')"),
                     0);
    close_and_free(volume);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_rename_leaves_a_flaw),
        cmocka_unit_test(a_deep_directory_is_not_moved_into_itself),
        cmocka_unit_test(a_scrub_mends_the_tree_and_loses_no_file),
        cmocka_unit_test(names_that_share_a_position_are_listed_before_any_scrub),
        cmocka_unit_test(a_wrong_size_cuts_off_no_names),
        cmocka_unit_test(links_are_counted_in_any_amount_of_memory),
        cmocka_unit_test(a_cure_allows_for_what_users_have_done_meanwhile),
        cmocka_unit_test(what_cannot_be_mended_is_remembered_until_a_clean_scrub),
        cmocka_unit_test(an_attribute_costs_little_among_many),
        cmocka_unit_test(the_limit_on_names_follows_every_change),
        cmocka_unit_test(a_file_of_many_attributes_is_destroyed_in_steps),
        cmocka_unit_test(the_scrub_knows_every_partial_index),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
