/* What becomes of buffered writes, on the simulated disk. */
#include "lib/memory_disk/disk.h"
#include "volume/core/core.h"
#include "volume/data/data.h"
#include "volume/layout/layout.h"
#include "volume/tree/tree.h"
#include "volume/volume.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)
#define FILE_BYTES (3 * MIB + 1)

struct fixture {
    struct disk *disk;
    struct volume *volume;
    uint64_t file;
    unsigned char data[FILE_BYTES], bytes[FILE_BYTES];
};

static void open_volume(struct fixture *fixture)
{
    struct volume_options options = {.access = VOLUME_WRITE, .pack_size = 4 * MIB};
    OK(volume_open(disk_environment(fixture->disk), "/pool", &options, &fixture->volume, NULL));
}

/* Leaves a file with all its bytes still buffered. */
static int start(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof *fixture);
    assert_non_null(fixture);
    fixture->disk = disk_new(1);
    struct blrc_code *code;
    OK(blrc_code_from_name("grid-4", &code, NULL));
    static const struct new_node nodes[16];
    struct volume_plan plan = {
        .code = code, .code_name = "grid-4", .nodes = nodes, .node_count = 16};
    OK(volume_create(disk_environment(fixture->disk), "/pool", &plan, NULL));
    blrc_code_free(code);
    open_volume(fixture);
    for (size_t i = 0; i < FILE_BYTES; i++)
        fixture->data[i] = (unsigned char)(i % 251);
    struct stat made;
    OK(tree_make(fixture->volume, &(struct maker){0}, ROOT_INODE, "file", S_IFREG, 0, &made));
    fixture->file = made.st_ino;
    OK(volume_write(fixture->volume, fixture->file, 0, fixture->data, FILE_BYTES));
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

static void reopen_and_compare(struct fixture *fixture)
{
    OK(volume_close(fixture->volume, NULL));
    open_volume(fixture);
    size_t done;
    OK(volume_read(fixture->volume, fixture->file, 0, fixture->bytes, FILE_BYTES, &done));
    assert_int_equal(done, FILE_BYTES);
    assert_memory_equal(fixture->bytes, fixture->data, FILE_BYTES);
}

static void the_catalog_takes_what_too_few_nodes_are_left_for(void **state)
{
    struct fixture *fixture = *state;
    static const char *const corners[] = {"/pool/node-00", "/pool/node-01", "/pool/node-04",
                                          "/pool/node-05"};
    for (size_t i = 0; i < COUNT_OF(corners); i++)
        OK(disk_set_unreachable(fixture->disk, corners[i], -EIO));
    pool_probe(fixture->volume->pool);
    OK(volume_commit(fixture->volume, NULL));
    assert_int_equal(fixture->volume->layouts->inline_bytes, FILE_BYTES);
    reopen_and_compare(fixture);
}

static void attributes_are_stored_with_the_writes(void **state)
{
    struct fixture *fixture = *state;
    struct stat wanted = {.st_mode = 0640, .st_uid = 7, .st_mtim = {1234, 5}}, found;
    OK(tree_set_attributes(fixture->volume, fixture->file,
                           ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_MTIME, &wanted, &found));
    reopen_and_compare(fixture);
    OK(tree_get_attributes(fixture->volume, fixture->file, &found));
    assert_int_equal(found.st_mode, S_IFREG | 0640);
    assert_int_equal(found.st_uid, 7);
    assert_memory_equal(&found.st_mtim, &wanted.st_mtim, sizeof wanted.st_mtim);
}

static void a_wrong_count_deletes_no_shard(void **state)
{
    struct fixture *fixture = *state;
    struct volume *volume = fixture->volume;
    OK(volume_commit(volume, NULL));
    uint64_t object;
    OK(catalog_next_object(volume->catalog, OBJECTS_CODED, 0, &object));
    OK(transaction_begin(volume));
    OK(transaction_end(volume, catalog_add_live(volume->catalog, object, -(int64_t)FILE_BYTES)));
    reopen_and_compare(fixture);
    reopen_and_compare(fixture);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_catalog_takes_what_too_few_nodes_are_left_for),
        TEST(attributes_are_stored_with_the_writes),
        TEST(a_wrong_count_deletes_no_shard),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
