/* Operations on files of many extents: bounded, atomic, and right after a crash at any commit. */
#include "catalog/query.h"
#include "lib/memory_disk/disk.h"
#include "node/space.h"
#include "store/format/format.h"
#include "volume/commit/commit.h"
#include "volume/compaction/compaction.h"
#include "volume/core/core.h"
#include "volume/data/data.h"
#include "volume/files/files.h"
#include "volume/reclaim/reclaim.h"
#include "volume/tree/tree.h"
#include "volume/volume.h"

#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)
#define STEP 2
#define EXTENTS 40
#define STRIDE ((size_t)8)
#define FILE_BYTES (EXTENTS * STRIDE)
#define PUNCH (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE)

/* What a file holds. The bytes past its size are zeros. */
struct contents {
    size_t size;
    unsigned char bytes[FILE_BYTES];
};

static struct rig {
    struct disk *disk;
    struct environment environment;
    struct volume *volume;
    uint64_t file;
    struct contents before, after;
    struct ARRAY_OF(struct disk *) crashes;
    uint64_t rows_changed, most_rows_in_a_step;
    unsigned turns;
} rig;

static struct volume *open_volume(const struct environment *environment, enum volume_access access)
{
    struct volume_options options = {
        .access = access, .pack_size = DEFAULT_PACK_SIZE, .step_extents = STEP};
    struct volume *volume;
    OK(volume_open(environment, "/pool", &options, &volume, NULL));
    return volume;
}

static uint64_t ask(struct volume *volume, const char *sql)
{
    struct query query = query_begin(volume->catalog, sql, NULL, 0);
    assert_true(query_row(&query));
    uint64_t number = query_number(&query);
    OK(query_end(&query));
    return number;
}

static bool has_cuts(struct volume *volume)
{
    bool any;
    OK(catalog_has_cuts(volume->catalog, &any));
    return any;
}

static uint64_t make_file(const char *name)
{
    struct stat made;
    OK(tree_make(rig.volume, &(struct maker){0}, ROOT_INODE, name, S_IFREG, 0, &made));
    return made.st_ino;
}

static int resize(struct volume *volume, uint64_t file, size_t size, struct stat *found)
{
    return tree_set_attributes(volume, file, ATTRIBUTE_SIZE, &(struct stat){.st_size = (off_t)size},
                               found ? found : &(struct stat){0});
}

static void settle(struct volume *volume)
{
    while (reclaim_step(volume))
        continue;
}

/* The file is the same few bytes over and over, so that it has no holes and no extents join. */
static int start(void **state)
{
    (void)state;
    rig = (struct rig){.disk = disk_new(1), .before.size = FILE_BYTES};
    rig.environment = *disk_environment(rig.disk);
    struct blrc_code *code;
    OK(blrc_code_from_name("pairs-4", &code, NULL));
    struct volume_plan plan = {code, "pairs-4", (struct new_node[6]){{0}}, 6, 0, 0, 0};
    OK(volume_create(&rig.environment, "/pool", &plan, NULL));
    blrc_code_free(code);
    rig.volume = open_volume(&rig.environment, VOLUME_WRITE);
    rig.file = make_file("file");
    for (size_t i = 0; i < FILE_BYTES; i++)
        rig.before.bytes[i] = (unsigned char)('a' + i % STRIDE);
    rig.after = rig.before;
    OK(volume_write(rig.volume, rig.file, 0, rig.before.bytes, STRIDE));
    for (uint64_t offset = STRIDE, done; offset < FILE_BYTES; offset += STRIDE)
        OK(volume_clone(rig.volume, rig.file, 0, rig.file, offset, STRIDE, &done));
    OK(volume_commit(rig.volume, NULL));
    assert_int_equal(ask(rig.volume, "SELECT count(*) FROM extent"), EXTENTS);
    return 0;
}

static int finish(void **state)
{
    (void)state;
    rig.volume->waiting = 0;
    volume_close(rig.volume, NULL);
    disk_free(rig.disk);
    for (size_t i = 0; i < rig.crashes.count; i++)
        disk_free(rig.crashes.items[i]);
    free(rig.crashes.items);
    return 0;
}

