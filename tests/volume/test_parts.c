/* The small parts that do no I/O, each against a plain model or known values. */
#include "base/table.h"
#include "base/text.h"
#include "lib/memory_disk/disk.h"
#include "volume/files/internal.h"
#include "volume/layout/layout.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)

static unsigned draw(uint64_t *state, unsigned bound)
{
    *state = *state * UINT64_C(2862933555777941757) + 3037000493;
    return (unsigned)(*state >> 33) % bound;
}

static void a_table_agrees_with_an_array(void **state)
{
    (void)state;
    uint64_t model[2000] = {0};
    struct table table = {0};
    uint64_t seed = 1;
    for (unsigned step = 1; step < 200000; step++) {
        unsigned key = 1 + draw(&seed, 1999);
        struct table_slot *slot = table_find(&table, key);
        assert_int_equal(slot ? slot->number : 0, model[key]);
        /* It grows and shrinks in turn. */
        model[key] = draw(&seed, 20) < (step / 20000 % 2 ? 1U : 19U) ? step : 0;
        if (model[key])
            table_add(&table, key)->number = step;
        else
            table_remove(&table, key);
    }
    table_clear(&table);
}

static void ranges_agree_with_an_array(void **state)
{
    (void)state;
    uint64_t seed = 2;
    for (unsigned round = 0; round < 300; round++) {
        unsigned char model[600] = {0}, seen[600] = {0}, bytes[80];
        struct ranges ranges = {0};
        for (int step = 1; step <= (int)(round % 40); step++) {
            unsigned offset = draw(&seed, 520), length = 1 + draw(&seed, 1 + round % 80);
            memset(bytes, step, length);
            memset(model + offset, step, length);
            OK(ranges_write(&ranges, offset, bytes, length));
        }
        uint64_t sum = 0;
        for (size_t i = 0; i < ranges.count; i++) {
            const struct range *range = &ranges.items[i];
            assert_true(i == 0 || range[-1].offset + range[-1].length < range->offset);
            memcpy(seen + range->offset, range->bytes, range->length);
            sum += range->length;
        }
        assert_memory_equal(seen, model, sizeof model);
        assert_int_equal(ranges.bytes, sum);
        ranges_clear(&ranges);
    }
}

static void names_stay_text(void **state)
{
    (void)state;
    assert_string_equal(SHOWN("caf\xc3\xa9 \x1b[2J\n\\\xff"), "caf\xc3\xa9 \\x1b[2J\\x0a\\\\\\xff");
    assert_string_equal(SHOWN("\xc2\x9b\xc0\x80\xed\xa0\x80"),
                        "\\xc2\\x9b\\xc0\\x80\\xed\\xa0\\x80");
    assert_string_equal(QUOTED("/mnt/disk-7"), "/mnt/disk-7");
    assert_string_equal(QUOTED(""), "''");
    assert_string_equal(QUOTED("a $b"), "'a $b'");
    assert_string_equal(QUOTED("it's\n"), "$'it\\'s\\x0a'");
    assert_string_equal(BYTES(1023), "1023 B");
    assert_string_equal(BYTES(3 * GIB / 2), "1.50 GiB");
}

static struct shape shape_on(const struct blrc_code *code, unsigned nodes, unsigned per_domain)
{
    struct roster roster = {.slots = nodes};
    for (unsigned slot = 0; slot < nodes; slot++) {
        roster.members[slot].role = MEMBER_ACTIVE;
        if (per_domain)
            snprintf(roster.members[slot].domain, DOMAIN_NAME_SIZE, "%u", slot / per_domain);
    }
    return shape_of(code, &roster);
}

/* For a volume without features. */
static int design(struct shape *shape, struct placement *best)
{
    struct disk *disk = disk_new(1);
    struct pool *pool = NULL;
    OK(pool_create(disk_environment(disk), "/pool", (struct new_node[3]){0}, 3, &pool, NULL));
    int error = shape_design(pool, shape, best, NULL);
    pool_close(pool);
    disk_free(disk);
    return error;
}

/* Writes one row after another across the roomiest nodes. Returns their blocks of data. */
static uint64_t fill_by_rows(unsigned survives, unsigned nodes, uint64_t cells[MAX_NODES])
{
    for (uint64_t blocks = 0;;) {
        struct node_set takers = {0};
        while (node_set_count(takers) < blrc_array_widest(survives)) {
            unsigned best = MAX_NODES;
            for (unsigned slot = 0; slot < nodes; slot++)
                if (!node_set_has(takers, slot) &&
                    cells[slot] > (best < MAX_NODES ? cells[best] : 0))
                    best = slot;
            if (best == MAX_NODES)
                break;
            node_set_add(&takers, best);
        }
        if (node_set_count(takers) <= survives)
            return blocks;
        EACH_NODE (slot, takers)
            cells[slot]--;
        blocks += node_set_count(takers) - survives;
    }
}

