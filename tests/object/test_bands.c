/* Objects in array codes, whose columns hold several points and whose strips are cut into bands. */
#include "fixture.h"

#include <stdlib.h>
#include <string.h>

/* The first has stripes as high as a window, and the second has lower ones. */
static struct array {
    unsigned columns, survives, depth, height;
} arrays[] = {{4, 2, 2, 64}, {6, 3, 6, 60}};

static const struct array *array_of(const struct fixture *fixture)
{
    return &arrays[layout_columns(&fixture->layout) != arrays[0].columns];
}

/* The runs are a stripe, a grain and a byte; one byte; and exactly one stripe. */
static int start(void **state)
{
    const struct array *array = *state;
    struct blrc_code *code = NULL;
    OK(blrc_code_array(array->columns, array->survives, &code, NULL));
    size_t row = (size_t)(array->columns - array->survives) * BLOCK_BYTES;
    size_t lengths[RUNS] = {(array->height + array->depth) * row + 1, 1, array->height * row};
    return fixture_start(state, code, lengths);
}

static void flip(struct fixture *fixture, unsigned column, uint32_t row)
{
    OK(disk_flip(fixture->disk, path_of(fixture, column).text,
                 HEADER_BYTES + (uint64_t)row * CELL_BYTES + 9, 0));
}

static void read_cell(struct fixture *fixture, unsigned column, uint32_t row, unsigned char *cell)
{
    assert_int_equal(disk_read(fixture->disk, path_of(fixture, column).text,
                               HEADER_BYTES + (uint64_t)row * CELL_BYTES, cell, CELL_BYTES),
                     CELL_BYTES);
}

static void runs_are_padded_to_whole_codewords_and_end_in_a_gap(void **state)
{
    struct object object = ((struct fixture *)*state)->object;
    const struct array *array = array_of(*state);
    assert_int_equal(object.height, array->height);
    assert_int_equal(object.gap_count, 2);
    assert_int_equal(object.gaps[0], array->height + 2 * array->depth);
    assert_int_equal(object.gaps[1], object.gaps[0] + 1 + array->depth);
    assert_int_equal(object.rows, object.gaps[1] + 1 + array->height);
    assert_true(object_is_valid(&object));
    uint64_t gap = object.gaps[0] * layout_row_bytes(object.layout);
    assert_int_equal(object_locate(&object, gap, &(struct cell_address){0}), -EIO);

    uint32_t *fields[] = {&object.height, &object.rows, &object.gaps[0], &object.gaps[1]};
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        --*fields[i];
        assert_false(object_is_valid(&object));
        ++*fields[i];
    }
}

static void a_byte_lies_where_its_address_says(void **state)
{
    struct fixture *fixture = *state;
    for (size_t run = 0; run < RUNS; run++) {
        for (size_t offset = 0; offset < fixture->lengths[run]; offset += BLOCK_BYTES - 1) {
            struct cell_address place;
            unsigned char cell[CELL_BYTES];
            OK(object_locate(&fixture->object, fixture->addresses[run] + offset, &place));
            read_cell(fixture, place.column, place.row, cell);
            assert_int_equal(cell[place.offset], fixture->data[run + offset]);
        }
    }
}

/* In the short stripe, whose bands have two rows each. */
static void the_same_place_in_all_bands_is_a_codeword(void **state)
{
    struct fixture *fixture = *state;
    const struct array *array = array_of(fixture);
    const struct blrc_code *code = fixture->coding.code;
    for (size_t line = 0; line < 2 * blrc_code_line_count(code); line++) {
        unsigned char sum[BLOCK_BYTES] = {0}, cell[CELL_BYTES];
        BLRC_EACH (point, blrc_code_line(code, line / 2)) {
            read_cell(fixture, point / array->depth,
                      array->height + point % array->depth * 2 + line % 2, cell);
            for (size_t i = 0; i < BLOCK_BYTES; i++)
                sum[i] ^= cell[i];
        }
        assert_memory_equal(sum, (unsigned char[BLOCK_BYTES]){0}, BLOCK_BYTES);
    }
}

static void a_small_read_asks_one_node(void **state)
{
    struct fixture *fixture = *state;
    struct spans faults = {0};
    OK(read_part(fixture, 2, 5 * BLOCK_BYTES, 3 * BLOCK_BYTES, NULL, &faults));
    assert_int_equal(blrc_set_count(fixture->nodes_read), 1);
    assert_int_equal(faults.count, 0);
}

static void read_around(struct fixture *fixture, struct spans *faults)
{
    for (size_t run = 0; run < RUNS; run++) {
        size_t offset = disk_random(fixture->disk) % fixture->lengths[run];
        OK(read_part(fixture, run, offset, 1, NULL, faults));
        OK(read_part(fixture, run, 0, fixture->lengths[run], NULL, faults));
    }
}

static void lose_and_rebuild(struct fixture *fixture, struct blrc_set lost)
{
    size_t size = (size_t)shard_size(fixture->object.rows);
    unsigned char *before = malloc(size), *after = malloc(size + 1);
    struct disk *sound = disk_copy(fixture->disk);
    struct spans owed = {0}, faults = {0};
    BLRC_EACH (column, lost) {
        lose(fixture, column);
        OK(spans_add(&owed, column, 0, fixture->object.rows));
    }
    read_around(fixture, &faults);
    assert_true(blrc_set_empty(blrc_set_minus(spans_columns(&faults), lost)));

    struct mending mending;
    OK(object_rebuild(&fixture->shards, &fixture->object, &owed, lost, NULL, &mending));
    assert_int_equal(mending.paid.count, owed.count);
    assert_memory_equal(mending.paid.items, owed.items, owed.count * sizeof *owed.items);
    BLRC_EACH (column, lost) {
        struct path path = path_of(fixture, column);
        assert_int_equal(disk_read(sound, path.text, 0, before, size), size);
        assert_int_equal(disk_read(fixture->disk, path.text, 0, after, size + 1), size);
        assert_memory_equal(before, after, size);
    }
    mending_clear(&mending);
    disk_free(sound);
    free(owed.items);
    free(faults.items);
    free(before);
    free(after);
}

