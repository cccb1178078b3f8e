/* Promise 9, and what the copies of the catalog cost: catching up, and full nodes. */
#include "../lib/calls.h"
#include "node/space.h"
#include "rig.h"
#include "store/format/format.h"

#include <string.h>

static void skipped_and_regrown_pages_read_as_zeros(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_write(rig, 60, 8);
    rig_truncate(rig, 10);
    rig_write(rig, 70, 1);
    rig_check_pages(rig);
    assert_int_equal(rig_commit(rig), 0);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_returning_node_gets_only_what_it_missed(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 1500, 0);
    rig_maintain(rig, true);
    rig_set_away(rig, 0x01);
    rig_change(rig, 700, 40);
    rig_maintain(rig, true);
    rig_set_away(rig, 0);

    struct meter meter = {.part = "/0/catalog/pages"};
    disk_set_hook(rig->disk, count_call, &meter);
    rig_check_healed(rig);
    assert_in_range(meter.written, 40 * STORE_PAGE_SIZE, 42 * STORE_PAGE_SIZE);
    assert_in_range(meter.read, 0, 42 * STORE_PAGE_SIZE);
    rig_free(rig);
}

static void a_long_catch_up_goes_on_between_commits_and_checkpoints(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, MODEL_PAGES, 0);
    rig_maintain(rig, true);
    assert_int_equal(disk_remove(rig->disk, rig_file(rig, 2, "pages").text), 0);
    store_inspect(rig->store);
    unsigned steps = 0;
    for (; rig_current(rig) != rig_all(rig); steps++) {
        assert_true(steps < 10);
        rig_change(rig, 40 * steps, 30);
        store_maintain(rig->store, true);
    }
    assert_true(steps > 2);
    rig_check_alone(rig, 0x04);
    rig_free(rig);
}

static void a_mount_reads_one_map_and_no_pages(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 5, MODEL_PAGES, 0);
    rig_maintain(rig, true);
    store_close(rig->store);
    struct meter meter = {.part = "/catalog"};
    disk_set_hook(rig->disk, count_call, &meter);
    assert_int_equal(store_open(rig->pool, STORE_WRITE, &rig->store, &rig->problem), 0);
    assert_in_range(meter.read, 40 * MODEL_PAGES, 40 * MODEL_PAGES + 20 * STORE_PAGE_SIZE);
    assert_int_equal(meter.written, 5 * (STORE_PAGE_SIZE + ancestry_file_size(1)));

    meter.calls = 0;
    assert_false(store_maintain(rig->store, true));
    assert_int_equal(store_commit(rig->store, NULL, NULL, NULL), 0);
    assert_int_equal(meter.calls, 0);
    rig_free(rig);
}

static void an_idle_store_gives_space_back(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 1000, 0);
    rig_maintain(rig, true);
    rig_truncate(rig, 256);
    for (uint32_t i = 0; i < 100; i++)
        rig_change(rig, i, 1);
    rig_maintain(rig, true);
    assert_in_range(rig_catalog_size(rig, 0), MIB, MIB + 20 * KIB);
    rig_check_healed(rig);
    rig_free(rig);
}

static void fill_disks(struct rig *rig, uint64_t leaving)
{
    for (unsigned slot = 0; slot < rig->nodes; slot++) {
        struct path node = node_path(slot);
        const char *path = node.text;
        assert_int_equal(disk_set_capacity(rig->disk, path, disk_used(rig->disk, path) + leaving),
                         0);
    }
    pool_measure(rig->pool, 0);
}

static void full_nodes_take_small_commits_for_ever(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 600, 64 * MIB);
    rig_maintain(rig, true);
    pool_restore_reserve(rig->pool);
    fill_disks(rig, 0);
    for (uint32_t i = 0; i < 700; i++)
        rig_change(rig, i % 590, 2);
    assert_int_equal(rig_current(rig), rig_all(rig));
    rig_reopen(rig, STORE_WRITE);
    rig_free(rig);
}

static void delete_reserves(struct rig *rig)
{
    EACH_NODE (slot, pool_members(rig->pool)) {
        struct call call = {.verb = CALL_REMOVE, .lane = LANE_BACKGROUND, .name = "reserve"};
        assert_int_equal(pool_call(rig->pool, slot, &call, NULL), 0);
    }
    pool_probe(rig->pool);
    pool_measure(rig->pool, 0);
}

static void a_commit_that_finds_no_space_is_completed_later(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 64, 64 * MIB);
    delete_reserves(rig);
    fill_disks(rig, 20 * KIB);
    rig_write(rig, 64, 100);
    assert_int_equal(rig_commit(rig), -ENOSPC);
    rig_maintain(rig, true);
    assert_false(store_writable(rig->store, &rig->problem));
    assert_non_null(strstr(rig->problem.cause, "no space"));
    assert_int_equal(pool_online(rig->pool).words[0], rig_all(rig));

    fill_disks(rig, 8 * MIB);
    rig_maintain(rig, false);
    assert_int_equal(store_uncommitted(rig->store), 0);
    assert_int_equal(rig_commit(rig), 0);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_node_that_cannot_catch_up_tells_why(void **context)
{
    (void)context;
    static const char *const parts[] = {"/2/label", "/2/catalog/ancestry-", "/2/catalog/log-"};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        struct rig *rig = rig_with_history(3);
        struct meter meter = {.part = parts[i], .fault = -ENOSPC};
        disk_set_hook(rig->disk, count_call, &meter);
        rig_reopen(rig, STORE_WRITE);
        store_maintain(rig->store, true);
        assert_int_equal(store_node_error(rig->store, 2), -ENOSPC);
        meter.fault = 0;
        rig_check_healed(rig);
        assert_int_equal(store_node_error(rig->store, 2), 0);
        rig_free(rig);
    }
}

static void a_checkpoint_that_finds_no_space_gives_back_what_it_took(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 200, 64 * MIB);
    delete_reserves(rig);
    fill_disks(rig, 300 * KIB);
    for (uint32_t i = 0; i < 20; i++) {
        rig_maintain(rig, true);
        rig_change(rig, i, 1);
    }
    rig_check_healed(rig);
    rig_free(rig);
}

static void reading_writes_nothing_and_uses_nodes_that_appear(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_set_away(rig, 0x04);
    rig_change(rig, 0, 1);
    rig_close(rig);
    struct meter meter = {.part = "/catalog"};
    disk_set_hook(rig->disk, count_call, &meter);
    rig_set_away(rig, 0x02);
    rig_reopen(rig, STORE_READ);
    assert_int_equal(rig_current(rig), 0x01);

    rig_set_away(rig, 0x05);
    rig_maintain(rig, true);
    rig_write(rig, 5, 1);
    rig_check_pages(rig);
    assert_int_equal(rig_commit(rig), -EROFS);
    assert_int_equal(meter.changes, 0);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(skipped_and_regrown_pages_read_as_zeros),
        cmocka_unit_test(a_returning_node_gets_only_what_it_missed),
        cmocka_unit_test(a_long_catch_up_goes_on_between_commits_and_checkpoints),
        cmocka_unit_test(a_mount_reads_one_map_and_no_pages),
        cmocka_unit_test(an_idle_store_gives_space_back),
        cmocka_unit_test(full_nodes_take_small_commits_for_ever),
        cmocka_unit_test(a_commit_that_finds_no_space_is_completed_later),
        cmocka_unit_test(a_node_that_cannot_catch_up_tells_why),
        cmocka_unit_test(a_checkpoint_that_finds_no_space_gives_back_what_it_took),
        cmocka_unit_test(reading_writes_nothing_and_uses_nodes_that_appear),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
