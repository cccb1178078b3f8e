/* Calls on a node's files: what they promise about durability, descriptors, errors and space. */
#include "fixture.h"
#include "node/space.h"

#define SHARD "shards/a/one"
#define SHARD_PATH "/pool/node-01/" SHARD

static void synced_bytes_and_names_survive_a_cut(void **state)
{
    struct fixture *f = *state;
    assert_int_equal(put(f->pool, 1, SHARD, 0, "first", 0), -ENOENT);
    OK(put(f->pool, 1, SHARD, 0, "first", CALL_CREATE));
    OK(act(f->pool, 1, CALL_SYNC, SHARD));
    OK(put(f->pool, 1, SHARD, 5, " and second", 0));
    OK(put(f->pool, 1, "catalog/unsynced", 0, "x", CALL_CREATE));
    expect_file(f->pool, 1, SHARD, 0, "first and second");
    disk_power_cut(f->disk, DISK_CUT_DROP_ALL);
    reopen(f, "/pool");
    expect_online(f->pool, NODES);
    expect_file(f->pool, 1, SHARD, 0, "first");
    assert_false(exists(f, "/pool/node-01/catalog/unsynced"));
}

static void listing_is_sorted_and_holds_only_files(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, "catalog/b", 0, "22", CALL_CREATE));
    OK(put(f->pool, 1, "catalog/a", 0, "1", CALL_CREATE));
    OK(put(f->pool, 1, "catalog/c", 0, "333", CALL_CREATE));
    OK(act(f->pool, 1, CALL_REMOVE, "catalog/c"));
    OK(act(f->pool, 1, CALL_REMOVE, "catalog/c"));
    OK(disk_make_folder(f->disk, "/pool/node-01/catalog/folder"));
    OK(disk_make_link(f->disk, "/pool/node-01/catalog/link", "a"));
    struct call call = call_on(CALL_LIST, CATALOG_FOLDER);
    struct batch *batch = batch_new(f->pool, 1);
    batch_add(batch, 1, &call);
    batch_wait(batch);
    struct outcome outcome = batch_outcome(batch, 0);
    OK(outcome.error);
    assert_int_equal(outcome.length, 2);
    assert_string_equal(outcome.files[0].name, "a");
    assert_string_equal(outcome.files[1].name, "b");
    assert_int_equal(outcome.files[1].size, 2);
    batch_free(batch);
}

static void truncation_only_shortens(void **state)
{
    struct fixture *f = *state;
    struct call call = call_on(CALL_TRUNCATE, SHARD);
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -ENOENT);
    OK(put(f->pool, 1, SHARD, 0, "abcdef", CALL_CREATE));
    OK(act(f->pool, 1, CALL_SYNC, SHARD));
    call.offset = 100;
    OK(pool_call(f->pool, 1, &call, NULL));
    call.offset = 2;
    OK(pool_call(f->pool, 1, &call, NULL));
    OK(act(f->pool, 1, CALL_SYNC, SHARD));
    disk_power_cut(f->disk, DISK_CUT_DROP_ALL);
    reopen(f, "/pool");
    expect_file(f->pool, 1, SHARD, 0, "ab");
}

static void a_descriptor_hides_no_deletion(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "old", CALL_CREATE));
    OK(disk_remove(f->disk, SHARD_PATH));
    OK(disk_write(f->disk, SHARD_PATH, 0, "new", 3));
    assert_int_equal(act(f->pool, 1, CALL_SYNC, SHARD), -ESTALE);
    assert_int_equal(act(f->pool, 1, CALL_SYNC, SHARD), -ESTALE);
    expect_file(f->pool, 1, SHARD, 0, "new");

    OK(disk_remove(f->disk, SHARD_PATH));
    OK(disk_write(f->disk, SHARD_PATH, 0, "newer", 5));
    expect_file(f->pool, 1, SHARD, CALL_UNCACHED, "newer");

    OK(put(f->pool, 1, SHARD, 0, "mine!", CALL_AFRESH));
    OK(disk_remove(f->disk, SHARD_PATH));
    OK(put(f->pool, 1, SHARD, 0, "again", CALL_CREATE | CALL_AFRESH));
    OK(act(f->pool, 1, CALL_SYNC, SHARD));
    assert_true(exists(f, SHARD_PATH));

    uint64_t used = disk_used(f->disk, "/");
    OK(disk_remove(f->disk, SHARD_PATH));
    assert_int_equal(disk_used(f->disk, "/"), used);
    OK(act(f->pool, 1, CALL_LIST, "shards/a"));
    assert_int_equal(disk_used(f->disk, "/"), used - DISK_PAGE);
    expect_online(f->pool, NODES);
}

