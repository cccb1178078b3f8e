/* What a place is good for once its node has left it: rebuilding there, and reading what returns.
 */
#include "fixture.h"

#define SHARD "shards/a/one"

/* Takes the disk of node-04 away, and mounts another in its bay. */
static void change_disk(struct fixture *f, const char *folder)
{
    OK(disk_move_mount(f->disk, "/mnt/4", "/shelf"));
    OK(disk_mount(f->disk, "/mnt/4", GIB));
    OK(disk_make_folder(f->disk, folder));
}

static void expect_refusal(struct fixture *f, const char *cause)
{
    forbid_changes(f, "/mnt/4");
    reopen(f, "/pool");
    settle(f);
    expect_node(f->pool, 4, NODE_MISSING, cause);
    expect_advice(f->pool, 4, "lrcfs replace /pool node-04 /mnt/4/sub");
    assert_int_equal(pool_initialise(f->pool, 4, &f->problem), -ENOTCONN);
    forbid_changes(f, NULL);
}

static void expect_rebuilding(struct fixture *f)
{
    reopen(f, "/pool");
    assert_true(pool_stable(f->pool, 4));
    reincarnate(f, 4, NULL);
    OK(pool_initialise(f->pool, 4, &f->problem));
    pool_probe(f->pool);
    expect_online(f->pool, NODES);
}

static void an_unrelated_disk_is_written_only_when_named(void **state)
{
    struct fixture *f = *state;
    change_disk(f, "/mnt/4/photos");
    expect_refusal(f, "neither the one that it lay on nor a new one");
    OK(disk_make_folder(f->disk, "/mnt/4/sub"));
    expect_refusal(f, "neither the one that it lay on nor a new one");
    reincarnate(f, 4, "/mnt/4/sub");
    OK(pool_initialise(f->pool, 4, &f->problem));
    pool_probe(f->pool);
    OK(disk_remove(f->disk, "/mnt/4/sub"));
    expect_rebuilding(f);
}

static void a_disk_that_changes_at_the_last_moment_is_spared(void **state)
{
    struct fixture *f = *state;
    OK(disk_remove(f->disk, "/mnt/4/sub"));
    settle(f);
    assert_true(pool_stable(f->pool, 4));
    change_disk(f, "/mnt/4/photos");
    forbid_changes(f, "/mnt/4");
    assert_int_equal(pool_initialise(f->pool, 4, &f->problem), -ESTALE);
}

static void a_new_disk_and_the_same_disk_heal(void **state)
{
    struct fixture *f = *state;
    change_disk(f, "/mnt/4/lost+found");
    expect_rebuilding(f);
    OK(disk_make_folder(f->disk, "/mnt/4/photos"));
    OK(disk_remove(f->disk, "/mnt/4/sub"));
    expect_rebuilding(f);
}

static void old_labels_allow_only_an_empty_disk(void **state)
{
    struct fixture *f = *state;
    drop_notes(f);
    change_disk(f, "/mnt/4/photos");
    expect_refusal(f, "not known to be the one that it lay on");
    OK(disk_remove(f->disk, "/mnt/4/photos"));
    expect_rebuilding(f);
}

static void old_labels_learn_the_filesystem(void **state)
{
    struct fixture *f = *state;
    drop_notes(f);
    OK(disk_make_folder(f->disk, "/mnt/4/photos"));
    reopen(f, "/pool");
    OK(disk_remove(f->disk, "/mnt/4/sub"));
    expect_rebuilding(f);
}

static void two_nodes_share_a_new_disk(void **state)
{
    struct fixture *f = *state;
    reincarnate(f, 3, "/mnt/4/other");
    OK(pool_initialise(f->pool, 3, &f->problem));
    reopen(f, "/pool");
    change_disk(f, "/mnt/4/lost+found");
    reopen(f, "/pool");
    OK(pool_initialise(f->pool, 3, &f->problem));
    expect_rebuilding(f);
}

static void a_replaced_disk_is_only_read(void **state)
{
    struct fixture *f = *state;
    OK(put(f->pool, 1, SHARD, 0, "one", CALL_CREATE));
    OK(disk_set_mounted(f->disk, "/mnt/1", false));
    reopen(f, "/pool");
    reincarnate(f, 1, "/new");
    OK(pool_initialise(f->pool, 1, &f->problem));
    forbid_changes(f, "/mnt/1");
    reopen(f, "/pool");
    struct call call = call_on(CALL_READ, SHARD);
    call.flags = CALL_FORMER;
    assert_int_equal(pool_call(f->pool, 1, &call, NULL), -ENOTCONN);
    assert_true(node_set_empty(pool_former(f->pool)));

    uint64_t generation = pool_former_generation(f->pool);
    size_t handles = disk_open_handles(f->disk);
    OK(disk_set_mounted(f->disk, "/mnt/1", true));
    settle(f);
    assert_int_equal(pool_former_generation(f->pool), generation + 1);
    assert_int_equal(pool_former(f->pool).words[0], 1 << 1);
    expect_file(f->pool, 1, SHARD, CALL_FORMER, "one");
    assert_int_equal(disk_open_handles(f->disk), handles);
    assert_int_equal(act(f->pool, 1, CALL_READ, SHARD), -ENOENT);

    /* Labels of the first release do not remember the place, but a link names it. */
    drop_notes(f);
    reopen(f, "/pool");
    assert_true(node_set_empty(pool_former(f->pool)));
    OK(disk_make_link(f->disk, "/pool/old", "/mnt/1"));
    settle(f);
    expect_file(f->pool, 1, SHARD, CALL_FORMER, "one");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINKED(an_unrelated_disk_is_written_only_when_named),
        LINKED(a_disk_that_changes_at_the_last_moment_is_spared),
        LINKED(a_new_disk_and_the_same_disk_heal),
        LINKED(old_labels_allow_only_an_empty_disk),
        LINKED(old_labels_learn_the_filesystem),
        LINKED(two_nodes_share_a_new_disk),
        LINKED(a_replaced_disk_is_only_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
