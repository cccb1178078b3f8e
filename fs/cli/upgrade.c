#include "cli/commands.h"
#include "cli/target/target.h"

static void print_upgrade(const json_t *result)
{
    bool planned = flag_at(result, "dry_run");
    const json_t *newest = NULL;
    EACH_AT (feature, result, "features") {
        bool is_new = flag_at(feature, "new");
        print_label(stdout, !is_new ? "has" : planned ? "lacks" : "enabled");
        printf("%s: %s\n", SHOWN(text_at(feature, "name")), SHOWN(text_at(feature, "summary")));
        newest = is_new ? feature : newest;
    }
    print_label(stdout, planned ? "plan" : "format");
    if (!newest)
        puts("nothing to do: the volume has every feature");
    else if (planned)
        printf("upgrade for good; lrcfs %s could then no longer open the volume\n",
               SHOWN(text_at(newest, "shuts_out")));
    else
        printf("upgraded; lrcfs %s can no longer open the volume, even to read\n",
               SHOWN(text_at(newest, "shuts_out")));
}

static enum exit_status run_upgrade(const struct invocation *invocation)
{
    bool dry_run = option_value(invocation, "dry-run");
    struct work work = {
        .request = json_pack("{sssb}", "command", "upgrade", "dry_run", dry_run),
        .purpose = dry_run ? "being checked" : "being upgraded",
        .access = VOLUME_WRITE,
        .lists = (const char *const[]){"damaged_files", NULL},
        .print_totals = print_upgrade,
    };
    return work_run(invocation, &work);
}

const struct command command_upgrade = {
    .name = "upgrade",
    .operands = "TARGET",
    .summary = "enable the newer features of the format",
    .help = "Lists the features of the format, and enables those that the volume lacks. No\n"
            "data moves, and the volume stays in use. This cannot be undone: a version of\n"
            "lrcfs that does not know a feature then refuses the volume, even for reading.\n",
    .options =
        (const struct command_option[]){
            {"dry-run", 'n', NULL, "list the features and change nothing"},
            {0},
        },
    .run = run_upgrade,
};
