/* Promises 3, 5 and 9: copies that are stale, damaged, restored, diverged or full. */
#include "rig.h"

#include <string.h>

#define PAGE_AT(page) (((uint64_t)(page) + 1) * STORE_PAGE_SIZE)

/* Counts what is done to files whose path holds `part`, and can make their writes lie. */
struct meter {
    const char *part;
    int fault;
    uint64_t calls, changes, read, written;
};

static int count_call(void *argument, const struct disk_call *call)
{
    struct meter *meter = argument;
    if (!strstr(call->path, meter->part))
        return 0;
    meter->calls++;
    meter->changes += call->verb >= DISK_CREATE;
    meter->read += call->verb == DISK_READ ? call->length : 0;
    meter->written += call->verb == DISK_WRITE ? call->length : 0;
    return call->verb == DISK_WRITE ? meter->fault : 0;
}

/* Pages 0 to 63 lie in `pages`, and the log has three commits, the first of pages 0 and 1. */
static struct rig *rig_with_history(unsigned nodes)
{
    struct rig *rig = rig_new(nodes, nodes, 64, 0);
    rig_maintain(rig, true);
    rig_change(rig, 0, 2);
    rig_change(rig, 1, 1);
    rig_change(rig, 1, 1);
    return rig;
}

static void flip(struct rig *rig, unsigned slot, const char *prefix, uint64_t offset)
{
    assert_int_equal(disk_flip(rig->disk, rig_file(rig, slot, prefix).text, offset, 3), 0);
}

static struct store_scrub scrub_all(struct rig *rig, bool mend)
{
    struct store_scrub scrub = {0};
    while (!scrub.done)
        assert_int_equal(store_scrub(rig->store, mend, &scrub), 0);
    return scrub;
}

static void skipped_and_regrown_pages_read_as_zeros(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_write(rig, 60, 8);
    rig_truncate(rig, 10);
    rig_write(rig, 70, 1);
    rig_check_pages(rig);
    assert_int_equal(rig_commit(rig), 0);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_returning_node_gets_only_what_it_missed(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 1500, 0);
    rig_maintain(rig, true);
    rig_set_away(rig, 0x01);
    rig_change(rig, 700, 40);
    rig_maintain(rig, true);
    rig_set_away(rig, 0);

    struct meter meter = {.part = "/0/catalog/pages"};
    disk_set_hook(rig->disk, count_call, &meter);
    rig_check_healed(rig);
    assert_in_range(meter.written, 40 * STORE_PAGE_SIZE, 42 * STORE_PAGE_SIZE);
    assert_in_range(meter.read, 0, 42 * STORE_PAGE_SIZE);
    rig_free(rig);
}

static void a_long_catch_up_goes_on_between_commits_and_checkpoints(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, MODEL_PAGES, 0);
    rig_maintain(rig, true);
    assert_int_equal(disk_remove(rig->disk, rig_file(rig, 2, "pages").text), 0);
    store_inspect(rig->store);
    unsigned steps = 0;
    for (; rig_current(rig) != rig_all(rig); steps++) {
        assert_true(steps < 10);
        rig_change(rig, 40 * steps, 30);
        store_maintain(rig->store, true);
    }
    assert_true(steps > 2);
    rig_check_alone(rig, 0x04);
    rig_free(rig);
}

static void a_mount_reads_one_map_and_no_pages(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 5, MODEL_PAGES, 0);
    rig_maintain(rig, true);
    store_close(rig->store);
    struct meter meter = {.part = "/catalog"};
    disk_set_hook(rig->disk, count_call, &meter);
    assert_int_equal(store_open(rig->pool, STORE_WRITE, &rig->store, &rig->problem), 0);
    assert_in_range(meter.read, 40 * MODEL_PAGES, 40 * MODEL_PAGES + 20 * STORE_PAGE_SIZE);
    assert_int_equal(meter.written, 5 * STORE_PAGE_SIZE);

    meter.calls = 0;
    assert_false(store_maintain(rig->store, true));
    assert_int_equal(store_commit(rig->store, NULL, NULL, NULL), 0);
    assert_int_equal(meter.calls, 0);
    rig_free(rig);
}

