/* Making, opening, committing and losing the volume. */
#include "run.h"

#include "volume/volume.h"

#include <inttypes.h>
#include <string.h>

#define TICK (250 * MILLISECOND)
#define COMMIT_WITHIN (5 * SECOND)
#define MOST_STEPS_AT_ONCE 5000
#define CALLS_OF_A_MOUNT 80 /* on each node, roughly */

static void acknowledge(struct run *run)
{
    history_narrow(&run->history, run->history.count - 1, run->history.count - 1);
    /* A fault that was swallowed would show now. */
    if (faults_met(run) > run->faults_at_commit)
        try_power_cut(run);
    run->faults_at_commit = faults_met(run);
}

static int try_create(struct run *run, struct problem *problem)
{
    const struct shape *shape = run->campaign->shape;
    char paths[MAX_NODES][NODE_PATH_SIZE];
    struct new_node nodes[MAX_NODES] = {0};
    for (unsigned node = 0; !shape->plain && node < shape->nodes; node++)
        nodes[node].path = side_node(&run->side, node, paths[node]);
    struct volume_plan plan = {.code = run->code,
                               .code_name = shape->code,
                               .nodes = nodes,
                               .node_count = shape->nodes,
                               .features = shape->features};
    return volume_create(disk_environment(run->disk), VOLUME_PATH(run), &plan, problem);
}

/* A creation that fails leaves everything as it was, so a second one works. */
void create(struct run *run)
{
    trace(run, "create");
    struct problem problem = {0};
    int error = try_create(run, &problem);
    if (error && faults_met(run) > 0) {
        trace(run, "create failed: %s", problem.cause);
        error = try_create(run, &problem);
    }
    if (error)
        fail(run, "cannot create the volume: %s", problem.cause);
    run->created = true;
}

int open_volume(struct run *run, const char *path, enum volume_access access,
                struct problem *problem)
{
    struct volume_options options = {
        .access = access,
        .purpose = "simulated",
        .pack_size = run->campaign->shape->pack_size,
        .heal = !run->noheal,
        .step_extents = run->step_extents,
    };
    const struct environment *environment = disk_environment(run->disk);
    unsigned faults = faults_met(run);
    int error = volume_open(environment, path, &options, &run->volume, problem);
    if (error && faults_met(run) > faults) {
        trace(run, "mount failed: %s", problem->cause);
        error = volume_open(environment, path, &options, &run->volume, problem);
    }
    if (error && disk_open_handles(run->disk) > 0)
        fail(run, "a refused mount left descriptors open");
    run->writable = !error && access != VOLUME_READ;
    run->forced |= !error && access == VOLUME_FORCE;
    return error;
}

bool try_mount(struct run *run, enum volume_access access)
{
    static const char *const words[] = {
        [VOLUME_READ] = "for reading", [VOLUME_WRITE] = "for writing", [VOLUME_FORCE] = "by force"};
    trace(run, "mount %s", words[access]);
    struct problem problem = {0};
    int error = open_volume(run, VOLUME_PATH(run), access, &problem);
    if (error == -ENOTUNIQ && !is_minority(run, run->budget.restored)) {
        /* Beside a majority from a backup, the rest look like a clone's. The operator knows. */
        trace(run, "empty the restored nodes, as %s. %s", problem.cause, problem.advice);
        EACH_NODE (node, run->budget.restored)
            inflict(run, node, HARM_DELETED);
        error = open_volume(run, VOLUME_PATH(run), access, &problem);
    }
    if ((error == -EROFS || error == -ENOSPC) && access == VOLUME_WRITE && !must_mount(run)) {
        trace(run, "mount for reading, as %s", problem.cause);
        error = open_volume(run, VOLUME_PATH(run), VOLUME_READ, &problem);
    }
    if (error && (run->created || problem.cause[0] == '\0'))
        fail(run, "cannot mount: %s. %s", strerror(-error), problem.cause);
    if (error)
        return false;
    check_recovered(run);
    return true;
}

void mount(struct run *run)
{
    if (!run->over && !run->volume)
        try_mount(run, VOLUME_WRITE);
}

void unmount(struct run *run)
{
    let_go(run);
    if (!run->volume || !step(run, "unmount"))
        return;
    struct problem problem = {0};
    int error = volume_close(run->volume, &problem);
    run->volume = NULL;
    if (disk_open_handles(run->disk) > 0)
        fail(run, "unmounting left descriptors open");
    if (succeeded(run, error, "unmounting", &problem) && run->writable) {
        note_missed(run);
        acknowledge(run);
    }
}

/* What the process wrote stays in the cache, where a later power cut can still take it. */
void kill_process(struct run *run)
{
    if (!step(run, "the process dies"))
        return;
    struct disk *survivor = disk_copy(run->disk);
    run_abandon_volume(run);
    disk_free(run->disk);
    run_take_disk(run, survivor);
}

void cut_power(struct run *run)
{
    if (run->volume)
        kill_process(run);
    if (!step(run, "the power fails"))
        return;
    uint64_t luck = pick(run, 8);
    cut_disks(run, luck == 0 ? DISK_CUT_KEEP_ALL : luck == 1 ? DISK_CUT_DROP_ALL : DISK_CUT_RANDOM);
}

void interrupt_mount(struct run *run)
{
    if (run->volume || !step(run, "begin to mount"))
        return;
    disk_stop_at(run->disk, 1 + pick(run, CALLS_OF_A_MOUNT * (uint64_t)run->disks));
    open_volume(run, VOLUME_PATH(run), VOLUME_WRITE, &(struct problem){0});
    kill_process(run);
    cut_power(run);
}

void commit(struct run *run)
{
    struct problem problem = {0};
    if (run->volume && run->writable && step(run, "commit") &&
        succeeded(run, volume_commit(run->volume, &problem), "a commit", &problem))
        acknowledge(run);
}

/* Promise 2: what is older than 5 s has been committed, unless commits could not succeed. */
static void age_history(struct run *run)
{
    struct states *history = &run->history;
    if (!run->writable)
        return;
    size_t oldest = 0;
    for (size_t i = 1; i < history->count; i++) {
        if (is_excused(run))
            history->items[i].made_at = run->worked;
        if (history->items[i].made_at + COMMIT_WITHIN <= run->worked)
            oldest = i;
    }
    history_narrow(history, oldest, history->count - 1);
}

/* A long wait is taken in longer ticks once the first seconds are over. */
void idle(struct run *run, uint64_t duration)
{
    if (!run->volume || !step(run, "idle for %" PRIu64 " ms", duration / MILLISECOND))
        return;
    for (uint64_t passed = 0, tick; passed < duration; passed += tick) {
        tick = smaller(larger(TICK, passed / 2), duration - passed);
        disk_advance(run->disk, tick);
        for (unsigned steps = 0; volume_work(run->volume); steps++)
            if (steps == MOST_STEPS_AT_ONCE)
                fail(run, "the background never comes to rest");
        run->worked += tick;
        age_history(run);
    }
    if (duration >= SECOND)
        note_missed(run);
}
