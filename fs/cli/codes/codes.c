/* lrcfs codes: its options, and the analysis of one code. */
#include "cli/codes/internal.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Together these keep an analysis to about a second, and a sampled share to within 0.7%. */
#define MOST_COUNTED 400000
#define SAMPLES 20000

/* A pattern takes time by the point-line pairs. Beyond so many, fewer patterns are tried. */
#define USUAL_INCIDENCES 700

static void count_losses(struct analysis *analysis)
{
    unsigned scale =
        (unsigned)divide_up(analysis->length * (analysis->shape.t + 1), USUAL_INCIDENCES);

    analysis->most_lost = analysis->length - analysis->dimension + 1;
    blrc_count_losses(analysis->code, MOST_COUNTED / scale, SAMPLES / scale, analysis->losses);
}

static int analyse(struct analysis *analysis)
{
    const struct blrc_code *code = analysis->code;
    unsigned n = blrc_code_length(code);
    unsigned k = blrc_code_dimension(code);

    analysis->shape = blrc_code_shape(code);
    analysis->length = n;
    analysis->dimension = k;
    analysis->distance = blrc_distance(code, BLRC_THOROUGH);
    analysis->rate_bounds = blrc_rate_bounds(analysis->shape.s, analysis->shape.t + 1);
    blrc_matrices(code, &analysis->matrices);

    if (k > 0) {
        count_losses(analysis);
        analysis->scheme_count = SCHEME_COUNT;
        blrc_scheme_of_code(code, analysis->distance.low, analysis->losses,
                            &analysis->schemes[SCHEME_CODE]);
        blrc_scheme_replicas(3, &analysis->schemes[SCHEME_REPLICAS]);
        blrc_scheme_reed_solomon(n, k, &analysis->schemes[SCHEME_REED_SOLOMON]);
        blrc_scheme_local_groups(n, k, analysis->shape.s, &analysis->schemes[SCHEME_LOCAL_GROUPS]);
    }
    return blrc_locality(code, BLRC_THOROUGH, &analysis->locality);
}

/* A rate equal to its bound is the same correctly rounded quotient: no tolerance is needed. */
bool rate_low_holds(const struct analysis *analysis)
{
    return (double)analysis->dimension / analysis->length >= analysis->rate_bounds.low;
}

bool rate_high_holds(const struct analysis *analysis)
{
    return !analysis->rate_bounds.high_claimed ||
           (double)analysis->dimension / analysis->length <= analysis->rate_bounds.high;
}

static enum exit_status describe(const struct invocation *invocation, const char *name,
                                 const struct blrc_code *code, struct conditions conditions)
{
    struct analysis *analysis = calloc(1, sizeof(*analysis));
    enum exit_status status = EXIT_OK;

    if (!analysis)
        return fail_memory(invocation);
    analysis->name = name;
    analysis->code = code;
    analysis->conditions = conditions;
    analysis->with_matrices = option_value(invocation, "matrices");

    if (analyse(analysis) != 0)
        status = fail_memory(invocation);
    else if (invocation->json)
        status = finish_json(invocation, analysis_to_json(analysis), EXIT_OK);
    else
        print_analysis(analysis);
    free(analysis);
    return status;
}

/* A plain decimal number up to `limit`, followed by nothing or by `unit`, which divides it. */
static bool parse_decimal(const char *text, const char *unit, double divisor, double limit,
                          double *value)
{
    char *end;

    if ((!isdigit((unsigned char)text[0]) && text[0] != '.') || strpbrk(text, "xX"))
        return false;
    *value = strtod(text, &end);
    if (end != text && strcmp(end, unit) == 0)
        *value /= divisor;
    else if (*end)
        return false;
    return *value <= limit;
}

static int parse_conditions(const struct invocation *invocation, struct conditions *conditions,
                            struct problem *problem)
{
    static const char share[] = "a share from 0 to 1, or a percentage such as 5%";
    const struct {
        const char *option, *unit, *expected;
        double divisor, limit, *value;
    } fields[] = {
        {"unavailability", "%", share, 100, 1, &conditions->unavailability},
        {"failure-rate", "%", share, 100, 1, &conditions->failures_per_year},
        {"rebuild-hours", "h", "a number of hours up to 8760", 1, 8760, &conditions->rebuild_hours},
    };

    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        const char *text = option_value(invocation, fields[i].option);

