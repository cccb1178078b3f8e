/* The commands replace, add, remove and recode. */
#include "cli/commands.h"

#include "cli/codes/codes.h"
#include "cli/target/target.h"

#include <string.h>

static enum exit_status refuse(const struct invocation *invocation, const char *cause)
{
    struct problem problem;
    problem_set(&problem, 0, "%s", cause);
    return fail_usage(invocation, &problem);
}

enum exit_status new_nodes_parse(const struct invocation *invocation,
                                 struct new_node nodes[MAX_NODES])
{
    size_t count = invocation->operand_count - 1;
    if (count > MAX_NODES) {
        struct problem problem;
        problem_set(&problem, 0, "a volume has at most %d nodes, not %zu", MAX_NODES, count);
        return fail_usage(invocation, &problem);
    }
    for (size_t i = 0; i < count; i++)
        nodes[i] = (struct new_node){.path = invocation->operands[i + 1]};
    for (const struct given_option *given = invocation->options; given->option; given++) {
        bool spare = strcmp(given->option->name, "spare") == 0;
        if (!spare && strcmp(given->option->name, "domain") != 0)
            continue;
        size_t first = given->operands_before > 0 ? given->operands_before - 1 : 0;
        if (first >= count)
            return refuse(invocation,
                          "--domain and --spare go before the directories they are for");
        for (size_t i = first; i < count; i++) {
            nodes[i].spare |= spare;
            nodes[i].domain = spare ? nodes[i].domain : given->value;
        }
    }
    return EXIT_OK;
}

int request_about_node(const char *command, const char *word, json_t **request,
                       struct problem *problem)
{
    char node[PATH_MAX];
    uint64_t slot;
    bool numbered = parse_count(word, &slot) && slot < MAX_NODES;
    snprintf(node, sizeof(node), "%s", numbered ? NODE_NAME((unsigned)slot) : word);
    int error = strchr(word, '/') ? absolute_path(word, node, problem) : 0;
    if (!error)
        *request = with_name(json_pack("{ss}", "command", command), "node", node);
    return error;
}

static void print_move_totals(const json_t *result)
{
    const json_t *status = json_object_get(result, "status");
    uint64_t written = count_at(result, "bytes_written");
    print_label(stdout, "moved");
    if (written > 0)
        printf("%s, by reading %s\n", BYTES(written), BYTES(count_at(result, "bytes_read")));
    else
        puts("nothing");
    print_label(stdout, "shape");
    printf("%s on %zu nodes, with %s free\n", SHOWN(NAME_AT(status, "code")),
           length_at(status, "nodes"), BYTES(count_at(status, "free_bytes")));
}

static void print_rehearsal(const json_t *result)
{
    (void)result;
    print_label(stdout, "dry run");
    puts("nothing was changed");
}

static enum exit_status run_change(const struct invocation *invocation, json_t *request,
                                   const char *purpose, void (*print_totals)(const json_t *))
{
    bool dry_run = option_value(invocation, "dry-run");
    struct work work = {
        .request = with_member(request, "dry_run", json_boolean(dry_run)),
        .purpose = dry_run ? "being checked" : purpose,
        .access = VOLUME_WRITE,
        .lists = (const char *const[]){"damaged_files", NULL},
        .print_totals = dry_run ? print_rehearsal : print_totals,
    };
    return work_run(invocation, &work);
}

static enum exit_status run_replace(const struct invocation *invocation)
{
    struct problem problem;
    char path[PATH_MAX];
    json_t *request;
    if (absolute_path(invocation->operands[2], path, &problem) != 0 ||
        request_about_node("replace", invocation->operands[1], &request, &problem) != 0)
        return fail(invocation, &problem);
    return run_change(invocation, with_name(request, "path", path), "having a node replaced",
                      print_rebuild_totals);
}

static enum exit_status run_add(const struct invocation *invocation)
{
    struct new_node nodes[MAX_NODES] = {0};
    enum exit_status status = new_nodes_parse(invocation, nodes);
    if (status != EXIT_OK)
        return status;
    json_t *list = json_array();
    for (size_t i = 0; i + 1 < invocation->operand_count; i++) {
        struct problem problem;
        char path[PATH_MAX];
        if (absolute_path(nodes[i].path, path, &problem) != 0) {
            json_decref(list);
            return fail(invocation, &problem);
        }
        json_t *node = with_name(json_pack("{sb}", "spare", nodes[i].spare), "path", path);
        list = with_item(list, with_name(node, "domain", nodes[i].domain ? nodes[i].domain : ""));
    }
    return run_change(invocation, with_member(json_pack("{ss}", "command", "add"), "nodes", list),
                      "having nodes added", print_move_totals);
}