/* Whole rows leave a part of one over, which the sums spread. */
static void the_capacity_of_arrays_is_what_filling_them_gives(void **state)
{
    (void)state;
    uint64_t seed = 3;
    for (unsigned round = 0; round < 600; round++) {
        unsigned survives = 1 + round % 3, widest = blrc_array_widest(survives);
        unsigned nodes = 1 + draw(&seed, 24);
        struct shape shape = {.survives = survives};
        uint64_t cells[MAX_NODES], bytes[MAX_NODES], unused[MAX_NODES];
        for (unsigned slot = 0; slot < nodes; slot++) {
            node_set_add(&shape.nodes, slot);
            cells[slot] = round % 5 == 0 ? 100 : draw(&seed, draw(&seed, 4) == 0 ? 600 : 100);
            bytes[slot] = cells[slot] * CELL_BYTES;
        }
        uint64_t predicted = shape_holds(&shape, shape.nodes, bytes, unused) / BLOCK_BYTES;
        uint64_t blocks = fill_by_rows(survives, nodes, cells);
        uint64_t slack = nodes > widest ? survives : 0;
        assert_in_range(predicted, blocks - smaller(blocks, slack), blocks + slack);
        for (unsigned slot = 0; slot < nodes; slot++)
            assert_in_range(cells[slot] + 1, unused[slot] / CELL_BYTES + !slack,
                            unused[slot] / CELL_BYTES + 1 + !!slack);
    }
}

static void capacity_counts_a_large_node_only_as_far_as_it_can_be_used(void **state)
{
    const struct blrc_code *code = *state;
    uint64_t bytes[MAX_NODES];
    for (unsigned slot = 0; slot < 24; slot++)
        bytes[slot] = 100U << slot / 8;
    struct shape shape = shape_on(code, 24, 0);
    assert_int_equal(shape_capacity(&shape, shape.nodes, 16, bytes), 300);
    shape = shape_on(code, 16, 0);
    assert_int_equal(shape_capacity(&shape, shape.nodes, 16, bytes), 100);
    /* One node of five holds a fourth point. */
    shape = shape_on(code, 5, 0);
    assert_int_equal(
        shape_capacity(&shape, shape.nodes, 16, (uint64_t[MAX_NODES]){320, 320, 320, 320, 320}),
        100);
    assert_int_equal(
        shape_capacity(&shape, shape.nodes, 16, (uint64_t[MAX_NODES]){900, 300, 300, 300, 300}),
        100);
}

static void growing_moves_little_more_than_it_must(void **state)
{
    const struct blrc_code *code = *state;
    static const unsigned steps[][2] = {{4, 5}, {6, 6}, {8, 4}, {16, 8}, {20, 0}};
    struct placement old = {0};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        struct shape shape = shape_on(code, steps[i][0], 0);
        struct placement best;
        OK(design(&shape, &best));
        struct placement near = shape_adapt(&shape, i ? old.node_of_column : best.node_of_column,
                                            best.node_of_column, (double[MAX_NODES]){0});
        assert_true(shape_allows(&shape, near.node_of_column));
        unsigned moved = 0;
        for (unsigned point = 0; i > 0 && point < 16; point++)
            moved += old.node_of_column[point] != near.node_of_column[point];
        assert_in_range(moved, 0, steps[i][1]);
        old = near;
    }
}

static void domains_are_survived_where_they_can_be(void **state)
{
    struct shape shape = shape_on(*state, 16, 4);
    struct placement best;
    OK(design(&shape, &best));
    assert_int_equal(shape.margin, 3);
    assert_int_equal(shape.domain_margin, 1);
    /* A rectangle within one domain. */
    assert_false(
        shape_allows(&shape, (uint8_t[]){0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}));
    shape = shape_on(*state, 2, 0);
    assert_int_equal(design(&shape, &best), -EINVAL);
}

static int make_grid(void **state)
{
    struct blrc_code *code = NULL;
    int error = blrc_code_from_name("grid-4", &code, NULL);
    *state = code;
    return error;
}

static int free_grid(void **state)
{
    blrc_code_free(*state);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_agrees_with_an_array),
        cmocka_unit_test(ranges_agree_with_an_array),
        cmocka_unit_test(names_stay_text),
        cmocka_unit_test(the_capacity_of_arrays_is_what_filling_them_gives),
        cmocka_unit_test(capacity_counts_a_large_node_only_as_far_as_it_can_be_used),
        cmocka_unit_test(growing_moves_little_more_than_it_must),
        cmocka_unit_test(domains_are_survived_where_they_can_be),
    };
    return cmocka_run_group_tests(tests, make_grid, free_grid);
}
