/* Objects on the simulated disk: where bytes lie, and what reading and rebuilding them costs. */
#include "fixture.h"

#include <stdlib.h>

#define POINTS 16
#define ROW ((size_t)9 * BLOCK_BYTES)

/* Two stripes and a bit, one byte, and exactly one stripe. */
static const size_t run_lengths[RUNS] = {32 * ROW + 50000, 1, 16 * ROW};

static int start(void **state)
{
    struct blrc_code *code = NULL;
    OK(blrc_code_from_name("grid-4", &code, NULL));
    return fixture_start(state, code, run_lengths);
}

static void the_example_of_the_specification_holds(void **state)
{
    struct object object = ((struct fixture *)*state)->object;
    object.rows = 20;
    object.gap_count = 0;
    struct cell_address place;
    OK(object_locate(&object, 600000, &place));
    assert_int_equal(place.column, blrc_set_next(object.information, 0));
    assert_int_equal(place.row, 18);
    assert_int_equal(place.offset, 1984);
    assert_int_equal(object_locate(&object, 20 * ROW, &place), -EIO);
}

static void a_sync_leaves_a_gap(void **state)
{
    struct fixture *fixture = *state;
    const struct object *object = &fixture->object;
    assert_int_equal(object->gap_count, 2);
    assert_int_equal(object->gaps[0], 34);
    assert_int_equal(object->gaps[1], 36);
    assert_int_equal(object->rows, 53);
    struct cell_address place;
    assert_int_equal(object_locate(object, 34 * ROW, &place), -EIO);
}

static void any_range_reads_back_without_faults(void **state)
{
    struct fixture *fixture = *state;
    struct spans faults = {0};
    for (unsigned i = 0; i < 300; i++) {
        size_t run = i % RUNS;
        size_t offset = disk_random(fixture->disk) % run_lengths[run];
        size_t length = 1 + disk_random(fixture->disk) % (run_lengths[run] - offset);
        OK(read_part(fixture, run, offset, length, NULL, &faults));
    }
    assert_int_equal(faults.count, 0);
}

static void a_bad_block_costs_one_line_and_is_named(void **state)
{
    struct fixture *fixture = *state;
    unsigned point = blrc_set_next(fixture->object.information, 0);
    OK(disk_flip(fixture->disk, path_of(fixture, point).text, shard_size(2) + 7, 0));
    struct spans faults = {0};
    OK(read_part(fixture, 0, 2 * BLOCK_BYTES, BLOCK_BYTES, NULL, &faults));
    struct blrc_set row = {{UINT64_C(0xf) << (point / 4 * 4)}};
    struct blrc_set column = {{UINT64_C(0x1111) << (point % 4)}};
    assert_true(blrc_set_equal(fixture->nodes_read, row) ||
                blrc_set_equal(fixture->nodes_read, column));
    assert_int_equal(faults.count, 1);
    assert_memory_equal(faults.items, (&(struct span){point, 2, 3}), sizeof(struct span));
    free(faults.items);
}

static void a_block_in_the_wrong_place_is_bad(void **state)
{
    struct fixture *fixture = *state;
    unsigned point = blrc_set_next(fixture->object.information, 0);
    unsigned char cell[CELL_BYTES];
    /* From another row, and from another point. */
    for (uint32_t row = 1; row <= 2; row++) {
        struct path from = path_of(fixture, row == 1 ? point : (point + 1) % POINTS);
        assert_int_equal(disk_read(fixture->disk, from.text, shard_size(2), cell, sizeof cell),
                         sizeof cell);
        OK(disk_write(fixture->disk, path_of(fixture, point).text, shard_size(row), cell,
                      sizeof cell));
    }
    struct spans faults = {0};
    OK(read_part(fixture, 0, 0, 4 * BLOCK_BYTES, NULL, &faults));
    assert_int_equal(faults.count, 1);
    assert_memory_equal(faults.items, (&(struct span){point, 1, 3}), sizeof(struct span));
    free(faults.items);
}

static void past_the_limit_exactly_the_forecast_bytes_fail(void **state)
{
    struct fixture *fixture = *state;
    struct blrc_set rectangle = {{0x33}};
    BLRC_EACH (point, rectangle)
        lose(fixture, point);
    struct spans losses = {0}, faults = {0};
    OK(object_losses(&fixture->object, rectangle, &(struct spans){0}, &losses));
    unsigned failures = 0;
    for (size_t offset = 0; offset < 32 * ROW; offset += BLOCK_BYTES) {
        uint64_t address = offset, end = offset + BLOCK_BYTES;
        bool lost = object_find_lost(&fixture->object, &losses, &address, &end);
        assert_int_equal(read_part(fixture, 0, offset, BLOCK_BYTES, NULL, &faults),
                         lost ? -EIO : 0);
        failures += lost;
    }
    assert_int_equal(failures,
                     32 * blrc_set_count(blrc_set_and(rectangle, fixture->object.information)));
    assert_true(failures > 0);
    free(losses.items);
    free(faults.items);
}

