#include "cli/commands.h"
#include "cli/target/target.h"

#include <inttypes.h>

static void print_mending(const json_t *result, const char *what, const char *found_key,
                          const char *mended_key)
{
    uint64_t found = count_at(result, found_key);
    if (found == 0)
        return;
    print_label(stdout, "found");
    printf("%" PRIu64 " %s%s", found, what, plural(found));
    if (flag_at(result, "dry_run"))
        puts("; without --dry-run, scrub mends what it can");
    else
        printf(", %" PRIu64 " mended\n", count_at(result, mended_key));
}

static void print_contradictions(const json_t *result)
{
    uint64_t found = count_at(result, "inconsistencies");
    if (found == 0)
        return;
    print_label(stdout, "found");
    printf("%" PRIu64 " contradiction%s in the catalog", found, plural(found));
    if (!flag_at(result, "dry_run"))
        printf(", %" PRIu64 " mended", count_at(result, "mended_inconsistencies"));
    puts("; the log names each");
}

static void print_scrub(const json_t *result)
{
    uint64_t objects = count_at(result, "objects"), rows = count_at(result, "bad_rows");
    uint64_t inconsistencies = count_at(result, "inconsistencies");
    print_label(stdout, "checked");
    printf("%s in %" PRIu64 " object%s%s\n", BYTES(count_at(result, "bytes_read")), objects,
           plural(objects),
           flag_at(result, "resumed") ? ", from where the last scrub stopped" : "");
    if (flag_at(result, "structure_skipped")) {
        print_label(stdout, "skipped");
        puts("the catalog's structure, which changed too fast; scrub again at a quieter time");
    }
    print_mending(result, "bad or missing block", "bad_blocks", "mended_blocks");
    print_mending(result, "bad catalog page", "bad_pages", "mended_pages");
    if (rows > 0) {
        print_label(stdout, "found");
        printf("wrong parity under right tags, %" PRIu64 " time%s: test this machine's memory\n",
               rows, plural(rows));
    }
    print_contradictions(result);
    if (!rows && !inconsistencies && !count_at(result, "bad_blocks") &&
        !count_at(result, "bad_pages")) {
        print_label(stdout, "found");
        puts("no faults");
    }
}

static enum exit_status classify_scrub(const json_t *result)
{
    if (count_at(result, "bad_rows") ||
        count_at(result, "inconsistencies") > count_at(result, "mended_inconsistencies"))
        return EXIT_FAILED;
    bool left = count_at(result, "bad_blocks") > count_at(result, "mended_blocks") ||
                count_at(result, "bad_pages") > count_at(result, "mended_pages");
    return left ? EXIT_DEGRADED : EXIT_OK;
}

static enum exit_status run_scrub(const struct invocation *invocation)
{
    const char *limit = option_value(invocation, "rate");
    uint64_t rate = 0;
    if (limit && !parse_size(limit, &rate)) {
        struct problem problem;
        problem_set(&problem, 0, "--rate cannot be %s", QUOTED(limit));
        problem_advise(&problem, "Give bytes per second, such as 500K or 100M.");
        return fail_usage(invocation, &problem);
    }
    json_t *request = json_pack("{sssbsb}", "command", "scrub", "dry_run",
                                option_value(invocation, "dry-run") != NULL, "restart",
                                option_value(invocation, "restart") != NULL);
    struct work work = {
        .request = with_count(request, "rate", rate),
        .purpose = "being scrubbed",
        .access = VOLUME_WRITE,
        .has_dry_run = true,
        .lists = (const char *const[]){"damaged_files", NULL},
        .print_totals = print_scrub,
        .classify = classify_scrub,
    };
    return work_run(invocation, &work);
}

const struct command command_scrub = {
    .name = "scrub",
    .operands = "TARGET",
    .summary = "check every byte, and mend what is wrong",
    .help = "Reads every shard and every copy of the catalog, checks each tag, the parity of\n"
            "each line and the tree of names, and mends what it can. Files beyond mending are\n"
            "named with their byte ranges. An interrupted scrub resumes where it stopped.\n",
    .options =
        (const struct command_option[]){
            {"dry-run", 'n', NULL, "check, but change nothing"},
            {"rate", 0, "SIZE", "read at most this much per second, such as 100M"},
            {"restart", 0, NULL, "start from the beginning"},
            OPTION_VERBOSE,
            {0},
        },
    .run = run_scrub,
};
