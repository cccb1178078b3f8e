#include "cli/codes/codes.h"
#include "cli/commands.h"
#include "cli/process/process.h"
#include "cli/report/report.h"
#include "cli/target/target.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

/* A code that can lose any n - k shards, placed alike, loses the fullest nodes first at worst. */
static unsigned reed_solomon_margin(const json_t *geometry)
{
    uint64_t shards[MAX_NODES] = {0};
    uint64_t parity = count_at(geometry, "n") - count_at(geometry, "k");
    EACH_AT (slot, geometry, "slot_of_point")
        shards[(uint64_t)json_integer_value(slot) % MAX_NODES]++;
    for (unsigned lost = 0;; lost++) {
        size_t fullest = 0;
        for (size_t slot = 1; slot < MAX_NODES; slot++)
            fullest = shards[slot] > shards[fullest] ? slot : fullest;
        if (shards[fullest] == 0 || shards[fullest] > parity)
            return lost;
        parity -= shards[fullest];
        shards[fullest] = 0;
    }
}

/* Every line of a partial geometry is equally long, and every point is on equally many. */
static json_t *with_comparison(json_t *status)
{
    const json_t *geometry = json_object_get(status, "geometry");
    uint64_t n = count_at(geometry, "n"), k = count_at(geometry, "k");
    size_t length = json_array_size(json_array_get(json_object_get(geometry, "lines"), 0));
    json_t *other = with_count(json_object(), "margin", reed_solomon_margin(geometry));
    other = with_count(other, "repair_reads", k);
    uint64_t ways = length_at(geometry, "lines") * length / larger(n, 1);
    status = with_member(status, "footprint", json_real((double)n / (double)larger(k, 1)));
    status = with_count(with_count(status, "repair_reads", length - 1), "repair_lines", ways);
    return with_member(status, "reed_solomon", other);
}

static void print_creation(const char *path, const json_t *status)
{
    const json_t *other = json_object_get(status, "reed_solomon");
    uint64_t margin = count_at(status, "healthy_margin");
    printf("Created %s: %zu nodes with the code %s.\n\n", SHOWN(path), length_at(status, "nodes"),
           SHOWN(NAME_AT(status, "code")));
    print_label(stdout, "survives");
    printf("the loss of any %" PRIu64 " node%s\n", margin, plural(margin));
    print_domain_safety(stdout, status);
    print_label(stdout, "costs");
    printf("%.2fx the size of the files; there is room for %s of them\n",
           json_real_value(json_object_get(status, "footprint")),
           BYTES(count_at(status, "free_bytes")));
    print_label(stdout, "repairs");
    printf("a lost shard from %" PRIu64 " others, with %" PRIu64 " lines to choose from\n",
           count_at(status, "repair_reads"), count_at(status, "repair_lines"));
    printf("\nIn the same space, Reed-Solomon would survive the loss of any %" PRIu64 " node%s,\n"
           "and read %" PRIu64 " shards for each repair.\n",
           count_at(other, "margin"), plural(count_at(other, "margin")),
           count_at(other, "repair_reads"));
    if (flag_at(status, "simulated"))
        puts("These nodes are simulated: they share one disk, and are all lost with it.");
    printf("\nNext: mkdir mnt && lrcfs mount %s%s mnt\n", path[0] == '-' ? "./" : "", QUOTED(path));
}

static enum exit_status describe(const struct invocation *invocation)
{
    const char *path = invocation->operands[0];
    struct order order = {path, json_pack("{ss}", "command", "status"), VOLUME_READ, NULL};
    struct problem problem;
    json_t *status;
    if (target_run(invocation, &order, &status, &problem) != 0)
        return fail(invocation, &problem);
    status = with_member(with_comparison(status), "simulated",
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
    unsigned active = 0;
    for (size_t i = 0; i < given; i++)
        active += !nodes[i].spare;
    struct blrc_code *code;
    char name[CODE_NAME_SIZE];
    status = code_choose(invocation, active, &code, name);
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
    blrc_code_free(code);
    return error ? fail(invocation, &problem) : describe(invocation);
}

const struct command command_create = {
    .name = "create",
    .operands = "VOLUME [NODE...]",
    .summary = "make a volume",
    .help = "Makes the directory VOLUME, with a link to each NODE: an empty directory, best\n"
            "one per disk, and at least three. Without NODE arguments the nodes are\n"
            "simulated by plain directories inside VOLUME, for trying things out.\n\n"
            "A directory that holds anything else is never touched. lrcfs codes --nodes N\n"
            "compares the codes for N disks; without --code, its first choice is taken.\n",
    .options =
        (const struct command_option[]){
            {"survive", 0, "M", "survive the loss of any M nodes, 1 to 3, in the least space"},
            {"code", 0, "NAME", "the code; " DEFAULT_CODE " for simulated nodes"},
            {"from", 0, "FILE", "take the code's geometry from a file"},
            OPTION_DOMAIN,
            OPTION_SPARE,
            {0},
        },
    .run = run_create,
};
