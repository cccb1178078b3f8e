/*
 * Promises 2 and 5 with FEATURE_HALF: half of the voters go on, and the other half never does. With
 * a number as its argument, it runs only the random test, with that many seeds.
 */
#include "rig.h"

#include <stdlib.h>
#include <string.h>

#define PAGES 8

static unsigned voters_of(const struct rig *rig)
{
    struct roster roster;
    assert_int_equal(pool_roster(rig->pool, &roster), 0);
    unsigned voters = (unsigned)roster_voters(&roster).words[0];
    roster_clear(&roster);
    return voters;
}

static uint64_t roster_version(const struct rig *rig)
{
    struct roster roster;
    assert_int_equal(pool_roster(rig->pool, &roster), 0);
    uint64_t version = roster.version;
    roster_clear(&roster);
    return version;
}

static int open_only(struct rig *rig, unsigned nodes)
{
    rig_close(rig);
    rig_set_away(rig, ~nodes);
    return rig_open(rig, STORE_WRITE);
}

static void check_all_return(struct rig *rig)
{
    rig_set_away(rig, 0);
    if (!rig->store)
        rig_reopen(rig, STORE_WRITE);
    rig_check_healed(rig);
    assert_int_equal(voters_of(rig), rig_all(rig));
}

static void the_rest_write_and_mount_and_the_lost_do_not(void **context)
{
    (void)context;
    /* Each loss is a mask of the nodes that are away from then on. */
    static const struct {
        unsigned nodes, survives, losses[4];
    } cases[] = {
        {2, 1, {0x01}},       {2, 1, {0x02}},       {4, 2, {0x0c}},
        {4, 2, {0x02, 0x03}}, {6, 3, {0x15}},       {3, 2, {0x01, 0x05}},
        {4, 3, {0x03, 0x0b}}, {5, 3, {0x11, 0x13}}, {4, 3, {0x08, 0x0c, 0x0e}},
    };
    for (size_t i = 0; i < 2 * COUNT_OF(cases); i++) {
        struct rig *rig = rig_bearing(i, cases[i / 2].nodes, PAGES, cases[i / 2].survives);
        unsigned away = 0;
        for (const unsigned *loss = cases[i / 2].losses; *loss; loss++) {
            rig_set_away(rig, away = *loss);
            if (i % 2)
                rig_maintain(rig, true);
            else
                rig_change(rig, 1, 2);
            assert_true(store_writable(rig->store, &rig->problem));
        }
        rig_cut_power(rig);
        rig_reopen(rig, STORE_WRITE);
        rig_change(rig, 2, 2);
        assert_int_equal(open_only(rig, away), -EROFS);
        check_all_return(rig);
        assert_int_equal(store_forced_epochs(rig->store), 0);
        rig_free(rig);
    }
}

static void without_the_feature_half_is_too_few(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 4, PAGES, 0);
    rig->survives = 2;
    rig_reopen(rig, STORE_WRITE);
    rig_set_away(rig, 0x01);
    rig_maintain(rig, true);
    assert_int_equal(voters_of(rig), 0x0f);
    rig_set_away(rig, 0x03);
    rig_write(rig, 0, 1);
    assert_int_equal(rig_commit(rig), -EROFS);
    rig_free(rig);
}

static void losses_beyond_the_data_need_a_majority(void **context)
{
    (void)context;
    struct rig *rig = rig_bearing(1, 4, PAGES, 1);
    rig_set_away(rig, 0x01);
    rig_maintain(rig, true);
    assert_int_equal(voters_of(rig), 0x0f);
    rig_set_away(rig, 0x03);
    rig_write(rig, 0, 1);
    assert_int_equal(rig_commit(rig), -EROFS);
    assert_false(store_writable(rig->store, &rig->problem));
    check_all_return(rig);
    rig_free(rig);
}

static void half_that_is_lost_at_rest_takes_a_force(void **context)
{
    (void)context;
    struct rig *rig = rig_bearing(1, 2, PAGES, 1);
    assert_int_equal(open_only(rig, 0x02), -EROFS);
    assert_non_null(strstr(rig->problem.advice, "repair --force"));
    rig_reopen(rig, STORE_READ);
    rig_reopen(rig, STORE_FORCE);
    rig_change(rig, 0, 1);
    assert_int_equal(open_only(rig, 0x02), 0);
    rig_free(rig);
}

static int fail_once(void *argument, const struct disk_call *call)
{
    bool *failed = argument;
    if (*failed || call->verb != DISK_SYNC || !strstr(call->path, "1/" CATALOG_FOLDER))
        return 0;
    *failed = true;
    return -EMFILE;
}

static void a_node_that_stumbles_keeps_its_vote(void **context)
{
    (void)context;
    struct rig *rig = rig_bearing(1, 2, PAGES, 1);
    uint64_t version = roster_version(rig);
    bool failed = false;
    disk_set_hook(rig->disk, fail_once, &failed);
    rig_change(rig, 0, 1);
    assert_true(failed);
    assert_int_equal(rig_current(rig), 0x03);
    assert_int_equal(roster_version(rig), version);
    rig_free(rig);
}

