/* Which directory is which node: promises 5 and 7. */
#include "fixture.h"

#define SHARD "shards/a/one"

static void expect_stranger(struct fixture *f, size_t index, const char *cause)
{
    assert_true(pool_stray_entry(f->pool, index, &f->problem));
    expect_text(f->problem.cause, cause);
}

static void expect_place(struct fixture *f, unsigned slot, const char *name, const char *path)
{
    struct node_report report;
    pool_report(f->pool, slot, &report);
    assert_string_equal(report.name, name);
    assert_string_equal(report.path, path);
}

static void swap(struct fixture *f, const char *a, const char *b)
{
    OK(disk_move(f->disk, a, "/aside"));
    OK(disk_move(f->disk, b, a));
    OK(disk_move(f->disk, "/aside", b));
}

static void swapped_nodes_just_work(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "one", CALL_CREATE));
    swap(f, "/pool/node-01", "/pool/node-03");
    pool_probe(f->pool);
    for (int time = 0; time < 2; time++) {
        expect_online(f->pool, NODES);
        expect_place(f, 1, "node-03", "/pool/node-03");
        expect_file(f->pool, 1, SHARD, 0, "one");
        OK(act(f->pool, 1, CALL_SYNC, SHARD));
        assert_false(pool_stray_entry(f->pool, 0, &f->problem));
        reopen(f, "/pool");
    }
}

static void a_displaced_node_is_rebuilt_in_the_vacated_place(void **state)
{
    struct fixture *f = *state;
    shut(f);
    OK(disk_remove(f->disk, "/pool/node-03"));
    OK(disk_move(f->disk, "/pool/node-01", "/pool/node-03"));
    reopen(f, "/pool");
    expect_node(f->pool, 3, NODE_BLANK, "/pool/node-01 is gone");
    OK(pool_initialise(f->pool, 3, &f->problem));
    expect_online(f->pool, NODES);
}

static void copies_and_strangers_are_named_and_untouched(void **state)
{
    struct fixture *f = *state;
    struct pool *other;
    OK(pool_create(disk_environment(f->disk), "/other", (struct new_node[1]){0}, 1, &other, NULL));
    pool_close(other);
    shut(f);
    OK(disk_copy_tree(f->disk, "/pool/node-01", f->disk, "/pool/backup"));
    OK(disk_write(f->disk, "/pool/notes\n", 0, "mine", 4));
    OK(disk_remove(f->disk, "/pool/node-02"));
    OK(disk_move(f->disk, "/other/node-00", "/pool/node-02"));
    OK(disk_remove(f->disk, "/pool/node-03"));
    OK(disk_copy_tree(f->disk, "/pool/node-04", f->disk, "/pool/node-03"));
    const char *untouched[] = {"/pool/backup", "/pool/node-02", "/pool/node-03"};
    for (size_t i = 0; i < COUNT_OF(untouched); i++) {
        forbid_changes(f, untouched[i]);
        reopen(f, "/pool");
        settle(f);
        expect_place(f, 1, "node-01", "/pool/node-01");
        expect_place(f, 4, "node-04", "/pool/node-04");
        expect_node(f->pool, 2, NODE_FOREIGN, "another volume");
        expect_node(f->pool, 3, NODE_FOREIGN, "a copy of node-04");
        assert_int_equal(pool_initialise(f->pool, 2, &f->problem), -ENOTCONN);
        expect_stranger(f, 0, "/pool/backup is a copy of node-01");
        expect_stranger(f, 1, "/pool/notes\\x0a is no node");
        assert_false(pool_stray_entry(f->pool, 2, &f->problem));
    }
    forbid_changes(f, "/pool/backup");
    OK(disk_remove(f->disk, "/pool/node-01"));
    settle(f);
    expect_node(f->pool, 1, NODE_BLANK, "gone");
}