static void sync_notices_a_node_that_was_moved_away(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "bytes", CALL_CREATE));
    OK(disk_move(f->disk, "/pool/node-01", "/away"));
    assert_int_equal(act(f->pool, 1, CALL_SYNC, SHARD), -ESTALE);
}

static void a_cut_file_is_stale(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "0123456789", CALL_CREATE));
    OK(disk_resize(f->disk, SHARD_PATH, 4));
    struct call call = call_on(CALL_WRITE, SHARD);
    call.offset = call.least_size = 10;
    call.flags = CALL_CREATE;
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -ESTALE);
    call.verb = CALL_SYNC;
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -ESTALE);
    OK(act(f->pool, 1, CALL_REMOVE, SHARD));
    call.verb = CALL_WRITE;
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -ESTALE);
    assert_false(exists(f, SHARD_PATH));
}

static int fail_syncs_of_shard(void *argument, const struct disk_call *call)
{
    return call->verb == DISK_SYNC && strcmp(call->path, SHARD_PATH) == 0 ? *(int *)argument : 0;
}

static void a_failed_sync_stays_failed(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "bytes", CALL_CREATE));
    disk_set_hook(f->disk, fail_syncs_of_shard, &(int){-EIO});
    assert_int_equal(act(f->pool, 1, CALL_SYNC, SHARD), -EIO);
    disk_set_hook(f->disk, NULL, NULL);
    expect_node(f->pool, 1, NODE_FAILING, "Input/output error");
    pool_probe(f->pool);
    assert_int_equal(act(f->pool, 1, CALL_SYNC, SHARD), -EIO);
    expect_online(f->pool, NODES);
    OK(put(f->pool, 1, SHARD, 0, "bytes", CALL_AFRESH));
    OK(act(f->pool, 1, CALL_SYNC, SHARD));
}

static void a_failure_at_eviction_is_remembered(void **state)
{
    struct fixture *f = *state;
    disk_set_descriptor_limit(f->disk, 40);
    reopen(f, "/pool");
    OK(put(f->pool, 1, SHARD, 0, "bytes", CALL_CREATE));
    int full = -ENOSPC;
    disk_set_hook(f->disk, fail_syncs_of_shard, &full);
    for (unsigned i = 0; i < 100; i++) {
        char name[32];
        snprintf(name, sizeof name, "shards/0/%u", i);
        OK(put(f->pool, 1, name, 0, "other", CALL_CREATE));
    }
    disk_set_hook(f->disk, NULL, NULL);
    assert_int_equal(act(f->pool, 1, CALL_SYNC, SHARD), -ENOSPC);
    OK(act(f->pool, 1, CALL_SYNC, "shards/0/0"));
    expect_online(f->pool, NODES);
    disk_power_cut(f->disk, DISK_CUT_DROP_ALL);
    reopen(f, "/pool");
    expect_file(f->pool, 1, "shards/0/0", 0, "other");
}

static void unsynced_writes_are_in_doubt_after_an_absence(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "bytes", CALL_CREATE));
    uint64_t generation = pool_generation(f->pool, 1);
    OK(disk_set_unreachable(f->disk, "/pool/node-01", -ENOTCONN));
    pool_probe(f->pool);
    expect_node(f->pool, 1, NODE_MISSING, "cannot be reached");
    assert_int_equal(act(f->pool, 1, CALL_SYNC, SHARD), -ENOTCONN);
    OK(disk_set_unreachable(f->disk, "/pool/node-01", 0));
    pool_probe(f->pool);
    expect_online(f->pool, NODES);
    assert_true(pool_generation(f->pool, 1) > generation);
    assert_int_equal(act(f->pool, 1, CALL_SYNC, SHARD), -ESTALE);
}