static void a_node_that_takes_no_log_is_done_without(void **context)
{
    (void)context;
    struct rig *rig = rig_bearing(1, 2, PAGES, 1);
    struct meter meter = {.part = "1/" CATALOG_FOLDER "/log-", .fault = -ENOSPC};
    disk_set_hook(rig->disk, count_call, &meter);
    rig_change(rig, 0, 1);
    assert_int_equal(voters_of(rig), 0x01);
    disk_set_hook(rig->disk, NULL, NULL);
    check_all_return(rig);
    rig_free(rig);
}

static void an_older_roster_does_not_undo_a_suspension(void **context)
{
    (void)context;
    struct rig *rig = rig_bearing(1, 4, PAGES, 2);
    struct roster roster;
    assert_int_equal(pool_roster(rig->pool, &roster), 0);
    rig_set_away(rig, 0x08);
    rig_maintain(rig, false);
    roster.members[0].role = MEMBER_LEAVING;
    assert_int_equal(store_change_roster(rig->store, &roster, NULL), 0);
    assert_int_equal(voters_of(rig), 0x07);
    roster.members[3].incarnation++;
    assert_int_equal(store_change_roster(rig->store, &roster, NULL), -EINVAL);
    roster_clear(&roster);
    rig_free(rig);
}

/* The new roster is on half of its own voters, but the old one's only voter lacks it. */
static void a_vote_is_not_restored_behind_the_back_of_the_voters(void **context)
{
    (void)context;
    struct rig *rig = rig_bearing(1, 2, PAGES, 1);
    rig_set_away(rig, 0x02);
    rig_change(rig, 0, 1);
    rig_set_away(rig, 0);
    struct meter meter = {.part = "0/" CATALOG_FOLDER "/log-", .fault = -ENOSPC};
    disk_set_hook(rig->disk, count_call, &meter);
    rig_maintain(rig, false);
    assert_int_equal(rig_current(rig), 0x02);
    rig_write(rig, 1, 1);
    assert_int_equal(rig_commit(rig), -ENOSPC);
    disk_set_hook(rig->disk, NULL, NULL);
    assert_int_equal(open_only(rig, 0x01), 0);
    check_all_return(rig);
    rig_free(rig);
}

/* Node 0 alone has a roster without node 3, of which it and node 1 would be a majority. */
static void an_epoch_does_not_open_on_half(void **context)
{
    (void)context;
    struct rig *rig = rig_bearing(1, 4, PAGES, 2);
    struct meter meter = {.part = "1/" CATALOG_FOLDER "/log-", .fault = -ENOSPC};
    rig_set_away(rig, 0x0e);
    assert_int_equal(rig_set_voter(rig, 3, false), -EROFS);
    disk_set_hook(rig->disk, count_call, &meter);
    assert_int_equal(open_only(rig, 0x0e), -ENOSPC);
    disk_set_hook(rig->disk, NULL, NULL);
    assert_int_equal(open_only(rig, 0x0e), 0);
    rig_change(rig, 0, 1);
    assert_int_equal(open_only(rig, 0x03), -EROFS);
    rig_free(rig);
}

static void a_failed_commit_on_the_other_half_is_outranked(void **context)
{
    (void)context;
    struct rig *rig = rig_bearing(1, 4, PAGES, 2);
    rig_set_away(rig, 0x07);
    rig_write(rig, 0, 1);
    assert_int_equal(rig_commit(rig), -EROFS);
    assert_int_equal(open_only(rig, 0x07), 0);
    rig_set_away(rig, 0x09);
    rig_change(rig, 1, 1);
    assert_int_equal(open_only(rig, 0x09), -EROFS);
    check_all_return(rig);
    rig_free(rig);
}

/* The backup is from a time when that node was the only voter. */
static void a_restored_sole_voter_is_stale_or_is_refused(void **context)
{
    (void)context;
    for (unsigned used_alone = 0; used_alone < 2; used_alone++) {
        struct rig *rig = rig_bearing(1, 2, PAGES, 1);
        rig_set_away(rig, 0x01);
        rig_change(rig, 0, 1);
        struct rig *backup = rig_copy(rig);
        check_all_return(rig);
        rig_change(rig, 1, 1);
        rig_close(rig);
        if (used_alone) {
            rig_reopen(backup, STORE_WRITE);
            rig_change(backup, 2, 1);
            rig_close(backup);
        }
        struct path node = node_path(1);
        assert_int_equal(disk_remove(rig->disk, node.text), 0);
        assert_int_equal(disk_copy_tree(backup->disk, node.text, rig->disk, node.text), 0);
        if (used_alone)
            assert_int_equal(rig_open(rig, STORE_WRITE), -ENOTUNIQ);
        else
            check_all_return(rig);
        rig_free(backup);
        rig_free(rig);
    }
}

