/* What follows a power cut. */
#include "run.h"

#include <inttypes.h>

#define DEEPEST_CUT 3

/* A recovery makes some ten changing calls on each node. About one in eight is cut again. */
#define CALLS_BETWEEN_FURTHER_CUTS 80

static void recover(struct run *run)
{
    struct totals *totals = run->campaign->totals;
    cut_power(run);
    totals->cuts++;
    bool keep_majority = !one_in(run, 4);
    bool lost = run->created && one_in(run, 2) && lose_nodes(run, keep_majority);
    if (run->depth < DEEPEST_CUT)
        run->cut_one_in = CALLS_BETWEEN_FURTHER_CUTS * (uint64_t)run->disks;
    bool mounted = try_mount(run, VOLUME_WRITE);
    run->cut_one_in = 0;
    if (!mounted)
        return;
    run->created = true;

    if (one_in(run, 8))
        check_margin(run);
    if (!lost && run->writable) {
        if (one_in(run, 2))
            cut_power(run);
        lost = lose_nodes(run, keep_majority || run->volume);
        if (run->volume && !run->budget.overwhelmed)
            check_tree(run);
        mount(run);
    }
    totals->cuts_with_losses += lost || !node_set_empty(run->budget.harmed);
    if (one_in(run, 4) || run->budget.overwhelmed)
        audit(run);
}

static void recover_both_sides(struct run *run)
{
    cut_power(run);
    run->campaign->totals->cuts++;
    check_sides(run);
}

void try_aside(struct run *run, trial_fn *trial)
{
    struct allocation_fault *watched = allocations_watch(NULL);
    struct run branch;
    run_branch(run, mix(mix(run->seed, run->calls), 1), &branch);
    branch.depth++;
    trace(&branch, "before call %" PRIu64 ":", run->calls);
    trial(&branch);
    run_end(&branch);
    allocations_watch(watched);
}

static void try_on_branch(struct run *run, trial_fn *trial)
{
    struct campaign *campaign = run->campaign;
    bool is_place = run->depth == 0 && campaign->cuts_are_places;
    if (is_place && campaign->only && campaign->only != run->calls)
        return;
    if (is_place)
        campaign->place = run->calls;
    try_aside(run, trial);
}

void try_power_cut(struct run *run)
{
    try_on_branch(run, run->cloned ? recover_both_sides : recover);
}

void try_often(struct run *run, trial_fn *trial, unsigned count)
{
    while (count-- > 0) {
        run->calls++;
        try_on_branch(run, trial);
    }
}