static void a_copied_volume_never_reaches_back(void **state)
{
    struct fixture *f = *state;
    struct pool *original = f->pool;
    f->pool = NULL;
    OK(disk_copy_tree(f->disk, "/pool", f->disk, "/copy"));
    OK(disk_remove(f->disk, "/copy/node-02"));
    forbid_changes(f, "/pool");
    reopen(f, "/copy/node-04");
    assert_string_equal(pool_path(f->pool), "/copy");
    expect_node(f->pool, 2, NODE_BLANK, "/copy/node-02");
    OK(pool_initialise(f->pool, 2, &f->problem));
    pool_probe(original);
    expect_online(original, NODES);
    pool_close(original);
}

static void any_node_stands_for_the_volume(void **state)
{
    struct fixture *f = *state;
    reopen(f, "/mnt/4/sub");
    assert_string_equal(pool_path(f->pool), "/pool");
    shut(f);
    OK(disk_move(f->disk, "/pool", "/moved"));
    reopen(f, "/moved/node-01/");
    assert_string_equal(pool_path(f->pool), "/moved");
    shut(f);
    OK(disk_remove(f->disk, "/moved"));
    reopen(f, "/mnt/2");
    assert_string_equal(pool_path(f->pool), "/mnt/2");
    expect_online(f->pool, NODES);
    shut(f);

    OK(disk_make_folder(f->disk, "/moved/photos"));
    reopen(f, "/mnt/2");
    assert_int_equal(entries_in(f, "/moved"), 1);
    OK(disk_remove(f->disk, "/moved/photos"));
    reopen(f, "/mnt/2");
    assert_int_equal(entries_in(f, "/moved"), NODES);
}

static void a_deleted_link_is_restored(void **state)
{
    struct fixture *f = *state;
    OK(disk_remove(f->disk, "/pool/node-03"));
    pool_probe(f->pool);
    expect_online(f->pool, NODES);
    assert_false(exists(f, "/pool/node-03"));
    settle(f);
    assert_true(exists(f, "/pool/node-03/label"));
    shut(f);
    OK(disk_remove(f->disk, "/pool/node-01"));
    reopen(f, "/pool");
    expect_online(f->pool, NODES);
    assert_true(exists(f, "/pool/node-01/label"));
}

static void a_bare_mount_point_is_never_written(void **state)
{
    struct fixture *f = *state;
    OK(disk_set_mounted(f->disk, "/mnt/1", false));
    OK(disk_set_mounted(f->disk, "/mnt/4", false));
    for (int time = 0; time < 2; time++) {
        settle(f);
        expect_node(f->pool, 1, NODE_MISSING, "/pool/node-01 is empty and no longer on /mnt/1;");
        expect_node(f->pool, 4, NODE_MISSING, "/pool/node-04 is gone and no longer on /mnt/4");
        assert_int_equal(pool_initialise(f->pool, 1, &f->problem), -ENOTCONN);
        expect_text(f->problem.advice, "lrcfs replace /pool node-01 DIR");
        reopen(f, "/pool");
    }
    assert_int_equal(entries_in(f, "/mnt/1") + entries_in(f, "/mnt/4"), 0);
    OK(disk_set_mounted(f->disk, "/mnt/1", true));
    OK(disk_set_mounted(f->disk, "/mnt/4", true));
    pool_probe(f->pool);
    expect_online(f->pool, NODES);

    OK(disk_remove(f->disk, "/mnt/1"));
    settle(f);
    assert_true(pool_stable(f->pool, 1));
    OK(disk_set_mounted(f->disk, "/mnt/1", false));
    assert_int_equal(pool_initialise(f->pool, 1, &f->problem), -ESTALE);
    assert_int_equal(entries_in(f, "/mnt/1"), 0);
}

