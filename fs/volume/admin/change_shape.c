/*
 * The commands that change a volume's shape. Each checks what it can beforehand, commits its
 * decision, and then helps the background work along until that is done.
 */
#include "base/text.h"
#include "node/disks.h"
#include "volume/admin/internal.h"

#include <string.h>

static int stuck(struct volume *volume, struct problem *problem)
{
    int error = volume_need_majority(volume, problem);
    if (!error)
        error = commit_now(volume, problem);
    if (error)
        return error;
    standstill_declare(volume);
    if (problem) {
        *problem = volume->migration->obstacle.problem;
        problem_introduce(problem, "the change is recorded, but not finished");
    }
    if (volume->migration->obstacle.kind == OBSTACLE_DAMAGE)
        advise_on_damaged_files(volume, problem);
    return -EAGAIN;
}

/* With `work`, which healing holds too. Rises whenever shards have been moved or healed. */
static uint64_t count_advances(const struct volume *volume)
{
    return volume->migration->advances + volume->healing->bytes_written;
}

/* Stands in for the background thread. Called with `work`, which it lets go between its steps. */
static int see_through(struct volume *volume, const struct observer *observer,
                       struct repair_totals *totals, struct problem *problem)
{
    const struct migration *migration = volume->migration;
    uint64_t advances = count_advances(volume);
    uint64_t advanced_at = volume_now(volume);
    migration_restart(volume, totals->nodes);
    int error = migration_aim(volume, volume->layouts->base->coding, problem);
    if (!error)
        error = commit_now(volume, problem);
    volume->queueing++;
    while (!error) {
        bool more = !volume->started && committer_step(volume);
        more |= jobs_step(volume, observer, NULL);
        if (advances != count_advances(volume))
            advanced_at = volume_now(volume);
        advances = count_advances(volume);
        if (!migration->due && !(migration->widening && placement_has_arrays(volume)))
            break;
        if (!more && (migration->stuck || volume_now(volume) - advanced_at > LONGEST_STANDSTILL))
            error = stuck(volume, problem);
        struct progress progress = LOCKED(volume, volume->migration->progress);
        progress.activity = "moving";
        pthread_mutex_unlock(&volume->work);
        bool hurry = more && volume->queueing == 1;
        if (!volume_rest(volume, volume_now(volume) + (hurry ? 0 : 20 * MILLISECOND), observer,
                         &progress) &&
            !error) {
            error = problem_set(problem, -EINTR, "stopped waiting before all data had moved");
            problem_advise(problem, "The move goes on whenever the volume is mounted or repaired.");
        }
        pthread_mutex_lock(&volume->work);
    }
    volume->queueing--;
    *totals = migration->totals;
    return error;
}

/* New nodes get the catalog and their vote, and what they still lack is rebuilt. */
static int finish(struct volume *volume, const struct observer *observer,
                  struct repair_totals *totals, struct problem *problem)
{
    int error = see_through(volume, observer, totals, problem);
    struct repair_request request = {&(struct repair_options){.observer = *observer},
                                     .totals = totals};
    return error ? error : repair_run(volume, &request, problem);
}

static int begin(struct volume *volume, struct roster *roster, struct repair_totals *totals,
                 struct problem *problem)
{
    *totals = (struct repair_totals){0};
    *roster = (struct roster){0};
    volume_take_work(volume);
    volume_probe_nodes(volume);
    while (reclaim_step(volume))
        continue;
    int error = volume_need_majority(volume, problem);
    if (!error && pool_roster(volume->pool, roster))
        error = problem_set(problem, -ENOMEM, "out of memory");
    return error;
}

static int end(struct volume *volume, struct roster *roster, int error)
{
    roster_clear(roster);
    pthread_mutex_unlock(&volume->work);
    return error;
}

/* `replaced` is the node that would leave in favour of the newcomer, or MAX_NODES. */
static int review(struct volume *volume, const struct prospect *prospect, unsigned replaced,
                  const struct observer *observer, struct problem *problem)
{
    return pool_check_newcomers(volume->pool, prospect->roster, prospect->newcomers, replaced,
                                observer->warn, observer->context, problem);
}

int volume_add(struct volume *volume, const struct new_node *nodes, unsigned count,
               const struct observer *observer, struct repair_totals *totals,
               struct problem *problem)
{
    struct roster roster;
    int error = begin(volume, &roster, totals, problem);
    struct prospect prospect = {volume->layouts->base->coding->code, .roster = &roster};
    for (unsigned i = 0; !error && i < count; i++)
        error = members_propose(volume, &roster, &nodes[i], MEMBER_ACTIVE, &prospect.newcomers,
                                problem);
    if (!error)
        error = review(volume, &prospect, MAX_NODES, observer, problem);
    if (!error)
        error = check_addition(volume, &prospect, problem);
    if (!error)
        error = members_join(volume, &roster, prospect.newcomers, problem);
    if (!error) {
        totals->nodes = count;
        pool_measure(volume->pool, 0);
        error = finish(volume, observer, totals, problem);
    }
    return end(volume, &roster, error);
}

