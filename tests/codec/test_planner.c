/* Plans are run on real bytes, and judged by a rank computation of the tests' own. */
#include "analysis.h"
#include "support.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>

#define LENGTH 531 /* a step of the widest kernel, two words and a few bytes */

struct stripe {
    unsigned char bytes[BLRC_MAX_POINTS][LENGTH];
};

/* A point that the plan does not name has no buffer, so that touching it is a crash. */
static void run_plan(const struct blrc_plan *plan, struct stripe *stripe)
{
    unsigned char *symbols[BLRC_MAX_POINTS] = {0};

    BLRC_EACH (point, blrc_set_or(blrc_plan_inputs(plan), blrc_plan_outputs(plan)))
        symbols[point] = stripe->bytes[point];
    blrc_plan_run(plan, symbols, LENGTH);
}

static void assert_lines_are_zero(const struct blrc_code *code, const struct stripe *stripe)
{
    for (size_t line = 0; line < blrc_code_line_count(code); line++) {
        static const unsigned char zeros[LENGTH];
        unsigned char total[LENGTH] = {0};

        BLRC_EACH (point, blrc_code_line(code, line)) {
            for (size_t byte = 0; byte < LENGTH; byte++)
                total[byte] ^= stripe->bytes[point][byte];
        }
        assert_memory_equal(total, zeros, LENGTH);
    }
}

static void encode(const struct blrc_code *code, unsigned variant, struct stripe *stripe)
{
    struct blrc_set information = blrc_information_set(code, variant);
    struct blrc_plan *plan;
    uint64_t random = variant;

    assert_int_equal(blrc_set_count(information), blrc_code_dimension(code));
    assert_int_equal(blrc_plan_encode(code, information, &plan), 0);
    assert_true(blrc_set_within(blrc_plan_inputs(plan), information));
    assert_false(blrc_set_meets(blrc_plan_outputs(plan), information));

    for (unsigned point = 0; point < blrc_code_length(code); point++)
        fill_randomly(&random, stripe->bytes[point], LENGTH);
    run_plan(plan, stripe);
    assert_lines_are_zero(code, stripe);
    blrc_plan_free(plan);
}

static struct blrc_plan *plan_for(const struct blrc_code *code, struct blrc_request request)
{
    struct blrc_plan *plan = NULL;

    assert_int_equal(blrc_plan_repair(code, &request, &plan), 0);
    return plan;
}

static struct blrc_set reads_for(const struct blrc_code *code, struct blrc_request request)
{
    struct blrc_plan *plan = plan_for(code, request);
    struct blrc_set reads = blrc_set_minus(blrc_plan_inputs(plan), request.in_hand);

    assert_true(blrc_set_empty(blrc_plan_unsolved(plan)));
    blrc_plan_free(plan);
    return reads;
}

/* The reads of the cheapest surviving line of each wanted point, summed. */
static unsigned reads_by_own_lines(const struct blrc_code *code, const struct blrc_request *request)
{
    unsigned total = 0;

    BLRC_EACH (point, request->wanted) {
        unsigned fewest = BLRC_MAX_POINTS;

        for (size_t i = 0; i < blrc_code_line_count(code); i++) {
            struct blrc_set line = blrc_code_line(code, i);
            unsigned reads = blrc_set_count(blrc_set_minus(line, request->in_hand)) - 1;

            if (blrc_set_equal(blrc_set_and(line, request->missing), blrc_set_of(point)) &&
                reads < fewest)
                fewest = reads;
        }
        total += fewest;
    }
    return total;
}

/* Returns how many steps came from elimination. */
static unsigned check_steps(const struct blrc_code *code, const struct blrc_plan *plan)
{
    struct blrc_set known = blrc_plan_inputs(plan);
    unsigned eliminated = 0;

    for (size_t i = 0; i < blrc_plan_step_count(plan); i++) {
        struct blrc_step step = blrc_plan_step(plan, i);

        assert_true(blrc_set_within(step.sources, known));
        assert_false(blrc_set_has(known, step.target));
        blrc_set_add(&known, step.target);
        blrc_set_add(&step.sources, step.target);
        if (step.line == BLRC_NO_LINE)
            eliminated++;
        else
            assert_true(blrc_set_equal(step.sources, blrc_code_line(code, (size_t)step.line)));
    }
    return eliminated;
}

/* `missing` includes `wanted`, and `in_hand` has none of it. */
static unsigned check_repair(const struct blrc_code *code, const struct stripe *whole,
                             struct blrc_request request)
{
    struct blrc_set determined = oracle_determined(code, request.missing);
    struct blrc_plan *plan = plan_for(code, request);
    struct blrc_set inputs = blrc_plan_inputs(plan);
    struct stripe damaged;

