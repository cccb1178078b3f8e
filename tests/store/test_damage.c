/* Promises 3 and 5: copies that are damaged, restored, or on a disk that lies. */
#include "rig.h"

#include <string.h>

static void damage_on_every_node_is_pieced_together(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_close(rig);
    rig_flip(rig, 0, "log-", 4 * STORE_PAGE_SIZE + 100);
    rig_flip(rig, 1, "log-", STORE_PAGE_SIZE + 100);
    rig_flip(rig, 2, "log-", STORE_PAGE_SIZE + 200);
    rig_flip(rig, 0, "map-", 50);
    rig_flip(rig, 1, "map-", 60);
    for (uint32_t page = 10; page < 16; page++) {
        rig_flip(rig, page % 3, "pages", PAGE_AT(page));
        rig_flip(rig, (page + 1) % 3, "pages", PAGE_AT(page) + 1);
    }
    rig_reopen(rig, STORE_WRITE);
    rig_maintain(rig, false);
    struct store_scrub scrub = rig_scrub(rig, true);
    assert_int_equal(scrub.mended, scrub.bad);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_page_that_a_read_finds_bad_is_mended(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_flip(rig, 0, "pages", PAGE_AT(20));
    assert_int_equal(disk_spoil(rig->disk, rig_file(rig, 1, "pages").text, PAGE_AT(20)), 0);
    rig_check_pages(rig);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_page_lost_everywhere_gives_an_error_and_stops_nothing_else(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    rig_flip(rig, 0, "pages", PAGE_AT(20));
    rig_flip(rig, 1, "pages", PAGE_AT(20));
    assert_int_equal(disk_resize(rig->disk, rig_file(rig, 2, "pages").text, 0), 0);
    unsigned char bytes[STORE_PAGE_SIZE];
    assert_int_equal(store_read(rig->store, 20, bytes), -EIO);
    for (unsigned i = 0; i < 3; i++)
        rig_maintain(rig, true);
    assert_int_equal(rig_current(rig), rig_all(rig));
    struct store_scrub scrub = rig_scrub(rig, true);
    assert_int_equal(scrub.bad, 3);
    assert_int_equal(scrub.mended, 0);
    rig_change(rig, 20, 1);
    rig_check_healed(rig);
    rig_free(rig);
}

static void a_lost_page_is_known_until_it_is_rewritten_or_found(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(3);
    for (unsigned slot = 0; slot < 3; slot++) {
        rig_flip(rig, slot, "pages", PAGE_AT(20));
        rig_flip(rig, slot, "pages", PAGE_AT(21));
    }
    assert_int_equal(store_lost_pages(rig->store), 0);
    rig_scrub(rig, false);
    assert_int_equal(store_lost_pages(rig->store), 2);

    for (enum store_mode mode = STORE_READ; mode <= STORE_WRITE; mode++) {
        store_close(rig->store);
        assert_int_equal(store_open(rig->pool, mode, &rig->store, &rig->problem), 0);
        assert_int_equal(store_lost_pages(rig->store), 2);
    }
    rig_change(rig, 20, 1);
    assert_int_equal(store_lost_pages(rig->store), 1);
    rig_flip(rig, 1, "pages", PAGE_AT(21));
    rig_maintain(rig, false);
    assert_int_equal(store_lost_pages(rig->store), 0);
    rig_check_healed(rig);
    rig_free(rig);
}

struct cache {
    struct rig *rig;
    unsigned char page[STORE_PAGE_SIZE];
    unsigned writes; /* of page 20 on the first node */
    bool failed;
};

/* The first sync of page 20 fails, but the page goes on reading right, as from a cache. */
static int fail_one_sync(void *argument, const struct disk_call *call)
{
    struct cache *cache = argument;
    if (strcmp(call->path, "/disks/0/catalog/pages") != 0)
        return 0;
    if (call->verb == DISK_READ && cache->failed && cache->writes == 1)
        disk_write(cache->rig->disk, call->path, PAGE_AT(20), cache->page, STORE_PAGE_SIZE);
    cache->writes += call->verb == DISK_WRITE && call->offset <= PAGE_AT(20) &&
                     call->offset + call->length > PAGE_AT(20);
    if (call->verb != DISK_SYNC || cache->writes == 0 || cache->failed)
        return 0;
    cache->failed = true;
    return -EIO;
}

static void a_page_whose_sync_failed_is_written_again_however_it_reads(void **context)
{
    (void)context;
    enum {
        CATCHING_UP,
        ACROSS_MOUNTS,
        MENDING,
        OCCASIONS
    };
    for (unsigned occasion = 0; occasion < OCCASIONS; occasion++) {
        struct rig *rig = rig_with_history(3);
        rig_set_away(rig, occasion == MENDING ? 0 : 0x01);
        rig_change(rig, 10, 30);
        rig_maintain(rig, true);
        rig_set_away(rig, 0);
        struct cache cache = {.rig = rig};
        assert_int_equal(store_read(rig->store, 20, cache.page), 0);
        disk_set_hook(rig->disk, fail_one_sync, &cache);
        if (occasion == MENDING) {
            rig_flip(rig, 0, "pages", PAGE_AT(20));
            rig_scrub(rig, true);
        } else if (occasion == ACROSS_MOUNTS) {
            rig_reopen(rig, STORE_WRITE);
            assert_int_equal(store_node_error(rig->store, 0), -EIO);
            rig_reopen(rig, STORE_WRITE);
        }
        rig_maintain(rig, false);
        rig_check_healed(rig);
        assert_int_equal(cache.writes, 2);
        assert_int_equal(store_node_error(rig->store, 0), 0);
        rig_free(rig);
    }
}

static void a_scrub_counts_and_mends_each_kind_of_file(void **context)
{
    (void)context;
    struct rig *rig = rig_with_history(5);
    assert_int_equal(rig_scrub(rig, true).bad, 0);
    rig_flip(rig, 1, "log-", STORE_PAGE_SIZE + 500);
    rig_flip(rig, 2, "map-", 500);
    rig_flip(rig, 3, "pages", PAGE_AT(63) + 4095);

    struct rig *copy = rig_copy(rig);
    rig_reopen(copy, STORE_READ);
    assert_int_equal(rig_scrub(copy, false).bad, 3);
    rig_free(copy);

    struct store_scrub scrub = rig_scrub(rig, true);
    assert_int_equal(scrub.bad, 3);
    assert_int_equal(scrub.mended, 3);
    assert_int_equal(rig_scrub(rig, false).bad, 0);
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
        rig_scrub(rig, true);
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(damage_on_every_node_is_pieced_together),
        cmocka_unit_test(a_page_that_a_read_finds_bad_is_mended),
        cmocka_unit_test(a_page_lost_everywhere_gives_an_error_and_stops_nothing_else),
        cmocka_unit_test(a_lost_page_is_known_until_it_is_rewritten_or_found),
        cmocka_unit_test(a_page_whose_sync_failed_is_written_again_however_it_reads),
        cmocka_unit_test(a_scrub_counts_and_mends_each_kind_of_file),
        cmocka_unit_test(a_log_under_a_later_name_hides_no_commit),
        cmocka_unit_test(a_disk_that_lies_is_outvoted_and_mended),
        cmocka_unit_test(restored_cut_and_deleted_files_are_noticed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