static bool holds(struct volume *volume, const struct contents *contents)
{
    unsigned char bytes[FILE_BYTES];
    size_t done;
    OK(volume_read(volume, rig.file, 0, bytes, FILE_BYTES, &done));
    return done == contents->size && memcmp(bytes, contents->bytes, done) == 0;
}

/* Letting others in */

/* Stands in for a caller who always waits for the lock. */
static void take_turn(void *context, uint64_t nanoseconds)
{
    (void)context, (void)nanoseconds;
    OK(pthread_mutex_trylock(&rig.volume->lock));
    uint64_t rows = ask(rig.volume, "SELECT total_changes()");
    volume_unlock(rig.volume);
    rig.most_rows_in_a_step = larger(rig.most_rows_in_a_step, rows - rig.rows_changed);
    rig.rows_changed = rows;
    rig.turns++;
}

static void begin_waiting(void)
{
    rig.rows_changed = ask(rig.volume, "SELECT total_changes()");
    rig.environment.sleep = take_turn;
    rig.volume->waiting = 1;
}

static void check_steps(void)
{
    OK(volume_commit(rig.volume, NULL));
    take_turn(NULL, 0);
    assert_in_range(rig.most_rows_in_a_step, 1, EXTENTS * 3 / 4);
    assert_false(has_cuts(rig.volume));
}

static void truncating_goes_in_steps(void **state)
{
    (void)state;
    begin_waiting();
    struct stat found;
    OK(resize(rig.volume, rig.file, 11, &found));
    check_steps();
    assert_int_equal(found.st_blocks, 1);
    assert_int_equal(ask(rig.volume, "SELECT sum(length) FROM extent"), 11);
    assert_int_equal(ask(rig.volume, "SELECT sum(stored) FROM inode"), 11);
    assert_int_equal(ask(rig.volume, "SELECT sum(live) FROM object"), 11);
}

static void steps_are_shorter_where_a_commit_has_little_room(void **state)
{
    (void)state;
    rig.volume->options.step_extents = 0;
    OK(disk_set_capacity(rig.disk, "/pool", disk_used(rig.disk, "/pool") + 2 * MIB));
    pool_measure(rig.volume->pool, 0);
    begin_waiting();
    OK(resize(rig.volume, rig.file, 0, NULL));
    check_steps();
}

static void zeroing_goes_in_steps(void **state)
{
    (void)state;
    begin_waiting();
    OK(volume_allocate(rig.volume, rig.file, FALLOC_FL_ZERO_RANGE, 3, FILE_BYTES - 6));
    check_steps();
    memset(rig.after.bytes + 3, 0, FILE_BYTES - 6);
    assert_true(holds(rig.volume, &rig.after));
}

static void replacing_by_a_rename_goes_in_steps(void **state)
{
    (void)state;
    make_file("new");
    begin_waiting();
    OK(tree_rename(rig.volume, NULL, ROOT_INODE, "new", ROOT_INODE, "file", 0));
    settle(rig.volume);
    check_steps();
    assert_int_equal(ask(rig.volume, "SELECT count(*) FROM extent"), 0);
}

static void overwriting_goes_in_steps(void **state)
{
    (void)state;
    for (size_t i = 1; i < FILE_BYTES; i++)
        rig.after.bytes[i] = (unsigned char)i;
    begin_waiting();
    OK(volume_write(rig.volume, rig.file, 1, rig.after.bytes + 1, FILE_BYTES - 1));
    check_steps();
    assert_true(holds(rig.volume, &rig.after));
}

static void small_overwrites_do_not_add_up_to_a_large_flush(void **state)
{
    (void)state;
    memset(rig.after.bytes, 'x', FILE_BYTES);
    begin_waiting();
    for (size_t offset = 0; offset < FILE_BYTES; offset++) {
        OK(volume_write(rig.volume, rig.file, offset, "x", 1));
        take_turn(NULL, 0);
    }
    check_steps();
    assert_true(holds(rig.volume, &rig.after));
}

