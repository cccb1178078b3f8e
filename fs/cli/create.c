#include "cli/codes/codes.h"
#include "cli/commands.h"
#include "cli/process/process.h"
#include "cli/report/report.h"
#include "cli/target/target.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SIMULATED_ARRAY_NODES 6

static unsigned count_active(const json_t *status)
{
    unsigned count = 0;
    EACH_AT (node, status, "nodes")
        count += text_is(node, "role", "active");
    return count;
}

/* Lines of an array code differ, so these are the longest and the fewest through a point. */
static void measure_lines(const struct blrc_code *code, uint64_t *longest, uint64_t *fewest)
{
    unsigned ways[BLRC_MAX_POINTS] = {0};
    *longest = 0;
    for (size_t index = 0; index < blrc_code_line_count(code); index++) {
        struct blrc_set line = blrc_code_line(code, index);
        *longest = larger(*longest, blrc_set_count(line));
        BLRC_EACH (point, line)
            ways[point]++;
    }
    *fewest = ways[0];
    for (unsigned point = 1; point < blrc_code_length(code); point++)
        *fewest = smaller(*fewest, ways[point]);
}

static json_t *rival_to_json(const struct blrc_code *code, unsigned nodes)
{
    unsigned survives = blrc_code_survives(code);
    struct reed_solomon rival = {nodes - survives, survives};
    if (survives == 0)
        rival = reed_solomon_beside(blrc_code_length(code), blrc_code_dimension(code), nodes);
    return json_pack("{si si sf}", "margin", rival.parity, "repair_reads", rival.data, "footprint",
                     (double)(rival.data + rival.parity) / rival.data);
}

static json_t *with_comparison(json_t *status, const struct blrc_code *code)
{
    const json_t *slots = json_object_get(json_object_get(status, "geometry"), "slot_of_point");
    uint8_t node_of_point[BLRC_MAX_POINTS];
    for (unsigned point = 0; point < BLRC_MAX_POINTS; point++)
        node_of_point[point] = (uint8_t)json_integer_value(json_array_get(slots, point));
    double reads = 0;
    json_t *rebuild = code_rebuild_reads(code, node_of_point, &reads) ? NULL : json_real(reads);
    uint64_t longest, fewest;
    measure_lines(code, &longest, &fewest);
    json_t *rival = rival_to_json(code, count_active(status));
    double footprint = (double)blrc_code_length(code) / blrc_code_dimension(code);
    /* A shard of an array code is a whole column, and is rebuilt from parts of others. */
    uint64_t shards = code_is_array(code) ? (uint64_t)(reads + 0.999) : longest - 1;
    status = with_member(status, "footprint", json_real(footprint));
    status = with_count(with_count(status, "repair_reads", shards), "repair_lines", fewest);
    return with_member(with_member(status, "rebuild_reads", rebuild), "reed_solomon", rival);
}

/* Whether some disk is full long before the others. */
static bool has_unequal_disks(const json_t *status)
{
    uint64_t least = UINT64_MAX, most = 0;
    EACH_AT (node, status, "nodes") {
        if (!text_is(node, "role", "active"))
            continue;
        uint64_t bytes = count_at(node, "disk_free_bytes");
        bytes -= smaller(bytes, count_at(node, "unusable_bytes"));
        least = smaller(least, bytes);
        most = larger(most, bytes);
    }
    return least < most - most / 8;
}

static void print_costs(const json_t *status)
{
    print_label(stdout, "costs");
    printf("%.2fx the size of the files; there is room for %s of them\n",
           json_real_value(json_object_get(status, "footprint")),
           BYTES(count_at(status, "free_bytes")));
    if (has_arrays(status) && has_unequal_disks(status))
        print_wrapped(stdout, "", "Files cost more once the smaller disks are full.");
    print_unusable_space(stdout, status);
}

static void print_repairs(const json_t *status)
{
    uint64_t points = count_at(json_object_get(status, "geometry"), "n");
    print_label(stdout, "repairs");
    if (!has_arrays(status))
        printf("a lost shard from %" PRIu64 " others, with %" PRIu64 " lines to choose from\n",
               count_at(status, "repair_reads"), count_at(status, "repair_lines"));
    if (!has_arrays(status) && count_active(status) >= points)
        return;
    if (!has_arrays(status))
        print_label(stdout, "");
    printf("a lost node by reading %.1fx what it held\n",
           json_real_value(json_object_get(status, "rebuild_reads")));
}

static void print_features(const json_t *status)
{
    const char *shut_out = NULL;
    EACH_FEATURE (facts, ALL_FEATURES) {
        EACH_AT (name, status, "features") {
            if (!json_is_string(name) || strcmp(json_string_value(name), facts->name) != 0)
                continue;
            if (!shut_out)
                print_label(stdout, "features");
            printf("%s%s", shut_out ? ", " : "", facts->name);
            shut_out = facts->last_without;
        }
    }
    if (shut_out)
        printf("; lrcfs %s cannot open this volume\n", shut_out);
}

static void print_rival(const json_t *status)
{
    const json_t *rival = json_object_get(status, "reed_solomon");
    uint64_t parity = count_at(rival, "margin"), data = count_at(rival, "repair_reads");
    printf("\nOn the same nodes, Reed-Solomon would survive the loss of any %" PRIu64 " node%s,\n"
           "and read %" PRIu64 " shard%s for each repair. That is %" PRIu64 "+%" PRIu64
           ", which costs %.2fx.\n",
           parity, plural(parity), data, plural(data), data, parity,
           json_real_value(json_object_get(rival, "footprint")));
}

