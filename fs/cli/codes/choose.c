/* Loading a code, and working out how it suits a number of nodes. */
#include "cli/codes/internal.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* A recommended code has short stripes, and takes no more space than a mirror. */
#define LONGEST_RECOMMENDED 25
#define LARGEST_FOOTPRINT 2
#define ENOUGH_SURVIVED 3

#define MOST_SURVIVED 3 /* by an array code */

static int add_node_repair(const struct blrc_code *code, struct blrc_set lost, struct fit *fit)
{
    struct blrc_request request = {.wanted = lost};
    struct blrc_plan *plan;
    int error = blrc_plan_repair(code, &request, &plan);

    if (error)
        return error;
    fit->reads += (double)blrc_set_count(blrc_plan_inputs(plan)) / fit->length;
    fit->by_lines = fit->by_lines && blrc_set_empty(blrc_plan_unsolved(plan));
    for (size_t step = 0; step < blrc_plan_step_count(plan); step++)
        fit->by_lines = fit->by_lines && blrc_plan_step(plan, step).line != BLRC_NO_LINE;
    blrc_plan_free(plan);
    return 0;
}

int code_rebuild_reads(const struct blrc_code *code, const uint8_t *node_of_point, double *reads)
{
    struct fit fit = {.length = blrc_code_length(code)};
    int error = 0;

    if (code_is_array(code))
        return array_rebuild_reads(code, reads);
    for (unsigned node = 0; node < MAX_NODES && !error; node++) {
        struct blrc_set lost = blrc_placement_points(code, node_of_point, node);

        error = blrc_set_empty(lost) ? 0 : add_node_repair(code, lost, &fit);
    }
    *reads = fit.reads;
    return error;
}

int fit_code(const char *name, const struct blrc_code *code, unsigned nodes, struct fit *fit)
{
    *fit = (struct fit){
        .name = name,
        .length = blrc_code_length(code),
        .dimension = blrc_code_dimension(code),
        .by_lines = true,
    };

    int error = blrc_place(code, nodes, NULL, fit->node_of_point);
    if (error)
        return error;
    fit->survives = (unsigned)blrc_placement_margin(code, fit->node_of_point, (struct blrc_set){0},
                                                    BLRC_MAX_POINTS);
    for (unsigned node = 0; node < nodes && !error; node++)
        error = add_node_repair(code, blrc_placement_points(code, fit->node_of_point, node), fit);
    return error;
}

/* Leaves `fit` surviving nothing if the code is too long or too costly to recommend. */
static int fit_candidate(const char *name, unsigned nodes, struct fit *fit)
{
    struct blrc_code *code;
    int error = blrc_code_from_name(name, &code, NULL);

    *fit = (struct fit){.name = name};
    if (error)
        return error;
    if (blrc_code_length(code) <= LONGEST_RECOMMENDED &&
        blrc_code_length(code) <= LARGEST_FOOTPRINT * blrc_code_dimension(code))
        error = fit_code(name, code, nodes, fit);
    blrc_code_free(code);
    return error;
}

/* The default code, unless others survive more nodes: then the smallest that survives the most. */
int fit_recommended(unsigned nodes, struct fit *fit)
{
    int error = fit_candidate(DEFAULT_CODE, nodes, fit);
    unsigned usual = fit->survives;

    for (size_t i = 0; !error && usual < ENOUGH_SURVIVED && blrc_catalogue(i); i++) {
        struct fit other;

        error = fit_candidate(blrc_catalogue(i), nodes, &other);
        bool smaller_footprint = other.length * fit->dimension < fit->length * other.dimension;
        uint64_t offered = smaller(other.survives, ENOUGH_SURVIVED);
        uint64_t held = smaller(fit->survives, ENOUGH_SURVIVED);
        if (offered > usual && (offered > held || (offered == held && smaller_footprint)))
            *fit = other;
    }
    return error;
}

static enum exit_status load_named(const struct invocation *invocation, const char *wanted,
                                   struct blrc_code **code, char name[CODE_NAME_SIZE])
{
    struct blrc_error reason;
    struct problem problem;
    struct guess guess = {.word = wanted};
    int error = blrc_code_from_name(wanted, code, &reason);

    if (error == -ENOMEM)
        return fail_memory(invocation);
    if (!error) {
        snprintf(name, CODE_NAME_SIZE, "%s", wanted);
        return EXIT_OK;
    }