static void a_rebuilt_shard_is_the_lost_one(void **state)
{
    struct fixture *fixture = *state;
    size_t size = (size_t)shard_size(fixture->object.rows);
    unsigned char *before = malloc(size), *after = malloc(size + 1);
    assert_int_equal(disk_read(fixture->disk, path_of(fixture, 5).text, 0, before, size), size);
    lose(fixture, 5);
    struct span all = {5, 0, fixture->object.rows};
    struct mending mending;
    uint64_t read = 0;
    OK(object_rebuild(&fixture->shards, &fixture->object, &(struct spans){&all, 1, 1},
                      (struct blrc_set){{1 << 5}}, &(struct pace){go_on, &read}, &mending));
    disk_power_cut(fixture->disk, DISK_CUT_DROP_ALL);
    assert_int_equal(disk_read(fixture->disk, path_of(fixture, 5).text, 0, after, size + 1), size);
    assert_memory_equal(before, after, size);
    assert_int_equal(read, 3 * (size - 2 * CELL_BYTES));
    assert_int_equal(mending.paid.count, 1);
    assert_memory_equal(mending.paid.items, &all, sizeof all);
    mending_clear(&mending);
    free(before);
    free(after);
}

/* Its size would otherwise pass for that of a whole shard. */
static void a_shard_that_was_cut_is_not_mended_past_its_end(void **state)
{
    struct fixture *fixture = *state;
    OK(disk_resize(fixture->disk, path_of(fixture, 5).text, shard_size(3)));
    struct span tail = {5, 40, fixture->object.rows};
    struct mending mending;
    uint64_t read = 0;
    OK(object_rebuild(&fixture->shards, &fixture->object, &(struct spans){&tail, 1, 1},
                      (struct blrc_set){{1 << 5}}, &(struct pace){go_on, &read}, &mending));
    assert_true(blrc_set_has(mending.cut, 5));
    assert_int_equal(mending.paid.count, 0);
    mending_clear(&mending);
}

static void a_header_beside_the_only_copy_of_a_cell_is_left_and_reported(void **state)
{
    struct fixture *fixture = *state;
    struct span rectangle[] = {{0, 0, 1}, {1, 0, 1}, {4, 0, 1}, {5, 0, 1}};
    for (size_t count = 3; count <= 4; count++) {
        struct spans owed = {rectangle, count, count};
        for (size_t i = 0; i < count; i++)
            OK(disk_flip(fixture->disk, path_of(fixture, rectangle[i].column).text, 50, 0));
        struct mending mending;
        OK(object_rebuild(&fixture->shards, &fixture->object, &owed, spans_columns(&owed), NULL,
                          &mending));
        assert_int_equal(mending.scarred, count == 4);
        mending_clear(&mending);
    }
}

static void verifying_finds_wrong_parity_under_good_tags(void **state)
{
    struct fixture *fixture = *state;
    struct spans faults = {0};
    uint64_t read = 0, bad_rows = 0;
    struct pace pace = {go_on, &read};
    OK(object_verify(&fixture->shards, &fixture->object, &pace, &faults, &bad_rows));
    assert_int_equal(bad_rows, 0);

    struct tagger tagger;
    unsigned char cell[CELL_BYTES] = {1};
    OK(tagger_open(&fixture->shards, &fixture->object, &tagger));
    OK(tagger_seal(&tagger, 7, 3, 1, cell));
    tagger_close(&tagger);
    OK(disk_write(fixture->disk, path_of(fixture, 7).text, shard_size(3), cell, sizeof cell));
    OK(object_verify(&fixture->shards, &fixture->object, &pace, &faults, &bad_rows));
    assert_int_equal(bad_rows, 1);
    assert_int_equal(faults.count, 0);
}

static void a_stalled_writer_keeps_its_bytes_and_goes_on(void **state)
{
    struct fixture *fixture = *state;
    struct writer *writer = new_writer(fixture, 2);
    OK(disk_set_unwritable(fixture->disk, "/pool", -ENOSPC));
    OK(writer_append(writer, fixture->data, run_lengths[0]));
    struct wait wait;
    OK(writer_sync_begin(writer, &wait));
    wait_run(&wait);
    assert_int_equal(writer_sync_end(writer, &wait), -ENOSPC);
    unsigned char bytes[100];
    assert_int_equal(writer_peek(writer, 16 * ROW - 50, bytes, sizeof bytes), 0);
    assert_memory_equal(bytes, fixture->data + 16 * ROW - 50, sizeof bytes);

    /* The stripes land, but what a failed sync covered counts only once it is written again. */
    OK(disk_set_unwritable(fixture->disk, "/pool", 0));
    OK(writer_sync_begin(writer, &wait));
    wait_run(&wait);
    assert_int_equal(writer_sync_end(writer, &wait), -EIO);
    struct blrc_set points = writer->doubtful;
    OK(object_rewrite(&fixture->shards, &writer->object, 0, &points));
    writer_trust(writer, points, writer->object.rows);
    sync_writer(writer);
    assert_true(blrc_set_empty(writer->broken));
    fixture->object = writer->object;
    writer_close(writer);
    struct spans faults = {0};
    OK(read_part(fixture, 0, 0, run_lengths[0], NULL, &faults));
    assert_int_equal(faults.count, 0);
}

#define TEST(test) cmocka_unit_test_setup_teardown(test, start, fixture_finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_example_of_the_specification_holds),
        TEST(a_sync_leaves_a_gap),
        TEST(any_range_reads_back_without_faults),
        TEST(a_bad_block_costs_one_line_and_is_named),
        TEST(a_block_in_the_wrong_place_is_bad),
        TEST(past_the_limit_exactly_the_forecast_bytes_fail),
        TEST(a_rebuilt_shard_is_the_lost_one),
        TEST(a_shard_that_was_cut_is_not_mended_past_its_end),
        TEST(a_header_beside_the_only_copy_of_a_cell_is_left_and_reported),
        TEST(verifying_finds_wrong_parity_under_good_tags),
        TEST(a_stalled_writer_keeps_its_bytes_and_goes_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
