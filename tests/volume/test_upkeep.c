/* What the background and the operator's commands do in rare states, on the simulated disk. */
#include "fixture.h"

#include "volume/admin/admin.h"
#include "volume/commit/commit.h"
#include "volume/compaction/compaction.h"
#include "volume/files/files.h"
#include "volume/inventory/inventory.h"
#include "volume/members/members.h"
#include "volume/objects/objects.h"
#include "volume/volume.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static unsigned first_of(unsigned nodes)
{
    return (unsigned)__builtin_ctz(nodes);
}

static void force(struct fixture *fixture, unsigned nodes)
{
    if (fixture->volume)
        unmount(fixture);
    set_away(fixture, ALL_NODES & ~nodes);
    mount_volume(fixture, VOLUME_FORCE);
    OK(volume_repair(fixture->volume, &(struct repair_options){0}, &(struct repair_totals){0},
                     NULL));
    mount_volume(fixture, VOLUME_WRITE);
    idle(fixture);
}

static void check_deletion_is_swept(struct fixture *fixture, const char *name,
                                    const struct object *object, unsigned dead)
{
    unsigned absentee = 1U << first_of(fixture->half);
    set_away(fixture, dead | absentee);
    OK(tree_unlink(fixture->volume, ROOT_INODE, name));
    idle(fixture);
    set_away(fixture, dead);
    assert_int_equal(nodes_with_shard(fixture, object), absentee);
    idle(fixture);
    assert_int_equal(nodes_with_shard(fixture, object), 0);
}

static void sweeping_resumes_when_the_nodes_left_out_of_a_force_return(void **state)
{
    struct fixture *fixture = *state;
    struct object early = store_file(fixture, "early", 100 * KIB);
    struct object late = store_file(fixture, "late", 100 * KIB);
    force(fixture, fixture->half);
    OK(tree_unlink(fixture->volume, ROOT_INODE, "early"));
    idle(fixture);
    set_away(fixture, 0);
    assert_int_equal(nodes_with_shard(fixture, &early), ALL_NODES & ~fixture->half);
    idle(fixture);
    assert_int_equal(nodes_with_shard(fixture, &early), 0);
    mount_volume(fixture, VOLUME_WRITE);
    check_deletion_is_swept(fixture, "late", &late, 0);
}

/* Promise 6. The forced half has the shards of a file that only the other half's catalog knows. */
static void the_shards_of_the_other_half_outlast_its_replacement(void **state)
{
    struct fixture *fixture = *state;
    struct object ours = store_file(fixture, "ours", 100 * KIB);
    struct disk *backup = disk_copy(fixture->disk);
    struct object theirs = store_file(fixture, "theirs", 100 * KIB);
    unmount(fixture);
    struct node_set half = {{fixture->half}}, others = {{ALL_NODES & ~fixture->half}};
    EACH_NODE (node, half) {
        struct path catalog = on_node(node, "/catalog");
        OK(disk_remove(fixture->disk, catalog.text));
        OK(disk_copy_tree(backup, catalog.text, fixture->disk, catalog.text));
    }
    disk_free(backup);
    force(fixture, fixture->half);
    assert_int_equal(nodes_with_shard(fixture, &theirs), fixture->half);

    EACH_NODE (node, others) {
        struct path path = on_node(node, "-new");
        OK(disk_mount(fixture->disk, path.text, 32 * MIB));
        OK(volume_replace(fixture->volume, NODE_NAME(node), path.text, &nobody,
                          &(struct repair_totals){0}, NULL));
        idle(fixture);
    }
    mount_volume(fixture, VOLUME_WRITE);
    check_deletion_is_swept(fixture, "ours", &ours, ALL_NODES & ~fixture->half);
    assert_int_equal(nodes_with_shard(fixture, &theirs), fixture->half);
}

/* An assertion here would leave the volume's locks held. */
static int count_changes(void *argument, const struct disk_call *call)
{
    struct fixture *fixture = argument;
    fixture->changes += call->verb >= DISK_CREATE && strstr(call->path, "/disk0");
    return 0;
}

/* Node 0 is forced alone, and the others go on without it. It is still away. */
static void diverge(struct fixture *fixture)
{
    force(fixture, 1);
    unmount(fixture);
    set_away(fixture, 1);
    mount_volume(fixture, VOLUME_WRITE);
    write_file(fixture, "apart", 1);
    OK(volume_commit(fixture->volume, NULL));
}

