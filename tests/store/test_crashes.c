/*
 * Promises 2 and 3: the power fails, or a call does, at every point of each thing that the store
 * does. With a number as its argument, it runs only the random test, with that many seeds.
 */
#include "rig.h"

#include <stdlib.h>
#include <string.h>

#define NODES 5
#define PAGES 40

struct scenario {
    void (*prepare)(struct rig *rig);
    /* Must cope with any call failing. */
    void (*run)(struct rig *rig);
    unsigned losable; /* nodes that may be lost after the cut */
    bool forces;
};

static void checkpointed(struct rig *rig)
{
    rig_maintain(rig, true);
    rig_change(rig, 3, 2);
}

static void commits(struct rig *rig)
{
    rig_write(rig, 4, 3);
    rig_commit(rig);
    rig_truncate(rig, 20);
    rig_write(rig, 23, 1);
    rig_commit(rig);
}

static void with_long_log(struct rig *rig)
{
    checkpointed(rig);
    for (unsigned i = 0; i < 5; i++)
        rig_change(rig, i, 1);
}

static void with_large_overlay(struct rig *rig)
{
    checkpointed(rig);
    rig_change(rig, 30, 30);
}

static void with_freed_pages(struct rig *rig)
{
    checkpointed(rig);
    rig_truncate(rig, 6);
    rig_change(rig, 0, 1);
}

static void upkeep(struct rig *rig)
{
    rig_maintain(rig, true);
    rig_write(rig, 1, 1);
    rig_commit(rig);
}

static void with_nodes_behind(struct rig *rig)
{
    checkpointed(rig);
    rig_set_away(rig, 0x01);
    rig_change(rig, 10, 30);
    rig_maintain(rig, true);
    rig_set_away(rig, 0x03);
    rig_change(rig, 20, 30);
    rig_maintain(rig, true);
    rig_change(rig, 25, 2);
    rig_set_away(rig, 0);
}

static void roster_changes(struct rig *rig)
{
    rig_set_voter(rig, 2, false);
    rig_write(rig, 1, 1);
    rig_commit(rig);
    rig_set_voter(rig, 2, true);
}

/* The head is on one node only, and overwrites pages that two others have yet to get. */
static void with_lone_commit(struct rig *rig)
{
    with_nodes_behind(rig);
    rig_set_away(rig, 0x0f);
    rig_write(rig, 30, 4);
    assert_int_equal(rig_commit(rig), -EROFS);
    rig_cut_power(rig);
    rig_set_away(rig, 0);
}

static void mounts(struct rig *rig)
{
    if (rig_open(rig, STORE_WRITE) == 0)
        upkeep(rig);
}

static void with_minority(struct rig *rig)
{
    checkpointed(rig);
    rig_close(rig);
    rig_set_away(rig, 0x15);
}

static void forces(struct rig *rig)
{
    if (rig_open(rig, STORE_FORCE) == 0)
        upkeep(rig);
}

static const struct scenario scenarios[] = {
    {checkpointed, commits, 2, false},      {with_long_log, commits, 2, false},
    {with_large_overlay, upkeep, 2, false}, {with_freed_pages, upkeep, 2, false},
    {with_nodes_behind, upkeep, 2, false},  {checkpointed, roster_changes, 1, false},
    {with_lone_commit, mounts, 2, false},   {with_minority, forces, 0, true},
};

/* The volume opens, holds a permitted state, and brings every node within reach up to date. */
static void check_recovery(struct rig *rig, const struct scenario *scenario)
{
    if (!scenario->forces)
        rig_set_away(rig, rig_pick(rig, rig_all(rig), scenario->losable));
    rig_reopen(rig, scenario->forces ? STORE_FORCE : STORE_WRITE);
    rig_change(rig, 2, 1);
    rig_set_away(rig, 0);
    rig_maintain(rig, false);
    assert_int_equal(rig_current(rig), rig_all(rig));
    rig_check_alone(rig, rig_pick(rig, rig_all(rig), 1));
}

struct cutter {
    struct rig *rig;
    const struct scenario *scenario;
    unsigned cuts;
};

static int cut_a_copy(void *argument, const struct disk_call *call)
{
    struct cutter *cutter = argument;
    if (call->verb < DISK_CREATE)
        return 0;
    struct rig *copy = rig_copy(cutter->rig);
    disk_reseed(copy->disk, call->number);
    if (cutter->rig->store)
        rig_check_alone(copy, rig_pick(copy, rig_current(cutter->rig), 1));
    disk_power_cut(copy->disk, cutter->cuts++ % 4 ? DISK_CUT_RANDOM : DISK_CUT_DROP_ALL);
    check_recovery(copy, cutter->scenario);
    rig_free(copy);
    return 0;
}

