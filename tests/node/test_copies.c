/* A copy of a volume has its original's labels, and must never be led to the original by them. */
#include "fixture.h"

static const char *const originals[NODES] = {"/mnt/0", "/mnt/1", "/mnt/2", "/mnt/3", "/mnt/4/sub"};

static void link_node(struct fixture *f, const char *volume, unsigned slot, const char *target)
{
    char link[32];
    snprintf(link, sizeof link, "%s/%s", volume, NODE_NAME(slot));
    OK(disk_make_folder(f->disk, volume));
    if (exists(f, link))
        OK(disk_remove(f->disk, link));
    OK(disk_make_link(f->disk, link, target));
}

/* As dd, to /clone/0 and so on, with links in `volume` unless that is NULL. */
static void clone_disks(struct fixture *f, unsigned count, const char *volume)
{
    for (unsigned slot = 0; slot < count; slot++) {
        char from[16], to[16], node[32];
        snprintf(from, sizeof from, "/mnt/%u", slot);
        snprintf(to, sizeof to, "/clone/%u", slot);
        snprintf(node, sizeof node, "/clone%s", originals[slot] + strlen("/mnt"));
        OK(disk_clone_mount(f->disk, from, f->disk, to));
        if (volume)
            link_node(f, volume, slot, node);
    }
}

static void a_partial_clone_stays_apart_for_good(void **state)
{
    struct fixture *f = *state;
    struct pool *original = f->pool;
    f->pool = NULL;
    clone_disks(f, 3, "/backup");
    forbid_changes(f, "/mnt");
    const char *paths[] = {"/backup", "/backup", "/clone/1", "/backup/node-02"};
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        reopen(f, paths[i]);
        settle(f);
        assert_string_equal(pool_path(f->pool), "/backup");
        expect_online(f->pool, 3);
        expect_node(f->pool, 3, NODE_MISSING, "its old place /mnt/3 is not used");
        expect_advice(f->pool, 3, "ln -sfnT DIR /backup/node-03");
        assert_int_equal(entries_in(f, "/backup"), 3);
    }
    assert_true(pool_advise_naming(f->pool, &f->problem));
    assert_false(pool_advise_naming(original, &f->problem));

    OK(disk_clone_mount(f->disk, "/mnt/3", f->disk, "/clone/3"));
    link_node(f, "/backup", 3, "/clone/3");
    settle(f);
    expect_online(f->pool, 4);
    forbid_changes(f, NULL);
    pool_close(original);
}

static void a_copy_rebuilds_nothing_in_the_originals_places(void **state)
{
    struct fixture *f = *state;
    shut(f);
    clone_disks(f, 3, "/backup");
    OK(disk_remove(f->disk, "/mnt/3"));
    forbid_changes(f, "/mnt");
    reopen(f, "/backup");
    settle(f);
    assert_int_equal(pool_initialise(f->pool, 3, &f->problem), -ENOTCONN);
    assert_false(exists(f, "/backup/node-03"));
}

static void clones_in_the_same_volume_stay_apart(void **state)
{
    struct fixture *f = *state;
    shut(f);
    OK(disk_remove(f->disk, "/pool"));
    clone_disks(f, 3, "/pool");
    forbid_changes(f, "/mnt");
    reopen(f, "/pool");
    expect_online(f->pool, 3);

    /* Nor does a node of the original lead to them. */
    shut(f);
    forbid_changes(f, "/clone");
    reopen(f, "/mnt/0");
    assert_string_equal(pool_path(f->pool), "/mnt/0");
    expect_online(f->pool, NODES);
}

static void a_cloned_node_is_used_alone(void **state)
{
    struct fixture *f = *state;
    shut(f);
    clone_disks(f, NODES, NULL);
    for (int time = 0; time < 3; time++) {
        /* It makes no difference that the node's own original is away. */
        OK(disk_set_mounted(f->disk, "/mnt/0", time == 1));
        forbid_changes(f, time == 2 ? "/pool" : "/mnt");
        reopen(f, "/clone/0");
        settle(f);
        expect_online(f->pool, 1);
        expect_node(f->pool, 1, NODE_MISSING, "/mnt/1 is not used");
        expect_advice(f->pool, 1, "make a directory with a link to each");
    }
}

