#include "run.h"

#include "base/paths.h"
#include "volume/volume.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The finaliser of SplitMix64. */
uint64_t mix(uint64_t a, uint64_t b)
{
    uint64_t value = a + (b + 1) * UINT64_C(0x9e3779b97f4a7c15);
    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

uint64_t pick(struct run *run, uint64_t below)
{
    return disk_random(run->disk) % below;
}

bool one_in(struct run *run, uint64_t chances)
{
    return pick(run, chances) == 0;
}

unsigned pick_node(struct run *run, struct node_set nodes)
{
    unsigned node = node_set_next(nodes, 0);
    for (uint64_t skipped = pick(run, node_set_count(nodes)); skipped > 0; skipped--)
        node = node_set_next(nodes, node + 1);
    return node;
}

static PRINTF_LIKE(2, 0) void say(const struct run *run, const char *format, va_list arguments)
{
    printf("%*s", (int)(4 * run->depth), "");
    vprintf(format, arguments);
    putchar('\n');
}

void trace(const struct run *run, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (run->campaign->verbosity > 0)
        say(run, format, arguments);
    va_end(arguments);
}

void fail(const struct run *run, const char *format, ...)
{
    const struct campaign *campaign = run->campaign;
    va_list arguments;
    va_start(arguments, format);
    printf("FAILED: ");
    vprintf(format, arguments);
    va_end(arguments);
    printf("\nTo replay it: %s -v -s %" PRIu64 " -p %" PRIu64 " %s %s %s\n", campaign->program,
           campaign->seed, campaign->place, campaign->kind, campaign->workload,
           campaign->shape->name);
    fflush(stdout);
    _exit(EXIT_FAILURE);
}

unsigned faults_met(const struct run *run)
{
    return run->traps_sprung + run->allocation.met;
}

bool step(struct run *run, const char *format, ...)
{
    if (run->steps_left > 0 && faults_met(run) > 0)
        run->over |= --run->steps_left == 0;
    va_list arguments;
    va_start(arguments, format);
    if (!run->over && run->campaign->verbosity > 0)
        say(run, format, arguments);
    va_end(arguments);
    return !run->over;
}

void arrange(const struct run *run, int error)
{
    if (error)
        fail(run, "the simulator cannot arrange its disk: %s", strerror(-error));
}

bool is_excused(const struct run *run)
{
    return run->allocation.met || run->budget.overwhelmed;
}

bool succeeded(struct run *run, int error, const char *what, const struct problem *problem)
{
    if (!error)
        return true;
    const char *cause = problem ? problem->cause : "";
    if (!is_excused(run))
        fail(run, "%s gave \"%s\". %s", what, strerror(-error), cause);
    trace(run, "%s gave \"%s\", as it may. %s", what, strerror(-error), cause);
    return false;
}

static void trace_call(const struct run *run, const struct disk_call *call)
{
    static const char *const verbs[] = {"open",        "read",   "stat",     "list", "lock",
                                        "create",      "write",  "truncate", "sync", "sync",
                                        "make folder", "remove", "rename",   "chown"};
    trace(run, "  call %" PRIu64 ": %s %s %" PRIu64 "+%zu", run->calls, verbs[call->verb],
          call->path, call->offset, call->length);
}

bool fault_fits(int fault, enum disk_verb verb)
{
    switch (fault) {
    case -EIO:
        return true;
    case -EMFILE:
        return verb == DISK_OPEN || verb == DISK_CREATE || verb == DISK_LIST ||
               verb == DISK_SYNC_FOLDER;
    case DISK_SHORT:
        return verb == DISK_READ || verb == DISK_WRITE;
    case DISK_LOST:
    case DISK_MISDIRECTED:
        return verb == DISK_WRITE;
    default:
        return verb >= DISK_CREATE;
    }
}

/* A fault counts against the budget as the loss of its node, and is left out once spent. */
static int spring_trap(struct run *run, const struct disk_call *call)
{
    struct trap *trap = &run->trap;
    unsigned node;
    bool on_node = node_of_path(run, call->path, &node);
    if ((on_node && !may_harm(run, node)) || !fault_fits(trap->fault, call->verb)) {
        trap->call += trap->patient;
        return 0;
    }
    bool lie = trap->fault == DISK_LOST || trap->fault == DISK_MISDIRECTED;
    trace_call(run, call);
    trace(run, "  meets fault %d", trap->fault);
    run->traps_sprung++;
    if (on_node) {
        node_set_add(&run->budget.harmed, node);
        node_set_remove(&run->budget.missed, node);
    }
    run->budget.hidden |= lie;
    *(lie ? &run->campaign->totals->lies : &run->campaign->totals->failed_calls) += 1;
    return trap->fault;
}

/* A cut before a call that changes nothing is the same as one before the next that does. */
static bool is_cut_due(const struct run *run, const struct disk_call *call)
{
    if (run->cut_one_in == 0 || call->verb < DISK_CREATE)
        return false;
    return mix(run->seed, run->calls) % run->cut_one_in == 0;
}

static void guard_bays(struct run *run, const struct disk_call *call)
{
    unsigned node;
    if (call->verb >= DISK_CREATE && node_of_path(run, call->path, &node) &&
        node_set_has(run->budget.supplanted, node) && path_within(call->path, BAY_PATH(run, node)))
        fail(run, "%s is changed, on somebody else's disk", call->path);
}

static int watch_call(void *argument, const struct disk_call *call)
{
    struct run *run = argument;
    run->calls++;
    if (run->campaign->verbosity > 1)
        trace_call(run, call);
    if (run->verbs)
        INSIST(ARRAY_PUSH(run->verbs, (unsigned char)call->verb) == 0);
    if (is_cut_due(run, call))
        try_power_cut(run);
    guard_bays(run, call);
    if (run->cloned)
        guard_sides(run, call);
    if (call->verb == DISK_WRITE && strstr(call->path, "/" SHARD_FOLDER "/") &&
        !ledger_enter(&run->ledger, strrchr(call->path, '/'), call->offset, call->bytes,
                      call->length))
        fail(run, "%s gets a second value at %" PRIu64, call->path, call->offset);
    return run->calls == run->trap.call ? spring_trap(run, call) : 0;
}

static void print_log(void *context, int level, const char *line)
{
    (void)context;
    (void)level;
    printf("        log: %s\n", line);
}

void run_take_disk(struct run *run, struct disk *disk)
{
    run->disk = disk;
    disk_set_hook(disk, watch_call, run);
    disk_environment(disk)->log = run->campaign->verbosity > 0 ? print_log : NULL;
}

void run_begin(struct run *run, struct campaign *campaign)
{
    const struct shape *shape = campaign->shape;
    *run = (struct run){.campaign = campaign, .code = campaign->code, .seed = campaign->flavour};
    run_take_disk(run, disk_new(run->seed));
    history_extend(&run->history, 0);
    run->side.plain_nodes = shape->plain ? shape->nodes : 0;
    run->budget.survives = shape->survives;
    run->budget.fewest_members = shape->nodes;
    run->budget.by_rank = !code_is_array(run->code) && shape->nodes == blrc_code_length(run->code);
    while (run->disks < shape->nodes)
        node_set_add(&run->budget.members, add_disk(run));
}

void run_branch(const struct run *run, uint64_t seed, struct run *branch)
{
    *branch = (struct run){
        .campaign = run->campaign,
        .code = run->code,
        .backup = run->backup ? disk_copy(run->backup) : NULL,
        .side = run->side,
        .ledger.earlier = &run->ledger,
        .budget = run->budget,
        .history = history_copy(&run->history),
        .worked = run->worked,
        .identities = run->identities,
        .disks = run->disks,
        .created = run->created,
        .forced = run->forced,
        .step_extents = run->step_extents,
        .cloned = run->cloned,
        .twin = run->twin,
        .mixture = run->mixture,
        .depth = run->depth,
        .seed = seed,
    };
    branch->twin.history = history_copy(&run->twin.history);
    branch->budget.unknown |= run->allocation.met;
    run_take_disk(branch, disk_copy(run->disk));
    disk_reseed(branch->disk, seed);
}

void run_end(struct run *run)
{
    run_abandon_volume(run);
    disk_free(run->disk);
    if (run->backup)
        disk_free(run->backup);
    ledger_clear(&run->ledger);
    history_clear(&run->history);
    history_clear(&run->twin.history);
}

void run_abandon_volume(struct run *run)
{
    content_drop(run->held.content);
    run->held = (struct model_file){0};
    run->held_inode = 0;
    if (!run->volume)
        return;
    disk_stop_at(run->disk, 1);
    disk_environment(run->disk)->log = NULL;
    volume_close(run->volume, NULL);
    run->volume = NULL;
    if (disk_open_handles(run->disk) > 0)
        fail(run, "closing the volume left %zu descriptors open", disk_open_handles(run->disk));
}