static void disks_given_to_plain_nodes_later_are_noticed(void **state)
{
    struct fixture *f = *state;
    shut(f);
    OK(disk_move(f->disk, "/pool/node-01", "/one"));
    OK(disk_mount(f->disk, "/pool/node-01", GIB));
    OK(disk_copy_tree(f->disk, "/one", f->disk, "/pool/node-01"));
    OK(disk_mount(f->disk, "/mnt", GIB));
    OK(disk_copy_tree(f->disk, "/pool/node-02", f->disk, "/mnt"));
    OK(disk_remove(f->disk, "/pool/node-02"));
    OK(disk_make_link(f->disk, "/pool/node-02", "../mnt"));
    reopen(f, "/pool");
    expect_online(f->pool, NODES);
    reincarnate(f, 1, NULL);
    OK(pool_initialise(f->pool, 1, &f->problem));
    reopen(f, "/pool");
    shut(f);
    OK(disk_set_mounted(f->disk, "/pool/node-01", false));
    OK(disk_set_mounted(f->disk, "/mnt", false));
    reopen(f, "/pool");
    expect_node(f->pool, 1, NODE_MISSING, "is that disk mounted?");
    expect_node(f->pool, 2, NODE_MISSING, "is that disk mounted?");

    /* Unless the operator says so. */
    reincarnate(f, 1, "/pool/node-01");
    assert_true(pool_stable(f->pool, 1));
    OK(pool_initialise(f->pool, 1, &f->problem));
}

static void an_unmounted_volume_is_not_rebuilt(void **state)
{
    struct fixture *f = *state;
    OK(disk_mount(f->disk, "/pool", GIB));
    OK(pool_create(disk_environment(f->disk), "/pool", (struct new_node[3]){0}, 3, &f->pool, NULL));
    OK(disk_set_mounted(f->disk, "/pool", false));
    settle(f);
    expect_node(f->pool, 0, NODE_MISSING, "no longer on /pool");
}

static void a_vanishing_node_settles_before_it_is_rebuilt(void **state)
{
    struct fixture *f = *state;
    put_shard(f->pool, 1, SHARD);
    put_shard(f->pool, 1, "shards/b/two");
    put_shard(f->pool, 1, "catalog/log");
    OK(disk_remove(f->disk, "/pool/node-01/label"));
    pool_probe(f->pool);
    expect_node(f->pool, 1, NODE_OLD, "no sound label");
    assert_int_equal(put(f->pool, 1, SHARD, 0, "x", 0), -ENOTCONN);
    OK(act(f->pool, 1, CALL_READ, SHARD));
    disk_advance(f->disk, SECOND);
    OK(disk_remove(f->disk, "/pool/node-01/shards/b/two"));
    pool_probe(f->pool);
    assert_false(pool_stable(f->pool, 1));
    settle(f);
    assert_true(pool_stable(f->pool, 1));

    uint64_t others = pool_generation(f->pool, 0);
    reincarnate(f, 1, NULL);
    OK(pool_initialise(f->pool, 1, &f->problem));
    assert_int_equal(pool_generation(f->pool, 0), others);
    disk_power_cut(f->disk, DISK_CUT_DROP_ALL);
    reopen(f, "/pool");
    expect_online(f->pool, NODES);
    assert_true(exists(f, "/pool/node-01/" SHARD));
    assert_int_equal(entries_in(f, "/pool/node-01/catalog"), 0);
}

static void only_this_volumes_files_make_a_node_old(void **state)
{
    struct fixture *f = *state;
    const char *alien = "anymagic0123456789abcdef";
    put_shard(f->pool, 1, SHARD);
    put_shard(f->pool, 2, SHARD);
    OK(disk_write(f->disk, "/pool/node-01/thesis.tex", 0, "mine", 4));
    OK(put(f->pool, 2, "shards/0/x", 0, alien, CALL_CREATE));
    OK(put(f->pool, 2, "shards/1/y", 0, alien, CALL_CREATE));
    OK(put(f->pool, 3, "catalog/z", 0, alien, CALL_CREATE));
    for (unsigned slot = 1; slot < NODES; slot++) {
        char path[32];
        snprintf(path, sizeof path, "/pool/node-%02u/label", slot);
        OK(disk_remove(f->disk, path));
    }
    pool_probe(f->pool);
    for (unsigned slot = 1; slot < 4; slot++)
        expect_node(f->pool, slot, NODE_FOREIGN, "not this volume's");
    expect_node(f->pool, 4, NODE_BLANK, "empty");
}