    assert_int_equal(blrc_decodable(code, request.missing),
                     blrc_set_equal(determined, request.missing));
    assert_true(
        blrc_set_equal(blrc_plan_unsolved(plan), blrc_set_minus(request.wanted, determined)));
    assert_true(blrc_set_within(blrc_set_and(request.wanted, determined), blrc_plan_outputs(plan)));
    assert_true(blrc_set_within(blrc_plan_outputs(plan), request.missing));
    assert_false(blrc_set_meets(inputs, request.missing));
    assert_true(blrc_set_count(blrc_set_minus(inputs, request.in_hand)) <=
                reads_by_own_lines(code, &request));

    memcpy(&damaged, whole, blrc_code_length(code) * LENGTH);
    BLRC_EACH (point, request.missing)
        memset(damaged.bytes[point], 0xa5, LENGTH);
    run_plan(plan, &damaged);
    BLRC_EACH (point, blrc_plan_outputs(plan))
        assert_memory_equal(damaged.bytes[point], whole->bytes[point], LENGTH);

    unsigned eliminated = check_steps(code, plan);
    blrc_plan_free(plan);
    return eliminated;
}

static void check_random_losses(const char *name, uint64_t *random)
{
    struct blrc_code *code = named_code(name);
    unsigned n = blrc_code_length(code);
    unsigned costs[BLRC_MAX_POINTS];
    struct stripe stripe;

    for (unsigned round = 0; round < 60; round++) {
        unsigned most = round % 2 == 0 ? 4 : n - blrc_code_dimension(code) + 2;
        unsigned count = 1 + blrc_random_below(random, most < n ? most : n);
        struct blrc_request request = {.missing = random_points(random, n, count), .spread = round};

        if (round % 20 == 0)
            encode(code, round, &stripe);
        for (unsigned point = 0; point < n; point++)
            costs[point] = (unsigned)blrc_random(random);
        request.costs = round % 5 < 2 ? costs : NULL;
        request.wanted = round % 3 == 0 ? request.missing
                         : round % 3 == 1
                             ? blrc_set_lowest(request.missing)
                             : blrc_set_and(request.missing, random_points(random, n, n / 2));
        request.in_hand =
            blrc_set_minus(random_points(random, n, round % 4 * n / 4), request.missing);
        check_repair(code, &stripe, request);
    }
    blrc_code_free(code);
}

static void every_code_repairs_what_rank_allows(void **state)
{
    static const char *const extremes[] = {"grid-2",  "pairs-3", "plane-3",
                                           "net-3-4", "grid-11", "td-16-8"};
    uint64_t random = 1;

    (void)state;
    for (size_t i = 0; blrc_catalogue(i) != NULL; i++)
        check_random_losses(blrc_catalogue(i), &random);
    for (size_t i = 0; i < COUNT_OF(extremes); i++)
        check_random_losses(extremes[i], &random);
}

static void elimination_goes_on_where_lines_stall(void **state)
{
    struct blrc_code *code = named_code("gq-4-4");
    struct stripe stripe;
    uint64_t random = 2;
    unsigned whole = 0;
    unsigned partial = 0;

    (void)state;
    encode(code, 0, &stripe);
    for (unsigned round = 0; round < 600; round++) {
        struct blrc_set lost = random_points(&random, 85, 49 + round % 2 * 3);

        if (check_repair(code, &stripe, (struct blrc_request){.wanted = lost, .missing = lost}) > 0)
            *(blrc_decodable(code, lost) ? &whole : &partial) += 1;
    }
    assert_true(whole > 0 && partial > 0);
    blrc_code_free(code);
}

/* The fewest points of a grid-4 that determine `lost` line by line, by trying every order. */
static unsigned fewest_reads(const struct blrc_code *code, struct blrc_set unknown,
                             struct blrc_set lost, struct blrc_set reads)
{
    unsigned fewest = blrc_set_empty(unknown) ? blrc_set_count(reads) : BLRC_MAX_POINTS;

    for (size_t i = 0; i < blrc_code_line_count(code); i++) {
        struct blrc_set line = blrc_code_line(code, i);

        if (blrc_set_count(blrc_set_and(line, unknown)) != 1)
            continue;
        unsigned count = fewest_reads(code, blrc_set_minus(unknown, line), lost,
                                      blrc_set_or(reads, blrc_set_minus(line, lost)));
        fewest = count < fewest ? count : fewest;
    }
    return fewest;
}

static void several_losses_take_the_fewest_reads(void **state)
{
    struct blrc_code *code = named_code("grid-4");

    (void)state;
    for (uint64_t bits = 1; bits < 1 << 16; bits++) {
        struct blrc_set lost = {{bits, 0}};

        if (blrc_set_count(lost) > 4 || !blrc_decodable(code, lost))
            continue;
        unsigned reads = blrc_set_count(reads_for(code, (struct blrc_request){.wanted = lost}));
        assert_int_equal(reads, fewest_reads(code, lost, lost, (struct blrc_set){0}));
        assert_true(blrc_set_count(lost) != 2 || reads == 5);
    }
    blrc_code_free(code);
}

