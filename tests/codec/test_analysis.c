/* The measures, against figures computed elsewhere, brute force and closed forms. */
#include "reliability.h"
#include "support.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    NAME,
    S,
    T,
    ALPHA,
    N,
    LINES,
    K,
    FOOTPRINT,
    D,
    R,
    A,
    DELTA
};

static void assert_exactly(struct blrc_range range, unsigned value)
{
    assert_int_equal(range.low, value);
    assert_int_equal(range.high, value);
}

static void assert_within(unsigned value, struct blrc_range range)
{
    assert_true(range.low <= value && value <= range.high);
}

static void assert_close(double actual, double expected, double tolerance)
{
    if (!(fabs(actual - expected) <= tolerance * expected))
        fail_msg("%g is not %g", actual, expected);
}

static void check_measures(const struct blrc_code *code, const struct figures *row)
{
    const char *range = strstr(row->fields[D], "..");
    struct blrc_range distance = blrc_distance(code, BLRC_THOROUGH);
    struct blrc_locality locality;

    assert_int_equal(distance.low, distance.high);
    assert_in_range(distance.low, figure(row, D),
                    range ? strtoul(range + 2, NULL, 10) : figure(row, D));
    assert_within(distance.low, blrc_distance(code, 0));
    assert_within(distance.low, blrc_distance(code, 3000));

    assert_int_equal(blrc_locality(code, BLRC_THOROUGH, &locality), 0);
    assert_int_equal(locality.balanced, BLRC_YES);

    /* The table leaves out some codes. There the paper's lemmas turn out to be tight. */
    bool listed = strcmp(row->fields[R], "-") != 0;
    assert_exactly(locality.overall.r, listed ? figure(row, R) : figure(row, S));
    assert_exactly(locality.overall.a, listed ? figure(row, A) : figure(row, T) + 1);
    assert_exactly(locality.overall.delta, listed ? figure(row, DELTA) : figure(row, T) + 1);
}

static void the_catalogue_has_its_figures(void **state)
{
    struct figures row;
    size_t rows = 0;

    (void)state;
    for (figures_open(&row, "codes.tsv"); figures_next(&row); rows++) {
        struct blrc_code *code = named_code(row.fields[NAME]);
        struct blrc_shape shape = blrc_code_shape(code);
        unsigned n = blrc_code_length(code);
        char footprint[16];
        size_t place = 0;

        while (blrc_catalogue(place) != NULL &&
               strcmp(blrc_catalogue(place), row.fields[NAME]) != 0)
            place++;
        assert_non_null(blrc_catalogue(place));
        assert_int_equal(shape.s, figure(&row, S));
        assert_int_equal(shape.t, figure(&row, T));
        assert_int_equal(shape.alpha, figure(&row, ALPHA));
        assert_int_equal(n, figure(&row, N));
        assert_int_equal(blrc_code_line_count(code), figure(&row, LINES));
        assert_int_equal(blrc_code_dimension(code), figure(&row, K));
        snprintf(footprint, sizeof footprint, "%.3f", (double)n / blrc_code_dimension(code));
        assert_string_equal(footprint, row.fields[FOOTPRINT]);
        check_measures(code, &row);
        blrc_code_free(code);
    }
    assert_null(blrc_catalogue(rows));
}

static void losses_have_their_figures(void **state)
{
    struct blrc_losses losses[BLRC_MAX_POINTS + 1];
    char counted[32] = "";
    struct figures row;
    size_t rows = 0;

    (void)state;
    for (figures_open(&row, "losses.tsv"); figures_next(&row); rows++) {
        if (strcmp(counted, row.fields[0]) != 0) {
            struct blrc_code *code = named_code(row.fields[0]);

            blrc_count_losses(code, 400000, 1, losses);
            snprintf(counted, sizeof counted, "%s", row.fields[0]);
            blrc_code_free(code);
        }

        const struct blrc_losses *found = &losses[figure(&row, 1)];
        assert_false(found->sampled);
        assert_int_equal(found->patterns, figure(&row, 2));
        assert_int_equal(found->one_line_each, figure(&row, 3));
        assert_int_equal(found->line_by_line, figure(&row, 4));
        assert_int_equal(found->decodable, figure(&row, 5));
    }
    assert_int_equal(rows, 71);
}