static enum exit_status run_remove(const struct invocation *invocation)
{
    struct problem problem;
    json_t *request;
    if (request_about_node("remove", invocation->operands[1], &request, &problem) != 0)
        return fail(invocation, &problem);
    return run_change(invocation, request, "having a node removed", print_move_totals);
}

static enum exit_status run_recode(const struct invocation *invocation)
{
    if (!option_value(invocation, "code") && !option_value(invocation, "from") &&
        !option_value(invocation, "survive"))
        return refuse(invocation, "recode needs --survive M, --code NAME or --from FILE");
    struct blrc_code *code;
    char name[CODE_NAME_SIZE];
    enum exit_status status = code_choose(invocation, NULL, 0, &code, name);
    if (status != EXIT_OK)
        return status;
    json_t *request = with_name(json_pack("{ss}", "command", "recode"), "code", name);
    if (code_is_array(code))
        request = with_count(request, "survive", blrc_code_survives(code));
    else
        request = with_member(with_count(request, "n", blrc_code_length(code)), "lines",
                              lines_to_json(code));
    blrc_code_free(code);
    return run_change(invocation, request, "being recoded", print_move_totals);
}

#define CARRIED_ON                                                                                 \
    "\nIt first says what will move, and how room and safety will change. The volume\n"            \
    "stays in use. If this is interrupted, a mount or a repair carries it on.\n"

#define OPTION_DRY_RUN                                                                             \
    {                                                                                              \
        "dry-run", 'n', NULL, "check and forecast, but change nothing"                             \
    }

const struct command command_replace = {
    .name = "replace",
    .operands = "TARGET NODE DIR",
    .summary = "rebuild a node on another disk",
    .help = "Makes the empty directory DIR the new home of NODE, and fills it: from the old\n"
            "directory where that still works, else from the other nodes.\n" NODE_FORMS CARRIED_ON,
    .options = (const struct command_option[]){OPTION_DRY_RUN, OPTION_VERBOSE, {0}},
    .run = run_replace,
};

const struct command command_add = {
    .name = "add",
    .operands = "TARGET DIR...",
    .summary = "take further disks in",
    .help = "Makes each empty directory DIR a node. With --survive the room is there at once,\n"
            "and old data is coded anew as far as that gains room. With a whole geometry,\n"
            "the node gets its share of the shards, and others may have to move too.\n"
            "A spare gets none until it takes over from a node that stays away.\n" CARRIED_ON,
    .options =
        (const struct command_option[]){
            OPTION_DOMAIN, OPTION_SPARE, OPTION_DRY_RUN, OPTION_VERBOSE, {0}},
    .run = run_add,
};

const struct command command_remove = {
    .name = "remove",
    .operands = "TARGET NODE",
    .summary = "do without a disk",
    .help = "Moves the shards of NODE, alive or dead, to the other nodes, and empties its\n"
            "directory, unless that cannot be read or has diverged. Refuses if the others\n"
            "lack the room, or would not survive a loss.\n" NODE_FORMS CARRIED_ON,
    .options = (const struct command_option[]){OPTION_DRY_RUN, OPTION_VERBOSE, {0}},
    .run = run_remove,
};

const struct command command_recode = {
    .name = "recode",
    .operands = "TARGET",
    .summary = "move the data to another code",
    .help = "Codes all data anew, an object at a time, so that little spare room is needed.\n"
            "--survive enables features of the format that lrcfs 0.1.0 does not know.\n" CARRIED_ON,
    .options =
        (const struct command_option[]){
            {"survive", 0, "M", "survive any M lost nodes, 1 to 3, in the least space"},
            {"code", 0, "NAME", "the new code; see lrcfs codes --nodes N"},
            {"from", 0, "FILE", "take its geometry from a file"},
            OPTION_DRY_RUN,
            OPTION_VERBOSE,
            {0},
        },
    .run = run_recode,
};