static void an_idle_store_gives_space_back(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 1000, 0);
    rig_maintain(rig, true);
    rig_truncate(rig, 256);
    for (uint32_t i = 0; i < 100; i++)
        rig_change(rig, i, 1);
    rig_maintain(rig, true);
    assert_in_range(rig_catalog_size(rig, 0), MIB, MIB + 20 * KIB);
    rig_check_healed(rig);
    rig_free(rig);
}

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
            flip(rig, 1, "log-", 6 * STORE_PAGE_SIZE + 100); /* the last record but one */
        rig_set_away(rig, 0x01);
        assert_int_equal(rig_open(rig, STORE_WRITE), -EROFS);
        rig_set_away(rig, 0);
        rig_reopen(rig, STORE_WRITE);
        rig_check_healed(rig);
        rig_free(rig);
    }
}

static void damage_on_every_node_is_pieced_together(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_close(rig);
    flip(rig, 0, "log-", 4 * STORE_PAGE_SIZE + 100);
    flip(rig, 1, "log-", STORE_PAGE_SIZE + 100);
    flip(rig, 2, "log-", STORE_PAGE_SIZE + 200);
    flip(rig, 0, "map-", 50);
    flip(rig, 1, "map-", 60);
    for (uint32_t page = 10; page < 16; page++) {
        flip(rig, page % 3, "pages", PAGE_AT(page));
        flip(rig, (page + 1) % 3, "pages", PAGE_AT(page) + 1);
    }
    rig_reopen(rig, STORE_WRITE);
    rig_maintain(rig, false);
    struct store_scrub scrub = scrub_all(rig, true);
    assert_int_equal(scrub.mended, scrub.bad);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_page_that_a_read_finds_bad_is_mended(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    flip(rig, 0, "pages", PAGE_AT(20));
    assert_int_equal(disk_spoil(rig->disk, rig_file(rig, 1, "pages").text, PAGE_AT(20)), 0);
    rig_check_pages(rig);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_page_lost_everywhere_gives_an_error_and_stops_nothing_else(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    flip(rig, 0, "pages", PAGE_AT(20));
    flip(rig, 1, "pages", PAGE_AT(20));
    assert_int_equal(disk_resize(rig->disk, rig_file(rig, 2, "pages").text, 0), 0);
    unsigned char bytes[STORE_PAGE_SIZE];
    assert_int_equal(store_read(rig->store, 20, bytes), -EIO);
    for (unsigned i = 0; i < 3; i++)
        rig_maintain(rig, true);
    assert_int_equal(rig_current(rig), rig_all(rig));
    struct store_scrub scrub = scrub_all(rig, true);
    assert_int_equal(scrub.bad, 3);
    assert_int_equal(scrub.mended, 0);
    rig_change(rig, 20, 1);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_scrub_counts_and_mends_each_kind_of_file(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(5);
    assert_int_equal(scrub_all(rig, true).bad, 0);
    flip(rig, 1, "log-", STORE_PAGE_SIZE + 500);
    flip(rig, 2, "map-", 500);
    flip(rig, 3, "pages", PAGE_AT(63) + 4095);

    struct rig *copy = rig_copy(rig);
    rig_reopen(copy, STORE_READ);
    assert_int_equal(scrub_all(copy, false).bad, 3);
    rig_free(copy);

    struct store_scrub scrub = scrub_all(rig, true);
    assert_int_equal(scrub.bad, 3);
    assert_int_equal(scrub.mended, 3);
    assert_int_equal(scrub_all(rig, false).bad, 0);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_log_under_a_later_name_hides_no_commit(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_close(rig);
    struct path path = rig_file(rig, 1, "log-"), later = path;
    strstr(later.text, "log-")[12] = '7';
    assert_int_equal(disk_move(rig->disk, path.text, later.text), 0);
    assert_int_equal(rig_open(rig, STORE_WRITE), 0);
    rig_change(rig, 5, 1);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_disk_that_lies_is_outvoted_and_mended(void **context)
{
    (void)context;
    for (unsigned round = 0; round < 6; round++) {
        static const char *const parts[] = {"/0/catalog/pages", "/0/catalog/log", "/0/catalog/map"};
        struct rig *rig = rig_with_history(3);
        struct meter meter = {.part = parts[round / 2],
                              .fault = round % 2 ? DISK_LOST : DISK_MISDIRECTED};
        disk_set_hook(rig->disk, count_call, &meter);
        rig_change(rig, 10, 30);
        rig_maintain(rig, true);
        rig_change(rig, 11, 1);
        disk_set_hook(rig->disk, NULL, NULL);
        assert_true(meter.written > 0);
        rig_cut_power(rig);
        rig_reopen(rig, STORE_WRITE);
        rig_maintain(rig, false);
        scrub_all(rig, true);
        rig_check_healed(rig);
        rig_free(rig);
    }
}

enum mishap {
    RESTORE_NODE,
    RESTORE_OVER,
    RESTORE_PAGES,
    RESTORE_LOG,
    CUT_PAGES,
    CUT_LOG,
    DELETE_MAP,
    DELETE_FOLDER,
    MISHAPS
};

static int inflict(struct rig *rig, struct rig *old, struct rig *recent, enum mishap mishap)
{
    struct path pages = rig_file(rig, 0, "pages"), log = rig_file(rig, 0, "log-");
    struct path node = node_path(0), folder = catalog_path(0);
    switch (mishap) {
    case RESTORE_NODE:
        assert_int_equal(disk_remove(rig->disk, node.text), 0);
        return disk_copy_tree(old->disk, node.text, rig->disk, node.text);
    case RESTORE_OVER:
        return disk_copy_tree(old->disk, node.text, rig->disk, node.text);
    case RESTORE_PAGES:
        return disk_copy_tree(old->disk, pages.text, rig->disk, pages.text);
    case RESTORE_LOG:
        return disk_copy_tree(recent->disk, log.text, rig->disk, log.text);
    case CUT_PAGES:
        return disk_resize(rig->disk, pages.text, PAGE_AT(30));
    case CUT_LOG:
        return disk_resize(rig->disk, log.text, 100);
    case DELETE_MAP:
        return disk_remove(rig->disk, rig_file(rig, 0, "map-").text);
    default:
        return disk_remove(rig->disk, folder.text);
    }
}

static void restored_cut_and_deleted_files_are_noticed(void **context)
{
    (void)context;
    for (unsigned round = 0; round < 3 * MISHAPS; round++) {
        struct rig *rig = rig_with_history(3);
        struct rig *old = rig_copy(rig);
        rig_change(rig, 10, 30);
        rig_maintain(rig, true);
        /* From here the log is extended ahead, so that an older one is just as long. */
        for (unsigned i = 0; i < 9; i++)
            rig_change(rig, 0, 1);
        struct rig *recent = rig_copy(rig);
        rig_change(rig, 0, 1);
        rig_maintain(rig, false);

        assert_int_equal(inflict(rig, old, recent, (enum mishap)(round / 3)), 0);
        if (round % 3 == 1)
            rig_change(rig, 0, 1);
        if (round % 3 == 2)
            rig_reopen(rig, STORE_WRITE);
        rig_check_healed(rig);
        rig_free(recent);
        rig_free(old);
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
    assert_false(store_forced(rig->store));
    rig_free(rig);
}

static struct rig *rig_forced_onto_two(void)
{
    struct rig *rig = rig_with_history(5);
    rig_close(rig);
    rig_set_away(rig, 0x1c);
    assert_int_equal(rig_open(rig, STORE_WRITE), -EROFS);
    rig_reopen(rig, STORE_FORCE);
    assert_true(store_forced(rig->store));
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
        assert_true(store_forced(rig->store));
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

static void fill_disks(struct rig *rig, uint64_t leaving)
{
    for (unsigned slot = 0; slot < rig->nodes; slot++) {
        struct path node = node_path(slot);
        const char *path = node.text;
        assert_int_equal(disk_set_capacity(rig->disk, path, disk_used(rig->disk, path) + leaving),
                         0);
    }
    pool_measure(rig->pool, 0);
}

static void full_nodes_take_small_commits_for_ever(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 600, 64 * MIB);
    rig_maintain(rig, true);
    pool_restore_reserve(rig->pool);
    fill_disks(rig, 0);
    for (uint32_t i = 0; i < 700; i++)
        rig_change(rig, i % 590, 2);
    assert_int_equal(rig_current(rig), rig_all(rig));
    rig_reopen(rig, STORE_WRITE);
    rig_free(rig);
}

static void a_commit_that_finds_no_space_is_completed_later(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 64, 64 * MIB);
    pool_release_reserve(rig->pool);
    fill_disks(rig, 20 * KIB);
    rig_write(rig, 64, 100);
    assert_int_equal(rig_commit(rig), -ENOSPC);
    rig_maintain(rig, true);
    assert_false(store_writable(rig->store, &rig->problem));
    assert_non_null(strstr(rig->problem.cause, "no space"));
    assert_int_equal(pool_online(rig->pool).words[0], rig_all(rig));

    fill_disks(rig, 8 * MIB);
    rig_maintain(rig, false);
    assert_int_equal(store_uncommitted(rig->store), 0);
    assert_int_equal(rig_commit(rig), 0);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_checkpoint_that_finds_no_space_gives_back_what_it_took(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 200, 64 * MIB);
    pool_release_reserve(rig->pool);
    fill_disks(rig, 300 * KIB);
    for (uint32_t i = 0; i < 20; i++) {
        rig_maintain(rig, true);
        rig_change(rig, i, 1);
    }
    rig_check_healed(rig);
    rig_free(rig);
}

static void reading_writes_nothing_and_uses_nodes_that_appear(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_set_away(rig, 0x04);
    rig_change(rig, 0, 1);
    rig_close(rig);
    struct meter meter = {.part = "/catalog"};
    disk_set_hook(rig->disk, count_call, &meter);
    rig_set_away(rig, 0x02);
    rig_reopen(rig, STORE_READ);
    assert_int_equal(rig_current(rig), 0x01);

    rig_set_away(rig, 0x05);
    rig_maintain(rig, true);
    rig_write(rig, 5, 1);
    rig_check_pages(rig);
    assert_int_equal(rig_commit(rig), -EROFS);
    assert_int_equal(meter.changes, 0);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(skipped_and_regrown_pages_read_as_zeros),
        cmocka_unit_test(a_returning_node_gets_only_what_it_missed),
        cmocka_unit_test(a_long_catch_up_goes_on_between_commits_and_checkpoints),
        cmocka_unit_test(a_mount_reads_one_map_and_no_pages),
        cmocka_unit_test(an_idle_store_gives_space_back),
        cmocka_unit_test(a_commit_on_one_node_is_dropped_or_kept_for_good),
        cmocka_unit_test(a_dropped_head_leaves_no_stale_page),
        cmocka_unit_test(the_volume_carries_on_when_a_majority_is_back),
        cmocka_unit_test(a_voter_that_forgot_does_not_make_a_majority),
        cmocka_unit_test(damage_on_every_node_is_pieced_together),
        cmocka_unit_test(a_page_that_a_read_finds_bad_is_mended),
        cmocka_unit_test(a_page_lost_everywhere_gives_an_error_and_stops_nothing_else),
        cmocka_unit_test(a_scrub_counts_and_mends_each_kind_of_file),
        cmocka_unit_test(a_log_under_a_later_name_hides_no_commit),
        cmocka_unit_test(a_disk_that_lies_is_outvoted_and_mended),
        cmocka_unit_test(restored_cut_and_deleted_files_are_noticed),
        cmocka_unit_test(a_new_incarnation_catches_up_before_it_votes),
        cmocka_unit_test(forcing_with_a_majority_is_an_ordinary_mount),
        cmocka_unit_test(nodes_left_out_of_a_force_catch_up),
        cmocka_unit_test(diverged_histories_are_refused_and_left_untouched),
        cmocka_unit_test(full_nodes_take_small_commits_for_ever),
        cmocka_unit_test(a_commit_that_finds_no_space_is_completed_later),
        cmocka_unit_test(a_checkpoint_that_finds_no_space_gives_back_what_it_took),
        cmocka_unit_test(reading_writes_nothing_and_uses_nodes_that_appear),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
