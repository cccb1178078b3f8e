/* Promise 3: every copy of a file of the catalog is flawed, each in another place. */
#include "rig.h"
#include "store/format/format.h"

#include <string.h>

/* In the log of rig_with_history. */
#define FIRST_COMMIT STORE_PAGE_SIZE

static uint64_t last_record(struct rig *rig)
{
    struct path log = rig_file(rig, 0, "log-");
    uint64_t last = 0;
    char magic[8];
    for (uint64_t at = 0; disk_read(rig->disk, log.text, at, magic, 8) == 8; at += STORE_PAGE_SIZE)
        if (memcmp(magic, "LRCFSLOG", 8) == 0)
            last = at;
    return last;
}

/* Changes `length` bytes on each node, `stride` bytes after those on the one before. */
static void flaw_all(struct rig *rig, const char *file, uint64_t offset, uint64_t length,
                     uint64_t stride)
{
    for (unsigned slot = 0; slot < rig->nodes; slot++)
        for (uint64_t i = 0; i < length; i++)
            rig_flip(rig, slot, file, offset + slot * stride + i);
}

static void check_whole_again(struct rig *rig)
{
    rig_reopen(rig, STORE_READ);
    rig_reopen(rig, STORE_WRITE);
    rig_scrub(rig, true);
    assert_int_equal(rig_scrub(rig, false).bad, 0);
    assert_int_equal(store_lost_pages(rig->store), 0);
    rig_check_healed(rig);
    rig_free(rig);
}

static void flawed_copies_make_a_good_one(void **context)
{
    (void)context;
    static const struct {
        const char *file;
        uint64_t offset, length, stride;
    } flaws[] = {
        {"map-", 40, 2, 80},
        {"map-", 0, 1, 1},
        {"map-", 100, 300, 600},
        {"pages", PAGE_AT(20) + 7, 1, 1},
        {"pages", PAGE_AT(20), 512, 1024},
        {"log-", 0, 1, 45},
        {"log-", 170, 3, 20},
        {"log-", 100, 2, 70},
        {"log-", FIRST_COMMIT + 200, 100, 900},
    };
    for (unsigned nodes = 2; nodes <= 4; nodes++) {
        for (size_t i = 0; i < COUNT_OF(flaws); i++) {
            struct rig *rig = rig_with_history(nodes);
            rig_close(rig);
            flaw_all(rig, flaws[i].file, flaws[i].offset, flaws[i].length, flaws[i].stride);
            check_whole_again(rig);
        }
    }
}

static void a_last_commit_that_is_flawed_everywhere_is_not_taken_for_torn(void **context)
{
    (void)context;
    for (uint64_t offset = 20; offset < 200; offset += 150) {
        struct rig *rig = rig_with_history(3);
        rig_close(rig);
        flaw_all(rig, "log-", last_record(rig) + offset, 1, 3);
        check_whole_again(rig);
    }
}

static void one_right_copy_of_a_byte_is_enough(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_close(rig);
    rig_flip(rig, 0, "map-", 50);
    rig_flip(rig, 1, "map-", 50);
    rig_flip(rig, 2, "map-", 900);
    check_whole_again(rig);
}

static void bad_sectors_and_cut_ends_are_read_around(void **context)
{
    (void)context;
    struct rig *rig = rig_new(1, 3, 400, 0);
    rig_maintain(rig, true);
    for (uint32_t page = 0; page < 4; page++)
        rig_change(rig, page, 1);
    rig_close(rig);
    for (uint64_t slot = 0; slot < 3; slot++) {
        uint64_t block = slot * STORE_PAGE_SIZE;
        struct path map = rig_file(rig, (unsigned)slot, "map-");
        assert_int_equal(disk_spoil(rig->disk, rig_file(rig, (unsigned)slot, "log-").text, block),
                         0);
        assert_int_equal(slot < 2 ? disk_spoil(rig->disk, map.text, block)
                                  : disk_resize(rig->disk, map.text, block),
                         0);
    }
    check_whole_again(rig);
}

static void a_wiped_log_is_not_filled_in_to_make_a_witness(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_set_away(rig, 0x04);
    rig_change(rig, 1, 1);
    rig_close(rig);
    struct path log = rig_file(rig, 1, "log-");
    assert_int_equal(disk_write(rig->disk, log.text, 50, NULL, last_record(rig) + STORE_PAGE_SIZE),
                     0);
    rig_set_away(rig, 0x01);
    assert_int_equal(rig_open(rig, STORE_WRITE), -EROFS);
    rig_set_away(rig, 0);
    check_whole_again(rig);
}

static void a_flawed_ancestry_is_passed_on_whole(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_reopen(rig, STORE_WRITE);
    flaw_all(rig, "ancestry-", 45, 2, 20);
    assert_int_equal(rig_scrub(rig, false).bad, 3);
    rig_reopen(rig, STORE_WRITE);
    struct file_facts facts;
    assert_int_equal(disk_stat(rig->disk, rig_file(rig, 0, "ancestry-").text, &facts), 0);
    assert_int_equal(facts.size, ancestry_file_size(2));
    check_whole_again(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(flawed_copies_make_a_good_one),
        cmocka_unit_test(a_last_commit_that_is_flawed_everywhere_is_not_taken_for_torn),
        cmocka_unit_test(one_right_copy_of_a_byte_is_enough),
        cmocka_unit_test(bad_sectors_and_cut_ends_are_read_around),
        cmocka_unit_test(a_wiped_log_is_not_filled_in_to_make_a_witness),
        cmocka_unit_test(a_flawed_ancestry_is_passed_on_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