static void every_rated_loss_is_read_around_and_rebuilt_to_the_byte(void **state)
{
    const struct array *array = array_of(*state);
    for (uint64_t columns = 1; columns >> array->columns == 0; columns++) {
        struct blrc_set lost = {{columns}};
        if (blrc_set_count(lost) == 1 || blrc_set_count(lost) == array->survives)
            lose_and_rebuild(*state, lost);
    }
}

/* Spoils cells of the first two stripes, or mends them again. */
static void flip_spans(struct fixture *fixture, const struct spans *spans)
{
    for (size_t i = 0; i < spans->count; i++)
        for (uint32_t row = spans->items[i].first; row < spans->items[i].end; row++)
            flip(fixture, spans->items[i].column, row);
}

/* Returns how many blocks of the first run are lost. */
static unsigned compare_with_forecast(struct fixture *fixture, const struct spans *bad)
{
    struct spans losses = {0}, faults = {0};
    unsigned failures = 0;
    flip_spans(fixture, bad);
    OK(object_losses(&fixture->object, (struct blrc_set){0}, bad, &losses));
    for (size_t offset = 0; offset < fixture->lengths[0]; offset += BLOCK_BYTES) {
        uint64_t address = offset, end = offset + 1;
        bool lost = object_find_lost(&fixture->object, &losses, &address, &end);
        assert_int_equal(read_part(fixture, 0, offset, 1, offset % 3 ? bad : NULL, &faults),
                         lost ? -EIO : 0);
        failures += lost;
    }
    flip_spans(fixture, bad);
    free(losses.items);
    free(faults.items);
    return failures;
}

static void exactly_the_forecast_cells_fail(void **state)
{
    struct fixture *fixture = *state;
    const struct array *array = array_of(fixture);
    unsigned failures = 0;
    for (unsigned percent = 15; percent < 80; percent += 20) {
        struct spans bad = {0};
        for (unsigned column = 0; column < array->columns; column++)
            for (uint32_t row = 0; row < fixture->object.gaps[0]; row++)
                if (disk_random(fixture->disk) % 100 < percent)
                    OK(spans_add(&bad, column, row, row + 1));
        failures += compare_with_forecast(fixture, &bad);
        free(bad.items);
    }
    assert_true(failures > 0);
}

/* No row has more bad cells than the code survives columns, but one codeword has. */
static void bad_cells_in_different_bands_add_up(void **state)
{
    struct fixture *fixture = *state;
    const struct array *array = array_of(fixture);
    unsigned band_rows = array->height / array->depth, failures = 0;
    for (unsigned trial = 0; trial < 100 && failures == 0; trial++) {
        struct spans bad = {0}, losses = {0};
        struct blrc_set columns[MAX_HEIGHT] = {0};
        for (unsigned band = 0; band < array->depth; band++)
            while (blrc_set_count(columns[band]) < array->survives)
                blrc_set_add(&columns[band],
                             (unsigned)(disk_random(fixture->disk) % array->columns));
        for (unsigned point = 0; point < array->columns * array->depth; point++) {
            uint32_t row = point % array->depth * band_rows + 1;
            if (blrc_set_has(columns[point % array->depth], point / array->depth))
                OK(spans_add(&bad, point / array->depth, row, row + 1));
        }
        OK(object_losses(&fixture->object, (struct blrc_set){0}, &bad, &losses));
        if (losses.count > 0)
            failures = compare_with_forecast(fixture, &bad);
        free(bad.items);
        free(losses.items);
    }
    assert_true(failures > 0);
}

static void verifying_finds_wrong_parity_in_any_band(void **state)
{
    struct fixture *fixture = *state;
    const struct object *object = &fixture->object;
    /* Each lies in another codeword. */
    const uint32_t rows[] = {object->height - 1, object->gaps[0] - 1, object->gaps[0] + 1,
                             object->rows - 2};
    struct spans faults = {0};
    struct tagger tagger;
    OK(tagger_open(&fixture->shards, object, &tagger));
    for (unsigned count = 0;; count++) {
        uint64_t bad_codewords = 0;
        OK(object_verify(&fixture->shards, object, &(struct pace){go_on, &(uint64_t){0}}, &faults,
                         &bad_codewords));
        assert_int_equal(bad_codewords, count);
        if (count == COUNT_OF(rows))
            break;
        unsigned char cell[CELL_BYTES] = {1};
        OK(tagger_seal(&tagger, count, rows[count], 1, cell));
        OK(disk_write(fixture->disk, path_of(fixture, count).text, shard_size(rows[count]), cell,
                      sizeof cell));
    }
    tagger_close(&tagger);
    assert_int_equal(faults.count, 0);
}

#define ON(array, test) cmocka_unit_test_prestate_setup_teardown(test, start, fixture_finish, array)
#define TEST(test) ON(&arrays[0], test), ON(&arrays[1], test)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(runs_are_padded_to_whole_codewords_and_end_in_a_gap),
        TEST(a_byte_lies_where_its_address_says),
        TEST(the_same_place_in_all_bands_is_a_codeword),
        TEST(a_small_read_asks_one_node),
        TEST(every_rated_loss_is_read_around_and_rebuilt_to_the_byte),
        TEST(exactly_the_forecast_cells_fail),
        TEST(bad_cells_in_different_bands_add_up),
        TEST(verifying_finds_wrong_parity_in_any_band),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