static void print_creation(const char *path, const json_t *status)
{
    uint64_t margin = count_at(status, "healthy_margin");
    printf("Created %s: %zu nodes with the %scode %s.\n\n", SHOWN(path), length_at(status, "nodes"),
           has_arrays(status) ? "array " : "", SHOWN(NAME_AT(status, "code")));
    print_label(stdout, "survives");
    printf("the loss of any %" PRIu64 " node%s\n", margin, plural(margin));
    print_domain_safety(stdout, status);
    print_costs(status);
    print_repairs(status);
    print_features(status);
    print_rival(status);
    if (flag_at(status, "simulated"))
        puts("These nodes are simulated: they share one disk, and are all lost with it.");
    printf("\nNext: mkdir mnt && lrcfs mount %s%s mnt\n", path[0] == '-' ? "./" : "", QUOTED(path));
}

static void warn_of_group(const json_t *status, const char *key, const char *group,
                          const char *advice)
{
    const json_t *margin = json_object_get(status, key);
    uint64_t survives = count_at(status, "survive");
    if (survives == 0 || !json_is_integer(margin) || json_integer_value(margin) > 0)
        return;
    struct problem warning;
    problem_set(&warning, 0, "a %s holds more than %" PRIu64 " node%s, so its loss would lose data",
                group, survives, plural(survives));
    problem_advise(&warning, "%s", advice);
    print_problem(&warning);
}

static enum exit_status describe(const struct invocation *invocation, const struct blrc_code *code)
{
    const char *path = invocation->operands[0];
    struct order order = {path, json_pack("{ss}", "command", "status"), VOLUME_READ, NULL};
    struct problem problem;
    json_t *status;
    if (target_run(invocation, &order, &status, &problem) != 0)
        return fail(invocation, &problem);
    warn_of_group(status, "domain_margin", "failure domain",
                  "Use smaller domains, a larger --survive, or --code: see lrcfs recode.");
    if (length_at(status, "shared_disks") > 0)
        warn_of_group(status, "disk_margin", "disk",
                      "Give each node a disk of its own: see lrcfs replace.");
    status = with_member(with_comparison(status, code), "simulated",
                         json_boolean(invocation->operand_count == 1));
    if (invocation->json || !status)
        return finish_json(invocation, status, EXIT_OK);
    print_creation(path, status);
    json_decref(status);
    return EXIT_OK;
}

/* An interruption waits, so that it cannot leave half a volume. */
static int make_volume(const struct invocation *invocation, const struct volume_plan *plan,
                       struct problem *problem)
{
    struct logger *logger = invocation->logger;
    struct meter meter;
    meter_start(&meter, &logger->environment);
    logger->shown = LOG_WARNING;
    int error = volume_create(&logger->environment, invocation->operands[0], plan, problem);
    logger->shown = LOG_ERR;
    meter_end(&meter);
    return error;
}

static enum exit_status run_create(const struct invocation *invocation)
{
    struct problem problem;
    struct new_node nodes[MAX_NODES] = {0};
    enum exit_status status = new_nodes_parse(invocation, nodes);
    if (status != EXIT_OK)
        return status;
    size_t given = invocation->operand_count - 1;
    if (given == 0 && option_value(invocation, "survive"))
        given = SIMULATED_ARRAY_NODES;
    struct blrc_code *code;
    char name[CODE_NAME_SIZE];
    status = code_choose(invocation, nodes, given, &code, name);
    if (status != EXIT_OK)
        return status;
    struct volume_plan plan = {
        .code = code,
        .code_name = name,
        .nodes = nodes,
        .node_count = given ? (unsigned)given : blrc_code_length(code),
        .uid = geteuid(),
        .gid = getegid(),
    };
    int error = make_volume(invocation, &plan, &problem);
    status = error ? fail(invocation, &problem) : describe(invocation, code);
    blrc_code_free(code);
    return status;
}

const struct command command_create = {
    .name = "create",
    .operands = "VOLUME [NODE...]",
    .summary = "make a volume",
    .help = "Makes the directory VOLUME, with a link to each NODE: an empty directory, best\n"
            "one per disk, and at least two. The disks may differ in size. A directory that\n"
            "holds anything else is never touched. Without NODE arguments the nodes are\n"
            "simulated by plain directories inside VOLUME, for trying things out.\n\n"
            "With --survive M, files get the room of all disks but the M largest. That is\n"
            "the default for up to 15 directories: M is 1 for two or three, 2 for up to\n"
            "seven, and else 3, or more safety where --domain calls for it. --code takes a\n"
            "whole geometry instead, which costs more space and repairs with fewer reads.\n"
            "lrcfs codes --nodes N compares them for N disks.\n",
    .options =
        (const struct command_option[]){
            {"survive", 0, "M", "survive any M lost nodes, 1 to 3, in the least space"},
            {"code", 0, "NAME", "the code; " DEFAULT_CODE " for simulated nodes"},
            {"from", 0, "FILE", "take the code's geometry from a file"},
            OPTION_DOMAIN,
            OPTION_SPARE,
            {0},
        },
    .run = run_create,
};
