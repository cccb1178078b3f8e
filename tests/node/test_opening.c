/* Opening a volume: damaged and newer labels, locks and takeovers. */
#include "fixture.h"

#include "node/label/label.h"

#include <stdlib.h>

static void damaged_labels_are_read_and_mended(void **state)
{
    struct fixture *f = *state;
    for (unsigned half = 0; half < 2; half++) {
        for (unsigned slot = 0; slot < NODES; slot++) {
            char path[32];
            snprintf(path, sizeof path, "/pool/node-%02u/label", slot);
            OK(slot % 2 ? disk_flip(f->disk, path, half * LABEL_PAGE + 40, 1)
                        : disk_spoil(f->disk, path, half * LABEL_PAGE));
        }
        pool_probe(f->pool);
        expect_online(f->pool, NODES);
    }
    OK(disk_flip(f->disk, "/pool/node-01/label", 3, 0));
    reopen(f, "/pool/node-01");
}

static void relabel(struct fixture *f, uint32_t format, enum feature_kind kind, const char *names)
{
    unsigned char bytes[2 * LABEL_PAGE];
    struct label *label = malloc(sizeof *label);
    assert_non_null(label);
    assert_int_equal(disk_read(f->disk, "/pool/node-00/label", 0, bytes, sizeof bytes),
                     sizeof bytes);
    OK(label_decode(bytes, sizeof bytes, label, &(bool){false}));
    label->head.format = format;
    snprintf(label->head.unknown_features[kind], FEATURES_SIZE, "%s", names);
    struct buffer *file = label_encode(label, 3);
    OK(disk_write(f->disk, "/pool/node-03/label", 0, file->bytes, file->size));
    buffer_drop(file);
    label_clear(label);
    free(label);
}

static void unknown_features_are_refused_by_name(void **state)
{
    struct fixture *f = *state;
    shut(f);
    forbid_changes(f, "/");
    relabel(f, 2, FEATURES_IGNORABLE, "");
    assert_int_equal(try_reopen(f, "/pool", POOL_PEEK), -EPROTONOSUPPORT);
    expect_text(f->problem.cause, "format version 2");
    relabel(f, 1, FEATURES_REQUIRED, "encryption");
    assert_int_equal(try_reopen(f, "/pool/node-03", POOL_SHARED), -EPROTONOSUPPORT);
    expect_text(f->problem.cause, "does not know: encryption");
    relabel(f, 1, FEATURES_READ_ONLY, "snapshots");
    assert_int_equal(try_reopen(f, "/pool", POOL_EXCLUSIVE), -EROFS);
    expect_text(f->problem.cause, "can only read: snapshots");
    OK(try_reopen(f, "/pool", POOL_SHARED));
    forbid_changes(f, NULL);
    relabel(f, 1, FEATURES_IGNORABLE, "hints");
    reopen(f, "/pool");
    expect_online(f->pool, NODES);
}

static int open_second(struct fixture *f, enum pool_access access, struct pool **pool)
{
    struct pool_options options = {.access = access, .purpose = "second", .lock_wait = SECOND};
    return pool_open(disk_environment(f->disk), "/pool/node-02", &options, pool, &f->problem);
}

static void one_process_owns_a_volume(void **state)
{
    struct fixture *f = *state;
    struct pool *second;
    reopen(f, "/pool");
    assert_int_equal(open_second(f, POOL_EXCLUSIVE, &second), -EBUSY);
    expect_text(f->problem.cause, "process 4242 on simulator (mounted on /srv)");
    assert_int_equal(open_second(f, POOL_SHARED, &second), -EBUSY);
    OK(open_second(f, POOL_PEEK, &second));
    pool_close(second);
    OK(try_reopen(f, "/pool", POOL_SHARED));
    OK(open_second(f, POOL_SHARED, &second));
    pool_close(second);
    assert_int_equal(open_second(f, POOL_EXCLUSIVE, &second), -EBUSY);
    expect_text(f->problem.cause, "reading it");
}

static void a_takeover_is_noticed_without_locks(void **state)
{
    struct fixture *f = *state;
    disk_set_locks(f->disk, false);
    for (uint64_t step = 0; step < 4; step++) {
        struct pool *second;
        reopen(f, "/pool");
        uint64_t epoch = pool_epoch(f->pool);
        OK(open_second(f, POOL_EXCLUSIVE, &second));
        struct node_set promised = pool_promise(second, epoch + step % 2, pool_members(second));
        assert_int_equal(node_set_count(promised), step % 2 ? NODES : 0);
        assert_int_equal(pool_superseded(second, NULL), step % 2 == 0);
        pool_close(second);
        if (step == 3) {
            reincarnate(f, 0, NULL);
            assert_true(node_set_empty(pool_promise(f->pool, epoch, pool_members(f->pool))));
        } else {
            pool_probe(f->pool);
        }
        assert_int_equal(pool_superseded(f->pool, &f->problem), step % 2);
        expect_online(f->pool, step % 2 ? 0 : NODES);
    }
    expect_text(f->problem.cause, "(second)");
}