    problem_set(&problem, error, "there is no code %s: %s", QUOTED(wanted), reason.text);
    for (size_t i = 0; blrc_catalogue(i); i++)
        guess_offer(&guess, blrc_catalogue(i));
    if (strpbrk(wanted, "./"))
        problem_advise(&problem, "For a geometry in a file: --from %s", QUOTED(wanted));
    else if (guess.best)
        problem_advise(&problem, "Did you mean %s? For a table to choose from: lrcfs codes",
                       guess.best);
    else
        problem_advise(&problem, "For a table to choose from: lrcfs codes");
    return fail_usage(invocation, &problem);
}

/* Reads one byte more than a geometry may have, so that a huge or endless file is refused. */
static int read_geometry(const char *path, struct blrc_code **code, struct problem *problem)
{
    struct blrc_error reason;
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    char *text = file ? malloc(BLRC_MAX_TEXT + 1) : NULL;
    size_t size = text ? fread(text, 1, BLRC_MAX_TEXT + 1, file) : 0;
    int error = !text || ferror(file) ? -errno : 0;

    if (error) {
        problem_set(problem, error, "cannot read %s: %s", SHOWN(path), strerror(-error));
        problem_advise(problem, "--from takes a text file that lists the lines of a geometry.");
    } else if ((error = blrc_code_from_text(text, size, code, &reason)) != 0) {
        problem_set(problem, error, "%s: %s", SHOWN(path), reason.text);
        problem_advise(problem, "The file must list a partial geometry, a line of points to a line "
                                "of text. See lrcfs codes --help.");
    }
    free(text);
    if (file && file != stdin)
        fclose(file);
    return error;
}

enum exit_status code_load(const struct invocation *invocation, const char *wanted,
                           struct blrc_code **code, char name[CODE_NAME_SIZE])
{
    const char *path = option_value(invocation, "from");
    struct problem problem;

    if (!path)
        return load_named(invocation, wanted ? wanted : DEFAULT_CODE, code, name);
    if (wanted) {
        problem_set(&problem, -EINVAL, "give either the name of a code or --from, not both");
        return fail_usage(invocation, &problem);
    }
    if (read_geometry(path, code, &problem) != 0)
        return fail(invocation, &problem);

    struct blrc_shape shape = blrc_code_shape(*code);
    snprintf(name, CODE_NAME_SIZE, "custom-%u-%u-%u", shape.s, shape.t, shape.alpha);
    return EXIT_OK;
}

enum exit_status refuse_dimension(const struct invocation *invocation, const char *name,
                                  const struct blrc_code *code)
{
    unsigned dimension = blrc_code_dimension(code);
    struct problem problem;

    problem_set(&problem, -EINVAL, "%s has k = %u: %s", name, dimension,
                dimension == 0 ? "its lines force every symbol to zero, so it can hold no data"
                               : "it would only store copies of one symbol");
    problem_advise(&problem,
                   "A volume needs k of 2 or more. For a table to choose from: lrcfs codes");
    return fail_usage(invocation, &problem);
}

static enum exit_status check_suitable(const struct invocation *invocation, const char *name,
                                       const struct blrc_code *code, unsigned nodes)
{
    struct problem problem;
    struct fit fit;

    if (blrc_code_dimension(code) < 2)
        return refuse_dimension(invocation, name, code);
    if (nodes == 0)
        return EXIT_OK;
    if (fit_code(name, code, nodes, &fit) != 0)
        return fail_memory(invocation);
    if (fit.survives > 0)
        return EXIT_OK;

    if (fit_recommended(nodes, &fit) != 0)
        return fail_memory(invocation);
    problem_set(&problem, -EINVAL, "%s on %u nodes would not survive the loss of one", name, nodes);
    problem_advise(&problem,
                   "--code %s survives any %u of them, and --survive %u takes less space.\n"
                   "For other choices: lrcfs codes --nodes %u",
                   fit.name, fit.survives, (unsigned)smaller(fit.survives, MOST_SURVIVED), nodes);
    return fail_usage(invocation, &problem);
}

static enum exit_status load_array(const struct invocation *invocation, unsigned nodes,
                                   unsigned survives, struct blrc_code **code,
                                   char name[CODE_NAME_SIZE])
{
    struct problem problem;
    if (nodes != 0 && nodes <= survives) {
        problem_set(&problem, -EINVAL,
                    "to survive the loss of %u node%s, a volume needs at least %u, not %u",
                    survives, plural(survives), survives + 1, nodes);
        problem_advise(&problem, "Give more directories%s. Spares do not count.",
                       nodes > 1 ? ", or a smaller --survive" : "");
        return fail_usage(invocation, &problem);
    }
    uint64_t columns = smaller(larger(nodes, survives + 1), blrc_array_widest(survives));
    if (blrc_code_array((unsigned)columns, survives, code, NULL) != 0)
        return fail_memory(invocation);
    snprintf(name, CODE_NAME_SIZE, "%s", array_name(*code).text);
    return EXIT_OK;
}

