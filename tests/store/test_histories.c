/* Promise 5: which history a mount adopts, who votes, and what a force does. */
#include "rig.h"

#include <string.h>

static void a_commit_on_one_node_is_dropped_or_kept_for_good(void **context)
{
    (void)context;
    for (unsigned kept = 0; kept < 2; kept++) {
        struct rig *rig = rig_with_history(5);
        rig_set_away(rig, 0x1e);
        rig_write(rig, 5, 1);
        assert_int_equal(rig_commit(rig), -EROFS);
        rig_cut_power(rig);
        rig_set_away(rig, kept ? 0x18 : 0x01);
        rig_reopen(rig, STORE_WRITE);
        assert_int_equal(rig->written.versions[5] == rig->last_version, kept);

        rig_cut_power(rig);
        rig_set_away(rig, kept ? 0x03 : 0x06);
        rig_reopen(rig, STORE_WRITE);
        rig_set_away(rig, 0);
        rig_check_healed(rig);
        rig_free(rig);
    }
}

/* The nodes that catch up are spared the pages of a head that is then dropped. */
static void a_dropped_head_leaves_no_stale_page(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(5);
    rig_set_away(rig, 0x03);
    rig_change(rig, 20, 30);
    rig_maintain(rig, true);
    rig_set_away(rig, 0x0f);
    rig_write(rig, 30, 1);
    assert_int_equal(rig_commit(rig), -EROFS);
    rig_cut_power(rig);

    rig_set_away(rig, 0x0c);
    struct meter meter = {.part = "/log-", .fault = -ENOSPC};
    disk_set_hook(rig->disk, count_call, &meter);
    assert_int_equal(rig_open(rig, STORE_WRITE), -ENOSPC);
    disk_set_hook(rig->disk, NULL, NULL);

    rig_set_away(rig, 0x10);
    rig_reopen(rig, STORE_WRITE);
    assert_int_not_equal(rig->written.versions[30], rig->last_version);
    rig_check_alone(rig, 0x03);
    rig_free(rig);
}