static void a_copy_stops_at_a_step_of_its_target(void **state)
{
    (void)state;
    uint64_t source = make_file("source"), done;
    OK(resize(rig.volume, source, FILE_BYTES, NULL));
    OK(volume_clone(rig.volume, source, 0, rig.file, 1, FILE_BYTES, &done));
    assert_int_equal(done, STEP * STRIDE - 1);
    memset(rig.after.bytes + 1, 0, (size_t)done);
    assert_true(holds(rig.volume, &rig.after));
}

static void moving_shared_bytes_goes_in_steps(void **state)
{
    (void)state;
    begin_waiting();
    OK(compact_inline(rig.volume, 1));
    check_steps();
    settle(rig.volume);
    assert_int_equal(ask(rig.volume, "SELECT count(*) FROM loose"), 0);
    assert_true(holds(rig.volume, &rig.before));
}

static void reading_and_seeking_go_in_steps(void **state)
{
    (void)state;
    begin_waiting();
    assert_true(holds(rig.volume, &rig.before));
    assert_true(rig.turns >= EXTENTS / STEP - 1);
    rig.turns = 0;
    uint64_t found;
    OK(volume_seek(rig.volume, rig.file, 1, true, &found));
    assert_int_equal(found, FILE_BYTES);
    assert_true(rig.turns >= EXTENTS / STEP - 1);
}

/* Crashes */

static int crash_at_each_commit(void *argument, const struct disk_call *call)
{
    (void)argument;
    if (call->verb == DISK_SYNC && strstr(call->path, "node-05"))
        OK(ARRAY_PUSH(&rig.crashes, disk_copy(rig.disk)));
    return 0;
}

static void punch_with_crashes(void)
{
    disk_set_hook(rig.disk, crash_at_each_commit, NULL);
    OK(volume_allocate(rig.volume, rig.file, PUNCH, 11, FILE_BYTES - 22));
    disk_set_hook(rig.disk, NULL, NULL);
    memset(rig.after.bytes + 11, 0, FILE_BYTES - 22);
    assert_true(rig.crashes.count > 2);
}

/* Each of these crashes came after the change was committed, and before its cut was finished. */
static struct volume *recover(size_t crash, enum volume_access access)
{
    struct volume *volume = open_volume(disk_environment(rig.crashes.items[crash]), access);
    assert_true(has_cuts(volume));
    assert_true(holds(volume, &rig.after));
    return volume;
}

static void a_file_that_grows_after_half_a_truncation_has_zeros(void **state)
{
    (void)state;
    disk_set_hook(rig.disk, crash_at_each_commit, NULL);
    OK(resize(rig.volume, rig.file, 11, NULL));
    disk_set_hook(rig.disk, NULL, NULL);
    rig.after.size = 11;
    memset(rig.after.bytes + 11, 0, FILE_BYTES - 11);
    struct contents grown = rig.after;
    grown.size = FILE_BYTES;
    assert_true(rig.crashes.count > 2);
    for (size_t i = 0; i < rig.crashes.count; i++) {
        struct volume *volume = recover(i, VOLUME_WRITE);
        if (i % 3 == 0)
            OK(resize(volume, rig.file, FILE_BYTES, NULL));
        else if (i % 3 == 1)
            OK(volume_write(volume, rig.file, FILE_BYTES - 1, "", 1));
        else
            OK(volume_allocate(volume, rig.file, 0, 0, FILE_BYTES));
        assert_true(holds(volume, &grown));
        OK(volume_close(volume, NULL));
    }
}

static void half_a_punch_is_a_whole_hole_to_readers(void **state)
{
    (void)state;
    punch_with_crashes();
    struct volume *volume = recover(0, VOLUME_READ);
    uint64_t found;
    OK(volume_seek(volume, rig.file, 0, true, &found));
    assert_int_equal(found, 11);
    OK(volume_seek(volume, rig.file, 100, false, &found));
    assert_int_equal(found, FILE_BYTES - 11);
    OK(volume_close(volume, NULL));
}

static void change_mode(struct volume *volume)
{
    disk_advance(volume->environment->context, SECOND);
    OK(tree_set_attributes(volume, rig.file, ATTRIBUTE_MODE, &(struct stat){.st_mode = 0600},
                           &(struct stat){0}));
}

