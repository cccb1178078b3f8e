/*
 * The commands that change a volume's shape. Each checks what it can beforehand, and says what it
 * will do. Unless it is a dry run, it then commits its decision, and helps the background work
 * along until that is done.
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

/* A dry run asks what opening the volume for writing would. */
static int need_majority(struct volume *volume, const struct roster *roster, bool dry_run,
                         struct problem *problem)
{
    if (!dry_run || volume_is_writable(volume))
        return volume_need_majority(volume, problem);
    if (roster_majority(roster, pool_online(volume->pool)))
        return 0;
    problem_set(problem, -EROFS, "no more than half of the voting nodes are there");
    problem_advise(problem, "Bring some back first. To see which: lrcfs status %s",
                   QUOTED(pool_path(volume->pool)));
    return -EROFS;
}

static int begin(struct volume *volume, const struct observer *observer, struct roster *roster,
                 struct repair_totals *totals, struct problem *problem)
{
    *totals = (struct repair_totals){0};
    *roster = (struct roster){0};
    volume_take_work(volume);
    volume_probe_nodes(volume);
    while (!observer->dry_run && reclaim_step(volume))
        continue;
    if (pool_roster(volume->pool, roster))
        return problem_set(problem, -ENOMEM, "out of memory");
    return need_majority(volume, roster, observer->dry_run, problem);
}

static struct change change_of(const struct volume *volume, const struct roster *roster)
{
    return (struct change){{volume->layouts->base->coding->code, .roster = roster},
                           .replaced = MAX_NODES};
}

static int check_directory(struct volume *volume, const char *path, struct member *member,
                           const struct observer *observer, struct problem *problem)
{
    return observer->dry_run ? pool_preview_directory(volume->pool, path, member, problem)
                             : pool_check_directory(volume->pool, path, member, problem);
}

static int propose(struct volume *volume, struct roster *roster, const struct new_node *node,
                   enum member_role role, struct change *change, const struct observer *observer,
                   struct problem *problem)
{
    unsigned slot = node_set_next(members_in_role(roster, MEMBER_NONE), 0);
    int error = members_propose(roster, node, role, &change->prospect.newcomers, problem);
    return error ? error
                 : check_directory(volume, node->path, &roster->members[slot], observer, problem);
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
    int error = begin(volume, observer, &roster, totals, problem);
    struct change change = change_of(volume, &roster);
    for (unsigned i = 0; !error && i < count; i++)
        error = propose(volume, &roster, &nodes[i], MEMBER_ACTIVE, &change, observer, problem);
    if (!error)
        error = review(volume, &change.prospect, MAX_NODES, observer, problem);
    if (!error)
        error = check_addition(volume, &change.prospect, problem);
    if (!error)
        error = change_foretell(volume, &change, observer, totals, problem);
    if (error || observer->dry_run)
        return end(volume, &roster, error);
    error = members_join(volume, &roster, change.prospect.newcomers, problem);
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
    int error = begin(volume, observer, &roster, totals, problem);
    if (!error)
        error = members_find(volume, node, &slot, problem);
    enum member_role role = roster.members[slot].role;
    if (!error && role != MEMBER_REPLACEMENT)
        error = refuse_during_replacement(volume, &roster, problem);
    roster.members[slot].role = MEMBER_LEAVING;
    struct change change = change_of(volume, &roster);
    if (!error && role == MEMBER_ACTIVE)
        error = check_removal(volume, &change.prospect, slot, problem);
    if (!error)
        error = change_foretell(volume, &change, observer, totals, problem);
    if (error || observer->dry_run)
        return end(volume, &roster, error);
    if (role != MEMBER_LEAVING)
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
    int error = begin(volume, observer, &roster, totals, problem);
    if (!error)
        error = shape_check_code(code, problem);
    struct change change = {
        {code, .roster = &roster}, code_name, MAX_NODES, code_is_array(code) ? ARRAY_FEATURES : 0};
    if (!error)
        error = check_recoding(volume, &change.prospect, problem);
    if (!error)
        error = change_foretell(volume, &change, observer, totals, problem);
    if (error || observer->dry_run)
        return end(volume, &roster, error);
    error = volume_enable_features(volume, change.features, observer, problem);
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
static int propose_successor(struct volume *volume, struct roster *roster, const char *path,
                             struct change *change, const struct observer *observer,
                             struct problem *problem)
{
    int error = refuse_during_replacement(volume, roster, problem);
    if (!error)
        error = propose(volume, roster, &(struct new_node){.path = path}, MEMBER_REPLACEMENT,
                        change, observer, problem);
    return error ? error : review(volume, &change->prospect, change->replaced, observer, problem);
}

static int propose_renewal(struct volume *volume, struct roster *roster, const char *path,
                           struct change *change, const struct observer *observer,
                           struct problem *problem)
{
    node_set_add(&change->prospect.newcomers, change->replaced);
    int error =
        check_directory(volume, path, &roster->members[change->replaced], observer, problem);
    return error ? error : review(volume, &change->prospect, MAX_NODES, observer, problem);
}

int volume_replace(struct volume *volume, const char *node, const char *path,
                   const struct observer *observer, struct repair_totals *totals,
                   struct problem *problem)
{
    struct roster roster;
    unsigned slot = 0;
    int error = begin(volume, observer, &roster, totals, problem);
    if (!error)
        error = members_find(volume, node, &slot, problem);
    struct change change = change_of(volume, &roster);
    change.replaced = slot;
    bool working = node_set_has(pool_readable(volume->pool), slot);
    if (!error)
        error = working ? propose_successor(volume, &roster, path, &change, observer, problem)
                        : propose_renewal(volume, &roster, path, &change, observer, problem);
    if (!error)
        error = check_replacement(volume, &change.prospect, slot, problem);
    if (!error)
        error = change_foretell(volume, &change, observer, totals, problem);
    if (error || observer->dry_run)
        return end(volume, &roster, error);
    error = working ? replacement_begin(volume, slot, problem)
                    : members_renew(volume, &roster, slot, problem);
    if (!error && working)
        error = members_join(volume, &roster, change.prospect.newcomers, problem);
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