static void all_nodes_fit_the_usual_descriptor_limit(void **state)
{
    struct fixture *f = *state;
    const struct new_node nodes[MAX_NODES] = {0};
    OK(pool_create(disk_environment(f->disk), "/pool", nodes, MAX_NODES, &f->pool, &f->problem));
    for (unsigned i = 0; i < 10 * MAX_NODES; i++) {
        char name[32];
        snprintf(name, sizeof name, "shards/0/%u", i);
        OK(put(f->pool, i % MAX_NODES, name, 0, "x", CALL_CREATE));
        assert_true(disk_open_handles(f->disk) <= 1024 - 256);
    }
    pool_probe(f->pool);
    expect_online(f->pool, MAX_NODES);
}

static void a_read_only_node_is_failing_until_a_trial_works(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "bytes", CALL_CREATE));
    OK(disk_set_unwritable(f->disk, "/pool/node-01", -EROFS));
    assert_int_equal(put(f->pool, 1, SHARD, 5, "more", 0), -EROFS);
    assert_int_equal(put(f->pool, 1, SHARD, 5, "more", 0), -ENOTCONN);
    expect_file(f->pool, 1, SHARD, 0, "bytes");
    for (unsigned i = 0; i < 4; i++)
        settle(f);
    expect_node(f->pool, 1, NODE_FAILING, "Read-only");
    OK(disk_set_unwritable(f->disk, "/pool/node-01", 0));
    pool_probe(f->pool);
    expect_node(f->pool, 1, NODE_FAILING, "Read-only");
    disk_advance(f->disk, 10 * SECOND);
    pool_probe(f->pool);
    expect_online(f->pool, NODES);
    assert_false(exists(f, "/pool/node-01/trial"));
}

static int fail_every_call(void *argument, const struct disk_call *call)
{
    (void)call;
    return *(int *)argument;
}

static void bad_blocks_and_scarcity_kill_no_node(void **state)
{
    struct fixture *f = *state;
    put_shard(f->pool, 1, SHARD);
    OK(disk_spoil(f->disk, SHARD_PATH, 0));
    struct call call = call_on(CALL_READ, SHARD);
    call.buffer = buffer_new(call.length = 8);
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -EIO);
    buffer_drop(call.buffer);
    struct node_report report;
    pool_report(f->pool, 1, &report);
    assert_int_equal(report.read_errors, 1);

    int errors[] = {-EMFILE, -ENFILE, -ENOMEM};
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        disk_set_hook(f->disk, fail_every_call, &errors[i]);
        assert_int_equal(put(f->pool, 1, "catalog/new", 0, "x", CALL_CREATE), errors[i]);
        pool_probe(f->pool);
        disk_set_hook(f->disk, NULL, NULL);
        expect_online(f->pool, NODES);
    }
}

static void a_full_node_gives_up_its_reserve_and_stays_online(void **state)
{
    struct fixture *f = *state;
    struct node_space space[MAX_NODES];
    OK(disk_set_capacity(f->disk, "/mnt/1", disk_used(f->disk, "/mnt/1")));
    struct call call = call_on(CALL_WRITE, SHARD);
    call.flags = CALL_CREATE;
    call.buffer = buffer_new(call.length = MIB);
    memset(call.buffer->bytes, 7, MIB);
    call.lane = LANE_BACKGROUND;
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -ENOSPC);
    call.lane = LANE_DATA;
    OK(pool_call(f->pool, 1, &call, NULL));
    call.offset = MIB;
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -ENOSPC);
    call.lane = LANE_CATALOG;
    OK(pool_call(f->pool, 1, &call, NULL));
    pool_restore_reserve(f->pool);
    assert_false(exists(f, "/mnt/1/reserve"));
    pool_space(f->pool, space);
    assert_int_equal(space[1].available, 0);
    call.offset = NODE_RESERVE;
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -ENOSPC);
    buffer_drop(call.buffer);
    pool_probe(f->pool);
    expect_online(f->pool, NODES);

    OK(act(f->pool, 1, CALL_REMOVE, SHARD));
    OK(disk_set_capacity(f->disk, "/mnt/1", 64 * MIB));
    pool_restore_reserve(f->pool);
    assert_true(exists(f, "/mnt/1/reserve"));
}

