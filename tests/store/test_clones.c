/* Promise 5: nodes of a clone among those of its original. */
#include "rig.h"

#include <string.h>

/* The same volume on another machine, under the same paths. */
static struct rig *clone_of(const struct rig *original)
{
    struct rig *clone = rig_copy(original);
    disk_reseed(clone->disk, 99);
    clone->last_version += 1000;
    return clone;
}

/* Mounts so many times, commits so often in the last of them, and unmounts. */
static void use(struct rig *rig, unsigned mounts, unsigned commits)
{
    for (unsigned i = 0; i < mounts; i++)
        rig_reopen(rig, STORE_WRITE);
    for (uint32_t i = 0; i < commits; i++)
        rig_change(rig, 10 + i, 1);
    rig_close(rig);
}

/* Leaves what a program would that keeps no ancestry. */
static void forget_ancestry(struct rig *rig)
{
    for (unsigned slot = 0; slot < rig->nodes; slot++)
        assert_int_equal(disk_remove(rig->disk, rig_file(rig, slot, "ancestry-").text), 0);
}

static void put_nodes(struct rig *rig, const struct rig *from, unsigned nodes)
{
    for (unsigned slot = 0; slot < rig->nodes; slot++) {
        struct path node = node_path(slot);
        if (!(nodes >> slot & 1))
            continue;
        assert_int_equal(disk_remove(rig->disk, node.text), 0);
        assert_int_equal(disk_copy_tree(from->disk, node.text, rig->disk, node.text), 0);
    }
}

/* Counts the changes to labels and catalogs on a set of nodes. */
struct guard {
    unsigned nodes, changes;
};

static int count_changes(void *argument, const struct disk_call *call)
{
    struct guard *guard = argument;
    const char *node = strstr(call->path, "/disks/");
    if (node && call->verb >= DISK_CREATE && (strstr(node, "/label") || strstr(node, "/catalog")))
        guard->changes += guard->nodes >> (node[strlen("/disks/")] - '0') & 1;
    return 0;
}

/* The volume goes on with its own nodes, and leaves the others alone. */
static void check_outvoted(const struct rig *ours, const struct rig *theirs, unsigned nodes)
{
    struct rig *mixed = rig_copy(ours);
    put_nodes(mixed, theirs, nodes);
    struct guard guard = {.nodes = nodes};
    disk_set_hook(mixed->disk, count_changes, &guard);
    rig_reopen(mixed, STORE_READ);
    assert_int_equal(store_diverged(mixed->store).words[0], nodes);
    for (unsigned mounts = 0; mounts < 2; mounts++) {
        rig_reopen(mixed, STORE_WRITE);
        for (uint32_t page = 0; page < 8; page++)
            rig_change(mixed, page, 1);
        rig_maintain(mixed, true);
        assert_int_equal(store_diverged(mixed->store).words[0], nodes);
    }
    assert_int_equal(guard.changes, 0);

    rig_close(mixed);
    disk_set_hook(mixed->disk, NULL, NULL);
    put_nodes(mixed, ours, nodes);
    rig_reopen(mixed, STORE_WRITE);
    rig_check_healed(mixed);
    rig_free(mixed);
}

static void check_refused(const struct rig *ours, const struct rig *theirs, unsigned nodes,
                          const char *named)
{
    struct rig *mixed = rig_copy(ours);
    put_nodes(mixed, theirs, nodes);
    struct guard guard = {.nodes = rig_all(mixed)};
    disk_set_hook(mixed->disk, count_changes, &guard);
    for (enum store_mode mode = STORE_READ; mode <= STORE_FORCE; mode++) {
        assert_int_equal(rig_open(mixed, mode), -ENOTUNIQ);
        assert_non_null(strstr(mixed->problem.cause, named));
    }
    assert_int_equal(guard.changes, 0);
    rig_free(mixed);
}