        if (text && !parse_decimal(text, fields[i].unit, fields[i].divisor, fields[i].limit,
                                   fields[i].value))
            return problem_set(problem, -EINVAL, "--%s takes %s, not %s", fields[i].option,
                               fields[i].expected, QUOTED(text));
    }
    return 0;
}

static int parse_nodes(const struct invocation *invocation, bool one_code, unsigned *nodes,
                       struct problem *problem)
{
    const char *text = option_value(invocation, "nodes");
    unsigned fewest = one_code ? FEWEST_NODES : FEWEST_ARRAY_NODES;
    uint64_t count = 0;

    if (text && (!parse_count(text, &count) || count < fewest || count > MAX_NODES))
        return problem_set(problem, -EINVAL, "--nodes takes a number from %u to %d, not %s", fewest,
                           MAX_NODES, QUOTED(text));
    *nodes = (unsigned)count;
    return 0;
}

/* An option without effect is refused, lest the answer be taken for one that heeds it. */
static int check_combination(const struct invocation *invocation, bool one_code,
                             struct problem *problem)
{
    static const char *const details[] = {"matrices", "unavailability", "failure-rate",
                                          "rebuild-hours"};
    bool nodes = option_value(invocation, "nodes");

    if (option_value(invocation, "bounds") && (one_code || nodes))
        return problem_set(problem, -EINVAL, "--bounds takes neither a code nor --nodes");
    for (size_t i = 0; i < COUNT_OF(details); i++) {
        if (option_value(invocation, details[i]) && (!one_code || nodes))
            return problem_set(problem, -EINVAL, "--%s %s", details[i],
                               nodes ? "does not go with --nodes"
                                     : "needs a code: NAME, or --from FILE");
    }
    return 0;
}

static enum exit_status run_codes(const struct invocation *invocation)
{
    struct conditions conditions = {
        .unavailability = 0.05, .failures_per_year = 0.02, .rebuild_hours = 24};
    bool one_code = invocation->operand_count > 0 || option_value(invocation, "from");
    struct problem problem;
    unsigned nodes = 0;

    if (check_combination(invocation, one_code, &problem) ||
        parse_conditions(invocation, &conditions, &problem) ||
        parse_nodes(invocation, one_code, &nodes, &problem))
        return fail_usage(invocation, &problem);
    if (option_value(invocation, "bounds"))
        return list_bounds(invocation);
    if (!one_code)
        return nodes > 0 ? list_fits(invocation, nodes, NULL, NULL) : list_codes(invocation);

    struct blrc_code *code;
    char name[CODE_NAME_SIZE];
    enum exit_status status = code_load(invocation, invocation->operands[0], &code, name);
    if (status != EXIT_OK)
        return status;
    status = nodes > 0 ? list_fits(invocation, nodes, name, code)
                       : describe(invocation, name, code, conditions);
    blrc_code_free(code);
    return status;
}

static const struct command_option options[] = {
    {"nodes", 0, "N", "compare the codes, or show one, on N nodes"},
    {"from", 0, "FILE", "analyse the geometry in FILE (- is standard input)"},
    {"matrices", 0, NULL, "also print the generator G and the check matrix H"},
    {"unavailability", 0, "P", "the chance that a helper is unavailable (5%)"},
    {"failure-rate", 0, "P", "the share of nodes that fail in a year (2%)"},
    {"rebuild-hours", 0, "H", "how long a failed node stays lost (24)"},
    {"bounds", 0, NULL, "print the paper's rate bounds and practical (r, a)"},
    {0},
};

const struct command command_codes = {
    .name = "codes",
    .operands = "[NAME]",
    .summary = "list the codes, or analyse one",
    .help = "Without NAME, prints a table of codes to choose from. With it, draws that code's\n"
            "geometry, gives its measures and the losses that it repairs, and compares it\n"
            "with replicas, Reed-Solomon and a code with one local group.\n"
            "\n"
            "With --nodes, starts with the array codes that create --survive takes, and sets\n"
            "each code beside the Reed-Solomon code for the same nodes.\n"
            "\n"
            "The families go on beyond the table, up to 128 points: grid-M, pairs-M, plane-Q,\n"
            "net-Q-C and td-Q-C, where Q is a prime power and C is from 2 to Q+1.\n"
            "\n"
            "A FILE lists a partial geometry: on each line of text the points of one line,\n"
            "numbered from 0 or from 1, with spaces or commas between. # starts a comment.\n",
    .options = options,
    .run = run_codes,
};