static void a_clone_in_another_bay_is_used_alone(void **state)
{
    struct fixture *f = *state;
    shut(f);
    OK(disk_move_mount(f->disk, "/mnt/1", "/shelf"));
    OK(disk_clone_mount(f->disk, "/mnt/0", f->disk, "/mnt/1"));
    forbid_changes(f, "/mnt/0");
    reopen(f, "/mnt/1");
    expect_online(f->pool, 1);
}

static void links_that_were_followed_make_a_volume_of_their_own(void **state)
{
    struct fixture *f = *state;
    shut(f);
    OK(disk_make_folder(f->disk, "/copy"));
    for (unsigned slot = 0; slot < NODES - 1; slot++) {
        char path[32];
        snprintf(path, sizeof path, "/copy/%s", NODE_NAME(slot));
        OK(disk_copy_tree(f->disk, originals[slot], f->disk, path));
    }
    forbid_changes(f, "/mnt");
    reopen(f, "/copy/node-02");
    assert_string_equal(pool_path(f->pool), "/copy");
    expect_online(f->pool, NODES - 1);
}

static void a_copied_link_is_left_to_the_original(void **state)
{
    struct fixture *f = *state;
    OK(disk_mount(f->disk, "/mnt", GIB));
    reincarnate(f, 4, "/mnt/node");
    OK(pool_initialise(f->pool, 4, &f->problem));
    reopen(f, "/pool");
    shut(f);
    OK(disk_copy_tree(f->disk, "/pool", f->disk, "/copy"));
    OK(disk_copy_tree(f->disk, "/pool", f->disk, "/late"));
    OK(disk_copy_tree(f->disk, "/pool", f->disk, "/successor"));
    reopen(f, "/pool");
    shut(f);
    forbid_changes(f, "/mnt");
    reopen(f, "/copy");
    expect_node(f->pool, 4, NODE_MISSING, "belongs to the original");
    expect_advice(f->pool, 4, "rename /pool first");
    reopen(f, "/copy");
    expect_online(f->pool, NODES - 1);

    OK(disk_set_mounted(f->disk, "/mnt", false));
    reopen(f, "/late");
    OK(disk_set_mounted(f->disk, "/mnt", true));
    settle(f);
    expect_online(f->pool, NODES - 1);

    forbid_changes(f, NULL);
    OK(disk_move(f->disk, "/pool", "/retired"));
    reopen(f, "/successor");
    expect_online(f->pool, NODES);
}

static void a_volume_keeps_its_own_directories(void **state)
{
    struct fixture *f = *state;
    shut(f);
    OK(disk_copy_tree(f->disk, "/pool", f->disk, "/copy"));
    OK(disk_move(f->disk, "/pool", "/renamed"));
    link_node(f, "/copy", 1, "/renamed/node-01");
    reopen(f, "/copy");
    expect_online(f->pool, NODES);
    reopen(f, "/renamed");
    expect_online(f->pool, NODES);
}

static void moved_and_reordered_disks_are_all_found(void **state)
{
    struct fixture *f = *state;
    shut(f);
    OK(disk_move_mount(f->disk, "/mnt/0", "/shelf"));
    OK(disk_move_mount(f->disk, "/mnt/1", "/mnt/0"));
    OK(disk_move_mount(f->disk, "/shelf", "/mnt/1"));
    OK(disk_move(f->disk, "/pool", "/renamed"));
    reopen(f, "/mnt/0");
    expect_online(f->pool, NODES);
    shut(f);

    OK(disk_move_mount(f->disk, "/mnt/2", "/bay"));
    OK(disk_remove(f->disk, "/renamed/node-02"));
    link_node(f, "/renamed", 2, "/bay");
    reopen(f, "/renamed");
    expect_online(f->pool, NODES);
    shut(f);

    OK(disk_move_mount(f->disk, "/bay", "/other-bay"));
    OK(disk_remove(f->disk, "/renamed/node-02"));
    link_node(f, "/renamed", 2, "/other-bay");
    reopen(f, "/other-bay");
    assert_string_equal(pool_path(f->pool), "/renamed");
    expect_online(f->pool, NODES);
}