static void half_a_punch_is_finished_in_the_background(void **state)
{
    (void)state;
    punch_with_crashes();
    for (size_t i = 0; i < rig.crashes.count; i++) {
        struct volume *volume = recover(i, VOLUME_WRITE);
        change_mode(volume);
        settle(volume);
        assert_false(has_cuts(volume));
        assert_true(holds(volume, &rig.after));
        assert_int_equal(ask(volume, "SELECT sum(stored) FROM inode"), 22);
        OK(volume_close(volume, NULL));
    }
}

static void a_write_into_half_a_punch_is_kept(void **state)
{
    (void)state;
    punch_with_crashes();
    struct volume *volume = recover(0, VOLUME_WRITE);
    OK(volume_write(volume, rig.file, 200, "x", 1));
    rig.after.bytes[200] = 'x';
    OK(volume_commit(volume, NULL));
    settle(volume);
    assert_true(holds(volume, &rig.after));
    OK(volume_close(volume, NULL));
}

static void a_cut_spares_a_file_that_an_older_program_has_changed(void **state)
{
    (void)state;
    punch_with_crashes();
    struct volume *volume = recover(0, VOLUME_WRITE);
    uint64_t stored = ask(volume, "SELECT sum(length) FROM extent");
    struct inode inode;
    OK(inode_load(volume, rig.file, &inode));
    inode.ctime.tv_sec++;
    OK(transaction_begin(volume));
    OK(transaction_end(volume, catalog_update_inode(volume->catalog, &inode)));
    change_mode(volume);
    settle(volume);
    assert_false(has_cuts(volume));
    assert_int_equal(ask(volume, "SELECT sum(length) FROM extent"), stored);
    OK(volume_close(volume, NULL));
}

static void the_cut_of_a_deleted_file_goes_with_it(void **state)
{
    (void)state;
    punch_with_crashes();
    struct volume *volume = recover(0, VOLUME_WRITE);
    OK(tree_unlink(volume, ROOT_INODE, "file"));
    settle(volume);
    assert_false(has_cuts(volume));
    assert_int_equal(ask(volume, "SELECT count(*) FROM object"), 0);
    OK(volume_close(volume, NULL));
}

/* The size of a commit */

static int refuse_shards(void *error, const struct disk_call *call)
{
    bool refuses = call->verb == DISK_WRITE && strstr(call->path, "/shards/") &&
                   !strstr(call->path, "node-00") && !strstr(call->path, "node-01");
    return refuses ? *(int *)error : 0;
}

static struct problem block_commits(int *error)
{
    static const char bytes[64 * KIB];
    struct problem problem;
    disk_set_hook(rig.disk, refuse_shards, error);
    OK(volume_write(rig.volume, make_file("blocker"), 0, bytes, sizeof bytes));
    assert_int_equal(volume_commit(rig.volume, &problem), *error);
    return problem;
}

static int pile_up(void)
{
    static const char bytes[LONGEST_INLINE];
    uint64_t object;
    int error = transaction_begin(rig.volume);
    return error ? error
                 : transaction_end(rig.volume, catalog_add_inline(rig.volume->catalog, bytes,
                                                                  sizeof bytes, &object));
}

static void changes_stop_before_they_outgrow_a_commit(void **state)
{
    (void)state;
    static int error = -ENOSPC;
    block_commits(&error);
    while (pile_up() == 0)
        assert_true(store_uncommitted(rig.volume->store) / STORE_PAGE_SIZE < MAX_OVERLAY_PAGES / 2);
    assert_int_equal(tree_unlink(rig.volume, ROOT_INODE, "file"), -ENOSPC);
}

static void deleting_a_blocker_helps_even_while_steps_wait(void **state)
{
    (void)state;
    static int error = -ENOSPC;
    block_commits(&error);
    while (!commit_is_large(rig.volume))
        OK(pile_up());
    OK(resize(rig.volume, rig.file, 0, NULL));
    OK(tree_unlink(rig.volume, ROOT_INODE, "blocker"));
    assert_false(reclaim_step(rig.volume));
    assert_true(has_cuts(rig.volume));
    OK(volume_commit(rig.volume, NULL));
    settle(rig.volume);
    assert_int_equal(ask(rig.volume, "SELECT count(*) FROM extent"), 0);
}