/* Whatever mounts has all that was acknowledged, and the rest are then shut out until they join. */
static void check_split(const struct rig *rig, unsigned nodes, uint64_t seed)
{
    struct rig *copy = rig_copy(rig);
    disk_reseed(copy->disk, seed);
    disk_power_cut(copy->disk, seed % 4 ? DISK_CUT_RANDOM : DISK_CUT_DROP_ALL);
    int error = open_only(copy, nodes);
    if (error) {
        assert_int_equal(error, -EROFS);
    } else {
        rig_change(copy, 3, 1);
        assert_int_equal(open_only(copy, rig_all(copy) & ~nodes), -EROFS);
    }
    rig_set_away(copy, 0);
    rig_reopen(copy, STORE_WRITE);
    rig_maintain(copy, false);
    assert_int_equal(rig_current(copy), rig_all(copy));
    rig_free(copy);
}

static int split_a_copy(void *argument, const struct disk_call *call)
{
    const struct rig *rig = argument;
    if (call->verb >= DISK_CREATE)
        check_split(rig, 1 + (unsigned)(call->number * 5 % (rig_all(rig) - 1)), call->number);
    return 0;
}

static void a_power_cut_at_any_call_lets_one_side_go_on_at_most(void **context)
{
    (void)context;
    for (unsigned nodes = 2; nodes <= 4; nodes++) {
        struct rig *rig = rig_bearing(nodes, nodes, PAGES, nodes - 1);
        disk_set_hook(rig->disk, split_a_copy, rig);
        for (unsigned left = nodes; left > 1;) {
            left = (left + 1) / 2;
            rig_set_away(rig, ~0U << left);
            rig_change(rig, left, 1);
        }
        rig_reopen(rig, STORE_WRITE);
        rig_set_away(rig, 0);
        rig_maintain(rig, false);
        assert_int_equal(voters_of(rig), rig_all(rig));
        rig_free(rig);
    }
}

static int fail_sometimes(void *argument, const struct disk_call *call)
{
    return call->verb >= DISK_CREATE && rig_random(argument, 12) == 0 ? -ENOSPC : 0;
}

static void take_random_step(struct rig *rig)
{
    unsigned choice = rig_random(rig, 20);
    if (!rig->store) {
        int error = open_only(rig, 1 + rig_random(rig, rig_all(rig)));
        assert_true(error == 0 || error == -EROFS || error == -ENOSPC);
    } else if (choice < 6) {
        rig_write(rig, rig_random(rig, PAGES), 1);
        rig_commit(rig);
    } else if (choice < 10) {
        rig_maintain(rig, choice < 8);
    } else if (choice < 15) {
        rig_set_away(rig, rig_pick(rig, rig_all(rig), rig_random(rig, rig->nodes)));
    } else if (choice < 16) {
        rig_set_voter(rig, rig_random(rig, rig->nodes), rig_random(rig, 3) > 0);
    } else {
        disk_stop_at(rig->disk, 1 + rig_random(rig, 20 * rig->nodes));
        rig_write(rig, rig_random(rig, PAGES), 1);
        rig_commit(rig);
        rig_maintain(rig, true);
        rig_cut_power(rig);
    }
}

static void any_nodes_at_random_lose_nothing(void **context)
{
    for (unsigned seed = 0; seed < *(unsigned *)*context; seed++) {
        unsigned nodes = 2 + seed % 5;
        struct rig *rig = rig_bearing(seed, nodes, PAGES, nodes - 1);
        if (seed % 2)
            disk_set_hook(rig->disk, fail_sometimes, rig);
        for (unsigned step = 0; step < 100; step++)
            take_random_step(rig);
        disk_set_hook(rig->disk, NULL, NULL);
        rig_set_away(rig, 0);
        rig_reopen(rig, STORE_WRITE);
        rig_check_healed(rig);
        rig_free(rig);
    }
}

int main(int count, char **arguments)
{
    unsigned seeds = count > 1 ? (unsigned)strtoul(arguments[1], NULL, 10) : 20;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_rest_write_and_mount_and_the_lost_do_not),
        cmocka_unit_test(without_the_feature_half_is_too_few),
        cmocka_unit_test(losses_beyond_the_data_need_a_majority),
        cmocka_unit_test(half_that_is_lost_at_rest_takes_a_force),
        cmocka_unit_test(a_node_that_stumbles_keeps_its_vote),
        cmocka_unit_test(a_node_that_takes_no_log_is_done_without),
        cmocka_unit_test(an_older_roster_does_not_undo_a_suspension),
        cmocka_unit_test(a_vote_is_not_restored_behind_the_back_of_the_voters),
        cmocka_unit_test(an_epoch_does_not_open_on_half),
        cmocka_unit_test(a_failed_commit_on_the_other_half_is_outranked),
        cmocka_unit_test(a_restored_sole_voter_is_stale_or_is_refused),
        cmocka_unit_test(a_power_cut_at_any_call_lets_one_side_go_on_at_most),
        cmocka_unit_test_prestate(any_nodes_at_random_lose_nothing, &seeds),
    };
    if (count > 1)
        cmocka_set_test_filter("any_nodes_at_random*");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