static void neither_side_overwrites_the_other_whatever_their_numbers(void **context)
{
    (void)context;
    for (unsigned mounts = 1; mounts <= 3; mounts++) {
        for (unsigned commits = 1; commits <= 3; commits++) {
            struct rig *original = rig_with_history(4);
            struct rig *clone = clone_of(original);
            use(original, 2, 2);
            use(clone, mounts, commits);
            check_outvoted(original, clone, 0x01);
            check_outvoted(clone, original, 0x08);
            check_refused(original, clone, 0x03, "node-00, node-01");
            rig_free(clone);
            rig_free(original);
        }
    }
}

static void one_commit_after_a_snapshot_is_not_taken_for_a_dropped_one(void **context)
{
    (void)context;
    struct rig *original = rig_with_history(4);
    struct rig *clone = clone_of(original);
    use(original, 0, 1);
    use(clone, 1, 1);
    for (unsigned remounts = 0; remounts < 2; remounts++) {
        check_outvoted(original, clone, 0x02);
        check_outvoted(clone, original, 0x02);
        check_refused(original, clone, 0x0c, "node-02, node-03");
        use(original, 1, 0);
    }
    rig_free(clone);
    rig_free(original);
}

/* Both sides took the same epoch, so their logs have the same name and much the same bytes. */
static void a_flawed_log_is_not_mended_from_the_other_side(void **context)
{
    (void)context;
    struct rig *original = rig_with_history(3);
    rig_change(original, 0, 64);
    rig_maintain(original, true);
    struct rig *clone = rig_copy(original);
    disk_reseed(clone->disk, 99);
    use(original, 1, 3);
    use(clone, 1, 4);
    /* The opening record is the first block, as a checkpoint has emptied the overlay. */
    for (uint64_t block = 0; block < 4; block += 2) {
        struct rig *mixed = rig_copy(clone);
        put_nodes(mixed, original, 0x04);
        rig_flip(mixed, 2, "log-", block * STORE_PAGE_SIZE + 150);
        struct guard guard = {.nodes = 0x04};
        disk_set_hook(mixed->disk, count_changes, &guard);
        rig_reopen(mixed, STORE_WRITE);
        rig_maintain(mixed, true);
        assert_int_equal(guard.changes, 0);
        assert_int_equal(store_node_error(mixed->store, 2), -ENOTUNIQ);
        rig_free(mixed);
    }
    rig_free(clone);
    rig_free(original);
}

static void stale_nodes_take_no_side(void **context)
{
    (void)context;
    struct rig *backup = rig_with_history(4);
    struct rig *original = rig_copy(backup), *clone = clone_of(backup);
    use(original, 1, 1);
    use(clone, 2, 1);
    put_nodes(original, backup, 0x0c);
    check_refused(original, clone, 0x01, "node-01");
    rig_reopen(original, STORE_WRITE);
    rig_check_healed(original);
    rig_free(clone);
    rig_free(original);
    rig_free(backup);
}

static void an_epoch_that_the_majority_never_promised_is_refused(void **context)
{
    (void)context;
    for (unsigned used = 0; used < 2; used++) {
        struct rig *original = rig_with_history(4);
        struct rig *clone = clone_of(original);
        use(original, used, used);
        use(clone, 2, 1);
        if (used) {
            forget_ancestry(original);
            forget_ancestry(clone);
        }
        check_refused(original, clone, 0x01, "without node-01 to node-03");

        /* A force also settles the other reading of it: the three were restored from a backup. */
        put_nodes(clone, original, used ? 0 : 0x0e);
        rig_set_away(clone, 0x0e);
        rig_reopen(clone, STORE_FORCE);
        rig_set_away(clone, 0);
        rig_check_healed(clone);
        rig_free(clone);
        rig_free(original);
    }
}

static void a_restored_majority_can_be_read_and_mended_without_force(void **context)
{
    (void)context;
    struct rig *backup = rig_with_history(5);
    struct rig *rig = rig_copy(backup);
    use(rig, 1, 1);
    put_nodes(rig, backup, 0x1e);
    assert_int_equal(rig_open(rig, STORE_READ), -ENOTUNIQ);
    assert_non_null(strstr(rig->problem.advice, "take 2 of them away"));

    rig_set_away(rig, 0x06);
    rig_reopen(rig, STORE_READ);
    rig_reopen(rig, STORE_WRITE);
    rig_close(rig);
    rig_set_away(rig, 0);
    rig_reopen(rig, STORE_WRITE);
    rig_check_healed(rig);
    assert_int_equal(store_forced_epochs(rig->store), 0);
    rig_free(rig);
    rig_free(backup);
}