static void a_diverged_node_is_left_untouched_when_it_is_removed(void **state)
{
    struct fixture *fixture = *state;
    struct object object = store_file(fixture, "file", 100 * KIB);
    diverge(fixture);
    set_away(fixture, 0);
    idle(fixture);
    assert_true(node_set_has(store_diverged(fixture->volume->store), 0));
    disk_set_hook(fixture->disk, count_changes, fixture);
    OK(volume_remove(fixture->volume, "node-00", &nobody, &(struct repair_totals){0}, NULL));
    idle(fixture);
    assert_false(node_set_has(pool_members(fixture->volume->pool), 0));
    assert_true(nodes_with_shard(fixture, &object) & 1);
    assert_int_equal(fixture->changes, 0);
}

static int count_changes_and_fail_logs(void *argument, const struct disk_call *call)
{
    count_changes(argument, call);
    return call->verb == DISK_READ && strstr(call->path, "/disk0/catalog/log-") ? -ETIMEDOUT : 0;
}

/* Node 0 has diverged, but returns with a log that cannot be read just now. */
static void diverge_unseen(struct fixture *fixture, bool replaced)
{
    diverge(fixture);
    if (replaced) {
        struct disk *theirs = disk_copy(fixture->disk);
        OK(disk_set_mounted(theirs, "/disk0", true));
        set_away(fixture, 0);
        OK(disk_remove(fixture->disk, "/disk0"));
        idle(fixture);
        unmount(fixture);
        OK(disk_remove(fixture->disk, "/disk0"));
        OK(disk_copy_tree(theirs, "/disk0", fixture->disk, "/disk0"));
        disk_free(theirs);
    }
    disk_set_hook(fixture->disk, count_changes_and_fail_logs, fixture);
    if (replaced)
        mount_volume(fixture, VOLUME_WRITE);
    set_away(fixture, 0);
}

static void an_old_node_is_not_rebuilt_before_its_log_is_read(void **state)
{
    struct fixture *fixture = *state;
    diverge_unseen(fixture, true);
    idle(fixture);
    assert_int_equal(fixture->changes, 0);
    disk_set_hook(fixture->disk, count_changes, fixture);
    idle(fixture);
    assert_true(node_set_has(store_diverged(fixture->volume->store), 0));
    assert_int_equal(fixture->changes, 0);
}

static void nor_is_a_node_emptied_when_it_is_removed(void **state)
{
    struct fixture *fixture = *state;
    diverge_unseen(fixture, false);
    OK(volume_remove(fixture->volume, "node-00", &nobody, &(struct repair_totals){0}, NULL));
    struct file_facts facts;
    assert_false(node_set_has(pool_members(fixture->volume->pool), 0));
    OK(disk_stat(fixture->disk, "/disk0/catalog/pages", &facts));
}

static int count_changes_and_spoil_logs(void *argument, const struct disk_call *call)
{
    return count_changes_and_fail_logs(argument, call) ? -EIO : 0;
}

static void a_diverged_node_stays_so_while_its_log_gives_eio(void **state)
{
    struct fixture *fixture = *state;
    diverge_unseen(fixture, false);
    disk_set_hook(fixture->disk, count_changes, fixture);
    idle(fixture);
    disk_set_hook(fixture->disk, count_changes_and_spoil_logs, fixture);
    fixture->changes = 0;
    idle(fixture);
    assert_true(node_set_has(store_diverged(fixture->volume->store), 0));
    OK(volume_remove(fixture->volume, "node-00", &nobody, &(struct repair_totals){0}, NULL));
    assert_int_equal(fixture->changes, 0);
}

static void a_node_that_is_locked_elsewhere_is_not_emptied(void **state)
{
    struct fixture *fixture = *state;
    const struct backend *backend = disk_environment(fixture->disk)->backend;
    set_away(fixture, 1);
    mount_volume(fixture, VOLUME_WRITE);
    OK(disk_set_mounted(fixture->disk, "/disk0", true));
    int lock = backend->open(backend->context, BY_PATH, "/disk0/lock", OPEN_WRITE);
    OK(backend->lock(backend->context, lock, false));
    OK(volume_remove(fixture->volume, "node-00", &nobody, &(struct repair_totals){0}, NULL));
    OK(backend->close(backend->context, lock));
    struct file_facts facts;
    OK(disk_stat(fixture->disk, "/disk0/catalog/pages", &facts));
}

