#include "cli/commands.h"
#include "cli/target/target.h"

static void print_cleared(const json_t *result)
{
    print_label(stdout, "cleared");
    if (text_at(result, "node")[0])
        printf("the error counts of %s\n", SHOWN(NAME_AT(result, "node")));
    else
        puts("the error counts of all nodes");
}

static enum exit_status run_clear(const struct invocation *invocation)
{
    struct problem problem;
    struct work work = {
        .purpose = "having its errors cleared",
        .access = VOLUME_WRITE,
        .lists = (const char *const[]){"damaged_files", NULL},
        .print_totals = print_cleared,
    };
    if (!invocation->operands[1])
        work.request = json_pack("{ss}", "command", "clear");
    else if (request_about_node("clear", invocation->operands[1], &work.request, &problem) != 0)
        return fail(invocation, &problem);
    return work_run(invocation, &work);
}

const struct command command_clear = {
    .name = "clear",
    .operands = "TARGET [NODE]",
    .summary = "count a disk's errors from zero again",
    .help = "Forgets the failed reads, failed writes and bad blocks of NODE, or of all nodes.\n"
            "The counts last across mounts until then, or until the node gets another disk.\n"
            "This mends nothing, and does not change the volume's state.\n" NODE_FORMS,
    .run = run_clear,
};
