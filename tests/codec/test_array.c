/* Array codes, against shortened.tsv, real bytes, and a rank computation of the tests' own. */
#include "analysis.h"
#include "placement.h"
#include "plan.h"
#include "support.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define LENGTH 9

struct stripe {
    unsigned char bytes[BLRC_MAX_POINTS][LENGTH];
};

/* The code of each row of the table, and a stripe of it. */
static struct sample {
    struct blrc_code *code;
    struct stripe stripe;
} samples[64];
static size_t sample_count;

static struct blrc_code *array_code(unsigned columns, unsigned survives)
{
    struct blrc_code *code = NULL;
    struct blrc_error error;

    if (blrc_code_array(columns, survives, &code, &error) != 0)
        fail_msg("%u columns that survive %u: %s", columns, survives, error.text);
    return code;
}

static const struct sample *sample_of(unsigned columns, unsigned survives)
{
    const struct sample *sample = samples;

    while (blrc_code_columns(sample->code) != columns ||
           blrc_code_survives(sample->code) != survives)
        sample++;
    return sample;
}

static struct blrc_set column_of(const struct blrc_code *code, unsigned column)
{
    return blrc_column_points(code, blrc_set_of(column));
}

/* A point that the plan does not name has no buffer, so that touching it is a crash. */
static void run_plan(const struct blrc_plan *plan, struct stripe *stripe)
{
    unsigned char *symbols[BLRC_MAX_POINTS] = {0};
    struct blrc_set named = blrc_set_or(blrc_plan_inputs(plan), blrc_plan_outputs(plan));

    BLRC_EACH (point, named)
        symbols[point] = stripe->bytes[point];
    blrc_plan_run(plan, symbols, LENGTH);
}

static void assert_sums_to_zero(const struct stripe *stripe, struct blrc_set points)
{
    unsigned char total = 0;

    BLRC_EACH (point, points)
        total ^= stripe->bytes[point][0];
    assert_int_equal(total, 0);
}

static void encode(const struct blrc_code *code, unsigned variant, struct stripe *stripe)
{
    struct blrc_plan *plan;
    uint64_t random = variant;

    assert_int_equal(blrc_plan_encode(code, blrc_information_set(code, variant), &plan), 0);
    fill_randomly(&random, stripe->bytes[0], sizeof *stripe);
    run_plan(plan, stripe);
    blrc_plan_free(plan);
    for (size_t line = 0; line < blrc_code_line_count(code); line++)
        assert_sums_to_zero(stripe, blrc_code_line(code, line));
}

/* Each step that the caller sees is true, and needs only inputs and earlier steps. */
static void check_steps(const struct sample *sample, const struct blrc_plan *plan)
{
    struct blrc_set known = blrc_plan_inputs(plan);

    for (size_t i = 0; i < blrc_plan_step_count(plan); i++) {
        struct blrc_step step = blrc_plan_step(plan, i);
        struct blrc_set check = blrc_set_or(step.sources, blrc_set_of(step.target));

        assert_true(blrc_set_within(step.sources, known));
        assert_false(blrc_set_has(known, step.target));
        blrc_set_add(&known, step.target);
        assert_sums_to_zero(&sample->stripe, check);
        if (step.line != BLRC_NO_LINE)
            assert_true(blrc_set_equal(check, blrc_code_line(sample->code, (size_t)step.line)));
    }
    assert_int_equal(blrc_plan_step_count(plan), blrc_set_count(blrc_plan_outputs(plan)));
}

struct outcome {
    struct blrc_set reads;
    struct blrc_set unsolved;
    unsigned work; /* symbols XORed */
};

/* Runs the plan on a stripe whose missing points are spoilt, and frees it. */
static struct outcome check_plan(const struct sample *sample, struct blrc_plan *plan,
                                 struct blrc_set missing)
{
    struct outcome outcome = {blrc_plan_inputs(plan), blrc_plan_unsolved(plan), 0};
    struct blrc_set outputs = blrc_plan_outputs(plan);
    struct stripe damaged = sample->stripe;