/* The forced node cannot decode the file alone. The others are judged before they are listed. */
static void the_shards_of_diverged_nodes_count(void **state)
{
    struct fixture *fixture = *state;
    store_file(fixture, "file", 100 * KIB);
    diverge(fixture);
    unmount(fixture);
    set_away(fixture, ALL_NODES & ~1U);
    mount_volume(fixture, VOLUME_WRITE);
    assert_int_equal(state_now(fixture), VOLUME_DAMAGED);
    set_away(fixture, 0);
    volume_probe_nodes(fixture->volume);
    assert_true(node_set_has(store_diverged(fixture->volume->store), 1));
    idle(fixture);
    assert_int_equal(state_now(fixture), VOLUME_DEGRADED);
}

/* Nothing was written meanwhile, so on paper it is owed nothing. */
static void a_node_that_returns_is_behind_until_it_is_listed(void **state)
{
    struct fixture *fixture = *state;
    struct volume *volume = fixture->volume;
    set_away(fixture, 4);
    idle(fixture);
    set_away(fixture, 0);
    for (unsigned step = 0; !node_set_has(store_current(volume->store), 2); step++) {
        assert_true(step < 100);
        disk_advance(fixture->disk, SECOND);
        committer_step(volume);
    }
    assert_int_equal(state_now(fixture), VOLUME_DEGRADED);
    OK(inventory_take_all(volume, true));
    assert_int_equal(state_now(fixture), VOLUME_HEALTHY);
}

static void listing_an_old_incarnation_does_not_vouch_for_the_new(void **state)
{
    struct fixture *fixture = *state;
    struct volume *volume = fixture->volume;
    idle(fixture);
    OK(disk_set_unwritable(fixture->disk, "/disk2", -EROFS));
    struct roster roster = {0};
    OK(pool_roster(volume->pool, &roster));
    assert_int_not_equal(members_renew(volume, &roster, 2, NULL), 0);
    roster_clear(&roster);
    pool_probe(volume->pool);
    assert_true(node_set_has(pool_readable(volume->pool), 2));
    OK(inventory_take_all(volume, true));
    assert_true(node_set_has(volume->debts->unlisted, 2));
}

/* The old disk of node 0 is the only hope, which the catalog alone does not show. */
static void a_blank_node_is_not_rebuilt_before_the_others_are_listed(void **state)
{
    struct fixture *fixture = *state;
    struct object object = store_file(fixture, "file", 100 * KIB);
    unmount(fixture);
    OK(disk_remove(fixture->disk, "/disk0"));
    for (unsigned node = 2; node < NODES; node++)
        OK(disk_remove(fixture->disk, shard_path(&object, node, node).text));
    for (unsigned by_command = 0; by_command < 2; by_command++) {
        struct fixture copy = {.disk = disk_copy(fixture->disk)};
        mount_volume(&copy, VOLUME_WRITE);
        for (unsigned look = 0; look < 3; look++) {
            disk_advance(copy.disk, 5 * SECOND);
            pool_probe(copy.volume->pool);
        }
        assert_true(pool_stable(copy.volume->pool, 0));
        if (by_command)
            volume_repair(copy.volume, &(struct repair_options){0}, &(struct repair_totals){0},
                          NULL);
        else
            idle(&copy);
        struct node_report report;
        pool_report(copy.volume->pool, 0, &report);
        assert_int_equal(report.state, NODE_BLANK);
        unmount(&copy);
        disk_free(copy.disk);
    }
}

/* The second object does not fit into the move that fails on the first. */
static void an_unreadable_object_does_not_clear_the_verdict_on_another(void **state)
{
    struct fixture *fixture = *state;
    struct object lost = store_file(fixture, "lost", 1500 * KIB);
    struct object wrong = store_file(fixture, "wrong", 1500 * KIB);
    for (unsigned node = 0; node < NODES; node++)
        OK(disk_flip(fixture->disk, shard_path(&lost, node, node).text, shard_size(1), 0));
    OK(object_set_headroom(fixture->volume, lost.number, HEADROOM_CONDEMNED));
    OK(object_set_headroom(fixture->volume, wrong.number, HEADROOM_CONDEMNED));
    assert_false(compact_worst(fixture->volume));
    struct object_use use;
    OK(catalog_read_object(fixture->volume->catalog, wrong.number, &wrong, &use));
    assert_in_range(use.live, 1, 1500 * KIB - 1);
    idle(fixture);
    assert_int_equal(nodes_with_shard(fixture, &wrong), 0);
    assert_int_equal(nodes_with_shard(fixture, &lost), ALL_NODES);
}

