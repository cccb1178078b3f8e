/* What small appends cost in shards and in the catalog, on the simulated disk. */
#include "catalog/query.h"
#include "lib/memory_disk/disk.h"
#include "volume/core/core.h"
#include "volume/data/data.h"
#include "volume/tree/tree.h"
#include "volume/volume.h"

#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)
#define MOST_LOGS 40

static struct rig {
    struct disk *disk;
    struct volume *volume;
    uint64_t logs[MOST_LOGS], sizes[MOST_LOGS];
    unsigned char bytes[2 * MIB];
} rig;

static int start(void **state)
{
    (void)state;
    rig.disk = disk_new(1);
    struct blrc_code *code;
    OK(blrc_code_from_name("grid-3", &code, NULL));
    struct volume_plan plan = {code, "grid-3", (struct new_node[9]){{0}}, 9, 0, 0, 0};
    OK(volume_create(disk_environment(rig.disk), "/pool", &plan, NULL));
    blrc_code_free(code);
    struct volume_options options = {.access = VOLUME_WRITE, .pack_size = DEFAULT_PACK_SIZE};
    OK(volume_open(disk_environment(rig.disk), "/pool", &options, &rig.volume, NULL));
    for (unsigned i = 0; i < MOST_LOGS; i++) {
        char name[8];
        struct stat made;
        snprintf(name, sizeof name, "%u", i);
        OK(tree_make(rig.volume, &(struct maker){0}, ROOT_INODE, name, S_IFREG, 0, &made));
        OK(volume_open_file(rig.volume, made.st_ino, false));
        rig.logs[i] = made.st_ino;
        rig.sizes[i] = 0;
    }
    return 0;
}

static unsigned char byte_at(unsigned log, uint64_t offset)
{
    return (unsigned char)((offset + log) % 251);
}

static void check_log(unsigned log)
{
    size_t done;
    for (uint64_t offset = 0; offset < rig.sizes[log]; offset += done) {
        OK(volume_read(rig.volume, rig.logs[log], offset, rig.bytes, sizeof rig.bytes, &done));
        size_t right = 0;
        while (right < done && rig.bytes[right] == byte_at(log, offset + right))
            right++;
        assert_in_range(done, 1, right);
    }
}

static int finish(void **state)
{
    (void)state;
    for (unsigned log = 0; log < MOST_LOGS; log++)
        check_log(log);
    OK(volume_close(rig.volume, NULL));
    disk_free(rig.disk);
    return 0;
}

static void append(unsigned log, size_t length)
{
    for (size_t i = 0; i < length; i++)
        rig.bytes[i] = byte_at(log, rig.sizes[log] + i);
    OK(volume_write(rig.volume, rig.logs[log], rig.sizes[log], rig.bytes, length));
    rig.sizes[log] += length;
}

static void append_in_turn(unsigned logs, unsigned rounds, size_t length)
{
    for (unsigned round = 0; round < rounds; round++) {
        for (unsigned log = 0; log < logs; log++)
            append(log, length);
        OK(volume_commit(rig.volume, NULL));
    }
}

static void tidy_after(uint64_t pause)
{
    disk_advance(rig.disk, pause);
    while (volume_work(rig.volume))
        continue;
}

static uint64_t ask(const char *sql)
{
    struct query query = query_begin(rig.volume->catalog, sql, NULL, 0);
    assert_true(query_row(&query));
    uint64_t number = query_number(&query);
    OK(query_end(&query));
    return number;
}

static uint64_t capacity(void)
{
    return ask("SELECT sum(capacity) FROM object");
}

static void large_logs_share_the_padding_of_a_commit(void **state)
{
    (void)state;
    append_in_turn(4, 1, MIB);
    uint64_t before = capacity();
    append_in_turn(4, 8, 100);
    assert_int_equal(capacity() - before, 4 * 8 * 100);
    before = capacity();
    append_in_turn(4, 4, 16 * KIB);
    assert_in_range(capacity() - before, 256 * KIB, 320 * KIB);
}

static void a_low_threshold_for_packing_does_not_change_that(void **state)
{
    (void)state;
    rig.volume->options.pack_size = 4 * KIB;
    append_in_turn(4, 1, 64 * KIB);
    assert_int_equal(ask("SELECT count(*) FROM object"), 4);
    append_in_turn(4, 4, 4 * KIB);
    assert_int_equal(capacity(), 4 * 80 * KIB);
}

static void a_stream_keeps_its_object_across_commits(void **state)
{
    (void)state;
    append_in_turn(1, 1, MIB);
    append_in_turn(1, 2, 300 * KIB);
    append(0, 300 * KIB);
    append_in_turn(1, 1, 100);
    assert_int_equal(ask("SELECT count(*) FROM object"), 1);
}

static void a_log_that_allocates_ahead_pads_no_rows(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 8; round++) {
        append(0, 100);
        OK(volume_allocate(rig.volume, rig.logs[0], FALLOC_FL_KEEP_SIZE, rig.sizes[0], KIB));
        OK(volume_commit(rig.volume, NULL));
    }
    assert_int_equal(capacity(), 8 * 100);
}

static void padding_is_given_back_while_users_are_busy(void **state)
{
    (void)state;
    append_in_turn(2, 70, 17 * KIB);
    tidy_after(0);
    OK(volume_commit(rig.volume, NULL));
    tidy_after(0);
    assert_in_range(capacity(), 2 * rig.sizes[0], 2 * rig.sizes[0] * 11 / 10);
}

static void loose_lines_become_one_extent_for_each_log(void **state)
{
    (void)state;
    append_in_turn(MOST_LOGS, 20, 10);
    tidy_after(10 * SECOND);
    assert_int_equal(ask("SELECT count(*) FROM loose"), 0);
    assert_int_equal(ask("SELECT count(*) FROM extent"), MOST_LOGS);
}

static void small_logs_are_put_in_order_together(void **state)
{
    (void)state;
    append_in_turn(MOST_LOGS, 32, KIB);
    tidy_after(10 * SECOND);
    assert_int_equal(ask("SELECT count(*) FROM extent"), MOST_LOGS);
    assert_int_equal(ask("SELECT count(*) FROM object"), 1);
}

static void a_shredded_log_is_put_in_order_while_users_are_busy(void **state)
{
    (void)state;
    append_in_turn(2, 260, 10);
    tidy_after(0);
    assert_int_equal(ask("SELECT count(*) FROM extent"), 2);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(large_logs_share_the_padding_of_a_commit),
        TEST(a_low_threshold_for_packing_does_not_change_that),
        TEST(a_stream_keeps_its_object_across_commits),
        TEST(a_log_that_allocates_ahead_pads_no_rows),
        TEST(padding_is_given_back_while_users_are_busy),
        TEST(loose_lines_become_one_extent_for_each_log),
        TEST(small_logs_are_put_in_order_together),
        TEST(a_shredded_log_is_put_in_order_while_users_are_busy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