    assert_false(blrc_set_meets(outcome.reads, missing));
    assert_true(blrc_set_within(outputs, missing));
    BLRC_EACH (point, missing)
        memset(damaged.bytes[point], 0x5a, LENGTH);
    run_plan(plan, &damaged);
    BLRC_EACH (point, outputs)
        assert_memory_equal(damaged.bytes[point], sample->stripe.bytes[point], LENGTH);
    check_steps(sample, plan);
    for (size_t i = 0; i < plan->sum_count; i++)
        outcome.work += plan->sums[i].source_count;
    blrc_plan_free(plan);
    return outcome;
}

static struct outcome repair(const struct sample *sample, struct blrc_request request)
{
    struct blrc_plan *plan;

    assert_int_equal(blrc_plan_repair(sample->code, &request, &plan), 0);
    assert_true(blrc_set_within(request.wanted,
                                blrc_set_or(blrc_plan_outputs(plan), blrc_plan_unsolved(plan))));

    struct outcome outcome = check_plan(sample, plan, blrc_set_or(request.missing, request.wanted));
    outcome.reads = blrc_set_minus(outcome.reads, request.in_hand);
    return outcome;
}

static int make_samples(void **state)
{
    struct figures table;

    (void)state;
    for (figures_open(&table, "shortened.tsv"); figures_next(&table); sample_count++) {
        assert_true(sample_count < COUNT_OF(samples));
        samples[sample_count].code = array_code(figure(&table, 0), figure(&table, 1));
        encode(samples[sample_count].code, 0, &samples[sample_count].stripe);
    }
    assert_int_equal(sample_count, 38);
    return 0;
}

static int free_samples(void **state)
{
    (void)state;
    for (size_t i = 0; i < sample_count; i++)
        blrc_code_free(samples[i].code);
    return 0;
}

/* What repairing each column reads, summed. No cost or spread may make a repair read more. */
static unsigned reads_of_columns(const struct sample *sample)
{
    unsigned costs[BLRC_MAX_POINTS];
    uint64_t random = 1;
    unsigned total = 0;

    for (unsigned column = 0; column < blrc_code_columns(sample->code); column++) {
        struct blrc_request request = {
            column_of(sample->code, column), {{0}}, {{0}}, costs, column};
        struct blrc_plan *plan;

        assert_int_equal(blrc_plan_column(sample->code, column, &plan), 0);
        assert_true(blrc_set_equal(blrc_plan_outputs(plan), request.wanted));
        unsigned reads = blrc_set_count(check_plan(sample, plan, request.wanted).reads);

        for (size_t point = 0; point < BLRC_MAX_POINTS; point++)
            costs[point] = blrc_random_below(&random, 4);
        assert_int_equal(blrc_set_count(repair(sample, request).reads), reads);
        assert_true(reads <= blrc_code_dimension(sample->code));
        total += reads;
    }
    return total;
}

static void codes_match_the_table(void **state)
{
    struct figures table;

    (void)state;
    for (figures_open(&table, "shortened.tsv"); figures_next(&table);) {
        unsigned columns = figure(&table, 0);
        const struct sample *sample = sample_of(columns, figure(&table, 1));
        const char *name = blrc_array_name(columns, figure(&table, 1));
        unsigned n = blrc_code_length(sample->code);
        unsigned k = blrc_code_dimension(sample->code);
        double excess = (double)n / k - strtod(table.fields[5], NULL);

        assert_true(strncmp(name, table.fields[2], strlen(table.fields[2])) == 0);
        assert_int_equal(n, figure(&table, 3));
        assert_int_equal(k, figure(&table, 4));
        assert_int_equal(n - k, oracle_rank(sample->code, blrc_set_below(n)));
        assert_int_equal(n, columns * blrc_code_depth(sample->code));
        assert_int_equal(k, figure(&table, 7) * blrc_code_depth(sample->code));
        assert_true(excess > -0.001 && excess < 0.001);
        assert_true((double)reads_of_columns(sample) / n < strtod(table.fields[6], NULL) + 0.005);
    }
}

static void check_loss_of_columns(const struct sample *sample, struct blrc_set columns)
{
    const struct blrc_code *code = sample->code;
    struct blrc_request request = {.wanted = blrc_column_points(code, columns)};
    unsigned survives = blrc_code_survives(code);

    assert_int_equal(blrc_decodable(code, request.wanted), blrc_set_count(columns) <= survives);
    if (blrc_set_count(columns) <= survives) {
        struct outcome outcome = repair(sample, request);

        assert_true(blrc_set_empty(outcome.unsolved));
        assert_true(blrc_set_count(outcome.reads) <= blrc_code_dimension(code));
        /* Lines alone would take up to `survives` XORs for each point of the code. */
        assert_true(2 * outcome.work <= 3 * survives * blrc_code_length(code));
    } else if (blrc_set_has(columns, 0) && blrc_set_has(columns, 1)) {
        assert_false(blrc_set_empty(repair(sample, request).unsolved));
    }
}