static void samples_agree_with_counts(void **state)
{
    struct blrc_code *code = named_code("net-4-5");
    struct blrc_losses exact[17];
    struct blrc_losses sampled[17];

    (void)state;
    blrc_count_losses(code, UINT32_MAX, 0, exact);
    blrc_count_losses(code, 1, 5000, sampled);
    for (unsigned lost = 1; lost <= 9; lost++) {
        const struct blrc_losses *all = &exact[lost];
        const struct blrc_losses *some = &sampled[lost];
        double scale = (double)some->patterns / (double)all->patterns;
        double room = 2 * blrc_sampling_error(some) * (double)some->patterns;

        assert_true(some->sampled && room > 0 && room < 150);
        assert_true(fabs((double)all->one_line_each * scale - (double)some->one_line_each) < room);
        assert_true(fabs((double)all->line_by_line * scale - (double)some->line_by_line) < room);
        assert_true(fabs((double)all->decodable * scale - (double)some->decodable) < room);
    }
    blrc_code_free(code);
}

#define SMALL 10

/* The definitions, word for word, for a code of SMALL points whose dual has `count` words. */
static unsigned defined_r(const unsigned dual[], unsigned count, unsigned point)
{
    unsigned r = BLRC_UNBOUNDED;

    for (unsigned i = 0; i < count; i++) {
        if (dual[i] >> point & 1 && (unsigned)__builtin_popcount(dual[i]) - 1 < r)
            r = (unsigned)__builtin_popcount(dual[i]) - 1;
    }
    return r;
}

static unsigned unblocked(const unsigned dual[], unsigned count, unsigned point, unsigned r,
                          unsigned away)
{
    unsigned ways = 0;

    for (unsigned i = 0; i < count; i++)
        ways += dual[i] >> point & 1 && (unsigned)__builtin_popcount(dual[i]) - 1 <= r &&
                (dual[i] & away) == 0;
    return ways;
}

static unsigned defined_delta(const unsigned dual[], unsigned count, unsigned point, unsigned r)
{
    unsigned delta = BLRC_UNBOUNDED;

    for (unsigned away = 0; away < 1U << SMALL; away++) {
        if (!(away >> point & 1) && (unsigned)__builtin_popcount(away) < delta &&
            unblocked(dual, count, point, r, away) == 0)
            delta = (unsigned)__builtin_popcount(away);
    }
    return delta;
}

/* Returns whether the code is balanced. */
static bool check_random_code(uint64_t *random)
{
    struct blrc_set checks[6] = {0};
    unsigned dual[1 << 6] = {0};
    unsigned count = 1;
    unsigned r = 0;
    struct blrc_locality exact;
    struct blrc_locality hasty;
    bool balanced = true;

    for (size_t i = 0; i < COUNT_OF(checks); i++) {
        unsigned check = blrc_random_below(random, 1U << SMALL);
        unsigned known = 0;

        checks[i].words[0] = check;
        while (known < count && dual[known] != check)
            known++;
        for (unsigned j = 0, before = count; known == before && j < before; j++)
            dual[count++] = dual[j] ^ check;
    }
    assert_int_equal(
        blrc_locality_of_checks(SMALL, checks, COUNT_OF(checks), BLRC_THOROUGH, &exact), 0);
    assert_int_equal(blrc_locality_of_checks(SMALL, checks, COUNT_OF(checks), 30, &hasty), 0);

    for (unsigned point = 0; point < SMALL; point++)
        r = defined_r(dual, count, point) > r ? defined_r(dual, count, point) : r;
    assert_exactly(exact.overall.r, r);
    for (unsigned point = 0; point < SMALL; point++) {
        assert_exactly(exact.points[point].r, defined_r(dual, count, point));
        assert_exactly(exact.points[point].a, unblocked(dual, count, point, r, 0));
        assert_exactly(exact.points[point].delta, defined_delta(dual, count, point, r));
        balanced = balanced && exact.points[point].delta.low == exact.points[0].delta.low;

        assert_within(defined_r(dual, count, point), hasty.points[point].r);
        assert_within(unblocked(dual, count, point, hasty.overall.r.high, 0),
                      hasty.points[point].a);
        assert_within(defined_delta(dual, count, point, hasty.overall.r.high),
                      hasty.points[point].delta);
    }
    assert_int_equal(exact.balanced, balanced ? BLRC_YES : BLRC_NO);
    return balanced;
}

static void measures_of_any_binary_code_follow_the_definitions(void **state)
{
    uint64_t random = 3;
    unsigned unbalanced = 0;

    (void)state;
    for (unsigned round = 0; round < 60; round++)
        unbalanced += !check_random_code(&random);
    assert_true(unbalanced > 0);
}

