/* The families, the axioms, and geometries read from text. */
#include "support.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static bool is_prime_power(unsigned number)
{
    unsigned primes = 0;

    for (unsigned factor = 2; number > 1; factor++) {
        primes += number % factor == 0;
        while (number % factor == 0)
            number /= factor;
    }
    return primes == 1;
}

/* The name gives pg(s, t, alpha) if `exists` and that is within the limit, or is refused. */
static void check_member(const char *name, bool exists, unsigned s, unsigned t, unsigned alpha)
{
    struct blrc_code *code = NULL;
    struct blrc_error error;
    int result = blrc_code_from_name(name, &code, &error);

    if (!exists || (s + 1) * (s * t + alpha) / alpha > BLRC_MAX_POINTS) {
        assert_int_equal(result, -EINVAL);
        assert_non_null(strstr(error.text, "takes"));
        return;
    }
    assert_int_equal(result, 0);

    struct blrc_shape shape = blrc_code_shape(code);
    assert_true(shape.s == s && shape.t == t && shape.alpha == alpha);
    assert_int_equal(blrc_code_length(code), (s + 1) * (s * t + alpha) / alpha);
    assert_int_equal(blrc_code_line_count(code), (t + 1) * (s * t + alpha) / alpha);
    blrc_code_free(code);
}

static void families_reach_the_limit(void **state)
{
    char name[32];

    (void)state;
    for (unsigned q = 1; q <= 70; q++) {
        snprintf(name, sizeof name, "grid-%u", q);
        check_member(name, q >= 2, q - 1, 1, 1);
        snprintf(name, sizeof name, "pairs-%u", q);
        check_member(name, q >= 3, q - 2, 1, 2);
        snprintf(name, sizeof name, "plane-%u", q);
        check_member(name, is_prime_power(q), q, q, q + 1);

        for (unsigned classes = 1; classes <= 14; classes++) {
            bool exists = is_prime_power(q) && classes >= 2 && classes <= q + 1;

            snprintf(name, sizeof name, "net-%u-%u", q, classes);
            check_member(name, exists, q - 1, classes - 1, classes - 1);
            snprintf(name, sizeof name, "td-%u-%u", q, classes);
            check_member(name, exists, classes - 1, q - 1, classes - 1);
        }
    }
}

static void other_names_are_refused(void **state)
{
    static const char *const names[] = {"",        "grid",    "grid-",    "grid-04",
                                        "grid-+4", "grid-4 ", "grid-4-4", "grid-4294967300",
                                        "net-4",   "gq-2-3",  "GRID-4"};
    struct blrc_code *code;

    (void)state;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        assert_int_equal(blrc_code_from_name(names[i], &code, NULL), -EINVAL);
}

static void assert_same_lines(const char *name, const void *text, size_t size)
{
    struct blrc_code *expected = named_code(name);
    struct blrc_code *code;
    struct blrc_error error;

    if (blrc_code_from_text(text, size, &code, &error) != 0)
        fail_msg("%s", error.text);
    assert_int_equal(blrc_code_length(code), blrc_code_length(expected));
    assert_int_equal(blrc_code_line_count(code), blrc_code_line_count(expected));
    for (size_t line = 0; line < blrc_code_line_count(code); line++)
        assert_true(blrc_set_equal(blrc_code_line(code, line), blrc_code_line(expected, line)));
    blrc_code_free(code);
    blrc_code_free(expected);
}

static void text_is_read_as_people_write_it(void **state)
{
    static const char *const texts[] = {
        "0 1 2\n0 3 4\n1 3 5\n2 4 5\n",
        "1 2 3\n1 4 5\n2 4 6\n3 5 6",
        "2\t1\t0\r\n0\t3\t4\r\n\r\n1\t3\t5\r\n2\t4\t5\r\n\x1a",
        "0,1,2\r0,3,4\r1,3,5\r2,4,5\r",
        "\ufeff0;1;2;\n;;;\n0;3;4;\n1;3;5;\n2;4;5;\n",
        "sep=,\nThe 6 pairs of 4 things\np1,p2,p3\n\"0\",\"1\",\"2\"\n0.0,3.00,04\n1,3,5\n2,4,5\n",
        "# G\xe9om\xe9trie 1\n{0, 1, 2},  # 9 9\n(0 3 4)\n[1\302\2403\2405]\n| 2 | 4 | 5 |\n",
        "```csv\n0.000e+00 1.000e+00 2.000e+00\n0 0.3E1 4.\n1 3 5\n2 4 5\n```\n",
        "[[0, 1, 2], [0, 3, 4], [1, 3, 5], [2, 4, 5]]",
        "\uff10\uff0c\uff11\uff0c\uff12\n0 3 4\n\uff081 3 \uff15\uff09\n2 4 5\n",
    };

    (void)state;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_same_lines("pairs-4", texts[i], strlen(texts[i]));
}

static void wide_encodings_are_read(void **state)
{
    static const char text[] = "Title\r\n0 1 2\r\n0 3 4\r\n1 3 5\r\n2 4 5\r\n";

    (void)state;
    for (unsigned form = 0; form < 8; form++) {
        size_t width = form & 1 ? 4 : 2;
        bool big_endian = form & 2;
        size_t marked = form & 4 ? 1 : 0;
        unsigned char bytes[4 * sizeof text] = {0};

        for (size_t i = 0; i < marked + strlen(text); i++) {
            unsigned character = i < marked ? 0xfeff : (unsigned char)text[i - marked];

            bytes[i * width + (big_endian ? width - 1 : 0)] = (unsigned char)character;
            bytes[i * width + (big_endian ? width - 2 : 1)] = (unsigned char)(character >> 8);
        }
        assert_same_lines("pairs-4", bytes, (marked + strlen(text)) * width);
    }
}