static void lose_more_columns(const struct sample *sample, struct blrc_set columns, unsigned first)
{
    for (unsigned column = first; column < blrc_code_columns(sample->code); column++) {
        struct blrc_set more = blrc_set_or(columns, blrc_set_of(column));

        check_loss_of_columns(sample, more);
        if (blrc_set_count(more) <= blrc_code_survives(sample->code))
            lose_more_columns(sample, more, column + 1);
    }
}

static void every_rated_loss_decodes_and_no_greater_one(void **state)
{
    (void)state;
    for (size_t i = 0; i < sample_count; i++)
        lose_more_columns(&samples[i], (struct blrc_set){0}, 0);
}

static void random_losses_agree_with_the_rank(void **state)
{
    uint64_t random = 2;

    (void)state;
    for (size_t i = 0; i < 20 * sample_count; i++) {
        const struct sample *sample = &samples[i % sample_count];
        unsigned n = blrc_code_length(sample->code);
        unsigned most = n - blrc_code_dimension(sample->code) + 1;
        struct blrc_request request = {
            .missing = random_points(&random, n, 1 + blrc_random_below(&random, most)),
            .in_hand = random_points(&random, n, blrc_random_below(&random, n)),
            .spread = (unsigned)blrc_random(&random),
        };

        if (i % 3 == 0)
            request.missing = blrc_set_or(random_points(&random, n, 2), column_of(sample->code, 1));
        request.wanted = blrc_set_minus(request.missing, random_points(&random, n, n / 3));

        struct blrc_set determined = oracle_determined(sample->code, request.missing);
        assert_int_equal(blrc_decodable(sample->code, request.missing),
                         blrc_set_equal(determined, request.missing));
        assert_true(blrc_set_equal(repair(sample, request).unsolved,
                                   blrc_set_minus(request.wanted, determined)));
    }
}

/* A point of an end has one line, and a point of the net beside it may have only that one too. */
static void small_losses_are_judged_by_the_fewest_lines(void **state)
{
    const struct blrc_code *code = sample_of(12, 3)->code;
    struct blrc_shape shape = blrc_code_shape(code);
    struct blrc_set codeword = SET(0, 10, 100, 101, 110, 112);

    (void)state;
    assert_true(shape.s == 10 && shape.t == 0 && shape.alpha == 0);
    assert_int_equal(oracle_rank(code, codeword), 5);
    assert_false(blrc_decodable(code, codeword));
    assert_false(blrc_decodable(sample_of(5, 1)->code, SET(0, 4)));
    assert_int_equal(blrc_distance(sample_of(5, 1)->code, BLRC_THOROUGH).low, 2);
    assert_int_equal(blrc_distance(sample_of(6, 2)->code, BLRC_THOROUGH).low, 3);
}

static void one_point_takes_its_shortest_line(void **state)
{
    (void)state;
    for (size_t i = 0; i < sample_count; i++) {
        const struct blrc_code *code = samples[i].code;

        for (unsigned point = 0; point < blrc_code_length(code); point += 3) {
            struct blrc_request request = {
                .wanted = blrc_set_of(point),
                .missing = column_of(code, point / blrc_code_depth(code)),
                .spread = point,
            };
            unsigned shortest = BLRC_MAX_POINTS;

            for (size_t line = 0; line < blrc_code_line_count(code); line++) {
                unsigned length = blrc_set_count(blrc_code_line(code, line));

                if (blrc_set_has(blrc_code_line(code, line), point) && length < shortest)
                    shortest = length;
            }
            assert_int_equal(blrc_set_count(repair(&samples[i], request).reads), shortest - 1);
        }
    }
}