static void without_ancestry_tokens_and_numbers_still_tell(void **context)
{
    (void)context;
    for (unsigned mounts = 1; mounts <= 2; mounts++) {
        struct rig *original = rig_with_history(3);
        struct rig *clone = clone_of(original);
        use(original, mounts, 1);
        use(clone, 1, 4);
        forget_ancestry(original);
        forget_ancestry(clone);
        check_outvoted(original, clone, 0x04);
        rig_free(clone);
        rig_free(original);
    }
}

static void a_node_that_appears_under_a_mount_is_left_alone(void **context)
{
    (void)context;
    for (unsigned mounts = 1; mounts <= 4; mounts++) {
        struct rig *original = rig_with_history(3);
        struct rig *clone = clone_of(original);
        use(clone, mounts, 1);
        use(original, 1, 3);
        rig_reopen(original, STORE_WRITE);
        put_nodes(original, clone, 0x01);
        struct guard guard = {.nodes = 0x01};
        disk_set_hook(original->disk, count_changes, &guard);
        for (unsigned probes = 0; probes < 2; probes++) {
            pool_probe(original->pool);
            assert_int_equal(store_trusted(original->store).words[0], 0x06);
        }
        rig_maintain(original, true);
        rig_change(original, 0, 1);
        assert_int_equal(store_node_error(original->store, 0), -ENOTUNIQ);
        assert_int_equal(guard.changes, 0);
        rig_free(clone);
        rig_free(original);
    }
}

static void a_backup_that_takes_the_place_of_the_nodes_is_left_alone(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    struct rig *backup = rig_copy(rig);
    rig_reopen(rig, STORE_WRITE);
    rig_change(rig, 0, 1);
    struct rig *own = rig_copy(rig);
    put_nodes(rig, backup, 0x07);
    struct guard guard = {.nodes = 0x07};
    disk_set_hook(rig->disk, count_changes, &guard);
    for (unsigned present = 1; present <= 3; present++) {
        rig_set_away(rig, rig_all(rig) << present);
        rig_maintain(rig, true);
        assert_int_equal(store_trusted(rig->store).words[0], 0);
    }
    assert_int_equal(guard.changes, 0);

    put_nodes(rig, own, 0x03);
    rig_maintain(rig, true);
    rig_check_healed(rig);
    rig_free(own);
    rig_free(backup);
    rig_free(rig);
}

static void a_node_of_a_clone_that_changed_nothing_catches_up(void **context)
{
    (void)context;
    struct rig *original = rig_with_history(3);
    struct rig *clone = clone_of(original);
    rig_change(original, 20, 30);
    for (unsigned mounts = 0; mounts < 4; mounts++)
        rig_reopen(clone, STORE_WRITE);
    rig_close(clone);
    rig_maintain(original, true);
    rig_close(original);
    put_nodes(original, clone, 0x01);
    rig_reopen(original, STORE_WRITE);
    rig_check_healed(original);
    rig_free(clone);
    rig_free(original);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(neither_side_overwrites_the_other_whatever_their_numbers),
        cmocka_unit_test(one_commit_after_a_snapshot_is_not_taken_for_a_dropped_one),
        cmocka_unit_test(a_flawed_log_is_not_mended_from_the_other_side),
        cmocka_unit_test(stale_nodes_take_no_side),
        cmocka_unit_test(an_epoch_that_the_majority_never_promised_is_refused),
        cmocka_unit_test(a_restored_majority_can_be_read_and_mended_without_force),
        cmocka_unit_test(without_ancestry_tokens_and_numbers_still_tell),
        cmocka_unit_test(a_node_that_appears_under_a_mount_is_left_alone),
        cmocka_unit_test(a_backup_that_takes_the_place_of_the_nodes_is_left_alone),
        cmocka_unit_test(a_node_of_a_clone_that_changed_nothing_catches_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
