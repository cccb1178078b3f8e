/* Holding the volume to what it says about itself, and to becoming whole again. */
#include "run.h"
#include "volume/health/health.h"
#include "volume/scrub/scrub.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* A node that kept failing is tried again only after a minute. */
#define LONGEST_WAIT (256 * SECOND)

static bool get_status(struct run *run, struct volume_status *status)
{
    return succeeded(run, volume_status(run->volume, status), "the status", NULL);
}

void check_margin(struct run *run)
{
    const struct budget *budget = &run->budget;
    struct volume_status status;
    if (budget->hidden || is_excused(run) || !get_status(run, &status))
        return;
    int margin = status.margin;
    volume_status_clear(&status);
    if (margin < 0)
        fail(run, "the status says that data is damaged, though the losses can be decoded");
    trace(run, "the status promises to survive %d more", margin);
    commit(run);

    struct run branch;
    run_branch(run, disk_random(run->disk), &branch);
    branch.depth++;
    cut_power(&branch);
    for (struct node_set rest = budget->members; margin > 0; margin--) {
        unsigned node = pick_node(&branch, rest);
        node_set_remove(&rest, node);
        inflict(&branch, node, HARM_AWAY);
    }
    try_mount(&branch, VOLUME_READ);
    run_end(&branch);
}

/* A node so corrupt that nothing in it names the volume is left for the operator to empty. */
static void empty_unrecognised(struct run *run, const struct volume_status *status)
{
    for (size_t i = 0; run->budget.hidden && i < status->nodes.count; i++) {
        const struct node_report *report = &status->nodes.items[i].report;
        unsigned node;
        if (!node_of_path(run, report->path, &node) || !node_set_has(run->budget.harmed, node))
            continue;
        if (report->state == NODE_FOREIGN ||
            (report->state == NODE_MISSING && node_set_has(run->budget.illegible, node)))
            inflict(run, node, HARM_DELETED);
    }
}

/* Only the volume knows whether a change of shape was decided before a crash. */
static void learn_members(struct run *run, const struct volume_status *status)
{
    run->budget.members = (struct node_set){0};
    for (size_t i = 0; i < status->nodes.count; i++) {
        unsigned node;
        if (!node_of_path(run, status->nodes.items[i].report.path, &node))
            fail(run, "%s is taken for a node", status->nodes.items[i].report.path);
        node_set_add(&run->budget.members, node);
    }
}

static bool is_healthy(struct run *run, bool last_chance)
{
    struct volume_status status;
    if (!get_status(run, &status))
        return false;
    empty_unrecognised(run, &status);
    bool healthy = status.state == VOLUME_HEALTHY && status.obstacle.cause[0] == '\0' &&
                   status.misplaced_objects == 0;
    for (size_t i = 0; !healthy && last_chance && !is_excused(run) && i < status.nodes.count; i++) {
        const struct node_status *node = &status.nodes.items[i];
        if (!node->whole)
            fail(run, "%s never becomes whole: state %d, %s, owed %" PRIu64 " shards. %s",
                 node->report.name, node->report.state,
                 node->catalog_current ? "current" : "behind", node->owed_shards,
                 node->report.problem.cause);
    }
    if (!healthy && last_chance && !is_excused(run))
        fail(run, "the volume never becomes healthy. %s", status.obstacle.cause);
    if (healthy && status.margin < (int)run->budget.survives)
        fail(run, "the volume is healthy, but survives only %d losses", status.margin);
    if (healthy)
        learn_members(run, &status);
    volume_status_clear(&status);
    return healthy;
}

static bool scrub(struct run *run, bool dry_run, struct scrub_totals *totals)
{
    struct problem problem = {0};
    struct scrub_options options = {.dry_run = dry_run, .restart = true};
    trace(run, dry_run ? "scrub without mending" : "scrub");
    int error = volume_scrub(run->volume, &options, totals, &problem);
    if (!error && totals->bad_lines + totals->inconsistencies > 0)
        fail(run, "a scrub finds wrong parity, or an inconsistent catalog");
    return succeeded(run, error, "a scrub", &problem);
}

static bool repair(struct run *run)
{
    struct problem problem = {0};
    trace(run, "repair");
    int error = volume_repair(run->volume, &(struct repair_options){0}, &(struct repair_totals){0},
                              &problem);
    return succeeded(run, error, "a repair", &problem);
}