static void matrices_are_systematic_and_orthogonal(void **state)
{
    (void)state;
    for (size_t i = 0; blrc_catalogue(i) != NULL; i++) {
        struct blrc_code *code = named_code(blrc_catalogue(i));
        struct blrc_matrices matrices;
        unsigned row = 0;

        blrc_matrices(code, &matrices);
        BLRC_EACH (point, matrices.data) {
            struct blrc_set codeword = matrices.generator[row++];

            assert_true(blrc_set_equal(blrc_set_and(codeword, matrices.data), blrc_set_of(point)));
            for (size_t line = 0; line < blrc_code_line_count(code); line++)
                assert_int_equal(
                    blrc_set_count(blrc_set_and(codeword, blrc_code_line(code, line))) % 2, 0);
        }
        assert_int_equal(row, blrc_code_dimension(code));
        blrc_code_free(code);
    }
}

static void check_bounds(const char *name)
{
    struct blrc_code *code = named_code(name);
    struct blrc_shape shape = blrc_code_shape(code);
    struct blrc_rate_bounds bounds = blrc_rate_bounds(shape.s, shape.t + 1);
    unsigned rank = oracle_rank(code, blrc_set_below(blrc_code_length(code)));
    double rate = (double)blrc_code_dimension(code) / blrc_code_length(code);

    assert_true(rank <= blrc_theta(shape) + 1);
    if (blrc_theta_is_lower_bound(shape) || shape.alpha == 1)
        assert_true(rank >= blrc_theta(shape));
    if (shape.alpha == 1)
        assert_true(bounds.low <= rate && rate <= bounds.high);
    if (strcmp(name, "plane-2") == 0)
        assert_true(bounds.high_claimed && bounds.high == 0.4 && rate > 0.4 &&
                    rank < blrc_theta(shape));
    if (strcmp(name, "pg-5-5-2") == 0)
        assert_true(rate < bounds.low);
    blrc_code_free(code);
}

static void the_bounds_hold_for_quadrangles_and_not_beyond(void **state)
{
    static const char *const odd[] = {"plane-3", "plane-5", "net-3-4", "net-5-3", "td-7-4"};

    (void)state;
    for (size_t i = 0; blrc_catalogue(i) != NULL; i++)
        check_bounds(blrc_catalogue(i));
    for (size_t i = 0; i < COUNT_OF(odd); i++)
        check_bounds(odd[i]);
}

static void the_practical_pairs_are_the_papers(void **state)
{
    (void)state;
    for (unsigned r = 0; r < 120; r++) {
        for (unsigned a = 0; a < 120; a++) {
            bool listed = (a == 2 && r >= 2 && r <= 9) || (a == 3 && (r == 2 || r == 4)) ||
                          (a == 4 && (r == 3 || r == 5)) || (a == 5 && r == 4);

            assert_int_equal(blrc_practical(r, a), listed);
        }
    }
}

static void chances_match_closed_forms(void **state)
{
    struct blrc_code *code = named_code("grid-4");
    struct blrc_losses losses[17];
    struct blrc_scheme scheme;
    double rate = 0.02;
    double away = rate * 24 / 8766;

    (void)state;
    blrc_count_losses(code, UINT32_MAX, 0, losses);
    blrc_scheme_of_code(code, 4, losses, &scheme);
    assert_close(blrc_repair_blocked(&scheme, 0.1), 0.271 * 0.271, 1e-9);
    /* Any corner of one of the 36 rectangles fails while the other three are away. */
    assert_close(blrc_yearly_loss(&scheme, rate, 24).high, 36 * 4 * rate * pow(away, 3), 0.01);
    blrc_code_free(code);

    blrc_scheme_replicas(3, &scheme);
    assert_close(blrc_repair_blocked(&scheme, 0.1), 0.01, 1e-9);
    assert_close(blrc_yearly_loss(&scheme, rate, 24).high, 3 * rate * away * away, 0.01);

    blrc_scheme_reed_solomon(6, 4, &scheme);
    assert_close(blrc_repair_blocked(&scheme, 0.5), 26.0 / 32, 1e-9);
    assert_close(blrc_yearly_loss(&scheme, rate, 24).high, 20 * 3 * rate * away * away, 0.01);

    /* Four groups of four and three global parities: six losses are fatal within two groups. */
    blrc_scheme_local_groups(16, 9, 3, &scheme);
    assert_int_equal(scheme.survives, 5);
    assert_close(scheme.fatal[6].high, 6 * 28 / 8008.0, 1e-9);
    assert_close(blrc_repair_blocked(&scheme, 0.1), 0.271, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_catalogue_has_its_figures),
        cmocka_unit_test(losses_have_their_figures),
        cmocka_unit_test(samples_agree_with_counts),
        cmocka_unit_test(measures_of_any_binary_code_follow_the_definitions),
        cmocka_unit_test(matrices_are_systematic_and_orthogonal),
        cmocka_unit_test(the_bounds_hold_for_quadrangles_and_not_beyond),
        cmocka_unit_test(the_practical_pairs_are_the_papers),
        cmocka_unit_test(chances_match_closed_forms),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
