/* Placements and their margins, against trying every loss. */
#include "analysis.h"
#include "code.h"
#include "placement.h"
#include "support.h"

#include <errno.h>

static const struct blrc_set nothing;

static bool survives(const struct blrc_code *code, const uint8_t node_of_point[], unsigned nodes,
                     struct blrc_set lost, int more)
{
    if (more == 0)
        return oracle_rank(code, lost) == blrc_set_count(lost);
    for (unsigned node = 0; node < nodes; node++) {
        struct blrc_set points = blrc_placement_points(code, node_of_point, node);

        if (!survives(code, node_of_point, node, blrc_set_or(lost, points), more - 1))
            return false;
    }
    return true;
}

static int true_margin(const struct blrc_code *code, const uint8_t node_of_point[], unsigned nodes,
                       struct blrc_set lost)
{
    int margin = -1;

    while (survives(code, node_of_point, nodes, lost, margin + 1))
        margin++;
    return margin;
}

static void place_evenly(const struct blrc_code *code, unsigned nodes, const uint8_t domains[],
                         uint8_t node_of_point[])
{
    unsigned length = blrc_code_length(code);
    unsigned placed = 0;

    assert_int_equal(blrc_place(code, nodes, domains, node_of_point), 0);
    for (unsigned node = 0; node < nodes; node++) {
        unsigned load = blrc_set_count(blrc_placement_points(code, node_of_point, node));

        assert_true(load == length / nodes || load == length / nodes + 1);
        placed += load;
    }
    assert_int_equal(placed, length);
}

static void placements_reach_their_figures(void **state)
{
    uint8_t node_of_point[BLRC_MAX_POINTS];
    struct figures row;
    unsigned rows = 0;

    (void)state;
    for (figures_open(&row, "placements.tsv"); figures_next(&row); rows++) {
        struct blrc_code *code = named_code(row.fields[0]);
        unsigned nodes = figure(&row, 1);

        place_evenly(code, nodes, NULL, node_of_point);
        int margin = true_margin(code, node_of_point, nodes, nothing);
        assert_true(margin >= (int)figure(&row, 2));
        assert_int_equal(blrc_placement_margin(code, node_of_point, nothing, 99), margin);

        /* Three nodes may leave too few whole lines. Then one repair follows on another. */
        for (unsigned node = 0; node < nodes; node++) {
            struct blrc_set lost = blrc_placement_points(code, node_of_point, node);

            assert_true(
                blrc_set_empty(nodes > 3 ? blrc_blocked(code, lost) : blrc_stalled(code, lost)));
        }
        blrc_code_free(code);
    }
    assert_int_equal(rows, 33);
}

static void a_node_for_each_point_survives_d_minus_one(void **state)
{
    uint8_t node_of_point[BLRC_MAX_POINTS];

    (void)state;
    for (size_t i = 0; blrc_catalogue(i) != NULL; i++) {
        struct blrc_code *code = named_code(blrc_catalogue(i));
        unsigned length = blrc_code_length(code);
        int distance = (int)blrc_distance(code, BLRC_THOROUGH).low;

        place_evenly(code, length, NULL, node_of_point);
        for (unsigned point = 0; point < length; point++)
            assert_int_equal(node_of_point[point], point);
        assert_int_equal(blrc_placement_margin(code, node_of_point, nothing, 99), distance - 1);
        assert_int_equal(blrc_placement_margin(code, node_of_point, SET(5), 99), distance - 2);
        assert_int_equal(blrc_placement_margin(code, node_of_point, nothing, 1), 1);
        assert_int_equal(blrc_placement_margin(code, node_of_point, nothing, 0), 0);
        blrc_code_free(code);
    }
}

static void margins_are_exact_for_any_placement_and_loss(void **state)
{
    static const char *const names[] = {"pairs-5", "grid-4", "plane-4",
                                        "gq-2-2",  "gq-4-2", "gq-5-3"};
    uint8_t node_of_point[BLRC_MAX_POINTS];
    uint64_t random = 4;

    (void)state;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct blrc_code *code = named_code(names[i]);
        unsigned length = blrc_code_length(code);

        for (unsigned round = 0; round < 1200 / length; round++) {
            unsigned nodes = 2 + blrc_random_below(&random, 8);
            struct blrc_set lost =
                random_points(&random, length, blrc_random_below(&random, length / 2));

            for (unsigned point = 0; point < length; point++)
                node_of_point[point] = (uint8_t)blrc_random_below(&random, nodes);
            assert_int_equal(blrc_placement_margin(code, node_of_point, lost, 99),
                             true_margin(code, node_of_point, nodes, lost));
        }
        assert_int_equal(blrc_placement_margin(code, node_of_point, blrc_set_below(length), 0), -1);
        blrc_code_free(code);
    }
}

static void whole_domains_are_survived(void **state)
{
    static const struct {
        const char *name;
        unsigned nodes;
        unsigned domains;
        int domains_survived;
        int nodes_survived;
    } cases[] = {
        {"grid-4", 16, 4, 1, 3}, {"grid-4", 16, 8, 2, 3},  {"grid-4", 6, 3, 1, 2},
        {"grid-4", 24, 6, 2, 3}, {"grid-4", 16, 2, 0, 3},  {"plane-4", 21, 7, 2, 5},
        {"plane-4", 8, 4, 1, 3}, {"pairs-5", 10, 5, 2, 2},
    };

    (void)state;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct blrc_code *code = named_code(cases[i].name);
        uint8_t domain_of_node[BLRC_MAX_NODES];
        uint8_t node_of_point[BLRC_MAX_POINTS];
        uint8_t domain_of_point[BLRC_MAX_POINTS];

        for (unsigned node = 0; node < cases[i].nodes; node++)
            domain_of_node[node] = (uint8_t)(node * cases[i].domains / cases[i].nodes);
        place_evenly(code, cases[i].nodes, domain_of_node, node_of_point);
        for (unsigned point = 0; point < blrc_code_length(code); point++)
            domain_of_point[point] = domain_of_node[node_of_point[point]];

        assert_true(
            survives(code, domain_of_point, cases[i].domains, nothing, cases[i].domains_survived));
        assert_int_equal(blrc_placement_margin(code, node_of_point, nothing, 99),
                         cases[i].nodes_survived);
        blrc_code_free(code);
    }
}

static void the_search_is_deterministic_and_takes_any_count(void **state)
{
    struct blrc_code *code = named_code("grid-4");
    uint8_t first[16];
    uint8_t second[16];

    (void)state;
    place_evenly(code, 7, NULL, first);
    place_evenly(code, 7, NULL, second);
    assert_memory_equal(first, second, sizeof first);
    place_evenly(code, 16, NULL, first);
    place_evenly(code, 16, (const uint8_t[16]){0}, second);
    assert_memory_equal(first, second, sizeof first);
    place_evenly(code, 1, NULL, first);
    place_evenly(code, BLRC_MAX_NODES, NULL, first);
    assert_int_equal(blrc_place(code, 0, NULL, first), -EINVAL);
    assert_int_equal(blrc_place(code, BLRC_MAX_NODES + 1, NULL, first), -EINVAL);
    blrc_code_free(code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(placements_reach_their_figures),
        cmocka_unit_test(a_node_for_each_point_survives_d_minus_one),
        cmocka_unit_test(margins_are_exact_for_any_placement_and_loss),
        cmocka_unit_test(whole_domains_are_survived),
        cmocka_unit_test(the_search_is_deterministic_and_takes_any_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