void try_repair(struct run *run)
{
    if (run->volume && run->writable && step(run, "the operator asks for a repair"))
        repair(run);
}

void try_scrub(struct run *run)
{
    if (run->volume && run->writable && step(run, "the operator asks for a scrub"))
        scrub(run, false, &(struct scrub_totals){0});
}

static int note_damage(void *context, const char *path, uint64_t offset, uint64_t length)
{
    (void)offset;
    (void)length;
    unsigned *named = context;
    for (enum name name = 0; name < NAME_COUNT; name++) {
        char text[NODE_PATH_SIZE];
        snprintf(text, sizeof text, "%s/%s", directory_text(name / FILES_PER_DIRECTORY),
                 name_text(name));
        *named |= (unsigned)(strcmp(path, text + (name < E ? strlen("./") : 0)) == 0) << name;
    }
    return 0;
}

/* Promise 3: the damaged file is named, and no other. Deleting it makes the volume whole. */
static void bury_doomed(struct run *run)
{
    unsigned named = 0, faults = faults_met(run);
    if (!scrub(run, false, &(struct scrub_totals){0}) || !repair(run) ||
        !succeeded(run, volume_damage(run->volume, note_damage, &named), "listing damage", NULL))
        return;
    unsigned unreadable = unreadable_names(run);
    if (named != unreadable && !is_excused(run) && faults_met(run) == faults)
        fail(run, "the files %#x are named as damaged, but %#x give EIO", named, unreadable);
    for (enum name name = 0; name < NAME_COUNT; name++)
        if (history_newest(&run->history)->files[name].identity == run->budget.doomed)
            unlink_file(run, name);
    commit(run);
    if (!is_excused(run) && !run->over)
        run->budget.doomed = 0;
}

static void become_whole(struct run *run, enum mending how)
{
    if (run->budget.doomed)
        bury_doomed(run);
    /* Hidden harm is found only by a scrub that sees every node. */
    for (uint64_t pause = SECOND; !run->over; pause *= 2) {
        if (how != MEND_BY_ITSELF)
            repair(run);
        bool healthy = is_healthy(run, pause >= LONGEST_WAIT);
        if (healthy && (run->budget.hidden || how == MEND_BY_SCRUB)) {
            healthy = scrub(run, false, &(struct scrub_totals){0}) && is_healthy(run, false);
        }
        if (healthy || is_excused(run))
            return;
        if (pause > LONGEST_WAIT)
            fail(run, "a scrub never leaves the volume healthy");
        idle(run, pause);
    }
}

void mend(struct run *run, enum mending how)
{
    if (!run->volume || !run->writable || !step(run, "mend"))
        return;
    bring_back(run);
    unsigned faults = faults_met(run);
    become_whole(run, run->noheal && how == MEND_BY_ITSELF ? MEND_BY_REPAIR : how);
    commit(run);
    /* A fault on the way may have come too late to be seen. */
    if (run->over || is_excused(run) || faults_met(run) > faults)
        return;
    run->budget.harmed = run->budget.restored = run->budget.illegible = (struct node_set){0};
    run->budget.missed = (struct node_set){0};
    run->budget.hidden = run->budget.unknown = false;
}

/* Without a majority of whole nodes, only force makes the volume writable again. */
static void regain_majority(struct run *run)
{
    if (!run->volume || !run->writable || run->budget.overwhelmed) {
        if (run->volume)
            kill_process(run);
        bring_back(run);
        mount(run);
    }
    if (!run->writable) {
        unmount(run);
        try_mount(run, VOLUME_FORCE);
    }
}

void audit(struct run *run)
{
    trace(run, "audit");
    let_go(run);
    regain_majority(run);
    mend(run, (enum mending)pick(run, MEND_BY_SCRUB));
    struct scrub_totals totals;
    scrub(run, true, &totals);
    if (totals.bad_blocks + totals.bad_pages > 0)
        fail(run,
             "a scrub of the healthy volume finds %" PRIu64 " bad blocks, %" PRIu64 " bad pages",
             totals.bad_blocks, totals.bad_pages);
    check_tree(run);

    for (enum name name = 0; name < NAME_COUNT; name++)
        unlink_file(run, name);
    commit(run);
    repair(run);
    if (!run->forced && count_shards(run, run->budget.members) > 0)
        fail(run, "shard files are left though no file is");
}