static void a_failed_attempt_on_one_node_is_no_takeover(void **state)
{
    struct fixture *f = *state;
    OK(try_reopen(f, "/pool", POOL_EXCLUSIVE));
    pool_promise(f->pool, 9, (struct node_set){{1}});
    shut(f);
    OK(disk_set_unreachable(f->disk, "/pool/node-00", -EIO));
    reopen(f, "/pool");
    assert_int_equal(pool_epoch(f->pool), 2);
    OK(disk_set_unreachable(f->disk, "/pool/node-00", 0));
    pool_probe(f->pool);
    assert_int_equal(node_set_count(pool_promise(f->pool, 2, pool_members(f->pool))), NODES);
    assert_false(pool_superseded(f->pool, NULL));
}

static int mount_late(void *argument, const struct disk_call *call)
{
    struct fixture *f = argument;
    if (call->number == 2000)
        OK(disk_set_mounted(f->disk, "/mnt/3", true));
    return 0;
}

static void opening_waits_for_a_late_disk(void **state)
{
    struct fixture *f = *state;
    shut(f);
    OK(disk_set_mounted(f->disk, "/mnt/3", false));
    disk_set_hook(f->disk, mount_late, f);
    struct pool_options options = {.access = POOL_EXCLUSIVE, .node_wait = 60 * SECOND};
    OK(pool_open(disk_environment(f->disk), "/pool", &options, &f->pool, &f->problem));
    expect_online(f->pool, NODES);
}

struct arrival {
    struct disk *disk;
    uint64_t call;
};

static int mount_at_call(void *argument, const struct disk_call *call)
{
    const struct arrival *arrival = argument;
    if (call->number != arrival->call)
        return 0;
    OK(disk_set_mounted(arrival->disk, "/mnt/3", true));
    OK(disk_set_mounted(arrival->disk, "/mnt/4", true));
    return 0;
}

static void a_disk_that_arrives_during_a_look_is_not_blank(void **state)
{
    struct fixture *f = *state;
    for (uint64_t delay = 1, calls = 1; delay <= calls; delay++) {
        OK(disk_set_mounted(f->disk, "/mnt/3", false));
        OK(disk_set_mounted(f->disk, "/mnt/4", false));
        pool_probe(f->pool);
        uint64_t before = disk_calls(f->disk);
        struct arrival arrival = {f->disk, before + delay};
        disk_set_hook(f->disk, mount_at_call, &arrival);
        pool_probe(f->pool);
        disk_set_hook(f->disk, NULL, NULL);
        calls = disk_calls(f->disk) - before;
        for (unsigned slot = 3; slot < NODES; slot++) {
            struct node_report report;
            pool_report(f->pool, slot, &report);
            assert_int_not_equal(report.state, NODE_BLANK);
        }
    }
}

static void what_is_no_volume_is_said_to_be_none(void **state)
{
    struct fixture *f = *state;
    OK(disk_make_folder(f->disk, "/home/photos"));
    OK(disk_write(f->disk, "/home/file", 0, "x", 1));
    forbid_changes(f, "/");
    assert_int_equal(try_reopen(f, "/home", POOL_EXCLUSIVE), -ENOENT);
    expect_text(f->problem.cause, "/home is no lrcfs volume");
    const char *paths[] = {"", "/nothing", "/no/thing", "/home/file"};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        assert_int_equal(try_reopen(f, paths[i], POOL_EXCLUSIVE), -ENOENT);
    OK(disk_set_unreachable(f->disk, "/home", -EACCES));
    assert_int_equal(try_reopen(f, "/home", POOL_EXCLUSIVE), -EACCES);
    expect_text(f->problem.advice, "as root");
}

static void a_disk_that_holds_a_node_is_no_volume(void **state)
{
    struct fixture *f = *state;
    shut(f);
    forbid_changes(f, "/");
    assert_int_equal(try_reopen(f, "/mnt/4", POOL_EXCLUSIVE), -ENOENT);
    expect_text(f->problem.advice, "that node: /mnt/4/sub");
    assert_int_equal(try_reopen(f, "/mnt", POOL_EXCLUSIVE), -ENOENT);
    expect_text(f->problem.cause, "/mnt is no lrcfs volume, but holds a node");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PLAIN(damaged_labels_are_read_and_mended),
        PLAIN(unknown_features_are_refused_by_name),
        LINKED(one_process_owns_a_volume),
        PLAIN(a_takeover_is_noticed_without_locks),
        PLAIN(a_failed_attempt_on_one_node_is_no_takeover),
        LINKED(a_disk_that_arrives_during_a_look_is_not_blank),
        LINKED(opening_waits_for_a_late_disk),
        EMPTY(what_is_no_volume_is_said_to_be_none),
        LINKED(a_disk_that_holds_a_node_is_no_volume),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
