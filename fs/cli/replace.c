#include "cli/commands.h"
#include "cli/work.h"

#include <string.h>

/* Takes "7" and "pool/node-07/" for node-07 too. */
static void node_name(const char *word, char *name, size_t capacity)
{
    uint64_t slot;
    if (parse_count(word, &slot) && slot < MAX_NODES) {
        snprintf(name, capacity, "%s", NODE_NAME((unsigned)slot));
        return;
    }
    size_t end = strlen(word);
    while (end > 0 && word[end - 1] == '/')
        end--;
    const char *slash = memrchr(word, '/', end);
    const char *last = slash ? slash + 1 : word;
    snprintf(name, capacity, "%.*s", (int)(word + end - last), last);
}

static enum exit_status run_replace(const struct invocation *invocation)
{
    struct problem problem;
    char node[NAME_MAX + 1], path[PATH_MAX];
    node_name(invocation->operands[1], node, sizeof(node));
    if (absolute_path(invocation->operands[2], path, &problem) != 0)
        return fail(invocation, &problem);
    json_t *request = with_name(json_pack("{ss}", "command", "replace"), "node", node);
    struct work work = {
        .request = with_name(request, "path", path),
        .purpose = "having a node replaced",
        .access = VOLUME_WRITE,
        .lists = (const char *const[]){"damaged_files", NULL},
        .print_totals = print_rebuild_totals,
    };
    return work_run(invocation, &work);
}

const struct command command_replace = {
    .name = "replace",
    .operands = "TARGET NODE DIR",
    .summary = "rebuild a node on another disk",
    .help = "Makes the empty directory DIR the new home of NODE, such as node-07, and fills\n"
            "it: from the old directory where that still works, else from the other nodes.\n"
            "The volume stays in use. If this is interrupted, a mount or a repair carries\n"
            "it on.\n",
    .options = (const struct command_option[]){OPTION_VERBOSE, {0}},
    .run = run_replace,
};