static void the_volume_carries_on_when_a_majority_is_back(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(5);
    rig_set_away(rig, 0x07);
    for (uint32_t page = 0; page < 3; page++) {
        rig_write(rig, page, 1);
        assert_int_equal(rig_commit(rig), -EROFS);
        rig_maintain(rig, true);
    }
    assert_false(store_writable(rig->store, &rig->problem));
    assert_non_null(strstr(rig->problem.cause, "node-00 to node-02"));
    assert_int_equal(store_uncommitted(rig->store), 3 * STORE_PAGE_SIZE);
    rig_check_pages(rig);

    rig_set_away(rig, 0);
    rig_maintain(rig, false);
    assert_int_equal(rig_commit(rig), 0);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_voter_that_forgot_does_not_make_a_majority(void **context)
{
    (void)context;
    for (unsigned wiped = 0; wiped < 2; wiped++) {
        struct rig *rig = rig_with_history(3);
        rig_set_away(rig, 0x04);
        rig_change(rig, 1, 1);
        rig_change(rig, 1, 1);
        rig_close(rig);
        if (wiped)
            assert_int_equal(disk_remove(rig->disk, rig_file(rig, 1, "log-").text), 0);
        else
            rig_flip(rig, 1, "log-", 6 * STORE_PAGE_SIZE + 100); /* the last record but one */
        rig_set_away(rig, 0x01);
        assert_int_equal(rig_open(rig, STORE_WRITE), -EROFS);
        rig_set_away(rig, 0);
        rig_reopen(rig, STORE_WRITE);
        rig_check_healed(rig);
        rig_free(rig);
    }
}

static void a_new_incarnation_catches_up_before_it_votes(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    assert_int_equal(disk_remove(rig->disk, node_path(1).text), 0);
    rig_maintain(rig, false);
    rig_maintain(rig, false);

    struct roster roster;
    assert_int_equal(pool_roster(rig->pool, &roster), 0);
    roster.members[1].incarnation++;
    assert_int_equal(store_change_roster(rig->store, &roster, NULL), -EINVAL);
    roster.members[1].voter = roster.members[2].voter = false;
    assert_int_equal(store_change_roster(rig->store, &roster, NULL), -EINVAL);
    roster.members[2].voter = true;
    rig_write(rig, 0, 1);
    assert_int_equal(store_seal(rig->store), 0);
    assert_int_equal(store_change_roster(rig->store, &roster, NULL), 0);
    roster_clear(&roster);
    rig_check_alone(rig, 0x01); /* without the sealed page */

    assert_int_equal(pool_initialise(rig->pool, 1, &rig->problem), 0);
    assert_int_equal(rig_set_voter(rig, 1, true), -EAGAIN);
    rig_check_healed(rig);
    assert_int_equal(rig_set_voter(rig, 1, true), 0);
    rig_set_away(rig, 0x01);
    assert_int_equal(rig_commit(rig), 0);
    rig_free(rig);
}

static void forcing_with_a_majority_is_an_ordinary_mount(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(5);
    rig_set_away(rig, 0x03);
    rig_reopen(rig, STORE_FORCE);
    assert_false(store_forced_epochs(rig->store));
    rig_free(rig);
}

static struct rig *rig_forced_onto_two(void)
{
    struct rig *rig = rig_with_history(5);
    rig_close(rig);
    rig_set_away(rig, 0x1c);
    assert_int_equal(rig_open(rig, STORE_WRITE), -EROFS);
    rig_reopen(rig, STORE_FORCE);
    assert_true(store_forced_epochs(rig->store));
    rig_change(rig, 10, 30);
    rig_maintain(rig, true);
    return rig;
}

/* Mounts the three nodes that were left out, whose model is that from before the force. */
static void use_other_side(struct rig *rig, unsigned away, enum store_mode mode, bool writes)
{
    struct rig *other = rig_with_history(5);
    rig_close(other);
    struct disk *own = other->disk;
    rig_close(rig);
    other->disk = rig->disk;
    rig_set_away(other, away);
    rig_reopen(other, mode);
    if (writes) {
        rig_change(other, 30, 30);
        rig_maintain(other, true);
    }
    rig_close(other);
    other->disk = own;
    rig_free(other);
}

static void nodes_left_out_of_a_force_catch_up(void **context)
{
    (void)context;
    for (unsigned round = 0; round < 3; round++) {
        struct rig *rig = rig_forced_onto_two();
        if (round == 2)
            use_other_side(rig, 0x03, STORE_WRITE, false);
        rig_set_away(rig, 0);
        if (round > 0)
            rig_reopen(rig, STORE_WRITE);
        rig_check_healed(rig);
        assert_true(store_forced_epochs(rig->store));
        rig_free(rig);
    }
}

static void diverged_histories_are_refused_and_left_untouched(void **context)
{
    (void)context;
    for (unsigned forced = 0; forced < 2; forced++) {
        struct rig *rig = rig_forced_onto_two();
        use_other_side(rig, forced ? 0x07 : 0x03, forced ? STORE_FORCE : STORE_WRITE, true);
        rig_set_away(rig, 0);
        struct meter meter = {.part = "/catalog"};
        disk_set_hook(rig->disk, count_call, &meter);
        for (enum store_mode mode = STORE_READ; mode <= STORE_FORCE; mode++) {
            assert_int_equal(rig_open(rig, mode), -ENOTUNIQ);
            assert_non_null(strstr(rig->problem.cause, "node-00, node-01"));
            assert_non_null(
                strstr(rig->problem.cause, forced ? "node-03, node-04" : "02 to node-04"));
        }
        assert_int_equal(meter.changes, 0);

        rig_set_away(rig, 0x1c);
        rig_reopen(rig, STORE_WRITE);
        meter = (struct meter){.part = "/disks/4/"};
        rig_set_away(rig, 0);
        rig_maintain(rig, true);
        rig_change(rig, 0, 1);
        assert_int_equal(store_diverged(rig->store).words[0], forced ? 0x18 : 0x1c);
        assert_int_equal(meter.written, 0);

        for (unsigned slot = 2; slot < 5; slot++)
            assert_int_equal(disk_remove(rig->disk, rig_file(rig, slot, "log-").text), 0);
        rig_maintain(rig, false);
        rig_check_healed(rig);
        rig_free(rig);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_commit_on_one_node_is_dropped_or_kept_for_good),
        cmocka_unit_test(a_dropped_head_leaves_no_stale_page),
        cmocka_unit_test(the_volume_carries_on_when_a_majority_is_back),
        cmocka_unit_test(a_voter_that_forgot_does_not_make_a_majority),
        cmocka_unit_test(a_new_incarnation_catches_up_before_it_votes),
        cmocka_unit_test(forcing_with_a_majority_is_an_ordinary_mount),
        cmocka_unit_test(nodes_left_out_of_a_force_catch_up),
        cmocka_unit_test(diverged_histories_are_refused_and_left_untouched),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