static int refuse_during_replacement(struct volume *volume, const struct roster *roster,
                                     struct problem *problem)
{
    unsigned replacement = node_set_next(members_in_role(roster, MEMBER_REPLACEMENT), 0);
    if (replacement == MAX_NODES)
        return 0;
    const char *path = pool_path(volume->pool);
    problem_set(problem, -EBUSY, "a node is still being replaced");
    problem_advise(problem, "To finish that: lrcfs repair %s\nTo give it up: lrcfs remove %s %s",
                   QUOTED(path), QUOTED(path), QUOTED(volume_node(volume, replacement).name));
    return -EBUSY;
}

int volume_remove(struct volume *volume, const char *node, const struct observer *observer,
                  struct repair_totals *totals, struct problem *problem)
{
    struct roster roster;
    unsigned slot = 0;
    int error = begin(volume, &roster, totals, problem);
    if (!error)
        error = members_find(volume, node, &slot, problem);
    enum member_role role = roster.members[slot].role;
    if (!error && role != MEMBER_REPLACEMENT)
        error = refuse_during_replacement(volume, &roster, problem);
    roster.members[slot].role = MEMBER_LEAVING;
    struct prospect prospect = {volume->layouts->base->coding->code, .roster = &roster};
    if (!error && role == MEMBER_ACTIVE)
        error = check_removal(volume, &prospect, slot, problem);
    if (!error && role != MEMBER_LEAVING)
        error = members_change(volume, &roster, problem);
    if (!error) {
        migration_wake(volume, true);
        totals->nodes = 1;
        error = finish(volume, observer, totals, problem);
    }
    return end(volume, &roster, error);
}

int volume_recode(struct volume *volume, const char *code_name, const struct blrc_code *code,
                  const struct observer *observer, struct repair_totals *totals,
                  struct problem *problem)
{
    struct roster roster;
    const struct coding *coding = NULL;
    int error = begin(volume, &roster, totals, problem);
    if (!error)
        error = shape_check_code(code, problem);
    if (!error)
        error = check_recoding(volume, &(struct prospect){code, .roster = &roster}, problem);
    if (!error && code_is_array(code))
        error = volume_enable_features(volume, ARRAY_FEATURES, observer, problem);
    if (!error) {
        volume_lock(volume);
        error = catalog_provide_coding(volume->catalog, code_name, code, &coding);
        change_count(volume);
        volume_unlock(volume);
        if (error)
            problem_set(problem, error, "cannot update the catalog: %s", strerror(-error));
    }
    if (!error)
        error = migration_aim(volume, coding, problem);
    if (!error)
        error = finish(volume, observer, totals, problem);
    return end(volume, &roster, error);
}

/* The node stays in service until its replacement has everything. */
static int replace_working(struct volume *volume, struct roster *roster, unsigned slot,
                           const char *path, const struct observer *observer,
                           struct problem *problem)
{
    struct prospect prospect = {volume->layouts->base->coding->code, .roster = roster};
    int error = refuse_during_replacement(volume, roster, problem);
    if (!error)
        error = members_propose(volume, roster, &(struct new_node){.path = path},
                                MEMBER_REPLACEMENT, &prospect.newcomers, problem);
    if (!error)
        error = review(volume, &prospect, slot, observer, problem);
    if (!error)
        error = check_replacement(volume, &prospect, slot, problem);
    if (!error)
        error = replacement_begin(volume, slot, problem);
    return error ? error : members_join(volume, roster, prospect.newcomers, problem);
}

static int replace_lost(struct volume *volume, struct roster *roster, unsigned slot,
                        const char *path, const struct observer *observer, struct problem *problem)
{
    struct prospect prospect = {volume->layouts->base->coding->code, .roster = roster};
    node_set_add(&prospect.newcomers, slot);
    int error = pool_check_directory(volume->pool, path, &roster->members[slot], problem);
    if (!error)
        error = review(volume, &prospect, MAX_NODES, observer, problem);
    if (!error)
        error = check_replacement(volume, &prospect, slot, problem);
    return error ? error : members_renew(volume, roster, slot, problem);
}

int volume_replace(struct volume *volume, const char *node, const char *path,
                   const struct observer *observer, struct repair_totals *totals,
                   struct problem *problem)
{
    struct roster roster;
    unsigned slot = 0;
    int error = begin(volume, &roster, totals, problem);
    if (!error)
        error = members_find(volume, node, &slot, problem);
    if (!error && node_set_has(pool_readable(volume->pool), slot))
        error = replace_working(volume, &roster, slot, path, observer, problem);
    else if (!error)
        error = replace_lost(volume, &roster, slot, path, observer, problem);
    if (!error) {
        totals->nodes = 1;
        pool_measure(volume->pool, 0);
        error = finish(volume, observer, totals, problem);
    }
    return end(volume, &roster, error);
}

int volume_repair(struct volume *volume, const struct repair_options *options,
                  struct repair_totals *totals, struct problem *problem)
{
    struct repair_request request = {.options = options, .totals = totals};
    *totals = (struct repair_totals){0};
    volume_take_work(volume);
    volume_probe_nodes(volume);
    int error = options->dry_run ? repair_forecast(volume, &request, problem)
                                 : repair_run(volume, &request, problem);
    /* A move that was interrupted is finished too. One that is stuck shows in the status. */
    struct repair_totals moved = {0};
    migration_wake(volume, false);
    if (!error && !options->dry_run &&
        (migration_step(volume, &options->observer) || volume->migration->due))
        error = finish(volume, &options->observer, &moved, problem);
    pthread_mutex_unlock(&volume->work);
    return error == -EAGAIN ? 0 : error;
}
