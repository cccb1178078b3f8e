/* The simulator's command line. See docs/promises.md. */
#include "campaigns.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

static const char usage[] =
    "usage: %s [-v] [-s SEED] [-n SEEDS] [-t ONE_IN] [-p PLACE] KIND WORKLOAD SHAPE\n"
    "  KIND is cuts, errors, lies or memory. Each of the three may be a shell pattern.\n"
    "  -s, -n  the first seed, and how many to run\n"
    "  -t      thins the places out to one in so many\n"
    "  -p      tries only this place\n"
    "  -v      tells each step; twice, each call on a disk\n";

static bool parse_number(const char *text, uint64_t *number)
{
    char *end;
    *number = strtoull(text, &end, 10);
    return text[0] >= '0' && text[0] <= '9' && *end == '\0';
}

static bool parse_options(int count, char **arguments, struct campaign *model, uint64_t *seeds)
{
    for (int option; (option = getopt(count, arguments, "vs:n:t:p:")) != -1;) {
        uint64_t *number = option == 's'   ? &model->seed
                           : option == 'n' ? seeds
                           : option == 't' ? &model->one_in
                           : option == 'p' ? &model->only
                                           : NULL;
        model->verbosity += option == 'v';
        if (option != 'v' && (!number || !parse_number(optarg, number)))
            return false;
    }
    return count - optind == 3 && model->one_in > 0;
}

static bool matches(const char *pattern, const char *name)
{
    return fnmatch(pattern, name, FNM_EXTMATCH) == 0;
}

static bool go_together(const struct kind *kind, enum start start, const struct shape *shape)
{
    switch (start) {
    case START_TO_CLONE:
        return kind->suits_clones;
    case START_TO_HALVE:
        return shape->features & FEATURE_HALF;
    case START_TO_FILL:
        return shape->sizes != SIZES_TIGHT;
    case START_UNEQUAL:
        return shape->sizes == SIZES_UNEQUAL;
    default:
        return true;
    }
}

/* Returns how many campaigns there were. */
static unsigned run_matching(const struct campaign *model, char *const patterns[3])
{
    unsigned count = 0;
    for (const struct kind *kind = kinds; kind->name; kind++) {
        for (const struct workload *workload = workloads; workload->name; workload++) {
            for (const struct shape *shape = shapes; shape->name; shape++) {
                if (!matches(patterns[0], kind->name) || !matches(patterns[1], workload->name) ||
                    !matches(patterns[2], shape->name))
                    continue;
                if (!go_together(kind, workload->start, shape))
                    continue;
                /* A crash leaves no other trace of where it happened. */
                printf("# -s %" PRIu64 " -t %" PRIu64 " %s %s %s\n", model->seed, model->one_in,
                       kind->name, workload->name, shape->name);
                struct campaign campaign = *model;
                campaign.shape = shape;
                campaign_run(&campaign, kind, workload);
                count++;
            }
        }
    }
    return count;
}

int main(int count, char **arguments)
{
    struct totals totals = {0};
    struct campaign model = {.program = arguments[0], .seed = 1, .one_in = 1, .totals = &totals};
    uint64_t seeds = 1;
    bool sensible = parse_options(count, arguments, &model, &seeds);
    setvbuf(stdout, NULL, _IOLBF, 0);
    allocations_install();
    for (; sensible && seeds > 0; seeds--, model.seed++)
        sensible = run_matching(&model, arguments + optind) > 0;
    if (!sensible) {
        fprintf(stderr, usage, arguments[0]);
        return 2;
    }
    printf("%" PRIu64 " cuts, %" PRIu64 " with harmed nodes; %" PRIu64 " failed calls, %" PRIu64
           " lies, %" PRIu64 " failed allocations; %" PRIu64 " mixtures, %" PRIu64 " written to\n",
           totals.cuts, totals.cuts_with_losses, totals.failed_calls, totals.lies,
           totals.failed_allocations, totals.mixtures, totals.mixtures_written);
    return 0;
}