/* With the other data in hand, a lost column of data costs one of parity: the cheapest. */
static void a_stream_reads_one_column_for_the_one_it_lacks(void **state)
{
    unsigned costs[BLRC_MAX_POINTS];

    (void)state;
    for (size_t i = 0; i < sample_count; i++) {
        const struct blrc_code *code = samples[i].code;
        struct blrc_set cheap = column_of(code, blrc_code_columns(code) - 1);
        struct blrc_request request = {
            .wanted = column_of(code, 0),
            .in_hand = blrc_information_set(code, 0),
            .costs = costs,
        };

        for (unsigned point = 0; point < BLRC_MAX_POINTS; point++)
            costs[point] = blrc_set_has(cheap, point) ? 1 : 2;
        assert_true(blrc_set_equal(repair(&samples[i], request).reads, cheap));
    }
}

/* Such a plan computes the columns that it does not read on its stack, a piece at a time. */
static void long_symbols_pass_through_scratch(void **state)
{
    enum {
        LONG = 5001
    };
    static unsigned char bytes[BLRC_MAX_POINTS + 10][LONG];
    const struct blrc_code *code = sample_of(10, 3)->code;
    struct blrc_request request = {
        column_of(code, 0), {{0}}, blrc_information_set(code, 0), NULL, 0};
    unsigned char *symbols[BLRC_MAX_POINTS];
    struct blrc_plan *plan;
    uint64_t random = 3;

    (void)state;
    fill_randomly(&random, bytes[0], sizeof bytes);
    for (size_t point = 0; point < BLRC_MAX_POINTS; point++)
        symbols[point] = bytes[point];
    assert_int_equal(blrc_plan_encode(code, request.in_hand, &plan), 0);
    blrc_plan_run(plan, symbols, LONG);
    blrc_plan_free(plan);

    assert_int_equal(blrc_plan_repair(code, &request, &plan), 0);
    assert_false(blrc_set_empty(plan->scratch));
    BLRC_EACH (point, plan->scratch)
        symbols[point] = NULL;
    BLRC_EACH (point, request.wanted)
        symbols[point] = bytes[BLRC_MAX_POINTS + point];
    blrc_plan_run(plan, symbols, LONG);
    assert_memory_equal(bytes[0], bytes[BLRC_MAX_POINTS], 10 * LONG);
    blrc_plan_free(plan);
}

static void data_lies_in_whole_columns_that_rotate(void **state)
{
    (void)state;
    for (size_t i = 0; i < sample_count; i++) {
        const struct blrc_code *code = samples[i].code;
        unsigned columns = blrc_code_columns(code);
        unsigned chosen[BLRC_MAX_POINTS] = {0};
        struct stripe stripe;

        for (unsigned variant = 1000; variant < 1000 + columns; variant++) {
            struct blrc_set information = blrc_information_set(code, variant);

            for (unsigned column = 0; column < columns; column++)
                chosen[column] += blrc_set_within(column_of(code, column), information);
            encode(code, variant, &stripe);
        }
        for (unsigned column = 0; column < columns; column++)
            assert_int_equal(chosen[column], columns - blrc_code_survives(code));
    }
}

static void the_margin_counts_columns(void **state)
{
    (void)state;
    for (size_t i = 0; i < sample_count; i++) {
        const struct blrc_code *code = samples[i].code;
        int survives = (int)blrc_code_survives(code);
        uint8_t node_of_point[BLRC_MAX_POINTS];

        for (unsigned point = 0; point < blrc_code_length(code); point++)
            node_of_point[point] = (uint8_t)(point / blrc_code_depth(code));
        for (int lost = 0; lost <= survives + 1; lost++) {
            struct blrc_set points = blrc_column_points(code, blrc_set_below((unsigned)lost));

            assert_int_equal(blrc_placement_margin(code, node_of_point, points, 9),
                             survives - lost);
        }
        assert_int_equal(blrc_placement_margin(code, node_of_point, SET(0), 9), survives - 1);
    }
}

