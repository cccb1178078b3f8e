#include "cli/commands.h"
#include "cli/target/target.h"

#include <inttypes.h>

static void print_node_name(const json_t *status, uint64_t slot)
{
    const json_t *node = node_in_slot(status, slot);
    fputs(node ? SHOWN(NAME_AT(node, "name")) : NODE_NAME((unsigned)slot), stdout);
}

static void print_route(const json_t *status, const json_t *route)
{
    uint64_t shards = count_at(route, "shards");
    print_node_name(status, count_at(route, "slot"));
    /* Where a shard holds several points, it is no XOR of whole shards. */
    bool by_line = json_is_integer(json_object_get(route, "line"));
    bool in_parts = flag_at(route, "several_lines") || (!by_line && has_arrays(status));
    const char *sign = in_parts ? " from " : " = ";
    EACH_NODE (slot, nodes_from_json(json_object_get(route, "helper_slots"))) {
        fputs(sign, stdout);
        print_node_name(status, slot);
        sign = in_parts ? ", " : " ^ ";
    }
    if (!flag_at(route, "possible"))
        fputs(" cannot be rebuilt now (", stdout);
    else if (by_line)
        printf("  (line %" PRIu64 ", ", count_at(route, "line"));
    else if (flag_at(route, "several_lines"))
        fputs("  (several lines, ", stdout);
    else
        fputs("  (no single line, ", stdout);
    printf("%" PRIu64 " shard%s, %s)\n", shards, plural(shards), BYTES(count_at(route, "bytes")));
}

static void print_repair(const json_t *result)
{
    const char *label = "lines";
    EACH_AT (route, result, "rebuilds") {
        print_label(stdout, label);
        print_route(json_object_get(result, "status"), route);
        label = "";
    }
    print_rebuild_totals(result);
}

static enum exit_status run_repair(const struct invocation *invocation)
{
    bool dry_run = option_value(invocation, "dry-run");
    struct work work = {
        .request = json_pack("{sssb}", "command", "repair", "dry_run", dry_run),
        .purpose = dry_run ? "being checked" : "being repaired",
        .access = option_value(invocation, "force") ? VOLUME_FORCE : VOLUME_WRITE,
        .has_dry_run = true,
        .repairs = true,
        .lists = (const char *const[]){"rebuilds", "damaged_files", NULL},
        .print_totals = print_repair,
    };
    return work_run(invocation, &work);
}

const struct command command_repair = {
    .name = "repair",
    .operands = "TARGET",
    .summary = "rebuild what the nodes lack, and wait for it",
    .help = "Rebuilds missing shards and deleted nodes, and returns when that is done. A\n"
            "mounted volume does the same by itself. Files that cannot be rebuilt are named\n"
            "and kept. Flipped bytes are found by scrub, not by repair.\n\n"
            "--force is for an unmounted volume that has lost half of its nodes or more for\n"
            "good. Should those nodes have been written to elsewhere, the two histories can\n"
            "never be joined again.\n",
    .options =
        (const struct command_option[]){
            {"dry-run", 'n', NULL, "show the plan and change nothing"},
            {"force", 0, NULL, "make a minority of the nodes the volume"},
            OPTION_VERBOSE,
            {0},
        },
    .run = run_repair,
};
