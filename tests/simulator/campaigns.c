#include "campaigns.h"

/* What a fault leads to shows soon, and the audit that follows looks at everything. */
#define STEPS_AFTER_FAULT 8

static void enter(const struct run *start, const struct workload *workload, struct run *run)
{
    run_branch(start, mix(start->seed, 0), run);
    if (workload->start != START_NOTHING)
        mount(run);
    run->calls = 0;
}

static void stop_faults(struct run *run)
{
    allocations_watch(NULL);
    run->trap.call = run->cut_one_in = run->steps_left = 0;
    run->verbs = NULL;
    run->over = false;
}

/* Whatever happened, the volume works again soon, and all is there. */
static void leave(struct run *run)
{
    stop_faults(run);
    if (run->allocation.met) {
        run->budget.unknown = true;
        idle(run, 2 * SECOND);
    }
    run->allocation.met = false;
    run->calls++;
    try_power_cut(run);
    check_tree(run);
    audit(run);
    run_end(run);
}

static void cut_everywhere(const struct run *start, const struct workload *workload)
{
    struct run run;
    start->campaign->cuts_are_places = true;
    enter(start, workload, &run);
    run.cut_one_in = start->campaign->only ? 1 : start->campaign->one_in;
    workload->act(&run);
    leave(&run);
}

static bool is_chosen(struct campaign *campaign, uint64_t place)
{
    campaign->place = place;
    return campaign->only ? place == campaign->only
                          : mix(campaign->flavour, place) % campaign->one_in == 0;
}

/* A first run without faults tells what each call is. */
static void trap_each_call(const struct run *start, const struct workload *workload,
                           const int *faults, size_t count)
{
    struct run run;
    struct verbs verbs = {0};
    unsigned verbosity = start->campaign->verbosity;
    start->campaign->verbosity = start->campaign->only ? 0 : verbosity;
    enter(start, workload, &run);
    run.verbs = &verbs;
    workload->act(&run);
    run_end(&run);
    start->campaign->verbosity = verbosity;
    for (size_t i = 0; i < verbs.count * count; i++) {
        struct trap trap = {.call = i / count + 1, .fault = faults[i % count]};
        if (!fault_fits(trap.fault, verbs.items[i / count]) || !is_chosen(start->campaign, i + 1))
            continue;
        enter(start, workload, &run);
        run.trap = trap;
        run.steps_left = STEPS_AFTER_FAULT;
        workload->act(&run);
        leave(&run);
    }
    free(verbs.items);
}

static void fail_each_call(const struct run *start, const struct workload *workload)
{
    static const int faults[] = {-EIO, -ENOSPC, -EROFS, -EMFILE, DISK_SHORT};
    trap_each_call(start, workload, faults, COUNT_OF(faults));
}

static void lie_about_each_write(const struct run *start, const struct workload *workload)
{
    static const int faults[] = {DISK_LOST, DISK_MISDIRECTED};
    trap_each_call(start, workload, faults, COUNT_OF(faults));
}

static void fail_each_allocation(const struct run *start, const struct workload *workload)
{
    bool met = true;
    for (uint64_t place = 1; met; place++) {
        if (!is_chosen(start->campaign, place))
            continue;
        struct run run;
        enter(start, workload, &run);
        run.allocation.failing = place;
        run.steps_left = STEPS_AFTER_FAULT;
        allocations_watch(&run.allocation);
        workload->act(&run);
        start->campaign->totals->failed_allocations += run.allocation.met;
        met = run.allocation.met && !start->campaign->only;
        leave(&run);
    }
}

const struct kind kinds[] = {
    {"cuts", cut_everywhere, true},
    {"errors", fail_each_call, false},
    {"lies", lie_about_each_write, false},
    {"memory", fail_each_allocation, false},
    {0},
};

static uint64_t flavour(uint64_t seed, const char *name)
{
    for (; *name; name++)
        seed = mix(seed, (unsigned char)*name);
    return seed;
}

static struct blrc_code *code_named(const char *name)
{
    struct blrc_code *code = NULL;
    char *end;
    unsigned data = (unsigned)strtoul(name, &end, 10);
    unsigned parity = *end == '+' ? (unsigned)strtoul(end + 1, NULL, 10) : 0;
    if (parity > 0 ? blrc_code_array(data + parity, parity, &code, NULL)
                   : blrc_code_from_name(name, &code, NULL))
        abort();
    return code;
}

void campaign_run(struct campaign *campaign, const struct kind *kind,
                  const struct workload *workload)
{
    campaign->code = code_named(campaign->shape->code);
    campaign->other_code = code_named(campaign->shape->other_code);
    campaign->kind = kind->name;
    campaign->workload = workload->name;
    campaign->flavour = flavour(flavour(campaign->seed, workload->name), campaign->shape->name);
    struct run start;
    run_begin(&start, campaign);
    prepare(&start, workload->start);
    kind->wage(&start, workload);
    run_end(&start);
    blrc_code_free(campaign->code);
    blrc_code_free(campaign->other_code);
}
