/* The catalog's queries. Background work passes over one that fails, so each is asked here. */
#include "catalog/debts.h"
#include "catalog/extents.h"
#include "catalog/objects.h"
#include "lib/memory_disk/disk.h"
#include "volume/data/data.h"
#include "volume/files/files.h"
#include "volume/tree/tree.h"
#include "volume/volume.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)

struct fixture {
    struct disk *disk;
    struct volume *volume;
    struct catalog *catalog;
    uint64_t file;
};

static int start(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof *fixture);
    assert_non_null(fixture);
    fixture->disk = disk_new(1);
    const struct environment *environment = disk_environment(fixture->disk);
    struct blrc_code *code;
    OK(blrc_code_from_name("pairs-4", &code, NULL));
    OK(volume_create(environment, "/pool",
                     &(struct volume_plan){code, "pairs-4", (struct new_node[6]){{0}}, 6, 0, 0, 0},
                     NULL));
    blrc_code_free(code);
    struct volume_options options = {.access = VOLUME_WRITE, .pack_size = DEFAULT_PACK_SIZE};
    OK(volume_open(environment, "/pool", &options, &fixture->volume, NULL));
    fixture->catalog = fixture->volume->catalog;
    struct stat made;
    OK(tree_make(fixture->volume, &(struct maker){0}, ROOT_INODE, "file", S_IFREG | 0600, 0,
                 &made));
    fixture->file = made.st_ino;
    return 0;
}

static int finish(void **state)
{
    struct fixture *fixture = *state;
    OK(volume_close(fixture->volume, NULL));
    disk_free(fixture->disk);
    free(fixture);
    return 0;
}

static void write_blocks(const struct fixture *fixture, unsigned count, unsigned stride)
{
    static const unsigned char block[BLOCK_BYTES];
    for (unsigned i = 0; i < count; i++)
        OK(volume_write(fixture->volume, fixture->file, (uint64_t)i * stride * BLOCK_BYTES, block,
                        BLOCK_BYTES));
    OK(volume_commit(fixture->volume, NULL));
}

static size_t count_extents(const struct fixture *fixture)
{
    struct extents extents = {0};
    OK(catalog_file_extents(fixture->catalog, fixture->file, 0, NO_END, SIZE_MAX, &extents));
    free(extents.items);
    return extents.count;
}

static void each_search_of_an_empty_volume_finds_nothing(void **state)
{
    struct catalog *catalog = ((struct fixture *)*state)->catalog;
    uint64_t number;
    for (enum object_filter filter = OBJECTS_CODED; filter <= OBJECTS_WASTEFUL; filter++)
        assert_int_equal(catalog_next_object(catalog, filter, 0, &number), -ENOENT);
    assert_int_equal(catalog_next_orphan(catalog, 0, &number), -ENOENT);
    assert_int_equal(catalog_next_scattered(catalog, 0, &number), -ENOENT);
    assert_int_equal(catalog_next_debtor(catalog, 0, &number), -ENOENT);
    OK(catalog_shard_rows_up_to(catalog, 1, &number));
    assert_int_equal(number, 0);
}

static void a_scattered_file_is_put_in_order(void **state)
{
    struct fixture *fixture = *state;
    write_blocks(fixture, 400, 1);
    write_blocks(fixture, 100, 4);
    assert_int_equal(count_extents(fixture), 200);
    disk_advance(fixture->disk, 10 * SECOND);
    while (volume_work(fixture->volume))
        continue;
    assert_int_equal(count_extents(fixture), 1);
}

static void debts_join_and_split(void **state)
{
    struct fixture *fixture = *state;
    struct catalog *catalog = fixture->catalog;
    write_blocks(fixture, 400, 1);
    struct object object;
    OK(catalog_read_object(catalog, 1, &object, NULL));
    bool grew = false;
    OK(catalog_add_debt(catalog, 1, (struct span){2, 10, 20}, &grew));
    OK(catalog_add_debt(catalog, 1, (struct span){2, 30, 40}, &grew));
    OK(catalog_add_debt(catalog, 1, (struct span){2, 20, 30}, &grew));
    assert_true(grew);
    grew = false;
    OK(catalog_add_debt(catalog, 1, (struct span){2, 15, 35}, &grew));
    assert_false(grew);
    OK(catalog_pay_debt(catalog, 1, (struct span){2, 12, 38}));
    struct spans owed = {0};
    OK(catalog_read_debts(catalog, &object, &owed));
    assert_int_equal(owed.count, 2);
    assert_memory_equal(owed.items, ((struct span[]){{2, 10, 12}, {2, 38, 40}}),
                        2 * sizeof(struct span));
    free(owed.items);
}

#define TEST(test) cmocka_unit_test_setup_teardown(test, start, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(each_search_of_an_empty_volume_finds_nothing),
        TEST(a_scattered_file_is_put_in_order),
        TEST(debts_join_and_split),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