static void a_lost_folder_returns_once_settled(void **state)
{
    struct fixture *f = *state;
    uint64_t generation = pool_generation(f->pool, 1);
    put_shard(f->pool, 1, "catalog/log");
    OK(disk_remove(f->disk, "/pool/node-01/shards"));
    OK(disk_remove(f->disk, "/pool/node-01/lock"));
    assert_int_equal(put(f->pool, 1, SHARD, 0, "x", CALL_CREATE), -ENOENT);
    pool_probe(f->pool);
    pool_probe(f->pool);
    expect_node(f->pool, 1, NODE_FAILING, "lost a folder");
    disk_advance(f->disk, SECOND);
    OK(disk_remove(f->disk, "/pool/node-01/catalog/log"));
    pool_probe(f->pool);
    assert_false(exists(f, "/pool/node-01/shards") || exists(f, "/pool/node-01/lock"));
    settle(f);
    assert_true(exists(f, "/pool/node-01/lock"));
    assert_true(pool_generation(f->pool, 1) > generation);
    OK(put(f->pool, 1, SHARD, 0, "x", CALL_CREATE));
    generation = pool_generation(f->pool, 1);
    settle(f);
    assert_int_equal(pool_generation(f->pool, 1), generation);
}

static void a_restored_backup_is_recognised(void **state)
{
    struct fixture *f = *state;
    struct disk *backup = disk_copy(f->disk);
    reincarnate(f, 2, NULL);
    OK(pool_initialise(f->pool, 2, &f->problem));
    reopen(f, "/pool");
    uint64_t generation = pool_generation(f->pool, 1);
    OK(disk_copy_tree(backup, "/pool/node-01", f->disk, "/pool/node-01"));
    OK(disk_remove(f->disk, "/pool/node-02"));
    OK(disk_copy_tree(backup, "/pool/node-02", f->disk, "/pool/node-02"));
    disk_free(backup);
    pool_probe(f->pool);
    expect_node(f->pool, 1, NODE_ONLINE, "");
    assert_true(pool_generation(f->pool, 1) > generation);
    expect_node(f->pool, 2, NODE_OLD, "replaced");
    reopen(f, "/pool/node-02");
    expect_node(f->pool, 2, NODE_OLD, "replaced");
    assert_true(pool_stable(f->pool, 2));
}

static void replacing_moves_the_link_and_spares_the_old_node(void **state)
{
    struct fixture *f = *state;
    struct member member = {0};
    assert_int_equal(pool_check_directory(f->pool, "/mnt/2", &member, &f->problem), -ENOTEMPTY);
    assert_int_equal(pool_check_directory(f->pool, "/mnt/2/inside", &member, &f->problem), -EINVAL);
    assert_int_equal(pool_check_directory(f->pool, "/no/such", &member, &f->problem), -ENOENT);
    forbid_changes(f, "/mnt/1");
    reincarnate(f, 1, "/new");
    assert_true(pool_stable(f->pool, 1));
    OK(pool_initialise(f->pool, 1, &f->problem));
    pool_promise(f->pool, 1, pool_members(f->pool));
    put_shard(f->pool, 1, SHARD);
    assert_true(exists(f, "/pool/node-01/" SHARD));
    assert_false(pool_stray_entry(f->pool, 0, &f->problem));
    reopen(f, "/mnt/1");
    expect_place(f, 1, "node-01", "/new");
}

static void add_member(struct fixture *f, enum member_role role, const char *path)
{
    struct roster roster;
    OK(pool_roster(f->pool, &roster));
    roster.version++;
    roster.members[roster.slots++] = (struct member){.role = role, .incarnation = 1};
    OK(pool_check_directory(f->pool, path, &roster.members[NODES], &f->problem));
    OK(pool_adopt(f->pool, &roster));
    roster_clear(&roster);
    assert_true(pool_stable(f->pool, NODES));
    OK(pool_initialise(f->pool, NODES, &f->problem));
    assert_true(exists(f, "/pool/node-05/label"));
}