static void widths_have_limits(void **state)
{
    static const unsigned widest[] = {0, 128, 16, 12, 0};
    struct blrc_code *code = array_code(128, 1);
    struct blrc_plan *plan;
    struct stripe stripe;

    (void)state;
    encode(code, 127, &stripe);
    assert_int_equal(blrc_plan_column(code, 128, &plan), -EINVAL);
    blrc_code_free(code);

    for (unsigned survives = 0; survives < COUNT_OF(widest); survives++) {
        assert_int_equal(blrc_array_widest(survives), widest[survives]);
        assert_int_equal(blrc_code_array(survives, survives, &code, NULL), -EINVAL);
        assert_int_equal(blrc_code_array(widest[survives] + 1, survives, &code, NULL), -EINVAL);
        assert_true(blrc_array_name(widest[survives] + 1, survives) == NULL);
    }
    assert_true(
        blrc_set_equal(blrc_column_points(sample_of(6, 2)->code, SET(1, 6, 127)), SET(3, 4, 5)));
}

static void a_partial_geometry_has_columns_of_one_point(void **state)
{
    struct blrc_code *code = named_code("grid-4");
    struct blrc_plan *plan;

    (void)state;
    assert_int_equal(blrc_code_columns(code), 16);
    assert_int_equal(blrc_code_depth(code), 1);
    assert_int_equal(blrc_code_survives(code), 0);
    assert_int_equal(blrc_plan_column(code, 5, &plan), 0);
    assert_true(blrc_set_equal(blrc_plan_outputs(plan), SET(5)));
    blrc_plan_free(plan);
    blrc_code_free(code);
}

static size_t copy_lines(const struct blrc_code *code, struct blrc_set lines[])
{
    for (size_t line = 0; line < blrc_code_line_count(code); line++)
        lines[line] = blrc_code_line(code, line);
    return blrc_code_line_count(code);
}

static void assert_refused(unsigned columns, unsigned depth, const struct blrc_set lines[],
                           size_t count, const char *reason)
{
    struct blrc_code *code;
    struct blrc_error error;

    assert_int_equal(blrc_code_from_array(columns, depth, lines, count, &code, &error), -EINVAL);
    if (strstr(error.text, reason) == NULL)
        fail_msg("\"%s\" does not say \"%s\"", error.text, reason);
}

static void stored_lines_are_checked(void **state)
{
    struct blrc_set lines[BLRC_MAX_POINTS];
    struct blrc_code *code;
    size_t count = copy_lines(sample_of(6, 2)->code, lines);

    (void)state;
    assert_int_equal(blrc_code_from_array(6, 3, lines, count, &code, NULL), 0);
    assert_int_equal(blrc_code_survives(code), 2);
    blrc_code_free(code);
    assert_int_equal(blrc_code_from_lines(18, lines, count, &code, NULL), -EINVAL);

    assert_refused(0, 3, lines, count, "has none");
    assert_refused(6, 0, lines, count, "has none");
    assert_refused(6, 3, NULL, 0, "has none");
    assert_refused(6, 3, lines, SIZE_MAX, "past the limit");
    assert_refused(0x80000009, 2, lines, count, "past the limit");
    assert_refused(5, 3, lines, count, "only 15 points");
    assert_refused(7, 3, lines, count, "point 18 is on no line");
    assert_refused(18, 1, lines, count, "6 points parity");
    assert_refused(9, 2, lines, count, "does not survive");
    assert_refused(2, 9, lines, count, "6 points parity");
    lines[count] = lines[0];
    assert_refused(6, 3, lines, count + 1, "share at most one point");
    lines[count] = SET(0);
    assert_refused(6, 3, lines, count + 1, "needs two");
    assert_refused(2, 2, (struct blrc_set[]){SET(0, 1, 2), SET(0, 3), SET(1, 3), SET(2, 3)}, 4,
                   "no column for data");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(codes_match_the_table),
        cmocka_unit_test(every_rated_loss_decodes_and_no_greater_one),
        cmocka_unit_test(random_losses_agree_with_the_rank),
        cmocka_unit_test(small_losses_are_judged_by_the_fewest_lines),
        cmocka_unit_test(one_point_takes_its_shortest_line),
        cmocka_unit_test(a_stream_reads_one_column_for_the_one_it_lacks),
        cmocka_unit_test(long_symbols_pass_through_scratch),
        cmocka_unit_test(data_lies_in_whole_columns_that_rotate),
        cmocka_unit_test(the_margin_counts_columns),
        cmocka_unit_test(widths_have_limits),
        cmocka_unit_test(a_partial_geometry_has_columns_of_one_point),
        cmocka_unit_test(stored_lines_are_checked),
    };
    return cmocka_run_group_tests(tests, make_samples, free_samples);
}