static void a_stuck_commit_names_its_nodes_and_its_file(void **state)
{
    (void)state;
    static int error = -ENOSPC;
    struct problem problem = block_commits(&error);
    assert_non_null(strstr(problem.cause, "too full"));
    assert_non_null(strstr(problem.cause, "node-05"));
    assert_null(strstr(problem.cause, "node-00"));
    assert_non_null(strstr(problem.advice, "blocker"));
    disk_set_hook(rig.disk, NULL, NULL);
    OK(volume_commit(rig.volume, NULL));
}

static void nobody_is_told_to_bring_back_nodes_that_are_there(void **state)
{
    (void)state;
    static int error = -EIO;
    struct problem problem = block_commits(&error);
    assert_non_null(strstr(problem.cause, "node-05"));
    assert_null(strstr(problem.advice, "Bring back"));
    OK(disk_set_unreachable(rig.disk, "/pool/node-05", -ENOENT));
    pool_probe(rig.volume->pool);
    assert_int_equal(volume_commit(rig.volume, &problem), -EIO);
    assert_non_null(strstr(problem.advice, "Bring back node-05"));
}

static void a_file_with_a_damaged_extent_is_named_and_can_be_deleted(void **state)
{
    (void)state;
    uint64_t damaged = make_file("damaged"), later = make_file("later");
    OK(volume_write(rig.volume, damaged, 0, "x", 1));
    OK(volume_commit(rig.volume, NULL));
    OK(volume_write(rig.volume, damaged, 1, "x", 1));
    OK(EXECUTE(rig.volume->catalog, "INSERT INTO extent VALUES (?, 2, 0, 1, 0)", damaged));
    struct problem problem;
    assert_int_equal(volume_commit(rig.volume, &problem), -EIO);
    assert_non_null(strstr(problem.cause, "node-00"));
    assert_non_null(strstr(problem.advice, "damaged"));

    OK(tree_unlink(rig.volume, ROOT_INODE, "damaged"));
    OK(tree_unlink(rig.volume, ROOT_INODE, "later"));
    settle(rig.volume);
    OK(volume_commit(rig.volume, NULL));
    assert_int_equal(tree_get_attributes(rig.volume, later, &(struct stat){0}), -ENOENT);
}

static void buffered_writes_stand_for_few_rows(void **state)
{
    (void)state;
    for (unsigned count = 0; count < 10; count++) {
        uint64_t file = make_file((char[]){(char)('0' + count), 0});
        for (uint64_t offset = 0; offset < 2000; offset += 2)
            OK(volume_write(rig.volume, file, offset, "x", 1));
    }
    uint64_t before = ask(rig.volume, "SELECT count(*) FROM extent");
    OK(volume_commit(rig.volume, NULL));
    assert_in_range(ask(rig.volume, "SELECT count(*) FROM extent") - before, 1, 5000);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(truncating_goes_in_steps),
        TEST(steps_are_shorter_where_a_commit_has_little_room),
        TEST(zeroing_goes_in_steps),
        TEST(replacing_by_a_rename_goes_in_steps),
        TEST(overwriting_goes_in_steps),
        TEST(small_overwrites_do_not_add_up_to_a_large_flush),
        TEST(a_copy_stops_at_a_step_of_its_target),
        TEST(moving_shared_bytes_goes_in_steps),
        TEST(reading_and_seeking_go_in_steps),
        TEST(a_file_that_grows_after_half_a_truncation_has_zeros),
        TEST(half_a_punch_is_a_whole_hole_to_readers),
        TEST(half_a_punch_is_finished_in_the_background),
        TEST(a_write_into_half_a_punch_is_kept),
        TEST(a_cut_spares_a_file_that_an_older_program_has_changed),
        TEST(the_cut_of_a_deleted_file_goes_with_it),
        TEST(changes_stop_before_they_outgrow_a_commit),
        TEST(deleting_a_blocker_helps_even_while_steps_wait),
        TEST(a_stuck_commit_names_its_nodes_and_its_file),
        TEST(nobody_is_told_to_bring_back_nodes_that_are_there),
        TEST(a_file_with_a_damaged_extent_is_named_and_can_be_deleted),
        TEST(buffered_writes_stand_for_few_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