static void the_status_names_the_files_that_keep_commits_waiting(void **state)
{
    struct fixture *fixture = *state;
    struct volume *volume = fixture->volume;
    struct problem problem;
    write_file(fixture, "safe", 100 * KIB);
    OK(volume_commit(volume, NULL));
    OK(file_flush_number(volume, write_file(fixture, "it's\nhere", 100 * KIB)));
    uint64_t open = write_file(fixture, "open", 100 * KIB);
    OK(volume_open_file(volume, open, false));
    OK(file_flush_number(volume, open));
    for (unsigned node = 0; node < NODES; node++)
        OK(disk_set_unwritable(fixture->disk, on_node(node, "/shards").text, -ENOSPC));
    assert_int_not_equal(volume_commit(volume, &problem), 0);
    assert_non_null(strstr(problem.advice, "$'it\\'s\\x0ahere'"));
    assert_non_null(strstr(problem.advice, " open"));
    assert_null(strstr(problem.advice, "safe"));

    OK(tree_unlink(volume, ROOT_INODE, "it's\nhere"));
    OK(tree_unlink(volume, ROOT_INODE, "open"));
    idle(fixture);
    struct volume_status status;
    OK(volume_status(volume, &status));
    assert_non_null(strstr(status.obstacle.advice, ": (a deleted file that is still open)"));
    volume_status_clear(&status);
    volume_release_file(volume, open, false);
    idle(fixture);
    OK(volume_commit(volume, NULL));
}

static void removing_a_dead_node_names_another_that_is_in_the_way(void **state)
{
    struct fixture *fixture = *state;
    store_file(fixture, "file", 100 * KIB);
    unmount(fixture);
    unsigned refusals = 0;
    for (unsigned other = 1; other < NODES; other++) {
        struct fixture copy = {.disk = disk_copy(fixture->disk)};
        struct repair_totals totals;
        struct problem problem;
        char command[64];
        set_away(&copy, 1 | 1U << other);
        mount_volume(&copy, VOLUME_WRITE);
        uint64_t started = volume_now(copy.volume);
        if (volume_remove(copy.volume, "node-00", &nobody, &totals, &problem)) {
            refusals++;
            assert_true(volume_now(copy.volume) - started < SECOND);
            snprintf(command, sizeof command, "lrcfs remove /pool %s", NODE_NAME(other));
            assert_non_null(strstr(problem.advice, command));
            OK(volume_remove(copy.volume, NODE_NAME(other), &nobody, &totals, &problem));
            assert_int_equal(state_now(&copy), VOLUME_HEALTHY);
        }
        unmount(&copy);
        disk_free(copy.disk);
    }
    assert_true(refusals > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(sweeping_resumes_when_the_nodes_left_out_of_a_force_return),
        TEST(the_shards_of_the_other_half_outlast_its_replacement),
        TEST(a_diverged_node_is_left_untouched_when_it_is_removed),
        TEST(an_old_node_is_not_rebuilt_before_its_log_is_read),
        TEST(nor_is_a_node_emptied_when_it_is_removed),
        TEST(a_diverged_node_stays_so_while_its_log_gives_eio),
        TEST(a_node_that_is_locked_elsewhere_is_not_emptied),
        TEST(the_shards_of_diverged_nodes_count),
        TEST(a_node_that_returns_is_behind_until_it_is_listed),
        TEST(listing_an_old_incarnation_does_not_vouch_for_the_new),
        TEST(a_blank_node_is_not_rebuilt_before_the_others_are_listed),
        TEST(an_unreadable_object_does_not_clear_the_verdict_on_another),
        TEST(the_status_names_the_files_that_keep_commits_waiting),
        TEST(removing_a_dead_node_names_another_that_is_in_the_way),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