static void adopt(struct fixture *f, struct roster *roster)
{
    roster->version++;
    OK(pool_adopt(f->pool, roster));
}

static void an_heir_succeeds_where_it_is_now(void **state)
{
    struct fixture *f = *state;
    struct roster roster;
    OK(disk_mount(f->disk, "/mnt/5", GIB));
    OK(pool_roster(f->pool, &roster));
    struct member *heir = &roster.members[roster.slots++], *old = &roster.members[1];
    *heir = (struct member){.role = MEMBER_REPLACEMENT, .incarnation = 1};
    OK(pool_check_directory(f->pool, "/mnt/5", heir, &f->problem));
    adopt(f, &roster);
    OK(pool_initialise(f->pool, NODES, &f->problem));
    reopen(f, "/pool");
    shut(f);
    clone_disks(f, NODES, "/backup");
    OK(disk_clone_mount(f->disk, "/mnt/5", f->disk, "/clone/5"));
    link_node(f, "/backup", NODES, "/clone/5");
    forbid_changes(f, "/mnt");
    reopen(f, "/backup");
    reopen(f, "/backup");

    struct member before = *old;
    old->path = heir->path;
    old->mount_point = heir->mount_point;
    old->incarnation++;
    *heir =
        (struct member){.incarnation = 1, .path = before.path, .mount_point = before.mount_point};
    adopt(f, &roster);
    roster_clear(&roster);
    expect_node(f->pool, 1, NODE_OLD, "/clone/5");
    OK(pool_initialise(f->pool, 1, &f->problem));
}

static void the_log_leads_no_copy_to_the_original(void **state)
{
    struct fixture *f = *state;
    struct roster first, replaced;
    clone_disks(f, NODES, "/backup");
    OK(pool_roster(f->pool, &first));
    OK(disk_mount(f->disk, "/mnt/5", GIB));
    reincarnate(f, 1, "/mnt/5");
    OK(pool_roster(f->pool, &replaced));
    shut(f);
    forbid_changes(f, "/mnt");

    /* The clone was taken after the commit of a replacement, and before the labels followed. */
    reopen(f, "/backup");
    adopt(f, &replaced);
    expect_node(f->pool, 1, NODE_OLD, "/backup/node-01");

    /* A replacement that the labels have is taken back, as its commit never counted. */
    reincarnate(f, 2, "/new");
    reopen(f, "/backup");
    adopt(f, &first);
    pool_promise(f->pool, pool_epoch(f->pool), pool_members(f->pool));
    OK(disk_remove(f->disk, "/clone/2"));
    settle(f);
    expect_node(f->pool, 2, NODE_BLANK, "/clone/2");
    roster_clear(&first);
    roster_clear(&replaced);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINKED(a_partial_clone_stays_apart_for_good),
        LINKED(a_copy_rebuilds_nothing_in_the_originals_places),
        LINKED(clones_in_the_same_volume_stay_apart),
        LINKED(a_cloned_node_is_used_alone),
        LINKED(a_clone_in_another_bay_is_used_alone),
        LINKED(links_that_were_followed_make_a_volume_of_their_own),
        PLAIN(a_copied_link_is_left_to_the_original),
        PLAIN(a_volume_keeps_its_own_directories),
        LINKED(moved_and_reordered_disks_are_all_found),
        LINKED(an_heir_succeeds_where_it_is_now),
        LINKED(the_log_leads_no_copy_to_the_original),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