static uint64_t free_inodes;

static int count_inodes(void *context, int handle, struct filesystem_facts *facts)
{
    (void)context, (void)handle;
    *facts = (struct filesystem_facts){
        .size = GIB, .available = GIB, .inodes = 1000, .free_inodes = free_inodes};
    return 0;
}

/* The count falls after the pool last asked for it. */
static void the_last_inodes_are_left_to_the_catalog(void **state)
{
    struct fixture *f = *state;
    static struct backend backend;
    struct environment *environment = disk_environment(f->disk);
    shut(f);
    backend = *environment->backend;
    backend.filesystem = backend.measure = count_inodes;
    environment->backend = &backend;
    free_inodes = 9;
    reopen(f, "/pool");

    struct call call = call_on(CALL_WRITE, SHARD);
    call.flags = CALL_CREATE;
    call.lane = LANE_BACKGROUND;
    call.buffer = buffer_new(call.length = 1);
    call.buffer->bytes[0] = 7;
    OK(pool_call(f->pool, 1, &call, NULL));
    free_inodes = 8;
    OK(pool_call(f->pool, 1, &call, NULL));
    assert_int_equal(pool_call(f->pool, 2, &call, NULL), -ENOSPC);
    call.lane = LANE_CATALOG;
    OK(pool_call(f->pool, 2, &call, NULL));
    buffer_drop(call.buffer);
}

static void nodes_on_one_filesystem_share_its_space(void **state)
{
    struct fixture *f = *state;
    struct node_space before[MAX_NODES];
    struct node_space after[MAX_NODES];
    pool_measure(f->pool, 0);
    pool_space(f->pool, before);
    assert_int_equal(before[3].available, before[3].size - disk_used(f->disk, "/"));
    OK(put(f->pool, 1, SHARD, 0, "123", CALL_CREATE));
    OK(put(f->pool, 2, SHARD, 0, "4567", CALL_CREATE));
    pool_measure(f->pool, SECOND);
    pool_space(f->pool, after);
    assert_int_equal(after[3].filesystem, 0);
    assert_int_equal(after[3].available, before[3].available - 7);
}

static void a_reader_cannot_write(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "bytes", CALL_CREATE));
    shut(f);
    OK(disk_remove(f->disk, "/pool/node-02/lock"));
    OK(disk_remove(f->disk, "/pool/node-02/shards/3"));
    forbid_changes(f, "/");
    for (enum pool_access access = POOL_PEEK; access <= POOL_SHARED; access++) {
        OK(try_reopen(f, "/pool", access));
        settle(f);
        expect_online(f->pool, NODES);
        expect_file(f->pool, 1, SHARD, 0, "bytes");
        assert_int_equal(act(f->pool, 1, CALL_REMOVE, SHARD), -EROFS);
        assert_true(node_set_empty(pool_promise(f->pool, 9, pool_members(f->pool))));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PLAIN(synced_bytes_and_names_survive_a_cut),
        PLAIN(listing_is_sorted_and_holds_only_files),
        PLAIN(truncation_only_shortens),
        PLAIN(a_descriptor_hides_no_deletion),
        PLAIN(sync_notices_a_node_that_was_moved_away),
        PLAIN(a_cut_file_is_stale),
        PLAIN(a_failed_sync_stays_failed),
        PLAIN(a_failure_at_eviction_is_remembered),
        PLAIN(unsynced_writes_are_in_doubt_after_an_absence),
        EMPTY(all_nodes_fit_the_usual_descriptor_limit),
        PLAIN(a_read_only_node_is_failing_until_a_trial_works),
        PLAIN(bad_blocks_and_scarcity_kill_no_node),
        LINKED(a_full_node_gives_up_its_reserve_and_stays_online),
        LINKED(the_last_inodes_are_left_to_the_catalog),
        PLAIN(nodes_on_one_filesystem_share_its_space),
        PLAIN(a_reader_cannot_write),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