static void remove_member(struct fixture *f, unsigned slot)
{
    struct roster roster;
    OK(pool_roster(f->pool, &roster));
    roster.version++;
    roster.members[slot].role = MEMBER_NONE;
    OK(pool_adopt(f->pool, &roster));
    roster_clear(&roster);
    pool_promise(f->pool, 1, pool_members(f->pool));
    pool_probe(f->pool);
}

static void members_come_and_go(void **state)
{
    struct fixture *f = *state;
    add_member(f, MEMBER_SPARE, "/pool/node-05");
    put_shard(f->pool, 0, SHARD);
    assert_int_equal(pool_erase_former(f->pool, 0), -EBUSY);
    remove_member(f, 0);
    OK(pool_erase_former(f->pool, 0));
    assert_int_equal(entries_in(f, "/mnt/0"), 0);

    OK(disk_set_mounted(f->disk, "/mnt/1", false));
    remove_member(f, 1);
    assert_int_equal(pool_erase_former(f->pool, 1), -ENOENT);
    assert_false(pool_stray_entry(f->pool, 0, &f->problem));

    remove_member(f, NODES);
    reopen(f, "/pool");
    expect_stranger(f, 0, "was node-05 before that was removed");
    OK(pool_erase_former(f->pool, NODES));
    expect_online(f->pool, 3);
    assert_int_equal(entries_in(f, "/pool"), 3);
}

static void an_heir_becomes_the_node(void **state)
{
    struct fixture *f = *state;
    put_shard(f->pool, 1, "shards/0/old");
    add_member(f, MEMBER_REPLACEMENT, "/new");
    put_shard(f->pool, NODES, SHARD);
    struct roster roster;
    OK(pool_roster(f->pool, &roster));
    roster.version++;
    struct member heir = roster.members[NODES];
    roster.members[NODES] = (struct member){.incarnation = 1};
    roster.members[1].path = heir.path;
    roster.members[1].mount_point = heir.mount_point;
    roster.members[1].incarnation++;
    for (int time = 0; time < 3; time++) {
        OK(pool_adopt(f->pool, &roster));
        expect_node(f->pool, 1, NODE_OLD, "/new");
        assert_true(pool_stable(f->pool, 1));
        if (time == 1)
            pool_promise(f->pool, pool_epoch(f->pool), pool_members(f->pool));
        if (time < 2)
            reopen(f, "/pool");
    }
    roster_clear(&roster);
    assert_int_equal(pool_erase_former(f->pool, NODES), -ENOENT);
    OK(pool_initialise(f->pool, 1, &f->problem));
    expect_place(f, 1, "node-01", "/new");
    assert_true(exists(f, "/pool/node-01/" SHARD));
    assert_true(exists(f, "/pool/node-01.old-1/shards/0/old"));
    assert_false(exists(f, "/pool/node-05"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PLAIN(swapped_nodes_just_work),
        PLAIN(a_displaced_node_is_rebuilt_in_the_vacated_place),
        PLAIN(copies_and_strangers_are_named_and_untouched),
        PLAIN(a_copied_volume_never_reaches_back),
        LINKED(any_node_stands_for_the_volume),
        LINKED(a_deleted_link_is_restored),
        LINKED(a_bare_mount_point_is_never_written),
        PLAIN(disks_given_to_plain_nodes_later_are_noticed),
        EMPTY(an_unmounted_volume_is_not_rebuilt),
        PLAIN(a_vanishing_node_settles_before_it_is_rebuilt),
        PLAIN(only_this_volumes_files_make_a_node_old),
        PLAIN(a_lost_folder_returns_once_settled),
        PLAIN(a_restored_backup_is_recognised),
        LINKED(replacing_moves_the_link_and_spares_the_old_node),
        LINKED(members_come_and_go),
        PLAIN(an_heir_becomes_the_node),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