static void reads_then_costs_then_spread_choose_the_line(void **state)
{
    struct blrc_code *code = named_code("grid-4");
    struct blrc_set row = SET(1, 2, 3);
    struct blrc_set column = SET(4, 8, 12);
    unsigned costs[16] = {[2] = UINT_MAX, [3] = 2, [8] = 7};
    struct blrc_request request = {.wanted = SET(0)};

    (void)state;
    assert_true(blrc_set_equal(reads_for(code, request), row));
    request.spread = UINT_MAX;
    assert_true(blrc_set_equal(reads_for(code, request), column));
    request.spread = 0;
    request.costs = costs;
    assert_true(blrc_set_equal(reads_for(code, request), column));
    request.in_hand = SET(1);
    assert_true(blrc_set_equal(reads_for(code, request), SET(2, 3)));
    request.missing = SET(1);
    assert_true(blrc_set_equal(reads_for(code, request), column));
    blrc_code_free(code);
}

static void grids_encode_by_lines_from_even_information_sets(void **state)
{
    struct blrc_code *code = named_code("grid-4");
    unsigned chosen[16] = {0};

    (void)state;
    for (unsigned variant = 0; variant < 1600; variant++) {
        struct blrc_set information = blrc_information_set(code, variant);
        struct blrc_plan *plan;

        BLRC_EACH (point, information)
            chosen[point]++;
        assert_int_equal(blrc_plan_encode(code, information, &plan), 0);
        assert_int_equal(check_steps(code, plan), 0);
        blrc_plan_free(plan);
    }
    for (unsigned point = 0; point < 16; point++)
        assert_true(chosen[point] > 820 && chosen[point] < 980);
    blrc_code_free(code);
}

static void bad_requests_are_refused(void **state)
{
    struct blrc_code *code = named_code("grid-3");
    struct blrc_request beyond = {.wanted = SET(9)};
    struct blrc_plan *plan;

    (void)state;
    assert_int_equal(blrc_plan_repair(code, &beyond, &plan), -EINVAL);
    assert_int_equal(blrc_plan_encode(code, SET(0, 1, 3), &plan), -EINVAL);
    assert_int_equal(blrc_plan_encode(code, SET(0, 1, 2, 3), &plan), -EINVAL);
    assert_int_equal(blrc_plan_encode(code, SET(0, 1, 3, 4, 8), &plan), -EINVAL);
    assert_int_equal(blrc_plan_encode(code, SET(0, 1, 3, 4, 9), &plan), -EINVAL);
    blrc_code_free(code);
}

struct worker {
    const struct blrc_code *code;
    const struct blrc_plan *plan;
    const struct stripe *whole;
    unsigned wrong;
};

/* Spoils points 0 and 1 in turn, and repairs them by the shared plan and by one of its own. */
static void *repair_repeatedly(void *argument)
{
    struct worker *worker = argument;
    struct stripe stripe = *worker->whole;

    for (unsigned round = 0; round < 200; round++) {
        struct blrc_request request = {.wanted = SET(1), .spread = round};
        struct blrc_plan *own;

        memset(stripe.bytes[0], 0, LENGTH);
        run_plan(worker->plan, &stripe);
        memset(stripe.bytes[1], 0, LENGTH);
        if (blrc_plan_repair(worker->code, &request, &own) == 0) {
            run_plan(own, &stripe);
            blrc_plan_free(own);
        }
        worker->wrong += memcmp(&stripe, worker->whole, 2 * LENGTH) != 0;
    }
    return NULL;
}

static void threads_share_codes_and_plans(void **state)
{
    struct blrc_code *code = named_code("plane-4");
    struct blrc_plan *plan = plan_for(code, (struct blrc_request){.wanted = SET(0)});
    struct stripe stripe = {0};
    struct worker workers[4];
    pthread_t threads[4];

    (void)state;
    encode(code, 0, &stripe);
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        workers[i] = (struct worker){code, plan, &stripe, 0};
        assert_int_equal(pthread_create(&threads[i], NULL, repair_repeatedly, &workers[i]), 0);
    }
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        assert_int_equal(pthread_join(threads[i], NULL), 0);
        assert_int_equal(workers[i].wrong, 0);
    }
    blrc_plan_free(plan);
    blrc_code_free(code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_code_repairs_what_rank_allows),
        cmocka_unit_test(elimination_goes_on_where_lines_stall),
        cmocka_unit_test(several_losses_take_the_fewest_reads),
        cmocka_unit_test(reads_then_costs_then_spread_choose_the_line),
        cmocka_unit_test(grids_encode_by_lines_from_even_information_sets),
        cmocka_unit_test(bad_requests_are_refused),
        cmocka_unit_test(threads_share_codes_and_plans),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