static void a_power_cut_at_any_call_loses_nothing(void **context)
{
    (void)context;
    for (size_t i = 0; i < COUNT_OF(scenarios); i++) {
        struct cutter cutter = {rig_new(i, NODES, PAGES, 0), &scenarios[i], 0};
        scenarios[i].prepare(cutter.rig);
        disk_set_hook(cutter.rig->disk, cut_a_copy, &cutter);
        scenarios[i].run(cutter.rig);
        disk_set_hook(cutter.rig->disk, NULL, NULL);
        assert_int_equal(store_uncommitted(cutter.rig->store), 0);
        assert_true(cutter.cuts >= 2 * NODES);
        rig_cut_power(cutter.rig);
        check_recovery(cutter.rig, &scenarios[i]);
        rig_free(cutter.rig);
    }
}

/* Fails the nth call on the catalog's files; the node layer's tests see to the others. */
struct saboteur {
    unsigned countdown;
    int fault;
};

static int fail_one(void *argument, const struct disk_call *call)
{
    struct saboteur *saboteur = argument;
    bool counts = saboteur->countdown > 0 && call->verb != DISK_STAT &&
                  strstr(call->path, "1/" CATALOG_FOLDER);
    return counts && --saboteur->countdown == 0 ? saboteur->fault : 0;
}

static bool survives_failure(const struct scenario *scenario, unsigned nth)
{
    static const int faults[] = {-EIO, -ENOSPC, -EROFS, -EMFILE, DISK_SHORT};
    struct rig *rig = rig_new(nth, NODES, PAGES, 0);
    scenario->prepare(rig);
    /* With a bare majority, the node that fails cannot be done without. */
    if (nth % 2 && scenario->losable == 2 && rig->store && rig_current(rig) == rig_all(rig))
        rig_set_away(rig, 0x18);
    struct saboteur saboteur = {nth, faults[nth % COUNT_OF(faults)]};
    disk_set_hook(rig->disk, fail_one, &saboteur);
    scenario->run(rig);
    disk_set_hook(rig->disk, NULL, NULL);

    struct rig *copy = rig_copy(rig);
    disk_power_cut(copy->disk, DISK_CUT_RANDOM);
    check_recovery(copy, scenario);
    rig_free(copy);

    if (!rig->store)
        rig_reopen(rig, STORE_FORCE);
    rig_set_away(rig, 0);
    rig_maintain(rig, false);
    assert_int_equal(rig_commit(rig), 0);
    assert_int_equal(rig_current(rig), rig_all(rig));
    rig_check_alone(rig, 0x02);
    rig_free(rig);
    return saboteur.countdown == 0;
}

static void a_failure_of_any_call_loses_nothing(void **context)
{
    (void)context;
    for (size_t i = 0; i < COUNT_OF(scenarios); i++) {
        unsigned nth = 1;
        while (survives_failure(&scenarios[i], nth))
            nth++;
        assert_true(nth > 4);
    }
}

static int fail_sometimes(void *argument, const struct disk_call *call)
{
    static const int faults[] = {-EIO, -ENOSPC, DISK_SHORT};
    struct rig *rig = argument;
    if (call->verb < DISK_CREATE || rig_random(rig, 25) != 0)
        return 0;
    return faults[rig_random(rig, COUNT_OF(faults))];
}

static void take_random_step(struct rig *rig)
{
    unsigned choice = rig_random(rig, 20);
    if (!rig->store) {
        rig_set_away(rig, rig_pick(rig, rig_all(rig), rig_random(rig, 3)));
        rig_open(rig, STORE_WRITE);
    } else if (choice < 9) {
        rig_scribble(rig);
        rig_commit(rig);
    } else if (choice < 14) {
        rig_maintain(rig, choice < 12);
    } else if (choice < 17) {
        rig_set_away(rig, rig_pick(rig, rig_all(rig), rig_random(rig, 4)));
    } else if (choice < 18) {
        rig_set_voter(rig, rig_random(rig, NODES), rig_random(rig, 3) > 0);
    } else {
        disk_stop_at(rig->disk, 1 + rig_random(rig, 150));
        rig_scribble(rig);
        rig_commit(rig);
        rig_maintain(rig, true);
        rig_cut_power(rig);
    }
}

static void everything_at_random_loses_nothing(void **context)
{
    for (unsigned seed = 0; seed < *(unsigned *)*context; seed++) {
        struct rig *rig = rig_new(seed, NODES, PAGES, 0);
        if (seed % 2)
            disk_set_hook(rig->disk, fail_sometimes, rig);
        for (unsigned step = 0; step < 100; step++)
            take_random_step(rig);
        disk_set_hook(rig->disk, NULL, NULL);
        rig_set_away(rig, 0);
        if (!rig->store)
            rig_reopen(rig, STORE_WRITE);
        rig_maintain(rig, false);
        assert_int_equal(rig_commit(rig), 0);
        rig_check_pages(rig);
        rig_check_healed(rig);
        rig_free(rig);
    }
}

int main(int count, char **arguments)
{
    unsigned seeds = count > 1 ? (unsigned)strtoul(arguments[1], NULL, 10) : 20;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_power_cut_at_any_call_loses_nothing),
        cmocka_unit_test(a_failure_of_any_call_loses_nothing),
        cmocka_unit_test_prestate(everything_at_random_loses_nothing, &seeds),
    };
    if (count > 1)
        cmocka_set_test_filter("everything_at_random*");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