static enum exit_status parse_survive(const struct invocation *invocation, unsigned *survives)
{
    const char *text = option_value(invocation, "survive");
    struct problem problem;
    uint64_t number = 0;
    if (option_value(invocation, "code") || option_value(invocation, "from"))
        problem_set(&problem, -EINVAL, "--survive chooses the code, so it does not go with --%s",
                    option_value(invocation, "code") ? "code" : "from");
    else if (!parse_count(text, &number) || number < 1 || number > MOST_SURVIVED)
        problem_set(&problem, -EINVAL, "--survive takes 1, 2 or 3, not %s", QUOTED(text));
    else
        *survives = (unsigned)number;
    return *survives > 0 ? EXIT_OK : fail_usage(invocation, &problem);
}

/* The nodes that take shards. */
struct grouping {
    unsigned nodes;
    bool has_domains;
    uint8_t domain_of_node[MAX_NODES];
};

static struct grouping grouping_of(const struct new_node *given, size_t count)
{
    struct grouping grouping = {0};
    const char *domains[MAX_NODES];

    for (size_t i = 0; i < smaller(count, MAX_NODES); i++) {
        if (given[i].spare)
            continue;

        unsigned node = grouping.nodes++;
        domains[node] = given[i].domain ? given[i].domain : "";
        unsigned first = domains[node][0] ? 0 : node;
        while (strcmp(domains[first], domains[node]) != 0)
            first++;
        grouping.domain_of_node[node] = (uint8_t)first;
        grouping.has_domains |= first != node;
    }
    return grouping;
}

static int count_domains_survived(const char *name, const struct grouping *grouping,
                                  unsigned *survived)
{
    struct blrc_code *code;
    uint8_t places[BLRC_MAX_POINTS];
    int error = blrc_code_from_name(name, &code, NULL);

    if (error)
        return error;
    error = blrc_place(code, grouping->nodes, grouping->domain_of_node, places);
    for (unsigned point = 0; !error && point < blrc_code_length(code); point++)
        places[point] = grouping->domain_of_node[places[point]];
    if (!error)
        *survived = (unsigned)blrc_placement_margin(code, places, (struct blrc_set){0}, MAX_NODES);
    blrc_code_free(code);
    return error;
}

/*
 * The array code that survives as many nodes and as many whole domains as the recommended geometry.
 * Where there is none, `survives` is 0 and `name` is that geometry.
 */
static int choose_default(const struct grouping *grouping, unsigned *survives, const char **name)
{
    struct fit fit = {.survives = 1};
    unsigned nodes = grouping->nodes, domains = 0;
    int error = nodes >= FEWEST_NODES ? fit_recommended(nodes, &fit) : 0;

    *survives = 0;
    *name = fit.name;
    if (error || nodes > FEW_NODES)
        return error;
    if (fit.name && grouping->has_domains)
        error = count_domains_survived(fit.name, grouping, &domains);
    *survives = (unsigned)smaller(fit.survives, MOST_SURVIVED);
    while (*survives > 0 &&
           array_groups_survived(*survives, grouping->domain_of_node, nodes) < domains)
        *survives = *survives < smaller(MOST_SURVIVED, nodes - 1) ? *survives + 1 : 0;
    return error;
}

enum exit_status code_choose(const struct invocation *invocation, const struct new_node *given,
                             size_t count, struct blrc_code **code, char name[CODE_NAME_SIZE])
{
    const char *wanted = option_value(invocation, "code");
    struct grouping grouping = grouping_of(given, count);
    unsigned nodes = grouping.nodes, survives = 0;
    struct problem problem;

    if (option_value(invocation, "survive") && parse_survive(invocation, &survives) != EXIT_OK)
        return EXIT_USAGE;
    bool named = survives > 0 || wanted || option_value(invocation, "from");
    if (!named && nodes != 0 && choose_default(&grouping, &survives, &wanted) != 0)
        return fail_memory(invocation);
    if (survives > 0)
        return load_array(invocation, nodes, survives, code, name);
    if (nodes != 0 && nodes < FEWEST_NODES) {
        problem_set(&problem, -EINVAL, "a whole geometry needs at least %d nodes, not %u",
                    FEWEST_NODES, nodes);
        problem_advise(&problem, "With --survive 1 instead, two directories will do.");
        return fail_usage(invocation, &problem);
    }

    enum exit_status status = code_load(invocation, wanted, code, name);
    if (status != EXIT_OK)
        return status;
    status = check_suitable(invocation, name, *code, nodes);
    if (status != EXIT_OK) {
        blrc_code_free(*code);
        *code = NULL;
    }
    return status;
}
