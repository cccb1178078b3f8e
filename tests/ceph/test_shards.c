/* The mathematics behind `lrcfs ceph` and the plugin, which needs nothing of Ceph. */
#include "../codec/support.h"

#include "ceph/layers.h"
#include "ceph/profile.h"

#include <errno.h>
#include <stdlib.h>

static void load(const char *name, struct blrc_shards *shards)
{
    char data[BLRC_MAX_POINTS + 1];

    assert_int_equal(blrc_profile_load(&(struct blrc_profile){.code = name}, shards, data, NULL),
                     0);
}

static struct blrc_set set_of_bits(uint64_t bits)
{
    return (struct blrc_set){{bits, 0}};
}

/* What is read must be there, and must determine what is wanted. */
static void check_reads(const struct blrc_shards *shards, struct blrc_set wanted,
                        struct blrc_set lost)
{
    struct blrc_set available = blrc_set_minus(shards->all, lost);
    struct blrc_set known = blrc_set_or(available, oracle_determined(shards->code, lost));
    struct blrc_set reads;
    struct blrc_plan *plan;
    int result = blrc_shards_to_read(shards, wanted, available, NULL, &reads);

    assert_int_equal(result, blrc_set_within(wanted, known) ? 0 : -EIO);
    if (result != 0)
        return;
    assert_true(blrc_set_within(reads, available));
    assert_true(blrc_set_count(reads) <= shards->data_count);
    assert_int_equal(blrc_shards_plan(shards, wanted, reads, &plan), 0);
    assert_true(blrc_set_within(blrc_plan_inputs(plan), reads));
    blrc_plan_free(plan);
}

static void reads_agree_with_the_rank(void **state)
{
    static const char *const names[] = {"grid-3", "pairs-5", "plane-2"};

    (void)state;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct blrc_shards shards;

        load(names[i], &shards);
        for (uint64_t bits = 0; bits < UINT64_C(1) << shards.count; bits++) {
            check_reads(&shards, shards.data, set_of_bits(bits));
            check_reads(&shards, blrc_set_lowest(set_of_bits(bits)), set_of_bits(bits));
        }
        blrc_shards_clear(&shards);
    }
}

/* Encodes as the lrc plugin does, on sets in place of bytes, with rubbish in the parity at first.
 */
static void layers_encode_the_code(void **state)
{
    static const char *const names[] = {"grid-3", "grid-11", "pairs-4", "plane-4", "td-4-5"};

    (void)state;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct blrc_set chunks[BLRC_MAX_POINTS];
        struct blrc_shards shards;
        struct blrc_layers *layers;

        load(names[i], &shards);
        assert_int_equal(blrc_layers_new(&shards, &layers), 0);
        BLRC_EACH (shard, shards.all)
            chunks[shard] = blrc_set_of(shard);
        for (const struct blrc_layer *layer = layers->layer; layer < layers->layer + layers->count;
             layer++) {
            struct blrc_set sum = chunks[layer->coding];

            BLRC_EACH (shard, layer->members)
                sum = blrc_set_xor(sum, chunks[shard]);
            assert_true(layer->coding >= shards.data_count);
            assert_true(blrc_set_equal(sum, shards.sums[layer->coding]));
            chunks[layer->coding] = sum;
        }
        assert_memory_equal(chunks, shards.sums, shards.count * sizeof chunks[0]);
        free(layers);
        blrc_shards_clear(&shards);
    }
}

static void the_check_of_layers_can_fail(void **state)
{
    struct blrc_shards shards;
    struct blrc_layers *layers;

    (void)state;
    load("grid-4", &shards);
    assert_int_equal(blrc_layers_new(&shards, &layers), 0);
    assert_int_equal(blrc_layers_check(layers, 16, 3), 0);
    assert_int_equal(blrc_layers_check(layers, 16, 4), -EIO);
    assert_int_equal(blrc_layers_check(layers, 128, 5), -E2BIG);

    /* The total and the encoder's six lines alone do not survive three. */
    layers->count = 7;
    assert_int_equal(blrc_layers_check(layers, 16, 1), 0);
    assert_int_equal(blrc_layers_check(layers, 16, 3), -EIO);
    free(layers);
    blrc_shards_clear(&shards);
}

/* Whether each write that is accepted with so few shards outlives the loss of one more. */
static bool is_safe(const struct blrc_shards *shards, unsigned min_size)
{
    for (uint64_t bits = 0; bits < UINT64_C(1) << shards->count; bits++) {
        unsigned lost = blrc_set_count(set_of_bits(bits));

        if (lost == shards->count - min_size + 1 &&
            oracle_rank(shards->code, set_of_bits(bits)) < lost)
            return false;
    }
    return true;
}

static void min_size_is_the_least_that_is_safe(void **state)
{
    static const struct {
        const char *name;
        unsigned distance;
    } codes[] = {{"grid-4", 4}, {"pairs-5", 3}, {"td-4-3", 6}};

    (void)state;
    for (size_t i = 0; i < COUNT_OF(codes); i++) {
        struct blrc_shards shards;

        load(codes[i].name, &shards);
        unsigned min_size = blrc_shards_min_size(shards.count, codes[i].distance);
        assert_true(is_safe(&shards, min_size));
        assert_false(is_safe(&shards, min_size - 1));
        blrc_shards_clear(&shards);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_agree_with_the_rank),
        cmocka_unit_test(layers_encode_the_code),
        cmocka_unit_test(the_check_of_layers_can_fail),
        cmocka_unit_test(min_size_is_the_least_that_is_safe),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