static void all_128_points_can_be_numbered_either_way(void **state)
{
    struct blrc_code *code = named_code("td-16-8");
    char text[16384];

    (void)state;
    for (unsigned first = 0; first <= 1; first++) {
        size_t size = 0;

        for (size_t line = 0; line < blrc_code_line_count(code); line++) {
            BLRC_EACH (point, blrc_code_line(code, line))
                size += (size_t)snprintf(text + size, sizeof text - size, "%u ", point + first);
            text[size++] = '\n';
        }
        assert_same_lines("td-16-8", text, size);
    }
    blrc_code_free(code);
}

static void assert_refused(const void *text, size_t size, const char *start, const char *detail)
{
    struct blrc_code *code;
    struct blrc_error error;

    assert_int_equal(blrc_code_from_text(text, size, &code, NULL), -EINVAL);
    assert_int_equal(blrc_code_from_text(text, size, &code, &error), -EINVAL);
    if (strncmp(error.text, start, strlen(start)) != 0 || strstr(error.text, detail) == NULL)
        fail_msg("expected %s ... %s, not: %s", start, detail, error.text);
}

static void refusals_name_the_cause_in_the_users_numbers(void **state)
{
    static const char *const cases[][3] = {
        {"1 2 3\n1 4 5\n2 4 6\n", "axiom 1", "point 3 is on 1 line where others are on 2"},
        {"0 1\n1 3\n3 0\n", "axiom 1", "point 2 is on no line"},
        {"0 1 2\n", "axiom 1", "point 0 is on one line only"},
        {"# c\n\n0 1\n0 3 4\n1 3 5\n2 4 5\n", "axiom 2", "line 3 has 2 points where others have 3"},
        {"0\n1\n", "axiom 2", "line 1 has 1 point"},
        {"1 2 3\r\n1 4 5\r\n2 4 5\r\n3 5 6\r\n", "axiom 3",
         "lines 2 and 3 both hold points 4 and 5"},
        {"[0 1][1 2][1 0]", "axiom 3", "lines 1 and 3 both hold points 0 and 1"},
        {"0 1\n1 2\n2 3\n3 4\n4 0\n", "axiom 4", "no line through point 3 meets line 1"},
        {"0 1\n1 2\n2 0\n3 4\n4 5\n5 3\n0 3\n1 4\n2 5\n", "axiom 4",
         "2 from point 2 to line 1, but 1 from point 3 to line 1"},
        {"O 1 2\n0 3 4\n1 3 5\n2 4 5\n", "axiom 1", "line 1 was taken for a title"},
        {"0 1 2\n0 3 x\x1b[2J\n", "line 2", "\"x?\" is not a point number"},
        {"0 1 2\n0 3 -4\n", "line 2", "\"-4\""},
        {"0 1 2\n0 3 4.5\n", "line 2", "\"4.5\""},
        {"0 1 2\n0 3 1.25e1\n", "line 2", "\"1.25e1\""},
        {"0 1 2\n0 3 4e\n", "line 2", "\"4e\""},
        {"0 1.0e1 10\n", "line 1", "point 10 twice"},
        {"0 1e999\n", "line 1", "past the limit of 128"},
        {"a b c\na d e\n", "line 1", "\"a\""},
        {"1 1 0\n", "line 1", "point 1 twice"},
        {"0 1\n0 128\n", "line 2", "past the limit of 128"},
        {"1 18446744073709551617\n", "line 1", "past the limit of 128"},
        {"", "there are no points", ""},
        {"# nothing\n", "there are no points", ""},
    };

    (void)state;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_refused(cases[i][0], strlen(cases[i][0]), cases[i][1], cases[i][2]);
    assert_refused("PK\3\4\0\0", 6, "this is not text", "");
    assert_refused("\xff\xfe"
                   "0",
                   3, "this is not text", "cut off");
}

static void oversized_input_is_refused(void **state)
{
    char *text = malloc(BLRC_MAX_TEXT + 1);
    struct blrc_set lines[] = {SET(0, 1), SET(1, 2), SET(2, 0)};
    struct blrc_code *code;

    (void)state;
    assert_non_null(text);
    for (size_t i = 0; i <= BLRC_MAX_TEXT; i++)
        text[i] = "0 1\n"[i % 4];
    assert_refused(text, BLRC_MAX_TEXT + 1, "this is over 1 MiB", "");
    assert_refused(text, BLRC_MAX_TEXT, "line 8129", "more than 8128 lines");
    free(text);

    assert_int_equal(blrc_code_from_lines(2, lines, 3, &code, NULL), -EINVAL);
    assert_int_equal(blrc_code_from_lines(129, lines, 3, &code, NULL), -EINVAL);
    assert_int_equal(blrc_code_from_lines(3, lines, 0, &code, NULL), -EINVAL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(families_reach_the_limit),
        cmocka_unit_test(other_names_are_refused),
        cmocka_unit_test(text_is_read_as_people_write_it),
        cmocka_unit_test(wide_encodings_are_read),
        cmocka_unit_test(all_128_points_can_be_numbered_either_way),
        cmocka_unit_test(refusals_name_the_cause_in_the_users_numbers),
        cmocka_unit_test(oversized_input_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
